"""Nav2's parameter files, in each of the shapes in which people write them.

In memory a file is `Sections`: by the name of a node within its robot's namespace, its parameters under dotted names.
"""

import os
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeAlias

import yaml

from cbtamp_ros.model.document import LOADER
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.limits import MAX_YAML_BYTES

Parameters: TypeAlias = dict[str, Any]
Sections: TypeAlias = dict[str, Parameters]

EVERY_NODE = "**"
LOCAL_COSTMAP, GLOBAL_COSTMAP = COSTMAPS = "local_costmap/local_costmap", "global_costmap/global_costmap"
_PARAMETERS_KEY = "ros__parameters"


def read_sections(path: str | os.PathLike[str], namespace: str, fleet: Collection[str]) -> Sections:
    """What a file says for one robot of the `fleet`, under bare names, its namespace or wildcards."""
    text = read_text(user_path(path), MAX_YAML_BYTES)
    file = Field.parse(text, str(path), read_by_ros=True)
    _check_shape(file)
    file.report.raise_problems()
    try:
        content: dict[Any, Any] = next(filter(None, yaml.load_all(text, LOADER)), {})
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not a ROS parameter file: {' '.join(str(error).split())}") from error
    sections: Sections = {}
    for key, parameters in _by_node(content):
        owner = max((robot for robot in fleet if key.startswith(f"{robot}/")), key=len, default=namespace)
        if owner == namespace:
            sections.setdefault(_node_name(key.removeprefix(f"{namespace}/")), {}).update(flattened(parameters))
    return sections


def _check_shape(section: Field) -> None:
    for name, entry in section.entries().items():
        if name == _PARAMETERS_KEY and section.path:
            entry.entries()
        elif name == _PARAMETERS_KEY or not entry.is_mapping:
            entry.problem(f"parameters go under a node's name and then '{_PARAMETERS_KEY}:'")
        else:
            _check_shape(entry)


def _by_node(content: Mapping[Any, Any], above: str = "") -> Iterator[tuple[str, Mapping[Any, Any]]]:
    for key, value in content.items():
        if key == _PARAMETERS_KEY:
            yield above, value or {}
        else:
            yield from _by_node(value, f"{above}/{str(key).strip('/')}".strip("/"))


def _node_name(key: str) -> str:
    *spaces, name = key.split("/")
    spaces = [space for space in spaces if space not in ("*", EVERY_NODE)]
    if not spaces and f"{name}/{name}" in COSTMAPS:
        spaces = [name]
    return "/".join([*spaces, EVERY_NODE if name == "*" else name])


def flattened(nested: Mapping[Any, Any], above: str = "") -> Parameters:
    flat: Parameters = {}
    for key, value in nested.items():
        flat |= flattened(value, f"{above}{key}.") if isinstance(value, Mapping) else {f"{above}{key}": value}
    return flat


def _nested(flat: Parameters) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, value in flat.items():
        words, branch, depth = name.split("."), tree, 0
        while depth + 1 < len(words) and ".".join(words[: depth + 1]) not in flat:  # a value cannot be a branch too
            branch, depth = branch.setdefault(words[depth], {}), depth + 1
        branch[".".join(words[depth:])] = value
    return tree


def under_namespace(sections: Sections, namespace: str) -> dict[str, Any]:
    """A file's content for nodes that are given it directly."""
    return {f"/{namespace}/{node}": {_PARAMETERS_KEY: _nested(values)} for node, values in sections.items()}


def without_namespace(sections: Sections) -> dict[str, Any]:
    """A file's content for Nav2's launch files, which put all of it under the robot's namespace themselves."""
    content: dict[str, Any] = {}
    for node, values in sections.items():
        branch = content
        for word in node.split("/"):
            branch = branch.setdefault(word, {})
        branch[_PARAMETERS_KEY] = _nested(values)
    return content


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS cannot read them


def as_yaml(content: Mapping[str, Any]) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, width=1000, allow_unicode=True)
