"""Finds the files that ship beside the code: in a checkout, a pip install or a colcon install."""

import os
from pathlib import Path

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import user_path


def shared_file(relative: str) -> Path:
    """The shipped file or folder at a path such as `maps/demo.yaml`."""
    package = Path(__file__).resolve().parents[1]
    for root in (package.parent, *(prefix / "share" / package.name for prefix in package.parents)):
        if (root / "package.xml").exists() and (root / relative).exists():
            return root / relative
    raise InputError(f"{relative} is missing from this installation of cbtamp_ros; install it again")


def example_scenarios() -> dict[str, Path]:
    """The scenarios in `maps/` by name, such as `demo` or `paper/3_long_passage`."""
    folder = shared_file("maps")
    files = sorted(file for file in folder.rglob("*.yaml") if "\nrobots:" in file.read_text())
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}


def find_scenario(name: str) -> Path:
    """The file of that name, or else the shipped example."""
    file = user_path(name)
    return file if os.path.lexists(file) else example_scenarios().get(name, file)
