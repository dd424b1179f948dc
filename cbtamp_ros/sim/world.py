"""The simulated site: robots with their controllers, the faults that befall them, and their true poses."""

import math
import random
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.planner.ledger import Spell
from cbtamp_ros.execution.trace import Trace
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.geometry import Point, Pose, Shape
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.sim.chassis import Chassis, Localiser
from cbtamp_ros.sim.controller import Command, ControllerGoal, ControllerServer
from cbtamp_ros.sim.doors import SimDoor
from cbtamp_ros.sim.faults import Fault, ToolFault
from cbtamp_ros.sim.filtering import FilterError, FleetFilter
from cbtamp_ros.sim.power import Charger, SimBattery, SimDock
from cbtamp_ros.sim.pursuit import CYCLE, LOCAL_WINDOW
from cbtamp_ros.sim.tool import SimTool
from cbtamp_ros.world.walls import Walls

COSTMAP_CELL = 0.05
_PUSH_STEP = 0.01
_REACTION_TIME = 0.3


@dataclass(frozen=True)
class Conditions:
    """`noise` is the RMS error of localisation in metres; with `uses_filter` the scenario says how large it is.

    `loss` is the share of messages that a `Simulation` drops. Without `nav2_on_robot`, commands reach the wheels over
    the network. Wheels that get none keep the last one for `wheel_timeout` seconds. Each command takes
    `wheel_delay` seconds to reach them. Without `has_docks`, even a TurtleBot 4 just drives on to a charger.
    """

    faults: Sequence[Fault] = ()
    noise: float = 0.0
    loss: float = 0.0
    seed: int = 0
    uses_filter: bool = False
    nav2_on_robot: bool = True
    wheel_timeout: float = math.inf
    wheel_delay: float = 0.0
    has_docks: bool = True


