"""Travel in the task model: from place to place by the waypoints of the conflict regions on the way.

Each region has a semaphore. A robot takes it at the entry waypoint, and shares it only with robots that came in by
the same entry. It gives it back at the far collision waypoint (early release) or the far entry waypoint (late).
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import shapely

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Ints, Point
from cbtamp_ros.motion.regions import Mouth, Region
from cbtamp_ros.roadmap.goals import Goal
from cbtamp_ros.roadmap.graph import DistanceField, Roadmap
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.places import ANYWHERE

Waypoint: TypeAlias = int | Point  # a place by its number, or a point of a mouth


class Crossing(NamedTuple):
    """The way up to a region and through it: entry, collision waypoint, collision waypoint, entry.

    `seconds` are the times of the four hops that end at these. A place inside the region stands for a whole mouth.
    """

    region: int
    waypoints: tuple[Waypoint, Waypoint, Waypoint, Waypoint]
    seconds: tuple[float, float, float, float]


class Way(NamedTuple):
    crossings: tuple[Crossing, ...]
    last_seconds: float


class Waypoints:
    """The ways between places, worked out when first asked for."""

    def __init__(self, model: TaskModel, regions: Sequence[Region], budget: Budget) -> None:
        self.model = model
        self.regions = tuple(regions)
        self._budget = budget
        self._ways: dict[tuple[int, int, int, int | None], Way | None] = {}
        kinds = [(agent.roadmap, agent.drive) for agent in model.fleet]
        self._kind = [kinds.index(kind) for kind in kinds]  # robots of one kind share their ways
        self._goals: dict[tuple[Roadmap, Point], Goal] = {}
        self._detours: dict[tuple[Goal, int], DistanceField] = {}
        self._closed: dict[tuple[Roadmap, int], Ints] = {}
        self._index = shapely.STRtree([region.shape for region in regions])

    def way(self, robot: int, origin: int, target: int, avoiding: int | None = None) -> Way | None:
        """The shortest way, or the shortest that keeps out of one region."""
        key = self._kind[robot], origin, target, avoiding
        if key not in self._ways:
            self._ways[key] = self._find(robot, origin, target, avoiding)
        return self._ways[key]

    def _find(self, robot: int, origin: int, target: int, avoiding: int | None) -> Way | None:
        direct = Way((), self.model.travel(robot, origin, target))
        if not self.regions or target == ANYWHERE or direct.last_seconds in (0, math.inf):
            return direct if avoiding is None else None
        self._budget.spend(5)
        goal = self.model.goal(robot, target)
        field = goal.field if avoiding is None else self._detour(goal, avoiding)
        spots = self.model.goal(robot, origin).spots
        path = goal.path_from(spots[len(spots) // 2], field)
        if not path:
            return None
        crossings: list[Crossing] = []
        last: Waypoint = origin
        for region, first, final in self._stretches(path):
            way_in = (origin, origin) if first == 0 else self._mouth(region, path[first - 1])
            way_out = (target, target) if final == len(path) - 1 else self._mouth(region, path[final + 1])
            if way_in != way_out and (first, final) != (0, len(path) - 1):
                hops = itertools.pairwise((last, *way_in, *way_out[::-1]))
                approach, enter, cross, leave = (self._seconds(robot, *hop) for hop in hops)
                if approach + enter + cross + leave < math.inf:  # a larger robot may not fit at these waypoints
                    crossings.append(
                        Crossing(
                            region, (way_in[0], way_in[1], way_out[1], way_out[0]), (approach, enter, cross, leave)
                        )
                    )
                    last = way_out[0]
        if avoiding is not None and not crossings:
            metres = sum(itertools.starmap(math.dist, itertools.pairwise(path)))
            return Way((), metres * self.model.pace[robot] + self.model.overhead[robot])
        return Way(tuple(crossings), self._seconds(robot, last, target))

    def _stretches(self, path: list[Point]) -> list[tuple[int, int, int]]:
        """(region, first point, last point) for each region that a path passes, in order."""
        points, regions = self._index.query(shapely.points(path), "intersects")
        stretches = [(int(r), int(points[regions == r].min()), int(points[regions == r].max())) for r in set(regions)]
        return sorted(stretches, key=lambda stretch: stretch[1])

    def _mouth(self, region: int, outside: Point) -> Mouth:
        return min(self.regions[region].mouths, key=lambda mouth: math.dist(mouth.entry, outside))

    def _seconds(self, robot: int, origin: Waypoint, target: Waypoint) -> float:
        model = self.model
        if isinstance(origin, int):
            if isinstance(target, int):
                return model.travel(robot, origin, target)
            return (
                min(map(self._goal(robot, target).distance_from, model.goal(robot, origin).spots)) * model.pace[robot]
            )
        if isinstance(target, int):
            return model.goal(robot, target).distance_from(origin) * model.pace[robot] + model.overhead[robot]
        return self._goal(robot, target).distance_from(origin) * model.pace[robot]

    def _goal(self, robot: int, point: Point) -> Goal:
        roadmap = self.model.fleet[robot].roadmap
        if (roadmap, point) not in self._goals:
            self._budget.spend(len(roadmap.points) / 100)
            self._goals[roadmap, point] = Goal(roadmap, [point])
        return self._goals[roadmap, point]

    def _detour(self, goal: Goal, region: int) -> DistanceField:
        roadmap = goal.roadmap
        if (roadmap, region) not in self._closed:
            self._closed[roadmap, region] = roadmap.arcs_near(self.regions[region].shape, 1e-3)
        if (goal, region) not in self._detours:
            self._budget.spend(len(roadmap.points) / 50)
            weights = roadmap.arc_costs.copy()
            weights[self._closed[roadmap, region]] = math.inf
            self._detours[goal, region] = roadmap.field([roadmap.links_into(spot) for spot in goal.spots], weights)
        return self._detours[goal, region]
