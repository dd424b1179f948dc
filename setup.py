"""Installs with pip, and with colcon as an ament_python package."""

from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "cbtamp_ros"
SHARED_FOLDERS = ("config", "launch", "maps", "pddl", "rviz")


def shared_files() -> list[tuple[str, list[str]]]:
    files = [file for folder in SHARED_FOLDERS for file in sorted(Path(folder).rglob("*.*")) if file.suffix != ".pyc"]
    return [(f"share/{PACKAGE}/{file.parent}", [str(file)]) for file in files]


setup(
    name=PACKAGE,
    version="0.1.0",
    description="Collision-free task and motion planning for fleets of ROS 2 robots",
    license="Apache-2.0",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed", "viz/player.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"lib/{PACKAGE}", [str(node) for node in sorted(Path("scripts/nodes").iterdir())]),
        *shared_files(),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.26", "scipy>=1.11", "shapely>=2.0", "PyYAML>=6", "Pillow>=10", "matplotlib>=3.6"],
    extras_require={
        "pddl": ["unified-planning", "up-kairos", "up-tamer"],
        "test": [
            "pytest",
            "hypothesis",
            "ruff",
            "mypy",
            "types-PyYAML",
            "colcon-common-extensions",
            "jsonschema",
            "playwright",
        ],
    },
    entry_points={"console_scripts": ["cbtamp = cbtamp_ros.cli.main:main"]},
)
