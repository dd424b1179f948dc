"""Who goes first wherever two routes share space, and so how far each robot may drive.

This is an action dependency graph (Hönig et al. 2019), whose actions are the steps from one waypoint to the next.
A robot may enter a waypoint only when every robot that the plan has near it earlier has left. Each such wait points
back in planned time, so no delay can make robots wait for each other in a circle.

The graph is worked out only for the next few metres of each route, and again as the robot gets there.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from cbtamp_ros.execution.route import Route


@dataclass(frozen=True)
class _Waits:
    """Waypoint `entries[k]` and all after it are closed until another robot has reached its waypoint `needs[k]`."""

    entries: list[int]
    needs: list[int]


@dataclass(frozen=True)
class _Window:
    """The waits of a route up to the waypoint `end`, by robot. They are due to be renewed at the waypoint `renewal`."""

    renewal: int
    end: int
    waits: dict[str, _Waits]


class DependencyGraph:
    """It sees at least `sight` metres ahead of each robot."""

    def __init__(self, routes: Mapping[str, Route], sight: float = 5.0) -> None:
        self._routes, self._sight = routes, sight
        self._windows: dict[str, _Window] = {}
        self._changed: set[str] = set()

    def follow(self, routes: Mapping[str, Route], sight: float) -> None:
        """Go on with another schedule. What lies between two routes that it has kept is not worked out again."""
        self._changed |= {name for name, route in routes.items() if route is not self._routes.get(name)}
        self._windows = {name: each for name, each in self._windows.items() if name in routes.keys() - self._changed}
        self._routes, self._sight = routes, sight

    def _window(self, name: str, progress: Mapping[str, int]) -> _Window:
        route = self._routes[name]
        if route.itinerary.lost:
            return _Window(route.last + 1, route.last, {})
        end = route.ahead(progress[name], 2 * self._sight)
        window = _Window(route.last + 1 if end == route.last else route.ahead(end, -self._sight) - 1, end, {})
        self._find_waits(name, window, self._routes, progress)
        return window

    def _find_waits(self, name: str, window: _Window, others: Iterable[str], progress: Mapping[str, int]) -> None:
        waypoints = self._routes[name].timeline.waypoints(progress[name], window.end)
        for other in others:
            window.waits.pop(other, None)
            route = self._routes[other]
            # The plan goes round all of a lost robot's stretch, so nobody has to wait for it.
            if other == name or route.itinerary.lost:
                continue
            if (needs := route.timeline.needs(progress[other], waypoints)) is not None:
                needs = np.maximum.accumulate(needs)
                if len(entries := np.flatnonzero(np.diff(needs, prepend=0))):
                    window.waits[other] = _Waits((entries + waypoints.first).tolist(), needs[entries].tolist())

    def limits(self, progress: Mapping[str, int]) -> dict[str, tuple[int, str | None]]:
        """Each robot's last open waypoint, and the robot that it waits for there."""
        changed, self._changed = sorted(self._changed), set()
        for name, route in self._routes.items():
            if name not in self._windows or progress[name] >= self._windows[name].renewal:
                self._windows[name] = self._window(name, progress)
            elif changed and not route.itinerary.lost:
                self._find_waits(name, self._windows[name], changed, progress)
        limits = {name: self._limit(name, progress) for name in self._routes}
        if circle := self._circle(progress, limits):
            # The plan has these robots brush past each other, closer than waypoints can tell. The one due first
            # takes a step: the others are then at most one waypoint short of where the plan wants them.
            first = min(circle, key=lambda name: self._next_arrival(name, progress))
            limit, leader = self._limit(first, {**progress, **{name: progress[name] + 1 for name in circle}})
            limits[first] = min(limit, progress[first] + 1), leader
        return limits

    def _limit(self, name: str, progress: Mapping[str, int]) -> tuple[int, str | None]:
        limit, leader = self._windows[name].end, None
        for other, waits in self._windows[name].waits.items():
            pending = bisect_right(waits.needs, progress[other])
            if pending < len(waits.entries) and waits.entries[pending] <= limit:
                limit, leader = waits.entries[pending] - 1, other
        return limit, leader

    def _circle(self, progress: Mapping[str, int], limits: Mapping[str, tuple[int, str | None]]) -> set[str]:
        """The robots that stand waiting only for robots that stand waiting too."""
        stuck = {name for name, (limit, leader) in limits.items() if leader and limit <= progress[name]}
        while free := {name for name in stuck if limits[name][1] not in stuck}:
            stuck -= free
        return stuck

    def _next_arrival(self, name: str, progress: Mapping[str, int]) -> float:
        route = self._routes[name]
        return route.arrival(min(progress[name] + 1, route.last))
