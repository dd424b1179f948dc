"""A line to the robots in a running Gazebo, with no ROS between. See `gazebo_relay`."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.ros.bringup.gazebo.robot_sdf import model_name
from cbtamp_ros.ros.bringup.gazebo.world_sdf import WORLD_NAME

PYTHON_VARIABLE = "CBTAMP_GZ_PYTHON"
_RELAY = str(Path(__file__).with_name("gazebo_relay.py"))


class TruePoses(NamedTuple):
    time: float
    robots: dict[str, Pose]


class Scan(NamedTuple):
    """The ranges go anticlockwise from straight ahead."""

    robot: str
    ranges: list[float]


def python_with_bindings() -> str:
    named = os.environ.get(PYTHON_VARIABLE)
    for python in [named] if named else [sys.executable, "/usr/bin/python3"]:
        with contextlib.suppress(OSError):
            if subprocess.run([python, "-I", _RELAY], capture_output=True).returncode == 0:
                return python
    raise InputError(
        f"no Python with Gazebo's bindings (gz.transport) was found; name one in {PYTHON_VARIABLE}, "
        "or use 'scripts/demo --gazebo', which installs them"
    )


class GazeboLink:
    """`on_news` is called from a thread of the link's own."""

    def __init__(
        self,
        scenario: Scenario,
        on_news: Callable[[TruePoses | Scan], None],
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        self._robots = {model_name(robot): name for name, robot in scenario.robots.items()}
        prefixes = {model_name(robot): f"/{robot.namespace}" for robot in scenario.robots.values()}
        command = [python_with_bindings(), "-I", _RELAY, json.dumps({"world": WORLD_NAME, "models": prefixes})]
        self._on_news = on_news
        self._relay = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        for line in self._relay.stdout or ():
            if not (line.startswith(b"{") and line.endswith(b"}\n")):  # Gazebo's own words, or cut short
                continue
            news = json.loads(line)
            if "scan" in news:
                ahead = len(news["scan"]) // 2
                self._on_news(Scan(self._robots[news["model"]], news["scan"][ahead:] + news["scan"][:ahead]))
            elif news["poses"].keys() == self._robots.keys():
                poses = {self._robots[model]: Pose(x, y, wrap(yaw)) for model, (x, y, yaw) in news["poses"].items()}
                self._on_news(TruePoses(news["time"], poses))

    @property
    def is_alive(self) -> bool:
        return self._relay.poll() is None

    def drive(self, commands: Mapping[str, tuple[float, float]]) -> None:
        """Gives robots a speed and a spin, which their wheels keep until the next."""
        by_model = {model: commands[robot] for model, robot in self._robots.items() if robot in commands}
        if self._relay.stdin:
            with contextlib.suppress(BrokenPipeError):
                os.write(self._relay.stdin.fileno(), f"{json.dumps(by_model)}\n".encode())

    def close(self) -> None:
        self._relay.kill()
        self._reader.join()
        self._relay.communicate()
