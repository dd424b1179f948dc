"""Finds or installs Gazebo and its Python bindings, and prints a folder with the commands `gz` and `gz-python`.

What the machine has already is used. The rest comes from conda-forge, into .gazebo in the checkout.
"""

import ctypes.util
import fcntl
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from set_up import ROOT, run

HOME = ROOT / ".gazebo"
RELAY = ROOT / "cbtamp_ros/ros/simulator/gazebo_relay.py"
HARMONIC = 8
MESA = "libegl1", "libegl-mesa0", "libgl1-mesa-dri"
NO_INSTALLER = """\
error: {missing} not found. Either
  install Gazebo Harmonic with its Python bindings: https://gazebosim.org/docs/harmonic/install_ubuntu
  or install micromamba, and this does the rest: https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html"""


def output_of(*command: object) -> str | None:
    try:
        result = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if result.returncode else result.stdout


def from_conda_forge(name: str, what: str, *packages: str) -> Path:
    prefix = HOME / name
    if not (prefix / "installed").exists():
        installer = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
        if installer is None:
            sys.exit(NO_INSTALLER.format(missing=what))
        print(f"Installing {what} into {prefix} ...", file=sys.stderr)
        shutil.rmtree(prefix, ignore_errors=True)
        run(installer, "create", "--yes", "--prefix", prefix, "--override-channels", "-c", "conda-forge", *packages)
        (prefix / "installed").touch()
    return prefix


def write_command(name: str, program: object, **variables: str) -> None:
    """Conda's libraries must not meet the ROS wheels', so each command gets its own environment."""
    settings = "".join(f"export {key}={value}\n" for key, value in variables.items())
    draft = HOME / f"{name}.draft"
    draft.write_text(f'#!/bin/sh\n{settings}exec {shlex.quote(str(program))} "$@"\n')
    draft.chmod(0o755)
    draft.replace(HOME / "bin" / name)


def provide_gazebo() -> None:
    folders = [folder for folder in os.get_exec_path() if Path(folder) != HOME / "bin"]
    own = shutil.which("gz", path=os.pathsep.join(folders))
    version = re.match(r"\d+", output_of(own, "sim", "--versions") or "") if own else None
    if version and int(version[0]) >= HARMONIC:
        write_command("gz", own)
        return
    prefix = from_conda_forge("sim", "Gazebo Harmonic (3 GB)", "python=3.11", "gz-sim8", "gz-tools2")
    quoted = shlex.quote(str(prefix))
    write_command(
        "gz",
        prefix / "bin/gz",
        PATH=f'{quoted}/bin:"$PATH"',
        OGRE2_RESOURCE_PATH=f"{quoted}/lib/OGRE-Next",
        LD_LIBRARY_PATH="",
    )


def provide_bindings() -> None:
    for python in (sys.executable, "/usr/bin/python3"):
        if output_of(python, "-I", RELAY) is not None:
            write_command("gz-python", python)
            return
    # Harmonic's own are not on conda-forge. These talk to it, but only from an environment of their own.
    prefix = from_conda_forge("bindings", "Gazebo's Python bindings", "python=3.11", "gz-transport14-python")
    write_command("gz-python", prefix / "bin/python", LD_LIBRARY_PATH="")


def provide_opengl() -> None:
    """Gazebo renders its lidars, even with no window."""
    if ctypes.util.find_library("EGL_mesa") or ctypes.util.find_library("EGL_nvidia"):
        return
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit(f"error: Gazebo needs OpenGL: sudo apt install {' '.join(MESA)}")
    print(f"Installing {', '.join(MESA)} ...", file=sys.stderr)
    run("apt-get", "update")
    run("apt-get", "install", "--yes", "--no-install-recommends", *MESA)


def main() -> None:
    (HOME / "bin").mkdir(parents=True, exist_ok=True)
    with (HOME / "set-up").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        provide_opengl()
        provide_gazebo()
        provide_bindings()
    print(HOME / "bin")


if __name__ == "__main__":
    main()
