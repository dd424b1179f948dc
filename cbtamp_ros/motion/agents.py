"""The robots as the motion layer sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.scenario import Robot, first_distance
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.world.space import TOUCH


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