class SimRobot:
    """Goals and cancels go through `send` and `cancel`, which hold them back while the robot is silent.

    Its wheels are driven by `server`, or by a real Nav2 from the first call of `command_wheels`. Its `odometry` knows
    only of what its wheels did, and its `believed` pose is as false as its localiser and any `jump` make it.
    """

    def __init__(
        self,
        robot: Robot,
        localiser: Localiser | FilterError,
        conditions: Conditions | None = None,
        chargers: Mapping[str, Charger] | None = None,
    ) -> None:
        self._conditions = conditions or Conditions()
        self.chassis = Chassis(Body.of(robot), robot.start, self._conditions.wheel_delay)
        self.server = ControllerServer(self.chassis)
        chargers = {} if chargers is None else chargers
        has_dock = chargers and robot.model == "turtlebot4" and self._conditions.has_docks
        self.dock = SimDock(self.chassis, chargers) if has_dock else None
        self.battery = SimBattery(robot.battery, self.chassis, chargers, self.dock) if robot.battery else None
        self.localiser = localiser
        self.believed = self.localiser.estimate(robot.start)
        self.odometry = robot.start
        self.tool = SimTool(robot.skills)
        self._pushed_by = 0.0, 0.0
        self._is_blind = False
        self.is_connected = self.has_pose = self.has_nav2 = True
        self.crashes = 0
        self.faults: list[tuple[float, Fault]] = []
        self._in_transit: list[Callable[[], None]] = []
        self._has_real_nav2 = self._is_restarted = False
        self._command = Command()
        self._commanded_at = self._time = 0.0

    def mount(self, chassis: Chassis) -> None:
        """Put a robot with no dock on other wheels."""
        self.chassis, self.server = chassis, ControllerServer(chassis)
        if self.battery:
            self.battery.chassis = chassis

    @property
    def velocity_command(self) -> tuple[float, float] | None:
        """The last speed and spin that reached the wheels from a real Nav2; None while `server` drives."""
        return (self._command.speed, self._command.spin) if self._has_real_nav2 else None

    @velocity_command.setter
    def velocity_command(self, command: tuple[float, float] | None) -> None:
        if command is None:
            self._has_real_nav2 = False
        else:
            self.command_wheels(*command)

    def command_wheels(self, speed: float, spin: float) -> None:
        self._has_real_nav2 = True
        if self._hears_nav2:
            self._command, self._commanded_at = Command(speed, spin), self._time

    @property
    def _hears_nav2(self) -> bool:
        return self.has_nav2 and (self.is_connected or self._conditions.nav2_on_robot)

    def crash(self) -> None:
        self.server.crash()
        self._in_transit.clear()
        self.has_nav2, self._is_restarted = False, True
        self.crashes += 1

    def send(self, goal: ControllerGoal) -> None:
        if self.has_nav2:
            goal.on_end = partial(self._deliver, goal.on_end)
            self._deliver(self.server.accept, goal)

    def cancel(self, goal: ControllerGoal | None = None) -> None:
        self._deliver(self.server.cancel, goal)

    def limit_speed(self, speed: float | None) -> None:
        if self.has_nav2:
            self._deliver(self.server.limit_speed, speed)

    def _deliver(self, receiver: Callable[..., None], message: object) -> None:
        if self.is_connected:
            receiver(message)
        else:
            self._in_transit.append(partial(receiver, message))

    def step(self, now: float, blocks: Shape | None, dead_chargers: Container[str] = ()) -> None:
        tool_faults: set[ToolFault] = set()
        if self.faults:
            self.faults = [(until, fault) for until, fault in self.faults if until > now]
            kinds = {fault.kind for _, fault in self.faults}
            tool_faults = {fault.does for _, fault in self.faults if fault.kind == "tool"}
            tool_faults |= {"hang"} if "dead" in kinds else set()
            self._is_blind, self.is_connected = "blind" in kinds, not kinds & {"silent", "dead"}
            self.has_pose, self.has_nav2 = self.is_connected and not self._is_blind, "crash" not in kinds
            factor = min((fault.factor for _, fault in self.faults if fault.kind == "slow"), default=1.0)
            self.chassis.power = 0.0 if kinds & {"stall", "dead"} else factor
        while self.is_connected and self._in_transit:
            self._in_transit.pop(0)()
        if self.dock and self.dock.holds_the_wheels:
            self.dock.cycle()
        else:
            self._turn_wheels(now, blocks)
        if self.battery and not any(fault.kind == "dead" for _, fault in self.faults):
            drain = max((fault.factor for _, fault in self.faults if fault.kind == "drain"), default=1.0)
            self.battery.step(now, drain, dead_chargers)
            if self.battery.level <= 0:
                self.faults.append((math.inf, Fault(now, "dead")))
        self.tool.is_connected = self.is_connected
        self.tool.step(now, tool_faults)
        self.localise()

    @property
    def wheels(self) -> Pose:
        """Where it would be had it never been pushed."""
        truth, (dx, dy) = self.chassis.pose, self._pushed_by
        return Pose(truth.x - dx, truth.y - dy, truth.yaw) if dx or dy else truth

    def localise(self) -> None:
        if self._is_blind:
            return
        self.odometry = self.wheels
        self.believed = believed = self.localiser.estimate(self.chassis.pose)
        for x, y in (fault.by for _, fault in self.faults if fault.kind == "jump"):
            self.believed = believed = Pose(believed.x + x, believed.y + y, believed.yaw)

    def push_to(self, x: float, y: float) -> None:
        chassis, (dx, dy) = self.chassis, self._pushed_by
        if self.dock:
            self.dock.cancel("it was bumped")
        self._pushed_by = dx + x - chassis.pose.x, dy + y - chassis.pose.y
        chassis.pose, chassis.speed, chassis.spin = Pose(x, y, chassis.pose.yaw), 0.0, 0.0
        self.localise()

    def _turn_wheels(self, now: float, blocks: Shape | None) -> None:
        self._time = now
        self._is_restarted = self._is_restarted and self.server.is_idle  # it says nothing until it has a goal again
        if self._hears_nav2 and not (self._has_real_nav2 or self._is_restarted):
            self.server.cycle(now, self.believed, blocks)
            self._command, self._commanded_at = self.server.last_command, now
            return
        if now - self._commanded_at > self._conditions.wheel_timeout + 1e-9:
            self._command = Command()
        self.chassis.drive(self._command.speed, self._command.spin, CYCLE)
        if any(self._command.slide) and self.chassis.power:
            self.chassis.slide(*self._command.slide, self.chassis.pose.yaw)


