"""The simulated doors' topics or services, and the simulated robots' batteries and docks."""

import contextlib
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.exceptions import InvalidServiceNameException
from sensor_msgs.msg import BatteryState
from std_srvs.srv import SetBool

from cbtamp_ros.ros import names
from cbtamp_ros.ros.doors import speaks_rmf, unnamed
from cbtamp_ros.ros.node import FleetNode
from cbtamp_ros.ros.optional import interface
from cbtamp_ros.sim.doors import SimDoor
from cbtamp_ros.sim.power import SimDock
from cbtamp_ros.sim.world import SimRobot, World

_REPORT_EVERY = 1.0  # seconds, as real doors and docks do


def can_serve_docks() -> bool:
    return interface("irobot_create_msgs.action", "Dock") is not None


class SimDoors:
    def __init__(self, node: FleetNode, world: World) -> None:
        self._world, self._publisher = world, None
        self._reported: dict[str, tuple[float, int]] = {}
        if world.doors and speaks_rmf(node):
            self._state, self._mode = (interface("rmf_door_msgs.msg", name) for name in ("DoorState", "DoorMode"))
            self._publisher = node.create_publisher(self._state, names.DOOR_STATES, 10)
            node.create_subscription(interface("rmf_door_msgs.msg", "DoorRequest"), names.DOOR_REQUESTS, self._hear, 10)
            return
        for name, door in world.doors.items():
            try:
                node.create_service(SetBool, names.door_service(name), partial(self._serve, door))
            except InvalidServiceNameException as error:
                raise unnamed(name) from error

    def _hear(self, request: Any) -> None:
        with contextlib.suppress(KeyError):
            self._world.doors[request.door_name].is_asked = request.requested_mode.value == self._mode.MODE_OPEN

    @staticmethod
    def _serve(door: SimDoor, request: Any, response: Any) -> Any:
        door.is_asked, response.success = request.data, door.is_open
        return response

    def publish(self) -> None:
        for name, door in self._world.doors.items() if self._publisher else ():
            modes, (reported_at, reported) = self._mode, self._reported.get(name, (0.0, -1))
            mode = modes.MODE_OPEN if door.is_open else modes.MODE_MOVING if door.opening else modes.MODE_CLOSED
            if self._publisher and (mode != reported or self._world.time - reported_at >= _REPORT_EVERY):
                self._reported[name] = self._world.time, mode
                self._publisher.publish(self._state(door_name=name, current_mode=modes(value=mode)))


class SimPower:
    """A robot with a `dock` has the actions and the status of a Create 3."""

    def __init__(self, node: FleetNode, world: World, name: str) -> None:
        self._world, self._robot = world, world.robots[name]
        self._reported: tuple[float, bool] = -_REPORT_EVERY, False
        if self._robot.battery:
            self._battery = node.create_publisher(BatteryState, names.of_robot(name, names.BATTERY), 10)
        if dock := self._robot.dock:
            self._status_kind = interface("irobot_create_msgs.msg", "DockStatus")
            self._status = node.create_publisher(self._status_kind, names.of_robot(name, names.DOCK_STATUS), 10)
            self._servers = [_serve_manoeuvre(node, name, self._robot, dock, each) for each in ("Dock", "Undock")]

    def publish(self) -> None:
        robot, (reported_at, was_docked) = self._robot, self._reported
        is_docked = bool(robot.dock and robot.dock.charger)
        if not robot.is_connected or (self._world.time - reported_at < _REPORT_EVERY and is_docked == was_docked):
            return
        self._reported = self._world.time, is_docked
        if robot.battery:
            self._battery.publish(BatteryState(percentage=robot.battery.reading))
        if robot.dock:
            self._status.publish(self._status_kind(is_docked=is_docked))


def _serve_manoeuvre(node: FleetNode, name: str, robot: SimRobot, dock: SimDock, action: str) -> Any:
    kind = interface("irobot_create_msgs.action", action)

    def finish(handle: Any, result: tuple[bool, str]) -> None:
        def conclude(_: Any) -> Any:
            (handle.succeed if result[0] else handle.canceled if handle.is_cancel_requested else handle.abort)()
            return kind.Result(is_docked=dock.charger is not None)

        handle.execute(conclude)

    def cancel(_: Any) -> Any:
        if robot.is_connected:
            dock.cancel()
        return CancelResponse.ACCEPT

    return ActionServer(
        node,
        kind,
        names.of_robot(name, action.lower()),
        lambda _: kind.Result(),
        handle_accepted_callback=lambda handle: dock.begin(action == "Dock", partial(finish, handle)),
        cancel_callback=cancel,
    )
