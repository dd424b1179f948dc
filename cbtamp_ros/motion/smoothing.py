"""Pulls a timed route taut without making it later or unsafe.

Every change must reach some corner of the old route in the same safe interval, in time for the old departure. The
old route's remainder then still holds, so smoothing cannot fail.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Point, bearing, between
from cbtamp_ros.motion.legs import SippState, TimedRoute
from cbtamp_ros.motion.traffic import INSTANT, Traffic

# More entries in these give slightly shorter paths, for a wall test each.
_SKIPS = (2, 3, 4, 6, 8, 11, 15, 21, 29, 40, 56, 80, 120, 200)  # how many corners ahead a shortcut may aim
_SLIDES = (0.15, 0.5, 1.5, 4.0, 10.0)  # how far a corner may slide along a neighbouring piece, in robot sizes
_CHAMFERS = (0.3, 0.55, 1.2)  # how much of a corner may be cut off, in robot sizes
_WORK_PER_WALL_TEST = 6  # in the units of `Budget`


class _Corner(NamedTuple):
    """A corner of the old route, with the time and direction in which the robot has to be ready to leave it."""

    point: Point
    until: float
    leave: float
    leave_yaw: float | None


class Smoother:
    def __init__(self, traffic: Traffic, budget: Budget, final_yaw: float | None = None) -> None:
        self._traffic, self._budget, self._final_yaw = traffic, budget, final_yaw
        self._drive, self._space = traffic.agent.drive, traffic.agent.roadmap.space
        self._is_zoned = traffic.agent.roadmap.zoning is not None
        # Real robots gain nothing from many tiny corners.
        self._worthwhile = 0.1 if self._drive.turn_rate else 0.015 * self._space.size / 0.3 / self._drive.speed
        self._shortest_piece = 0.1 if self._drive.turn_rate else 1e-3

    def smooth(self, route: TimedRoute, rounds: int = 3) -> TimedRoute:
        return self.tighten(self.shortcut(route), rounds)

    def shortcut(self, route: TimedRoute) -> TimedRoute:
        """Skip corners."""
        if len(route) < 3:
            return route
        corners, smooth, at = self._corners(route), [route[0]], 0
        while at < len(route) - 1:
            ahead = sorted({min(at + skip, len(route) - 1) for skip in _SKIPS} - {at + 1}, reverse=True)
            visible = self._visible([(smooth[-1].point, corners[index].point) for index in ahead])
            for index in [*(index for index, sees in zip(ahead, visible, strict=True) if sees), at + 1]:
                if arrived := self._rejoin(smooth[-1], (), corners[index]):
                    break
            else:
                return route
            smooth += arrived
            at = index
        return smooth

    def tighten(self, route: TimedRoute, rounds: int) -> TimedRoute:
        """Drop, slide and chamfer corners until that stops paying."""
        settled: set[tuple[Point, Point, Point]] = set()
        for _ in range(rounds):
            known = len(settled)
            route = self._tighten_once(route, settled)
            if len(settled) == known:
                break
        return route

    def _tighten_once(self, route: TimedRoute, tried: set[tuple[Point, Point, Point]]) -> TimedRoute:
        corners, tight = self._corners(route), [route[0]]
        for index in range(1, len(route)):
            bend = tight[-1].point, corners[index].point, corners[min(index + 1, len(route) - 1)].point
            arrived = None
            if index + 1 < len(route) and bend not in tried:
                tried.add(bend)
                ways = (self._rejoin(tight[-1], way, corners[index + 1]) for way in self._better_ways(*bend))
                if arrived := next(filter(None, ways), None):
                    tight += arrived[:-1]
                    continue
            if (arrived := self._rejoin(tight[-1], (), corners[index])) is None:
                return route
            tight += arrived
        return tight

    def _better_ways(self, before: Point, corner: Point, after: Point) -> Iterator[Sequence[Point]]:
        """Points to pass instead of a corner, clear of walls, the fastest first."""
        now = self._seconds(before, corner, after)
        if now - (direct := self._seconds(before, after)) < 1e-9 and not (self._is_zoned and direct > now + 1e-9):
            yield ()  # a corner in a straight line
            return
        size, leg_in, leg_out = self._space.size, math.dist(before, corner), math.dist(corner, after)
        back = {d: between(corner, before, d * size / leg_in) for d in _SLIDES + _CHAMFERS if d * size < leg_in}
        on = {d: between(corner, after, d * size / leg_out) for d in _SLIDES + _CHAMFERS if d * size < leg_out}
        ways: list[tuple[Sequence[Point], tuple[Point, Point]]] = [((), (before, after))]
        ways += [((back[d],), (back[d], after)) for d in _SLIDES if d in back]
        ways += [((on[d],), (before, on[d])) for d in _SLIDES if d in on]
        ways += [((back[d], on[d]), (back[d], on[d])) for d in _CHAMFERS if d in back and d in on]
        timed = [(self._seconds(before, *way, after), way, new) for way, new in ways]
        timed = sorted(
            (seconds, way, new) for seconds, way, new in timed if not way or seconds < now - self._worthwhile
        )
        for (_, way, _), sees in zip(timed, self._visible([new for *_, new in timed]), strict=True):
            if sees:
                yield way

    def _seconds(self, *points: Point) -> float:
        """The time to drive a chain of points, with no traffic."""
        total, yaw = 0.0, None
        for index in range(len(points) - 1):
            length = math.dist(points[index], points[index + 1])
            if length < self._shortest_piece and len(points) > 2:
                total += self._worthwhile * 10
            total += self._traffic.agent.driving(points[index], points[index + 1])
            if self._drive.turn_rate:
                heading = bearing(points[index], points[index + 1])
                total += self._drive.turning(yaw, heading)
                yaw = heading
        return total

    def _visible(self, pieces: Sequence[tuple[Point, Point]]) -> list[bool]:
        if not pieces:
            return []
        self._budget.spend(_WORK_PER_WALL_TEST)
        ends = np.array(pieces)
        visible: list[bool] = self._space.passable(ends[:, 0], ends[:, 1]).tolist()
        return visible

    def _corners(self, route: TimedRoute) -> list[_Corner]:
        last = route[-1]
        done = last.time + self._drive.turning(last.yaw, self._final_yaw)
        leaving = [*((state.left or 0.0, state.yaw) for state in route[1:]), (done, self._final_yaw)]
        return [_Corner(state.point, state.until, *leave) for state, leave in zip(route, leaving, strict=True)]

    def _rejoin(self, state: SippState, way: Sequence[Point], corner: _Corner) -> TimedRoute | None:
        """The states from one state, by way of some points, to a corner of the old route."""
        states = [state]
        for point in way:
            if (passed := self._traffic.first_hop(states[-1], point)) is None:
                return None
            states.append(passed)
        intervals = self._traffic.safe_intervals(corner.point)
        interval = next(((start, end) for start, end in intervals if end >= corner.until - INSTANT), None)
        if interval is None or (arrived := self._traffic.hop(states[-1], corner.point, interval)) is None:
            return None
        states.append(arrived)
        in_time = arrived.time + self._drive.turning(arrived.yaw, corner.leave_yaw) <= corner.leave + INSTANT
        return states[1:] if in_time and all(a.time < b.time for a, b in itertools.pairwise(states)) else None
