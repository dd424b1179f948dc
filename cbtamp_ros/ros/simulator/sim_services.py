"""A simulated robot's /ROBOT/do/SKILL services."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidServiceNameException
from rclpy.task import Future
from std_srvs.srv import Trigger

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import FleetNode
from cbtamp_ros.sim.tool import SimTool


class SimServices:
    def __init__(self, node: FleetNode, robot: str, tool: SimTool, skills: Iterable[str]) -> None:
        self._node, self._tool = node, tool
        self._answer: Any = None
        for skill in skills:
            name = names.of_robot(robot, f"do/{skill}")
            try:
                node.create_service(Trigger, name, partial(self._serve, skill), callback_group=ReentrantCallbackGroup())
            except InvalidServiceNameException as error:
                raise InputError(f"a 'tool' fault needs skills that are ROS names, and '{skill}' is none") from error

    async def _serve(self, skill: str, _: Any, response: Any) -> Any:
        self._tool.start(skill)
        self._answer = answer = Future(executor=self._node.executor)
        response.success, response.message = await answer
        return response

    def publish(self) -> None:
        if self._answer is not None and (result := self._tool.result()):
            answer, self._answer = self._answer, None
            answer.set_result(result)
