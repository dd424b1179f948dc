"""A robot's battery, its speed limit, and its docking actions: a Create 3's, or those of Nav2's docking server."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from nav2_msgs.msg import SpeedLimit
from rclpy.action import ActionClient
from sensor_msgs.msg import BatteryState

from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import pose_to_ros
from cbtamp_ros.ros.drivers.nav2_link import fill_known_fields
from cbtamp_ros.ros.node import NEWEST, FleetNode
from cbtamp_ros.ros.optional import interface

_IN_PERCENT_ABOVE = 1.5  # a TurtleBot 3 counts to 100, and may pass that
# By the `docking` parameter: the module, and the type and the name of each action.
_DOCKING = {
    "create3": ("irobot_create_msgs.action", ("Dock", "dock"), ("Undock", "undock")),
    "nav2": ("nav2_msgs.action", ("DockRobot", "dock_robot"), ("UndockRobot", "undock_robot")),
}


class BatteryListener:
    def __init__(self, node: FleetNode, robot: str, on_level: Callable[[float, float], None]) -> None:
        self._node, self._on_level, self._full = node, on_level, 1.0
        self.is_charging = False
        node.create_subscription(BatteryState, names.of_robot(robot, names.BATTERY), self._hear, NEWEST)

    def _hear(self, state: BatteryState) -> None:
        self.is_charging = state.power_supply_status == BatteryState.POWER_SUPPLY_STATUS_CHARGING
        if math.isfinite(state.percentage):
            self._full = 100.0 if state.percentage > _IN_PERCENT_ABOVE else self._full
            self._on_level(self._node.now(), min(max(state.percentage / self._full, 0.0), 1.0))


class Nav2Governor:
    def __init__(self, node: FleetNode, robot: str) -> None:
        self._publisher = node.create_publisher(SpeedLimit, names.of_robot(robot, names.SPEED_LIMIT), 10)

    def limit_speed(self, speed: float | None) -> None:
        self._publisher.publish(SpeedLimit(percentage=False, speed_limit=float(speed or 0.0)))


class _Manoeuvre(NamedTuple):
    kind: Any
    client: Any
    canceller: Any


class DockingActions:
    """`on_the_dock` is the robot's own word, or None if it gives none. Its actions are looked for from `connect` on."""

    def __init__(
        self, node: FleetNode, robot: str, on_the_dock: Callable[[], bool | None], battery: BatteryListener
    ) -> None:
        self._node, self._robot, self._on_the_dock, self._battery = node, robot, on_the_dock, battery
        self._actions: dict[str, tuple[_Manoeuvre, _Manoeuvre]] | None = None
        self._has_docked: bool | None = None
        self._serial = 0
        self._result: tuple[bool, str] | None = None
        self._is_stopped = True

    def connect(self) -> None:
        if self._actions is not None:
            return
        self._actions = {}
        for maker, (module, docking, undocking) in _DOCKING.items():
            if self._node.wiring.docking in ("auto", maker) and interface(module, docking[0]):
                self._actions[maker] = self._action(module, *docking), self._action(module, *undocking)

    def _action(self, module: str, type_name: str, name: str) -> _Manoeuvre:
        kind, name = interface(module, type_name), names.of_robot(self._robot, name)
        canceller = self._node.create_client(CancelGoal, f"{name}/_action/cancel_goal")
        return _Manoeuvre(kind, ActionClient(self._node, kind, name), canceller)

    def _offered(self) -> tuple[_Manoeuvre, _Manoeuvre] | None:
        return next((pair for pair in (self._actions or {}).values() if pair[0].client.server_is_ready()), None)

    def is_offered(self) -> bool:
        return self._offered() is not None

    def is_docked(self) -> bool:
        """Nav2 does not tell, so there it is what we did last, or before that, whether the battery charges."""
        if self._node.wiring.docking == "none":
            return False
        if (word := self._on_the_dock()) is not None:
            return word
        return self._battery.is_charging and self.is_offered() if self._has_docked is None else self._has_docked

    def dock(self, pose: Pose) -> None:
        where = pose_to_ros(pose, self._node.wiring.map_frame)
        self._send(is_docking=True, use_dock_id=False, dock_pose=where, navigate_to_staging_pose=False)

    def undock(self) -> None:
        self.connect()
        self._send(is_docking=False)

    def _send(self, is_docking: bool, **fields: Any) -> None:
        self._serial, self._result, self._is_stopped = self._serial + 1, None, False
        if (pair := self._offered()) is None:
            self._result = False, "its docking actions are not there"
            return
        action = pair[not is_docking]
        goal = fill_known_fields(action.kind.Goal(), **fields)
        action.client.send_goal_async(goal).add_done_callback(partial(self._on_answer, self._serial, is_docking))

    def _on_answer(self, serial: int, is_docking: bool, answer: Any) -> None:
        if not (handle := answer.result()).accepted:
            self._end(serial, (False, "the goal was rejected"))
            return
        handle.get_result_async().add_done_callback(partial(self._on_result, serial, is_docking))
        if self._is_stopped:  # the cancel overtook the goal
            self.stop()

    def _on_result(self, serial: int, is_docking: bool, answer: Any) -> None:
        status, result = answer.result().status, answer.result().result
        has_succeeded = status == GoalStatus.STATUS_SUCCEEDED and getattr(result, "success", True)
        has_succeeded &= getattr(result, "is_docked", is_docking) == is_docking
        self._has_docked = is_docking == has_succeeded  # after a failed undocking, Nav2 must not drive it
        why = getattr(result, "error_msg", "") or f"error {getattr(result, 'error_code', 0) or 'with no code'}"
        self._end(serial, (has_succeeded, why))

    def _end(self, serial: int, result: tuple[bool, str]) -> None:
        if serial == self._serial:
            self._result = result

    def result(self) -> tuple[bool, str] | None:
        return self._result

    def stop(self) -> None:
        self._is_stopped = True
        for action in self._offered() or ():
            action.canceller.remove_pending_request(action.canceller.call_async(CancelGoal.Request()))
