"""Keeps roadmaps and distance tables from one plan to the next."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
import shapely

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.scenario import Robot, Scenario, Station
from cbtamp_ros.roadmap.goals import Goal, standing_room, station_spots
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.roadmap.sampling import sample_roadmap
from cbtamp_ros.roadmap.zoned import ZonedRoadmap
from cbtamp_ros.world.space import TOUCH, FreeSpace
from cbtamp_ros.world.walls import Walls
from cbtamp_ros.world.zoning import Zoning

Value = TypeVar("Value")
_MOST_HANDY = 24  # such spots per station; each spares a move, and slows every search for the station


class RoadmapCache:
    """One roadmap per robot size, margin and set of zones, and under a site's rules per speed.

    Pass the same cache to every `plan()` on a site.
    """

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed
        self._site: Hashable = None
        self._blockages: Hashable = None
        self._lasting: dict[Hashable, Roadmap] = {}
        self._blocked: dict[Hashable, Roadmap] = {}
        self._zoning: Zoning | None = None
        self._zoned: dict[Hashable, Roadmap] = {}
        self._goals: dict[tuple[Roadmap, Station, float, float], Goal] = {}

    def get(self, scenario: Scenario, robot: Robot, budget: Budget | None = None) -> Roadmap:
        self._forget_outdated(scenario)
        key = _kind(scenario, robot)
        lasting = _cached(self._lasting, key, lambda: self._build(scenario, robot, budget or Budget()))
        plain = lasting
        if scenario.blockages:
            plain = _cached(self._blocked, key, lambda: lasting.around(scenario.blockages))
        if (zoning := self._zoning) is None:
            return plain
        docks = tuple(station for station in scenario.stations.values() if station.dock)
        return _cached(self._zoned, (key, robot.speed, docks), lambda: ZonedRoadmap(plain, zoning, robot.speed, docks))

    def goal(self, roadmap: Roadmap, station: Station, reach: float, stops: Floats, inset: float = 0.0) -> Goal:
        """`stops` are points where robots stand anyway. Those at the station become spots, which spares a move."""
        room = standing_room(station, roadmap.space, reach, max(inset - TOUCH, 0.0))
        inside = stops[shapely.contains_xy(room, *stops.T)][:_MOST_HANDY]
        handy = () if station.kind == "at" else tuple(dict.fromkeys((x, y) for x, y in inside.tolist()))
        key = roadmap, station, reach, inset
        if key not in self._goals or not set(handy) <= set(self._goals[key].spots):
            self._goals[key] = Goal(roadmap, station_spots(station, roadmap.space, reach, handy, inset), station.yaw)
        return self._goals[key]

    def _forget_outdated(self, scenario: Scenario) -> None:
        site = scenario.bounds, scenario.map, scenario.solids, scenario.keepout
        if site != self._site:
            self._lasting.clear()
        if is_changed := site != self._site or scenario.blockages != self._blockages:
            self._blocked.clear()
        zoning = Zoning.of(scenario)
        if is_changed or (zoning and zoning.key) != (self._zoning and self._zoning.key):
            self._zoning, self._zoned = zoning, {}
            self._goals = {key: goal for key, goal in self._goals.items() if key[0] in self._lasting.values()}
        self._site, self._blockages = site, scenario.blockages

    def _build(self, scenario: Scenario, robot: Robot, budget: Budget) -> Roadmap:
        """Sample a roadmap, and again if a start, end or station in a nook sees none of its nodes."""
        space = FreeSpace(Walls.of(scenario, robot), robot.size)
        roadmap = sample_roadmap(space, np.empty((0, 2)), self.seed, budget)
        alike = [other for other in scenario.robots.values() if _kind(scenario, other) == _kind(scenario, robot)]
        points = [point for other in alike for point in (other.start.point, other.end) if point is not None]
        stations = np.array([s.centre for s in scenario.stations.values() if s.kind == "at"]).reshape(-1, 2)
        points += [(x, y) for x, y in stations[space.fits(stations)].tolist()]
        roadmap.link_all(points)
        unlinked = np.array([point for point in points if not len(roadmap.links(point).nodes)]).reshape(-1, 2)
        unlinked = unlinked[space.walls.is_free(unlinked)]
        return sample_roadmap(space, unlinked, self.seed, budget) if len(unlinked) else roadmap


def _kind(scenario: Scenario, robot: Robot) -> Hashable:
    avoided = frozenset(scenario.zones[zone] for zone in robot.avoid)
    within = scenario.zones[robot.within] if robot.within else None
    return round(robot.size, 9), round(robot.margin, 9), avoided, within  # its spots at stations depend on the margin


def _cached(store: dict[Hashable, Value], key: Hashable, make: Callable[[], Value]) -> Value:
    if key not in store:
        store[key] = make()
    return store[key]
