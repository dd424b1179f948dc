from pathlib import Path

from ament_index_python.packages import get_package_prefix
from launch.actions import ExecuteProcess


class Node(ExecuteProcess):
    def __init__(self, *, package, executable, name, namespace, parameters, remappings, arguments, **more):
        rules = [("__node", name)] * (name is not None) + [("__ns", f"/{namespace}")] * (namespace is not None)
        words = [str(Path(get_package_prefix(package), "lib", package, executable)), *arguments, "--ros-args"]
        words += [word for old, new in rules for word in ("-r", f"{old}:={new}")]
        words += [word for file in parameters for word in ("--params-file", file)]
        words += [word for old, new in remappings for word in ("-r", f"{old}:={new}")]
        super().__init__(cmd=words, name=name, **more)
