"""The driver that goes through `nav2_simple_commander`, so that Nav2 plans its own way between our poses.

`BasicNavigator` blocks, has no timeouts and spins rclpy's global executor. So it lives in a process of its own
(`commander_process`), which is replaced if it hangs. Cancels go straight to Nav2 and never wait for it.
"""

import importlib.util
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.ros import names
from cbtamp_ros.ros.drivers.nav2_link import Nav2Link, result_from_ros
from cbtamp_ros.ros.node import FleetNode
from cbtamp_ros.ros.poses import TransformTree

_READ_PERIOD = 0.02
_ANSWER_TIMEOUT = 10.0  # seconds; less replaces a hung commander sooner, and a merely slow one too
_WAYPOINTS_PER_POSE = 8  # Nav2 plans between poses, on a grid


class CommanderDriver(Nav2Link):
    def __init__(self, node: FleetNode, robot: str, tree: TransformTree) -> None:
        if importlib.util.find_spec("nav2_simple_commander") is None:
            distro = os.environ.get("ROS_DISTRO", "jazzy")
            raise InputError(f"the commander driver needs: sudo apt install ros-{distro}-nav2-simple-commander")
        super().__init__(node, robot, tree, names.NAVIGATE_THROUGH_POSES, "bt_navigator")
        self._namespace = robot.strip("/")
        self._start()
        node.every_wall(_READ_PERIOD, self._read)

    def _start(self) -> None:
        self._is_up = False
        self._unanswered: dict[int, float] = {}
        self._unread = b""
        module = "cbtamp_ros.ros.drivers.commander_process"
        reading, writing = os.pipe()  # not its standard output, where ROS may log
        os.set_blocking(reading, False)
        command = [sys.executable, "-m", module, self._namespace, self.node.wiring.map_frame, str(writing)]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, bufsize=0, pass_fds=[writing], start_new_session=True
        )
        os.close(writing)
        self._answers = os.fdopen(reading, "rb", buffering=0)

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._answers.close()

    def missing(self) -> str | None:
        return super().missing() or (None if self._is_up else "nav2_simple_commander has not started")

    def follow(self, points: Sequence[Point], yaw: float) -> None:
        serial = self.begin()
        if self.missing() or self._process.stdin is None:
            self.end(serial, GoalResult("rejected"))
            return
        # Nav2 plans from the robot, and would turn back for a pose that it has passed.
        poses = points[: _WAYPOINTS_PER_POSE // 2 : -_WAYPOINTS_PER_POSE][::-1] or points[-1:]
        request = {"serial": serial, "points": poses, "yaw": yaw}
        self._unanswered[serial] = time.monotonic()
        try:
            self._process.stdin.write(f"{json.dumps(request)}\n".encode())
        except BrokenPipeError:
            self.end(serial, GoalResult("rejected"))

    def _read(self) -> None:
        *lines, self._unread = (self._unread + (self._answers.read(65536) or b"")).split(b"\n")
        for line in lines:
            self._take(**json.loads(line))
        is_hung = any(time.monotonic() - since > _ANSWER_TIMEOUT for since in self._unanswered.values())
        if is_hung or self._process.poll() is not None:
            if not self._is_up:
                raise InputError("nav2_simple_commander could not start; its error is above")
            self.node.get_logger().warning("nav2_simple_commander hangs or has died, and is started again")
            self.close()
            self.stop()
            self.end(self._serial, GoalResult("aborted", ports.UNKNOWN))
            self._start()

    def _take(self, news: str, serial: int = 0, status: int = 0, code: int = ports.NO_CODE) -> None:
        self._is_up = True
        self._unanswered = {number: since for number, since in self._unanswered.items() if number > serial}
        if news == "accepted":
            self.was_accepted()
        elif news == "rejected":
            self.end(serial, GoalResult("rejected"))
        elif news == "ended":
            self.end(serial, result_from_ros(status, code))
