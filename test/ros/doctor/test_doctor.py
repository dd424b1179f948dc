"""`cbtamp doctor` and the doctor node, over real DDS against a stand-in for a TurtleBot."""

import os
import re
import subprocess
import sys

import pytest
import yaml
from fleet_sites import SCAN, box, robot, work
from ros_fleet import Fleet
from ros_peers import INACTIVE
from turtlebot_stand_in import TurtleBot

from cbtamp_ros import load_scenario
from cbtamp_ros.cli.main import main
from cbtamp_ros.model.resources import shared_file


def site_with(folder, *names, **more):
    robots = {name: robot(1 + index, 3, skills=SCAN) for index, name in enumerate(names)}
    (folder / "site.yaml").write_text(yaml.safe_dump({"bounds": [0, 0, 9, 6], "robots": robots, **more}))
    return load_scenario(folder / "site.yaml")


def doctor(ros, folder, *options):
    command = [sys.executable, "-m", "cbtamp_ros", "doctor", folder / "site.yaml", *options]
    with subprocess.Popen(command, text=True, stdout=subprocess.PIPE) as process:
        ros.wait_for(lambda: process.poll() is not None)
        report = process.stdout.read()
    print(report)
    return process.returncode, dict(re.findall(r"^(\w+): (.*\n(?: .*\n)*)", report, re.MULTILINE))


def test_each_robot_is_told_what_is_wrong_with_it_and_none_is_moved(ros, tmp_path):
    site = site_with(tmp_path, "fit", "docked", "stock", "burger", "off")
    ros.start()
    other_site = load_scenario(shared_file("maps/ten_rooms.yaml"))
    stock = {
        "FollowPath.plugin": "nav2_mppi_controller::MPPIController",
        "general_goal_checker.xy_goal_tolerance": 0.25,
    }
    robots = {
        "fit": TurtleBot(ros, site, "fit"),
        "docked": TurtleBot(ros, site, "docked"),
        "stock": TurtleBot(ros, site, "stock", controller=stock, site=other_site),
        "burger": TurtleBot(ros, site, "burger", wheels="turtlebot3_node", shared_tf=True),
    }
    robots["docked"].is_docked, robots["docked"].servers["velocity_smoother"].state = True, INACTIVE
    robots["stock"].lidar_clock = -7.0
    code, reports = doctor(ros, tmp_path, "--timeout", "0")
    wanted = {
        "fit": ["fit to drive"],
        "docked": ["on its dock", "/docked/undock", "lacks map -> odom", "velocity_smoother is inactive"],
        "stock": ["MPPIController", "xy_goal_tolerance is 0.25", "s apart", "on its map are floor in the scenario"],
        "burger": ["pass tf:=shared", "keeps its last velocity"],
        "off": ["nothing is heard in the namespace /off", f"ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}"],
    }
    assert code == 1
    assert [(name, words) for name in wanted for words in wanted[name] if words not in reports[name]] == []
    assert doctor(ros, tmp_path, "--robot", "fit")[0] == 0
    assert not any(each.goals or each.commands for each in robots.values())


def test_a_fleet_holds_a_robot_until_the_doctor_has_passed_it(ros, tmp_path):
    site = site_with(tmp_path, "a", obstacles=[box(4, 0, 5, 1)], **work(far=(8, 3)))
    ros.start()
    turtlebot = TurtleBot(ros, site, "a")
    turtlebot.lidar_clock = -7.0  # which only the doctor would notice
    domain = {"ROS_DOMAIN_ID": os.environ["ROS_DOMAIN_ID"]}
    with Fleet(tmp_path, tmp_path / "site.yaml", parameters={"ready_timeout": 6}, environment=domain) as fleet:
        ros.wait_for(lambda: "a may not drive: the clocks of its lidar and its odometry" in fleet.log)
        assert not turtlebot.goals
        turtlebot.lidar_clock = 0.0
        ros.wait_for(lambda: turtlebot.goals or fleet.process.poll() is not None)
        assert turtlebot.goals
        assert "a is fit to drive" in fleet.log


@pytest.mark.parametrize(
    ("options", "message"), [(["--robot", "adda"], "did you mean 'ada'"), (["--timeout", "nan"], "--timeout: give")]
)
def test_a_bad_option_is_named(options, message, capsys):
    assert main(["doctor", "demo", *options]) == 2
    assert message in capsys.readouterr().err
