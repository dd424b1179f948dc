"""A simulated robot's battery, and the dock of a Create 3."""

import itertools
import math
from collections.abc import Callable, Container, Iterator, Mapping
from typing import NamedTuple

from cbtamp_ros.execution.ports import UNDOCKING_WAY
from cbtamp_ros.model.geometry import Point, Pose, bearing, between, compose, wrap
from cbtamp_ros.model.scenario import Battery
from cbtamp_ros.model.tracking import CONTROL_PERIOD
from cbtamp_ros.sim.chassis import Chassis

_SPEED, _TURN_RATE = 0.15, 0.8  # of a manoeuvre
_SEES_A_DOCK_WITHIN, _ON_THE_DOCK = 1.0, 0.03  # metres
_CONTACT_ANGLE = 0.3  # radians
_CREEP = 1e-3 * CONTROL_PERIOD  # metres or radians in a cycle; a robot in Gazebo is never quite still


class Charger(NamedTuple):
    centre: Point
    yaw: float | None


class SimDock:
    """Like a Create 3, it docks and undocks by itself, by where the dock truly is. Nav2 cannot move it meanwhile."""

    def __init__(self, chassis: Chassis, chargers: Mapping[str, Charger]) -> None:
        self._chassis, self._chargers = chassis, chargers
        self._poses: Iterator[Pose] | None = None
        self._on_end: Callable[[tuple[bool, str]], None] = lambda _: None

    @property
    def charger(self) -> str | None:
        return self._nearest(_ON_THE_DOCK)

    @property
    def holds_the_wheels(self) -> bool:
        return self._poses is not None or self.charger is not None

    def _nearest(self, within: float) -> str | None:
        ways = {name: math.dist(each.centre, self._chassis.pose.point) for name, each in self._chargers.items()}
        return min((name for name in ways if ways[name] <= within), key=ways.__getitem__, default=None)

    def begin(self, is_docking: bool, on_end: Callable[[tuple[bool, str]], None]) -> None:
        self.cancel()
        pose, near = self._chassis.pose, self._nearest(_SEES_A_DOCK_WITHIN)
        if is_docking == (self.charger is not None):
            on_end((False, "it is docked already" if is_docking else "it is not docked"))
        elif not is_docking:
            behind = compose(pose, Pose(-UNDOCKING_WAY, 0.0))
            self._poses, self._on_end = _manoeuvre(pose, behind, Pose(*behind.point, wrap(pose.yaw + math.pi))), on_end
        elif near is None:
            on_end((False, "it sees no dock"))
        else:
            station, heading = self._chargers[near], bearing(pose.point, self._chargers[near].centre)
            last = Pose(*station.centre, heading if station.yaw is None else station.yaw)
            self._poses, self._on_end = (
                _manoeuvre(pose, Pose(*pose.point, heading), last._replace(yaw=heading), last),
                on_end,
            )

    def cancel(self, why: str = "it was canceled") -> None:
        if self._poses is not None:
            self._poses = None
            self._on_end((False, why))

    def cycle(self) -> None:
        self._chassis.speed = self._chassis.spin = 0.0
        if self._poses is None or not self._chassis.power:
            return
        if (pose := next(self._poses, None)) is None:
            self._poses = None
            self._on_end((True, ""))
        else:
            self._chassis.pose = pose


def _manoeuvre(*poses: Pose) -> Iterator[Pose]:
    """One pose for each cycle."""
    for start, end in itertools.pairwise(poses):
        turn = wrap(end.yaw - start.yaw)
        cycles = math.ceil((math.dist(start.point, end.point) / _SPEED + abs(turn) / _TURN_RATE) / CONTROL_PERIOD)
        for share in ((cycle + 1) / cycles for cycle in range(cycles)):
            yield Pose(*between(start.point, end.point, share), wrap(start.yaw + share * turn))


class SimBattery:
    """It charges while its robot is docked, or with no `dock`, stands on a charger. `charges` are where and when."""

    def __init__(
        self, battery: Battery, chassis: Chassis, chargers: Mapping[str, Charger], dock: SimDock | None
    ) -> None:
        self._battery, self.chassis, self._chargers, self._dock = battery, chassis, chargers, dock
        self._pose = chassis.pose
        self.level = self.lowest = battery.level
        self.charges: list[tuple[str, float, float]] = []
        self.charger: str | None = None

    @property
    def reading(self) -> float:
        """In whole percent, as real ones are."""
        return math.floor(100 * self.level + 1e-6) / 100

    def step(self, now: float, drain: float, dead_chargers: Container[str]) -> None:
        pose, last, self._pose = self.chassis.pose, self._pose, self.chassis.pose
        has_moved = math.dist(pose.point, last.point) > _CREEP or abs(wrap(pose.yaw - last.yaw)) > _CREEP
        before, self.charger = self.charger, None if has_moved else self._contact()
        if self.charger is None or self.charger in dead_chargers:
            self.level = max(self.level - drain * self._battery.use(CONTROL_PERIOD, CONTROL_PERIOD * has_moved), 0.0)
            self.lowest, self.charger = min(self.lowest, self.level), None
            return
        self.level = min(self.level + CONTROL_PERIOD / self._battery.charging, 1.0)
        self.charges.append((self.charger, self.charges.pop()[1] if before else now - CONTROL_PERIOD, now))

    def _contact(self) -> str | None:
        if self._dock:
            return self._dock.charger
        pose, reach = self.chassis.pose, self.chassis.body.margin + 0.004
        for name, station in self._chargers.items():
            is_facing = station.yaw is None or abs(wrap(pose.yaw - station.yaw)) < _CONTACT_ANGLE
            if is_facing and math.dist(pose.point, station.centre) <= reach:
                return name
        return None
