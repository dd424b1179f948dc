"""Calls the user's /ROBOT/do/SKILL services."""

from typing import Any

from rclpy.exceptions import InvalidServiceNameException
from std_srvs.srv import Trigger

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import FleetNode

_LONGEST_SEARCH = 30.0  # seconds; more rides out a slower restart of the service


class ServiceTool:
    """A call waits a while for its service to appear. If that never does, nothing was done, and the call has failed."""

    def __init__(self, node: FleetNode, robot: str) -> None:
        self._node, self._clients = node, {}
        self._patience, self._given_up_at = min(_LONGEST_SEARCH, node.settings.work_timeout / 2), 0.0
        for skill in node.settings.served_skills:
            try:
                self._clients[skill] = node.create_client(Trigger, names.of_robot(robot, f"do/{skill}"))
            except InvalidServiceNameException as error:
                raise InputError(f"work_services: 'do/{skill}' is no ROS name; use letters, digits and '_'") from error
        self._client: Any = None
        self._call: Any = None

    def start(self, skill: str) -> None:
        if self._call is not None:
            self._client.remove_pending_request(self._call)
        self._client, self._call = self._clients[skill], None
        self._given_up_at = self._node.now() + self._patience
        self.result()

    def result(self) -> tuple[bool, str] | None:
        if self._call is None and self._client.service_is_ready():
            self._call = self._client.call_async(Trigger.Request())
        if self._call is None and self._node.now() > self._given_up_at:
            return False, f"nobody serves {self._client.srv_name}"
        if self._call is None or not self._call.done():
            return None
        return self._call.result().success, self._call.result().message
