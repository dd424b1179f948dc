"""Programs written against a release's undocumented modules still find what they import."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import ros_fleet  # noqa: F401 - some of the modules import ROS
from fleet_sites import run_to, simulation

RELEASES = sorted(file.parent for file in Path(__file__).parents[1].glob("released/*/modules.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_its_functions_and_classes_are_where_they_were(release):
    """modules.txt lists them by module. A fresh process, since the order of imports must not matter."""
    program = """if True:
        import importlib, sys
        for module, *names in map(str.split, reversed(sys.stdin.readlines())):
            print(*(name for name in names if not hasattr(importlib.import_module(module), name)))"""
    stand_ins = os.pathsep.join(map(str, Path(__file__).parents[1].glob("support/*_stand_in")))
    lines = (release / "modules.txt").read_text()
    missing = subprocess.check_output(
        [sys.executable, "-c", program], input=lines, text=True, env=os.environ | {"PYTHONPATH": stand_ins}
    )
    assert set(missing.split()) == {"misfits", "resource_path"}  # of Nav2's Waffle model, which is no longer used


def test_a_former_name_is_the_same_thing():
    from cbtamp_ros.execution.executor.path_follower import PathFollower
    from cbtamp_ros.execution.helm import Helm

    sim = simulation("lone")
    run_to(sim, 1)
    assert Helm is PathFollower
    assert sim.bulletin is sim.fleet_state is not None
    with pytest.raises(ImportError, match="Rudder"):
        from cbtamp_ros.execution.helm import Rudder  # noqa: F401


def test_a_node_runs_by_its_former_module(tmp_path):
    command = [sys.executable, "-m", "cbtamp_ros.ros.planner_node"]
    ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"ROS_LOG_DIR": str(tmp_path)})
    assert ended.returncode == 2
    assert "parameter scenario: is missing" in ended.stderr
