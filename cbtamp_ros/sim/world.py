"""The simulated site: robots with their controllers, the faults that befall them, and their true poses."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.record import Trace
from cbtamp_ros.execution.tracking import Body
from cbtamp_ros.model.geometry import Point, Pose, Shape
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.sim.chassis import Chassis, Localiser
from cbtamp_ros.sim.controller import ControllerServer, Goal
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.filtering import FilterError, FleetFilter
from cbtamp_ros.sim.pursuit import CYCLE, LOCAL_WINDOW
from cbtamp_ros.world.walls import Walls

COSTMAP_CELL = 0.05
_PUSH_STEP = 0.01
_REACTION_TIME = 0.3


@dataclass(frozen=True)
class Conditions:
    """`noise` is the RMS error of localisation in metres; with `uses_filter` the scenario says how large it is.

    `loss` is the share of messages that a `Simulation` drops. Without `nav2_on_robot`, commands reach the wheels over
    the network. Wheels that get none keep the last one for `wheel_timeout` seconds.
    """

    faults: Sequence[Fault] = ()
    noise: float = 0.0
    loss: float = 0.0
    seed: int = 0
    uses_filter: bool = False
    nav2_on_robot: bool = True
    wheel_timeout: float = math.inf


class SimRobot:
    """Goals and cancels go through `send` and `cancel`, which hold them back while the robot is silent."""

    def __init__(self, robot: Robot, localiser: Localiser | FilterError) -> None:
        self.chassis = Chassis(Body.of(robot), robot.start)
        self.server = ControllerServer(self.chassis)
        self.localiser = localiser
        self.believed = self.localiser.estimate(robot.start)
        self.velocity_command: tuple[float, float] | None = None  # set when a real Nav2 drives instead of `server`
        self.is_connected = self.has_pose = True
        self.faults: list[tuple[float, Fault]] = []
        self._in_transit: list[Callable[[], None]] = []

    def send(self, goal: Goal) -> None:
        goal.on_end = partial(self._deliver, goal.on_end)
        self._deliver(self.server.accept, goal)

    def cancel(self, goal: Goal | None = None) -> None:
        self._deliver(self.server.cancel, goal)

    def _deliver(self, receiver: Callable[..., None], message: object) -> None:
        if self.is_connected:
            receiver(message)
        else:
            self._in_transit.append(partial(receiver, message))

    def step(self, now: float, blocks: Shape | None) -> None:
        is_blind = False
        if self.faults:
            self.faults = [(until, fault) for until, fault in self.faults if until > now]
            kinds = {fault.kind for _, fault in self.faults}
            is_blind, self.is_connected = "blind" in kinds, not kinds & {"silent", "dead"}
            self.has_pose = self.is_connected and not is_blind
            factor = min((fault.factor for _, fault in self.faults), default=1.0)
            self.chassis.power = 0.0 if kinds & {"stall", "dead"} else factor
        while self.is_connected and self._in_transit:
            self._in_transit.pop(0)()
        if self.velocity_command:
            self.chassis.drive(*self.velocity_command, CYCLE)
        else:
            self.server.cycle(now, self.believed, blocks)
        if not is_blind:
            self.believed = self.localiser.estimate(self.chassis.pose)


class World:
    """Faults are counted from `epoch`, and wait until it is set."""

    def __init__(self, scenario: Scenario, conditions: Conditions | None = None) -> None:
        conditions = conditions or Conditions()
        self._filter = FleetFilter(scenario, conditions.seed) if conditions.uses_filter else None
        self.robots = {}
        for name, robot in scenario.robots.items():
            wandering = Localiser(conditions.noise, random.Random(f"{conditions.seed} {name}"), robot.start)
            self.robots[name] = SimRobot(robot, self._filter.robots[name] if self._filter else wandering)
        self.time = 0.0
        self.epoch: float | None = None
        self.trace = Trace()
        self.blocks: Shape | None = None
        self._scenario = scenario
        self._faults = sorted(conditions.faults, key=lambda fault: fault.at)
        self._placed: list[tuple[float, Shape]] = []
        self._cycles = 0
        self._record()

    def step(self) -> None:
        """One control cycle."""
        self._cycles += 1
        self.time = self._cycles * CYCLE
        if self.epoch is not None and self._faults and self._faults[0].at <= self.time - self.epoch:
            age = self.time - self.epoch
            self._faults = [fault for fault in self._faults if fault.at > age or not self._strike(fault)]
        if any(until <= self.time for until, _ in self._placed):
            self._place([(until, shape) for until, shape in self._placed if until > self.time])
        for robot in self.robots.values():
            robot.step(self.time, self.blocks)
        if self._filter and self._cycles % 2 == 0:
            self._filter.update(self.time, [robot.chassis.pose for robot in self.robots.values()])
        self._record()

    def _record(self) -> None:
        for name, robot in self.robots.items():
            self.trace.add(name, self.time, robot.chassis.pose)

    def _strike(self, fault: Fault) -> bool:
        """False if the fault has to wait: a block for robots to be out of its way, an abort for a goal."""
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
        x, y = spots[is_open][-1].tolist()
        chassis.pose, chassis.speed, chassis.spin = Pose(x, y, chassis.pose.yaw), 0.0, 0.0
        self.robots[name].believed = self.robots[name].localiser.estimate(chassis.pose)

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
