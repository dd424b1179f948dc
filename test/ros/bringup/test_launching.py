"""The launch files, run by ROS's `launch` where it is installed and otherwise by our stand-in for it.

Every program that they start is a script here, which notes how it was started and ends when the test says so.
"""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from ros_fleet import PATIENCE, is_alive

from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros.bringup.process import MOST_RESTARTS

RUNNER = """
import runpy, sys
sys.path.append(sys.argv[1])
from launch import LaunchDescription, LaunchService
from launch.actions import SetLaunchConfiguration
from cbtamp_ros.ros.bringup import launching
launching.RESTART_DELAY = 0.05
given = [SetLaunchConfiguration(*word.split(":=")) for word in sys.argv[3:]]
service = LaunchService(noninteractive=True)
ours = runpy.run_path(sys.argv[2])["generate_launch_description"]()
service.include_launch_description(LaunchDescription([*given, ours]))
sys.exit(service.run())
"""
PROGRAM = f"""#!{sys.executable} -IS
import json, os, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, ends := {{signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}})
with open(os.environ["STARTS"], "a") as starts:
    starts.write(json.dumps(dict(pid=os.getpid(), words=sys.argv, environment=dict(os.environ))) + "\\n")
sys.exit(2 if signal.sigwait(ends) == signal.SIGUSR2 else 0)
"""
END_WELL, END_BADLY = signal.SIGUSR1, signal.SIGUSR2
PACKAGES = {
    "cbtamp_ros": [node.name for node in (Path(__file__).parents[3] / "scripts/nodes").iterdir()],
    "rviz2": ["rviz2"],
    "nav2_map_server": ["map_server"],
    "nav2_amcl": ["amcl"],
    "nav2_controller": ["controller_server"],
    "nav2_lifecycle_manager": ["lifecycle_manager"],
    "nav2_regulated_pure_pursuit_controller": [],
    "ros_gz_bridge": ["parameter_bridge"],
    "ros_gz_sim": [],
    "tf2_ros": ["static_transform_publisher"],
}
SITE = "bounds: [0, 0, 4, 4]\nrobots: {r1: {model: turtlebot4, start: [1, 1]}}"


class Launch:
    def __init__(self, folder, file, words):
        self._starts, self._log, self.scratch = folder / "starts", folder / "log", folder / "scratch"
        self._starts.touch()
        self.scratch.mkdir()
        environment = os.environ | {
            "STARTS": str(self._starts),
            "TMPDIR": str(self.scratch),
            "ROS_LOG_DIR": str(folder),
        }
        for variable, first in (("AMENT_PREFIX_PATH", folder), ("PATH", folder / "bin")):
            environment[variable] = os.pathsep.join([str(first), os.environ.get(variable, sys.prefix)])
        stand_in = Path(__file__).parents[2] / "support/launch_stand_in"
        command = [sys.executable, "-c", RUNNER, stand_in, shared_file(f"launch/{file}.launch.py"), *words]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def starts(self):
        return [json.loads(line) for line in self._starts.read_text().split("\n")[:-1]]

    def started(self, program, times=1):
        """Waits for it, and returns its newest start."""
        deadline = time.monotonic() + PATIENCE
        while len(found := [each for each in self.starts if each["words"][0].endswith(f"/{program}")]) < times:
            assert self.process.poll() is None, self.log
            assert time.monotonic() < deadline
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(0.02)
        return found[-1]

    def end(self, program, how, times=1):
        os.kill(self.started(program, times)["pid"], how)

    def exit_code(self):
        code = self.process.wait(PATIENCE)
        assert not any(is_alive(each["pid"]) for each in self.starts)
        assert not list(self.scratch.glob("cbtamp-*/"))
        return code


