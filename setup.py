"""Installs with pip, and with colcon as an ament_python package."""

import os
from pathlib import Path

from setuptools import Extension, find_packages, setup

PACKAGE = "cbtamp_ros"
SHARED_FOLDERS = ("config", "launch", "maps", "pddl", "rviz")
CYTHON_HELPERS = f"{PACKAGE}.kernels._cython"
CYTHON_DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # the annotations are for mypy, and the .pxd files for Cython
    "infer_types": True,
    "cdivision": True,
    "auto_pickle": False,
    **dict.fromkeys(["boundscheck", "wraparound", "initializedcheck"], False),
}


def shared_files() -> list[tuple[str, list[str]]]:
    files = [file for folder in SHARED_FOLDERS for file in sorted(Path(folder).rglob("*.*")) if file.suffix != ".pyc"]
    return [(f"share/{PACKAGE}/{file.parent}", [str(file)]) for file in files]


def kernels() -> list[Extension]:
    """Without Cython or a compiler, or with CBTAMP_COMPILED=0, the same modules run as plain Python."""
    try:
        import Cython
        from Cython.Build import cythonize
    except ImportError:
        return []
    if os.environ.get("CBTAMP_COMPILED") == "0":
        return []
    modules = [file.with_suffix("") for file in sorted(Path(PACKAGE, "kernels").glob("*.pxd"))]
    flags = ["-g0", "-ffp-contract=off"]  # fused arithmetic would round otherwise than Python does
    sources = [Extension(".".join(each.parts), [f"{each}.py"], extra_compile_args=flags) for each in modules]
    options = {"build_dir": "build/cython", "quiet": True, "compiler_directives": CYTHON_DIRECTIVES}
    if tuple(map(int, Cython.__version__.split(".")[:2])) >= (3, 2):  # one copy of its helpers halves the build
        sources.append(Extension(CYTHON_HELPERS, [], extra_compile_args=flags))
        options["shared_utility_qualified_name"] = CYTHON_HELPERS
    extensions = cythonize(sources, **options)
    for extension in extensions:
        extension.optional = True
    return extensions


setup(
    name=PACKAGE,
    version="0.1.0",
    description="Collision-free task and motion planning for fleets of ROS 2 robots",
    license="Apache-2.0",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed", "kernels/*.pxd"], "": ["*.html", "*.css", "*.js"]},
    ext_modules=kernels(),
    options={"build_ext": {"parallel": os.cpu_count()}},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"lib/{PACKAGE}", [str(node) for node in sorted(Path("scripts/nodes").iterdir())]),
        *shared_files(),
    ],
    python_requires=">=3.10",
    install_requires=[
        "numpy>=1.26",
        "scipy>=1.11",
        "shapely>=2.0",
        "PyYAML>=6",
        "Pillow>=10",
        "matplotlib>=3.6",
        "networkx>=2.8",
    ],
    extras_require={
        "console": ["aiohttp>=3.8"],
        "pddl": ["unified-planning", "up-kairos", "up-tamer"],
        "test": [
            "Cython>=3",
            "pytest",
            "hypothesis",
            "ruff",
            "mypy",
            "types-PyYAML",
            "types-networkx",
            "colcon-common-extensions",
            "jsonschema",
            "playwright",
            "schemathesis",
        ],
    },
    entry_points={"console_scripts": ["cbtamp = cbtamp_ros.cli.main:main"]},
)
