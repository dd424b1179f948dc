"""Talks to a running fleet, for the live commands."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from std_srvs.srv import Trigger

from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.messages import Event, FleetState, Mission, OperatorCommand, request_id
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import HISTORY, LATCHED

Value = TypeVar("Value")

_SCREENING_TIMEOUT = 60.0


class Remote:
    """A context manager. Every call gives up after `timeout` seconds with an error that says what did not answer."""

    def __init__(self, timeout: float, domain: int | None = None) -> None:
        self._timeout = timeout
        self._domain = (os.environ.get("ROS_DOMAIN_ID") or 0) if domain is None else domain
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(f"cbtamp_command_{os.getpid()}", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def __enter__(self) -> "Remote":
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def spin_until(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.05)
        return bool(condition())

    def _await_planner(self, condition: Callable[[], object]) -> None:
        if not self.spin_until(condition, self._timeout):
            raise CbtampError(
                f"no planner answered on ROS domain {self._domain} within {self._timeout:g} s. Is the fleet running? "
                "A simulation prints the ROS_DOMAIN_ID to use"
            )

    def collect(self, topic: str, kind: type[Value], qos: QoSProfile = LATCHED) -> list[Value]:
        """A list that fills with a topic's messages whenever this spins."""
        received: list[Value] = []

        def receive(message: String) -> None:
            try:
                received.append(decode(kind, message.data))
            except InputError as error:
                self.node.get_logger().warning(f"{topic}: ignored: {error}", once=True)

        self.node.create_subscription(String, topic, receive, qos)
        return received

    def status(self) -> tuple[Mission, FleetState | None]:
        missions, fleet_states = self.collect(names.MISSION, Mission), self.collect(names.CLEARANCE, FleetState)
        self._await_planner(lambda: missions)
        self.spin_until(lambda: fleet_states, self._timeout)
        return missions[-1], fleet_states[-1] if fleet_states else None

    def control(self, name: str) -> tuple[bool, str]:
        client = self.node.create_client(Trigger, names.CONTROLS[name])
        self._await_planner(client.service_is_ready)
        call: Any = client.call_async(Trigger.Request())
        self._await_planner(call.done)
        return call.result().success, call.result().message

    def add_tasks(self, text: str) -> Event:
        """The planner's answer. A comment makes the request unique, so that no earlier answer is taken for it."""
        return self._ask(names.ADD_TASKS, f"{text}\n# request {_nonce()}\n", _SCREENING_TIMEOUT)

    def command(self, command: OperatorCommand) -> Event:
        return self._ask(names.COMMANDS, encode(replace(command, nonce=_nonce())), self._timeout)

    def _ask(self, topic: str, text: str, seconds: float) -> Event:
        events, wanted = self.collect(names.EVENTS, Event, HISTORY), request_id(text)
        publisher = self.node.create_publisher(String, topic, 1)
        self._await_planner(
            lambda: (
                any(each.node_name == "planner" for each in self.node.get_subscriptions_info_by_topic(topic))
                and publisher.get_subscription_count()
            )
        )
        publisher.publish(String(data=text))
        if not self.spin_until(lambda: any(event.request == wanted for event in events), seconds):
            raise CbtampError("the planner has not answered yet; 'cbtamp status' will show what became of the request")
        return next(event for event in events if event.request == wanted)


def _nonce() -> str:
    return f"{time.time_ns()}-{os.getpid()}"
