"""Asks doors to open, and hears whether they have: through Open-RMF's topics, or through a service for each."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidServiceNameException
from std_srvs.srv import SetBool

from cbtamp_ros.execution.messages import DoorStatus
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import FleetNode
from cbtamp_ros.ros.optional import interface

_REQUESTER = "cbtamp"  # always the same, so that a restarted monitor can end its own session
_REPEAT_EVERY = 0.5  # seconds
_RELEASES = 6  # times that a door is told to shut; after that it is left to others


def speaks_rmf(node: FleetNode) -> bool:
    is_installed = interface("rmf_door_msgs.msg", "DoorRequest") is not None
    if node.wiring.doors == "rmf" and not is_installed:
        raise InputError("doors: Open-RMF's messages are missing; install ros-$ROS_DISTRO-rmf-door-msgs")
    return is_installed and node.wiring.doors != "services"


def unnamed(door: str) -> InputError:
    return InputError(f"rules.{door}: a door's service needs a ROS name; use letters, digits and '_'")


class DoorLine:
    """`on_report` gets a door, and whether it is open."""

    def __init__(self, node: FleetNode, doors: Collection[str], on_report: Callable[[str, bool], None]) -> None:
        self._ask = (_RmfDoors if speaks_rmf(node) else _DoorServices)(node, doors, on_report).ask
        self._releases_left = dict.fromkeys(doors, _RELEASES)
        self._asked: dict[str, tuple[float, bool]] = dict.fromkeys(doors, (-math.inf, False))

    def tell(self, now: float, doors: Mapping[str, DoorStatus]) -> None:
        for door, (asked_at, was_wanted) in self._asked.items():
            is_wanted = door in doors and doors[door].mode != "shut"
            is_due = is_wanted != was_wanted or now - asked_at >= _REPEAT_EVERY
            if door in doors and is_due and (is_wanted or self._releases_left[door]):
                self._asked[door] = now, is_wanted
                self._releases_left[door] = _RELEASES if is_wanted else self._releases_left[door] - 1
                self._ask(door, is_wanted)


class _RmfDoors:
    def __init__(self, node: FleetNode, doors: Collection[str], on_report: Callable[[str, bool], None]) -> None:
        self._node, self._doors, self._on_report = node, doors, on_report
        self._request, self._mode = (interface("rmf_door_msgs.msg", name) for name in ("DoorRequest", "DoorMode"))
        self._supervised = node.create_publisher(self._request, names.SUPERVISED_DOOR_REQUESTS, 10)
        self._direct = node.create_publisher(self._request, names.DOOR_REQUESTS, 10)
        node.create_subscription(interface("rmf_door_msgs.msg", "DoorState"), names.DOOR_STATES, self._hear, 100)

    def _hear(self, state: Any) -> None:
        if state.door_name in self._doors:
            self._on_report(state.door_name, state.current_mode.value == self._mode.MODE_OPEN)

    def ask(self, door: str, is_wanted: bool) -> None:
        """A supervisor keeps a door open while any fleet wants it."""
        mode = self._mode(value=self._mode.MODE_OPEN if is_wanted else self._mode.MODE_CLOSED)
        request = self._request(requester_id=_REQUESTER, door_name=door, requested_mode=mode)
        request.request_time = self._node.get_clock().now().to_msg()
        (self._supervised if self._supervised.get_subscription_count() else self._direct).publish(request)


class _DoorServices:
    def __init__(self, node: FleetNode, doors: Collection[str], on_report: Callable[[str, bool], None]) -> None:
        self._on_report, self._clients, self._calls = on_report, {}, dict[str, list[Any]]()
        for door in doors:
            try:
                self._clients[door] = node.create_client(SetBool, names.door_service(door))
            except InvalidServiceNameException as error:
                raise unnamed(door) from error

    def ask(self, door: str, is_wanted: bool) -> None:
        """A dead server never answers, so only the latest few calls are kept."""
        client, calls = self._clients[door], self._calls.setdefault(door, [])
        if len(calls) >= _RELEASES:
            client.remove_pending_request(calls.pop(0))
        if client.service_is_ready():
            calls.append(client.call_async(SetBool.Request(data=is_wanted)))
            calls[-1].add_done_callback(partial(self._hear, door, is_wanted))

    def _hear(self, door: str, was_wanted: bool, call: Any) -> None:
        self._on_report(door, was_wanted and call.result().success)