class World:
    """Faults are counted from `epoch`, and wait until it is set."""

    def __init__(self, scenario: Scenario, conditions: Conditions | None = None) -> None:
        conditions = conditions or Conditions()
        self._filter = FleetFilter(scenario, conditions.seed) if conditions.uses_filter else None
        self._conditions, self._filtered = conditions, list(scenario.robots)
        self.robots: dict[str, SimRobot] = {}
        self.doors = {name: SimDoor(seconds) for name, seconds in scenario.doors.items()}
        self.chargers = {station.name: Charger(station.centre, station.yaw) for station in scenario.chargers}
        self._dead_chargers: dict[str, float] = {}
        for fault in conditions.faults:
            known = {"door": self.doors.keys(), "charger": self.chargers.keys()}.get(fault.kind)
            if known is not None and fault.place not in known:
                cure = suggestion(fault.place or "", known)
                raise InputError(f"faults: there is no {fault.kind} '{fault.place}'; {cure}")
        for robot in scenario.robots.values():
            self.add(robot, scenario)
        self.time = 0.0
        self.epoch: float | None = None
        self.trace = Trace()
        self.blocks: Shape | None = None
        self._faults = sorted(conditions.faults, key=lambda fault: fault.at)
        self._placed: list[tuple[float, Shape]] = []
        self._cycles = 0
        self._record()

    def add(self, robot: Robot, scenario: Scenario) -> None:
        """`scenario` has that robot, and the zones that it names."""
        name, conditions, self._scenario = robot.name, self._conditions, scenario
        wandering = Localiser(conditions.noise, random.Random(f"{conditions.seed} {name}"), robot.start)
        self.robots[name] = SimRobot(
            robot, self._filter.robots.get(name, wandering) if self._filter else wandering, conditions, self.chargers
        )

    def install(self, chargers: Mapping[str, tuple[Point, float | None]]) -> None:
        self.chargers |= {name: Charger(*place) for name, place in chargers.items()}

    def step(self) -> None:
        """One control cycle."""
        self._cycles += 1
        self.time = self._cycles * CYCLE
        if self.epoch is not None and self._faults and self._faults[0].at <= self.time - self.epoch:
            age = self.time - self.epoch
            self._faults = [fault for fault in self._faults if fault.at > age or not self._strike(fault)]
        if any(until <= self.time for until, _ in self._placed):
            self._place([(until, shape) for until, shape in self._placed if until > self.time])
        for door in self.doors.values():
            door.step(self.time, CYCLE)
        dead_chargers = [name for name, until in self._dead_chargers.items() if until > self.time]
        for robot in self.robots.values():
            robot.step(self.time, self.blocks, dead_chargers)
        if self._filter and self._cycles % 2 == 0:
            self._filter.update(self.time, [self.robots[name].chassis.pose for name in self._filtered])
        self._record()

    def spells(self) -> tuple[Spell, ...]:
        batteries = {name: robot.battery for name, robot in self.robots.items() if robot.battery}
        charges = (Spell(name, *charge) for name, battery in batteries.items() for charge in battery.charges)
        return *charges, *(Spell(name, None, *span) for name, door in self.doors.items() for span in door.spans)

    def _record(self) -> None:
        for name, robot in self.robots.items():
            self.trace.add(name, self.time, robot.chassis.pose)

    def _strike(self, fault: Fault) -> bool:
        """False if the fault has to wait: a block for robots to be out of its way, an abort for a goal."""
        if fault.place and fault.kind == "door":
            self.doors[fault.place].stuck_until = self.time + fault.seconds
        elif fault.place:
            self._dead_chargers[fault.place] = self.time + fault.seconds
        if fault.place:
            return True
        if fault.robot is None:
            chassis = [robot.chassis for robot in self.robots.values()]
            if any(fault.polygon.distance(shapely.Point(c.pose.point)) < c.body.size + _run_out(c) for c in chassis):
                return False
            self._place([*self._placed, (self.time + fault.seconds, fault.polygon)])
            return True
        robot = self.robots[fault.robot]
        if fault.kind == "abort":
            if robot.server.goal is None:
                return False
            robot.server.abort(ports.UNKNOWN)
        elif fault.kind == "push":
            self._push(fault.robot, fault.by)
        else:
            robot.faults.append((self.time + fault.seconds, fault))
            if fault.kind == "crash":
                robot.crash()
        return True

    def _place(self, placed: list[tuple[float, Shape]]) -> None:
        self._placed = placed
        self.blocks = shapely.union_all([shape for _, shape in placed]) if placed else None
        shapely.prepare(self.blocks)

    def _push(self, name: str, by: Point) -> None:
        """A push stops short of walls, and of where another robot could not brake for it: that no software avoids."""
        chassis = self.robots[name].chassis
        shares = np.linspace(0, 1, min(math.ceil(math.hypot(*by) / _PUSH_STEP), 10_000) + 1)
        spots = np.array(chassis.pose.point) + shares[:, None] * by
        rooms = [Walls.of(self._scenario, self._scenario.robots[name]).clearance(spots) - chassis.body.size]
        if self.blocks is not None:
            rooms.append(shapely.distance(self.blocks, shapely.points(spots)) - chassis.body.size)
        for other in (robot.chassis for robot in self.robots.values() if robot.chassis is not chassis):
            rooms.append(
                np.hypot(*(spots - other.pose.point).T) - chassis.body.size - other.body.size - _run_out(other)
            )
        is_open = np.logical_and.accumulate(np.all([room >= min(room[0], 0) - 1e-9 for room in rooms], axis=0))
        self.robots[name].push_to(*spots[is_open][-1].tolist())

    def seen_by(self, name: str) -> Sequence[Point]:
        """The outlines of blocks within a robot's local costmap, displaced as its localisation displaces them."""
        robot = self.robots[name]
        if self.blocks is None:
            return []
        points = shapely.get_coordinates(shapely.segmentize(self.blocks.boundary, COSTMAP_CELL))
        offsets = points - robot.chassis.pose.point
        near = offsets[np.abs(offsets).max(axis=1) < LOCAL_WINDOW] + robot.believed.point
        return [(x, y) for x, y in near.tolist()]


def _run_out(chassis: Chassis) -> float:
    """How far a robot at full speed goes before it has noticed something and stopped."""
    return chassis.body.speed * (_REACTION_TIME + chassis.body.braking_time / 2)
