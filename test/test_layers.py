"""Imports point down the layers only."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "cbtamp_ros"
LAYERS = [
    {"model"},
    {"world", "validation"},
    {"roadmap", "belief"},
    {"motion"},
    {"tasking"},
    {"solvers"},
    {"execution"},
    {"sim", "viz"},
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
