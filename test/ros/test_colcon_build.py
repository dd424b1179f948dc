import os
import shutil
import subprocess
import sys
from pathlib import Path

import ros_fleet  # noqa: F401 - skips without ROS

ROOT = Path(__file__).parents[2]


def test_colcon_builds_one_package_with_its_nodes_launch_files_and_command(tmp_path):
    clutter = shutil.ignore_patterns(".*", "build", "install", "log", "out", "*.egg-info", "__pycache__", "*.so")
    shutil.copytree(ROOT, tmp_path / "src/cbtamp_ros", ignore=clutter)
    subprocess.run(
        [sys.executable, "-m", "colcon", "build"], cwd=tmp_path, env=os.environ | {"CFLAGS": "-O0"}, check=True
    )
    assert [folder.name for folder in (tmp_path / "install").iterdir() if folder.is_dir()] == ["cbtamp_ros"]
    prefix = tmp_path / "install/cbtamp_ros"
    for node in (
        "planner",
        "monitor",
        "executor",
        "loopback_sim",
        "gazebo_sim",
        "doctor",
        "console",
        "watchdog",
        "nav2_starter",
    ):
        assert os.access(prefix / "lib/cbtamp_ros" / node, os.X_OK)
    assert len(list(prefix.rglob("kernels/[!_]*.so"))) == len(list(ROOT.glob("cbtamp_ros/kernels/*.pxd")))
    for file in ("launch/fleet.launch.py", "launch/robot.launch.py", "rviz/fleet.rviz", "config/fleet.yaml"):
        assert (prefix / "share/cbtamp_ros" / file).exists()

    script = 'source install/setup.bash && command -v cbtamp && cbtamp export "$0/share/cbtamp_ros/maps/demo.yaml" out'
    output = subprocess.check_output(["bash", "-c", script, prefix], cwd=tmp_path, text=True)
    assert output.splitlines()[0] == str(prefix / "bin/cbtamp")
    probe = "import cbtamp_ros.kernels as kernels; print(kernels.are_compiled(), kernels.__file__)"
    script = 'source install/setup.bash && "$0" -c "$1"'
    output = subprocess.check_output(["bash", "-c", script, sys.executable, probe], cwd=tmp_path, text=True)
    assert output.startswith(f"True {prefix}")
