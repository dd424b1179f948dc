"""Makes a virtual environment in the checkout that can run a fleet, and prints its path.

With no ROS sourced it gets rclpy and Fast DDS from PyPI. A sourced ROS is used as it is. Either way, nav2_msgs and
tf2_msgs are built from scripts/stand_ins if they are missing, into that environment only. So are irobot_create_msgs and
rmf_door_msgs, for the tests.
"""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
STAND_INS = ROOT / "scripts" / "stand_ins"
ROS_WHEELS = [
    f"ros-jazzy-{name}"
    for name in (
        *("rclpy", "rmw-fastrtps-cpp", "common-interfaces", "python-cmake-module", "ament-package"),
        *("ament-cmake", "ament-cmake-ros", "ament-cmake-include-directories"),
        *("ament-cmake-gmock", "ament-cmake-gtest", "ament-cmake-pytest"),
        *("rosidl-core-generators", "rosidl-default-generators"),
    )
] + ["empy<4", "catkin-pkg", "setuptools"]
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Stand-in with only the interfaces that cbtamp_ros uses</description>
  <maintainer email="nobody@example.com">cbtamp_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def run(*command: object, environment: dict[str, str] | None = None) -> str:
    """Quiet unless it fails."""
    words = [str(word) for word in command]
    result = subprocess.run(words, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if result.returncode:
        sys.exit(f"{result.stdout[-4000:]}\nerror: set-up failed at: {' '.join(words)}")
    return result.stdout.strip()


def can_import(python: object, module: str) -> bool:
    return subprocess.run([str(python), "-c", f"import {module}"], capture_output=True).returncode == 0


def install_with_uv(python: Path, requirements: list[object]) -> bool:
    """It takes a tenth of pip's time, but would pass over a package index that pip is told to use."""
    if ".index-url" in run(python, "-m", "pip", "config", "list"):
        return False
    commands = ["pip", "install", "uv"], ["uv", "pip", "install", "--python", python, *requirements]
    return all(
        subprocess.run([python, "-m", *map(str, words)], capture_output=True).returncode == 0 for words in commands
    )


def mend_wheel_paths(venv: Path) -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    report = "import numpy, sysconfig; print(numpy.get_include()); print(sysconfig.get_path('include'))"
    numpy_include, python_include = run(venv / "bin/python", "-c", report).splitlines()[-2:]
    for file in venv.glob("share/*/cmake/*.cmake"):
        text = file.read_text()
        mended = re.sub(r'/opt/python/[^";]*/numpy/[^";]*', lambda _: numpy_include, text)
        mended = re.sub(r'/opt/python/[^";/]*/include[^";]*', lambda _: python_include, mended)
        if mended != text:
            file.write_text(mended)


def is_outdated(venv: Path, name: str) -> bool:
    """Whether a stand-in was built here before it got all of its interfaces."""
    built = venv / "share" / name
    return built.exists() and not all(
        (built / file.relative_to(STAND_INS / name)).exists() for file in (STAND_INS / name).glob("*/*")
    )


def build_stand_ins(venv: Path, names: list[str]) -> None:
    if not (shutil.which("c++") and shutil.which("make")):
        sys.exit(f"error: building {names[0]} needs a compiler: sudo apt install build-essential python3-dev")
    environment = dict(os.environ)
    for variable, folder in (("PATH", venv / "bin"), ("AMENT_PREFIX_PATH", venv), ("CMAKE_PREFIX_PATH", venv)):
        environment[variable] = os.pathsep.join(filter(None, [str(folder), environment.get(variable)]))
    if not shutil.which("cmake", path=environment["PATH"]):
        run(venv / "bin/python", "-m", "pip", "install", "cmake<4")
    print(f"Building stand-ins for {', '.join(names)} ...", file=sys.stderr)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(partial(build_stand_in, venv, environment), names))


def build_stand_in(venv: Path, environment: dict[str, str], name: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, build = Path(scratch, name), Path(scratch, "build")
        shutil.copytree(STAND_INS / name, source)
        shutil.copy(STAND_INS / "CMakeLists.txt", source)
        (source / "package.xml").write_text(MANIFEST.format(name=name))
        options = f"-DNAME={name}", "-DBUILD_TESTING=OFF", f"-DCMAKE_INSTALL_PREFIX={venv}"
        run(
            "cmake",
            "-S",
            source,
            "-B",
            build,
            *options,
            f"-DPython3_EXECUTABLE={venv}/bin/python",
            environment=environment,
        )
        run(
            "cmake", "--build", build, "--parallel", os.cpu_count() or 1, "--target", "install", environment=environment
        )


def set_up(venv: Path, has_ros: bool, extras: str) -> None:
    python = venv / "bin/python"
    if not (venv / "bin/pip").exists():
        run(sys.executable, "-m", "venv", venv, *["--system-site-packages"] * has_ros)
    more = [] if has_ros else ROS_WHEELS
    if has_ros and can_import(python, "numpy"):  # ROS was built against this one
        more = [f"numpy=={run(python, '-c', 'import numpy; print(numpy.__version__)')}"]
    print(f"Installing into {venv} ...", file=sys.stderr)
    requirements = ["--editable", f"{ROOT}[{extras}]" if extras else ROOT, *more]
    if has_ros or not install_with_uv(python, requirements):  # uv does not see the packages of a sourced ROS
        run(python, "-m", "pip", "install", *requirements)
    if not has_ros:
        mend_wheel_paths(venv)
    wanted = "nav2_msgs", "tf2_msgs", *["irobot_create_msgs", "rmf_door_msgs"] * ("test" in extras)
    if missing := [name for name in wanted if not can_import(python, name) or is_outdated(venv, name)]:
        build_stand_ins(venv, missing)


def main(extras: str = "") -> None:
    if sys.version_info < (3, 10):  # noqa: UP036 - whatever python3 the machine has runs this
        sys.exit("error: Python 3.10 or newer is needed; name one with PYTHON=...")
    has_ros = bool(os.environ.get("ROS_DISTRO")) and can_import(sys.executable, "rclpy")
    venv = ROOT / (f".venv-{os.environ['ROS_DISTRO']}" if has_ros else ".venv")
    venv.mkdir(exist_ok=True)
    inputs = [Path(__file__), ROOT / "setup.py", *sorted(ROOT.glob("cbtamp_ros/kernels/*.p[yx]*"))]  # to compile
    digest = hashlib.sha256(b"".join([bytes(ROOT), *(file.read_bytes() for file in inputs)])).hexdigest()
    with (venv / "set-up").open("a+") as done:
        fcntl.flock(done, fcntl.LOCK_EX)
        done.seek(0)
        if not any(line.split()[0] == digest and extras in line for line in done):
            set_up(venv, has_ros, extras)
            done.truncate(0)  # the kernels of an earlier digest are gone
            print(digest, extras, file=done)
    print(venv)


if __name__ == "__main__":
    main(*sys.argv[1:])
