"""The robots as the motion layer sees them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.scenario import Robot, first_distance
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.world.space import TOUCH
from cbtamp_ros.world.zoning import Ruling

_MOST_REMEMBERED = 30_000  # pieces


@dataclass(frozen=True, eq=False)
class Agent:
    """One robot with its roadmap. The lists hold a value for every robot of the fleet, by number.

    Two centres keep `reach` apart, with a time `headway`. Robots that start closer keep `docked_reach`, their first
    distance, while both are at or next to their `docks`. `cell` is the side of the grid that indexes traffic, and
    `shadow` is how far from this robot's path that index must list it.
    """

    number: int
    robot: Robot
    roadmap: Roadmap
    reach: list[float]
    docked_reach: list[float]
    headway: list[float]
    cell: float
    shadow: float

    @cached_property
    def drive(self) -> Drive:
        return Drive.of(self.robot)

    @cached_property
    def docks(self) -> tuple[Point | None, ...]:
        return (self.robot.start.point, self.robot.end) if self.docked_reach != self.reach else ()

    @cached_property
    def _profiles(self) -> dict[tuple[Point, Point], list[tuple[float, float]]]:
        return {}

    def driving(self, origin: Point, target: Point) -> float:
        """Seconds for a straight piece; infinite if a rule forbids it."""
        if self.roadmap.zoning is None or origin == target:
            return self.drive.driving(math.dist(origin, target))
        return self.profile(origin, target)[-1][0]

    def profile(self, origin: Point, target: Point) -> list[tuple[float, float]]:
        """As `Drive.profile`, within the rules."""
        if (zoning := self.roadmap.zoning) is None:
            return self.drive.profile(math.dist(origin, target))
        if (knots := self._profiles.get((origin, target))) is None:
            if len(self._profiles) > _MOST_REMEMBERED:
                self._profiles.clear()
            knots = self._profiles[origin, target] = self._ruled_profile(zoning.ruling(origin, target), origin, target)
        return knots

    def _ruled_profile(self, ruling: Ruling, origin: Point, target: Point) -> list[tuple[float, float]]:
        knots, length = [(0.0, 0.0)], math.dist(origin, target)
        if not (ruling.is_allowed and self.roadmap.keeps_to_lanes(origin, target)):
            return [*knots, (math.inf, 1.0)]
        for drive, metres in self.drive.under(ruling.limits):
            time, done = knots[-1]
            knots += [(time + seconds, done + share * metres / length) for seconds, share in drive.profile(metres)[1:]]
        return knots if ruling.limits else self.drive.profile(length)

    def bars_on(self, origin: Point, target: Point) -> list[tuple[int, float, float]]:
        """Each bar that a piece passes, with the seconds after setting off at which it enters and leaves."""
        if (zoning := self.roadmap.zoning) is None or not (bars := zoning.ruling(origin, target).bars):
            return []
        seconds, shares = zip(*self.profile(origin, target), strict=True)
        metres = [share * math.dist(origin, target) for share in shares]
        times = np.interp([section for _, section in bars], metres, seconds).tolist()
        return [(bar, enters, leaves) for (bar, _), (enters, leaves) in zip(bars, times, strict=True)]


def build_fleet(
    robots: Sequence[Robot], roadmaps: Sequence[Roadmap], apart: Mapping[tuple[int, int], float] | None = None
) -> list[Agent]:
    """`apart` gives pairs of robots, the lower number first, a distance to keep other than their sizes' sum."""
    apart = apart or {}
    largest = max(robot.size for robot in robots)
    cell = max(3 * largest, 1.3 * max(roadmap.typical_edge for roadmap in roadmaps))
    headways = [Drive.of(robot).headway for robot in robots]
    fleet = []
    for number, (robot, roadmap) in enumerate(zip(robots, roadmaps, strict=True)):
        reach = [
            apart.get((min(number, n), max(number, n)), robot.size + other.size) - TOUCH
            for n, other in enumerate(robots)
        ]
        docked = [
            usual if other is robot else min(usual, first_distance(robot, other) - TOUCH)
            for other, usual in zip(robots, reach, strict=True)
        ]
        headway = [max(headways[number], other) for other in headways]
        fleet.append(Agent(number, robot, roadmap, reach, docked, headway, cell, max(reach) + cell / 2))
    return fleet
