"""Imports point down the layers only, and a name means one thing."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "cbtamp_ros"
LAYERS = [
    {"model", "kernels"},
    {"world", "validation"},
    {"roadmap", "belief"},
    {"motion"},
    {"tasking", "flow"},
    {"solvers"},
    {"execution"},
    {"sim", "viz"},
    {"web"},
    {"ros"},
    {"cli"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports():
    """(importing package, imported module) for every import in the source."""
    for file in PACKAGE.glob("*/**/*.py"):
        package = file.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((package, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file}: a relative import"
                yield package, node.module


def test_no_package_imports_from_its_own_layer_or_above():
    inner = {
        (package, [*module.split("."), "cli"][1]) for package, module in imports() if module.startswith("cbtamp_ros")
    }
    assert ("solvers", "motion") in inner
    assert not {(a, b) for a, b in inner if a != b and LEVEL[b] >= LEVEL[a]}


def test_only_the_ros_package_imports_ros():
    roots = {(package, module.split(".")[0]) for package, module in imports()}
    ros_words = ("rclpy", "launch", "nav2", "tf2", "ament")
    assert {package for package, root in roots if root.startswith(ros_words) or root.endswith(("_msgs", "_srvs"))} == {
        "ros"
    }


def test_the_three_parts_of_execution_share_only_the_files_beside_them():
    uses = {
        (file.relative_to(PACKAGE / "execution").parts[0], part)
        for file in PACKAGE.glob("execution/**/*.py")
        for part in re.findall(r"from cbtamp_ros\.execution\.(planner|monitor|executor)\b", file.read_text())
    }
    assert uses == {(part, part) for part in ("planner", "monitor", "executor")}


def test_no_class_name_is_used_twice():
    source = "\n".join(file.read_text() for file in (*PACKAGE.rglob("*.py"), *PACKAGE.parent.glob("bench/*.py")))
    classes = re.findall(r"^\s*class _?(\w+)[(:]", source, re.MULTILINE)
    aliases = re.findall(r"^([A-Z]\w+): TypeAlias", source, re.MULTILINE)
    assert "Schedule" in classes
    assert [name for name, count in Counter(classes + aliases).items() if count > 1] == []


def test_a_robots_own_logic_starts_without_the_planners():
    program = (
        "import sys, cbtamp_ros.execution.executor; print('scipy' in sys.modules, 'plan' in dir(cbtamp_ros));"
        "print(cbtamp_ros.validation.validate is cbtamp_ros.validate, hasattr(cbtamp_ros, 'nothing'))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "False",
        "True",
        "True",
        "False",
    ]