@pytest.fixture
def launch(tmp_path):
    programs = [tmp_path / "bin/gz"] + [
        tmp_path / "lib" / package / name for package in PACKAGES for name in PACKAGES[package]
    ]
    for program in programs:
        program.parent.mkdir(parents=True, exist_ok=True)
        program.write_text(PROGRAM)
        program.chmod(0o755)
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    for package in PACKAGES:
        (index / package).touch()
        (tmp_path / "share" / package).mkdir()
    (tmp_path / "my site.yaml").write_text(SITE)
    launches = []

    def launch(*words, file="fleet"):
        launches.append(Launch(tmp_path, file, [f"scenario:={tmp_path / 'my site.yaml'}", *words]))
        return launches[-1]

    yield launch
    for each in launches:
        each.process.send_signal(signal.SIGINT)
        each.process.wait(PATIENCE)


def values_after(flag, start):
    return [value for word, value in itertools.pairwise(start["words"]) if word == flag]


def test_gazebo_starts_isolated_with_names_remappings_and_parameters_and_ends_with_the_mission(launch):
    fleet = launch("sim:=gazebo", "headless:=true", "rviz:=false", "senario:=other.yaml")
    gazebo, executor, controller = map(fleet.started, ("gz", "executor", "controller_server"))
    assert Path(gazebo["words"][-1]).read_text().count('<model name="r1">') == 1
    assert {each["environment"]["GZ_IP"] for each in (gazebo, executor)} == {"127.0.0.1"}
    assert values_after("-r", controller) == ["__ns:=/r1", "/tf:=tf", "/tf_static:=tf_static"]
    assert values_after("-r", fleet.started("static_transform_publisher"))[:2] == ["__node:=base_frame", "__ns:=/r1"]
    defaults, own = values_after("--params-file", executor)
    assert Path(defaults).samefile(shared_file("config/fleet.yaml"))
    assert json.loads(Path(own).read_text())["/**"]["ros__parameters"]["use_sim_time"]
    fleet.end("planner", END_WELL)
    assert fleet.exit_code() == 0
    assert "did you mean 'scenario'" in fleet.log
    assert "to join from another terminal" in fleet.log


def test_a_killed_node_is_started_again_but_not_for_ever(launch):
    fleet = launch("rviz:=false")
    for times in range(1, MOST_RESTARTS + 2):
        fleet.end("monitor", signal.SIGKILL, times)
    assert fleet.exit_code() == 1
    assert "monitor ended with code -9" in fleet.log


@pytest.mark.parametrize(("program", "label"), [("executor", "r1/executor"), ("gz", "gazebo")])
def test_a_part_that_fails_ends_the_launch_with_its_name(launch, program, label):
    fleet = launch("sim:=gazebo", "headless:=true")
    fleet.end(program, END_BADLY)
    assert fleet.exit_code() == 1
    assert f"{label} ended with code 2" in fleet.log


def test_closing_rviz_ends_a_simulation(launch):
    fleet = launch()
    fleet.end("rviz2", END_WELL)
    assert fleet.exit_code() == 0


def test_a_real_mission_outlives_rviz(launch):
    fleet = launch("sim:=none")
    fleet.end("rviz2", END_WELL)
    fleet.end("monitor", signal.SIGKILL)
    assert is_alive(fleet.started("monitor", times=2)["pid"])
    assert is_alive(fleet.started("planner")["pid"])


def test_ctrl_c_ends_a_robots_nav2_executor_and_watchdog(launch):
    robot = launch("robot:=r1", "nav2:=true", "tf:=shared", file="robot")
    for program in ("executor", "watchdog", "controller_server", "nav2_starter"):
        assert values_after("-r", robot.started(program)) == ["__ns:=/r1"]
    robot.process.send_signal(signal.SIGINT)
    assert robot.exit_code() == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rviz:=maybe"], "rviz: expected true or false"),
        (["nav2:=true", "nav2_params_file:=no.yaml"], "cannot be read"),
    ],
)
def test_a_bad_argument_starts_nothing(launch, words, message):
    fleet = launch(*words)
    assert fleet.exit_code() == 1
    assert message in fleet.log
    assert "Traceback" not in fleet.log
    assert fleet.starts == []
