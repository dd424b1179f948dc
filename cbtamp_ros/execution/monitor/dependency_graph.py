"""Who goes first wherever two routes share space, and so how far each robot may drive.

This is an action dependency graph (Hönig et al. 2019), whose actions are the steps from one waypoint to the next.
A robot may enter a waypoint only when every robot that the plan has near it earlier has left. Each such wait points
back in planned time, so no delay can make robots wait for each other in a circle.
"""

import itertools
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.geometry import Floats, Ints

_TOUCHING = 1e-3  # metres of overlap that are rounding error


@dataclass(frozen=True)
class _Waits:
    """Waypoint `entries[k]` and all after it are closed until `other` has reached its waypoint `needs[k]`."""

    other: str
    entries: list[int]
    needs: list[int]


class _Timeline:
    def __init__(self, route: Route) -> None:
        self.route = route
        self.points = np.array(route.points)
        self.arrive, self.leave = np.array(route.arrive), np.array(route.leave)
        self.tree = cKDTree(self.points)

    def positions(self, times: Floats) -> Floats:
        moments = np.column_stack([self.arrive, np.minimum(self.leave, 1e18)]).ravel()
        return np.column_stack([np.interp(times, moments, np.repeat(axis, 2)) for axis in self.points.T])


class DependencyGraph:
    def __init__(self, routes: Mapping[str, Route]) -> None:
        self._routes = routes
        self._waits: dict[str, list[_Waits]] = {name: [] for name in routes}
        # The plan goes round all of a lost robot's stretch, so nobody has to wait for it.
        lines = {name: _Timeline(route) for name, route in routes.items() if not route.itinerary.lost}
        for (name, line), (other_name, other) in itertools.combinations(lines.items(), 2):
            apart = line.route.body.size + other.route.body.size
            near = line.tree.sparse_distance_matrix(other.tree, apart - _TOUCHING, output_type="ndarray")
            if len(near):
                self._add(name, line, near["i"], other_name, other, near["j"], near["v"])
                self._add(other_name, other, near["j"], name, line, near["i"], near["v"])

    def _add(
        self, name: str, line: _Timeline, mine: Ints, other_name: str, other: _Timeline, theirs: Ints, apart: Floats
    ) -> None:
        # Robots that start inside each other's margins may stay as close as the plan has them.
        planned = np.hypot(*(line.points - other.positions(line.arrive)).T)
        earlier = (other.leave[theirs] < line.arrive[mine]) & (apart < planned[mine] - _TOUCHING)
        needs = np.zeros(len(line.points), dtype=int)
        np.maximum.at(needs, mine[earlier], theirs[earlier] + 1)
        needs = np.maximum.accumulate(needs)
        entries = np.flatnonzero(np.diff(needs, prepend=0))
        if len(entries):
            numbers = (entries + line.route.first).tolist(), (needs[entries] + other.route.first).tolist()
            self._waits[name].append(_Waits(other_name, *numbers))

    def limits(self, progress: Mapping[str, int]) -> dict[str, tuple[int, str | None]]:
        """Each robot's last open waypoint, and the robot that it waits for there."""
        limits = {name: self._limit(name, progress) for name in self._routes}
        if circle := self._circle(progress, limits):
            # The plan has these robots brush past each other, closer than waypoints can tell. The one due first
            # takes a step: the others are then at most one waypoint short of where the plan wants them.
            first = min(circle, key=lambda name: self._next_arrival(name, progress))
            limit, leader = self._limit(first, {**progress, **{name: progress[name] + 1 for name in circle}})
            limits[first] = min(limit, progress[first] + 1), leader
        return limits

    def _limit(self, name: str, progress: Mapping[str, int]) -> tuple[int, str | None]:
        limit, leader = self._routes[name].last, None
        for waits in self._waits[name]:
            pending = bisect_right(waits.needs, progress[waits.other])
            if pending < len(waits.entries) and waits.entries[pending] <= limit:
                limit, leader = waits.entries[pending] - 1, waits.other
        return limit, leader

    def _circle(self, progress: Mapping[str, int], limits: Mapping[str, tuple[int, str | None]]) -> set[str]:
        """The robots that stand waiting only for robots that stand waiting too."""
        stuck = {name for name, (limit, leader) in limits.items() if leader and limit <= progress[name]}
        while free := {name for name in stuck if limits[name][1] not in stuck}:
            stuck -= free
        return stuck

    def _next_arrival(self, name: str, progress: Mapping[str, int]) -> float:
        route = self._routes[name]
        return route.arrive[min(progress[name] + 1, route.last) - route.first]
