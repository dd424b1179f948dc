"""Who goes first wherever two routes share space, and so how far each robot may drive.

This is an action dependency graph (Hönig et al. 2019), whose actions are the steps from one waypoint to the next.
A robot may enter a waypoint only when every robot that the plan has near it earlier has left. Each such wait points
back in planned time, so no delay can make robots wait for each other in a circle.

The graph is worked out only for the next few metres of each route, and again as the robot gets there.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.geometry import Floats, Ints

_TOUCHING = 1e-3  # metres of overlap that are rounding error
_INSTANT = 1e-12


@dataclass(frozen=True)
class _Waits:
    """Waypoint `entries[k]` and all after it are closed until `other` has reached its waypoint `needs[k]`."""

    other: str
    entries: list[int]
    needs: list[int]


@dataclass(frozen=True)
class _Window:
    """The waits of a route up to the waypoint `end`. They are due to be renewed at the waypoint `renewal`."""

    renewal: int
    end: int
    waits: list[_Waits]


class _Timeline:
    """A route's knots as arrays. A piece is the waypoints from one knot up to, but without, the next."""

    def __init__(self, route: Route) -> None:
        self.route, knots = route, route.knots
        self._points, self._numbers = np.array(knots.points), np.array(knots.numbers)
        self._arrive, self._leave = np.array(knots.arrive), np.minimum(knots.leave, 1e18)
        self._low = np.minimum(self._points[:-1], self._points[1:])
        self._high = np.maximum(self._points[:-1], self._points[1:])
        self._moments = np.column_stack([self._arrive, self._leave]).ravel()
        self._places = np.repeat(self._points, 2, axis=0).T.copy()
        self._start = self._positions(np.zeros(1))[0].tolist()

    def _positions(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self._moments, axis) for axis in self._places])

    def _pieces_near(self, progress: int, until: float, low: Floats, high: Floats) -> Ints:
        """Those that it has yet to finish, that the plan begins before a time, and that reach into a box."""
        knots = self.route.knots
        ahead = slice(bisect_right(knots.numbers, progress) - 1, bisect_left(knots.leave, until))
        return ahead.start + np.flatnonzero(((self._low[ahead] < high) & (self._high[ahead] > low)).all(axis=1))

    def _reach(self, points: Floats, times: Floats, apart: float, at_first: float) -> Floats:
        """Robots that start inside each other's margins may stay as close as they start, until they have parted.

        Were each held to the distance that the plan has at that moment, they could only creep on in lockstep.
        """
        planned = np.hypot(*(points - self._positions(times)).T)
        if at_first >= apart:
            return np.asarray(np.minimum(planned, apart))
        is_parting = maximum_filter1d(planned < apart, 2 * round(apart / SPACING) + 1)
        return np.asarray(np.minimum(planned, np.where(is_parting, at_first, apart)))

    def needs(self, progress: int, points: Floats, times: Floats, box: Floats, other: "_Timeline") -> Ints | None:
        """For each of another's points, the waypoint by which this robot has last been near it before its time."""
        apart = self.route.body.size + other.route.body.size
        pieces = self._pieces_near(progress, times[-1], box[0] - apart, box[1] + apart)
        if not len(pieces):
            return None
        reach = np.maximum(self._reach(points, times, apart, math.dist(self._start, other._start)) - _TOUCHING, 0)[
            :, None
        ]
        steps = self._numbers[pieces + 1] - self._numbers[pieces]
        stride = (self._points[pieces + 1] - self._points[pieces]) / steps[:, None]
        length, offset = np.hypot(*stride.T), points[:, None] - self._points[pieces]
        along = (offset * stride).sum(axis=2) / length
        half_chord = np.sqrt(np.maximum(reach**2 - (offset**2).sum(axis=2) + along**2, 0))
        pace = np.maximum((self._arrive[pieces + 1] - self._leave[pieces]) / steps, _INSTANT)
        in_time = np.minimum((times[:, None] - self._leave[pieces]) / pace, steps)
        last = np.ceil(np.minimum((along + half_chord) / length, in_time)) - 1
        is_near = (last >= 0) & (last > (along - half_chord) / length)
        return np.asarray(np.where(is_near, self._numbers[pieces] + last + 1, 0).max(axis=1).astype(int))


class DependencyGraph:
    """It sees at least `sight` metres ahead of each robot."""

    def __init__(self, routes: Mapping[str, Route], sight: float = 5.0) -> None:
        self._routes, self._sight = routes, sight
        self._windows: dict[str, _Window] = {}
        # The plan goes round all of a lost robot's stretch, so nobody has to wait for it.
        self._lines = {name: _Timeline(route) for name, route in routes.items() if not route.itinerary.lost}

    def _window(self, name: str, progress: Mapping[str, int]) -> _Window:
        route, start = self._routes[name], progress[name]
        if (own := self._lines.get(name)) is None:
            return _Window(route.last + 1, route.last, [])
        end = route.ahead(start, 2 * self._sight)
        points, times = np.array(route.stretch(start, end)), np.array([*map(route.arrival, range(start, end + 1))])
        box, waits = np.array([points.min(axis=0), points.max(axis=0)]), []
        for other, line in self._lines.items():
            if other != name and (needs := line.needs(progress[other], points, times, box, own)) is not None:
                needs = np.maximum.accumulate(needs)
                if len(entries := np.flatnonzero(np.diff(needs, prepend=0))):
                    waits.append(_Waits(other, (entries + start).tolist(), needs[entries].tolist()))
        return _Window(route.last + 1 if end == route.last else route.ahead(end, -self._sight) - 1, end, waits)

    def limits(self, progress: Mapping[str, int]) -> dict[str, tuple[int, str | None]]:
        """Each robot's last open waypoint, and the robot that it waits for there."""
        for name in self._routes:
            if name not in self._windows or progress[name] >= self._windows[name].renewal:
                self._windows[name] = self._window(name, progress)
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
        for waits in self._windows[name].waits:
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
        return route.arrival(min(progress[name] + 1, route.last))
