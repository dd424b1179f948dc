"""Our world, robots and nodes in a real Gazebo, judged by its true poses."""

import itertools
import math
import os
import queue
import shutil
import subprocess

import pytest
import yaml
from fleet_sites import box, robot
from ros_fleet import PATIENCE, Fleet

from cbtamp_ros import load_scenario
from cbtamp_ros.cli.main import main
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros.bringup.isolation import isolated
from cbtamp_ros.ros.bringup.nav2.fitting import on_wheels
from cbtamp_ros.ros.simulator.gazebo_link import GazeboLink, Scan, TruePoses

if not (shutil.which("gz") or os.environ.get("CI")):
    pytest.skip("Gazebo is not set up; scripts/test does that", allow_module_level=True)


def test_the_papers_four_robots_do_their_mission(tmp_path):
    path = shared_file("maps/paper/6_four_robots.yaml")
    with Fleet(tmp_path, path, "--sim", "gazebo", "--headless") as fleet:
        run = fleet.finish(on_wheels(load_scenario(path)))
    assert "tasks done    8 of 8" in fleet.log
    assert run.min_gap > 0
    assert "[Err]" not in fleet.log


def test_robots_have_the_planned_size_and_speed_and_their_lidars_see_each_other(tmp_path):
    robots = {"fast": robot(1, 1, speed=0.9, radius=0.35), "yard/small": robot(1, 2.5, radius=0.1)}
    site = {"bounds": [0, 0, 9, 4], "obstacles": [box(4, 0, 5, 2)], "robots": robots}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
    assert main(["export", str(tmp_path / "site.yaml"), str(tmp_path)]) == 0
    environment, news = os.environ | isolated({}), queue.Queue()

    def next_news(kind, condition=lambda _: True):
        while not (isinstance(item := news.get(timeout=PATIENCE), kind) and condition(item)):
            pass
        return item

    with subprocess.Popen(["gz", "sim", "-r", "-s", tmp_path / "world.sdf"], env=environment) as gazebo:
        link = GazeboLink(load_scenario(tmp_path / "site.yaml"), news.put, environment)
        try:
            fast, small = (next_news(Scan, lambda scan, name=name: scan.robot == name).ranges for name in robots)
            truths = [next_news(TruePoses)]
            while truths[-1].time < truths[0].time + 6:
                link.drive({"fast": (3.0, 0.0)})
                truths.append(next_news(TruePoses, lambda truth: truth.time > truths[-1].time + 0.2))
        finally:
            link.close()
            gazebo.terminate()
    assert (fast[0], fast[90], small[270]) == pytest.approx((3.0, 1.5 - 0.1, 1.5 - 0.35), abs=0.05)
    speeds = [
        math.dist(before.robots["fast"].point, after.robots["fast"].point) / (after.time - before.time)
        for before, after in itertools.pairwise(truths)
    ]
    assert max(speeds) == pytest.approx(0.9, rel=0.03)
    assert truths[-1].robots["fast"].x == pytest.approx(4 - 0.35, abs=0.03)  # the wall has stopped it
