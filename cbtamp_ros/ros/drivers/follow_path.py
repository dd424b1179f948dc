"""The default driver: it sends our path straight to Nav2's controller, as `FollowPath` goals."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import path_to_ros
from cbtamp_ros.ros.drivers.nav2_link import Nav2Link, fill_known_fields, result_from_ros
from cbtamp_ros.ros.node import FleetNode
from cbtamp_ros.ros.poses import TransformTree


class FollowPathDriver(Nav2Link):
    def __init__(self, node: FleetNode, robot: str, tree: TransformTree) -> None:
        super().__init__(node, robot, tree, names.FOLLOW_PATH, "controller_server")
        self._client = ActionClient(node, FollowPath, self.action)

    def is_reachable(self) -> bool:
        return bool(self._client.server_is_ready())

    def follow(self, points: Sequence[Point], yaw: float) -> None:
        serial, wiring = self.begin(), self.node.wiring
        if not self.is_reachable():
            self.end(serial, GoalResult("rejected"))
            return
        goal = fill_known_fields(
            FollowPath.Goal(),
            path=path_to_ros(points, yaw, wiring.map_frame),
            controller_id=wiring.controller_id,
            goal_checker_id=wiring.goal_checker_id,
            progress_checker_id=wiring.progress_checker_id,
        )
        self._client.send_goal_async(goal).add_done_callback(partial(self._on_answer, serial))

    def _on_answer(self, serial: int, answer: Any) -> None:
        handle = answer.result()
        if handle.accepted:
            handle.get_result_async().add_done_callback(partial(self._on_result, serial))
            self.was_accepted()
        else:
            self.end(serial, GoalResult("rejected"))

    def _on_result(self, serial: int, answer: Any) -> None:
        response = answer.result()
        self.end(serial, result_from_ros(response.status, getattr(response.result, "error_code", ports.NO_CODE)))
