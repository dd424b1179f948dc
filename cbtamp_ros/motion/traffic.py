"""What the other robots' legs leave free for one robot."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cbtamp_ros.model.geometry import Point, between
from cbtamp_ros.motion.collision import Interval, Sweep, gaps_between, overlap, unsafe_departures
from cbtamp_ros.motion.fleet import Mover
from cbtamp_ros.motion.legs import Cell, Halt, Leg

INSTANT = 1e-6  # seconds: rounding error in a time
_GRAZE = 1e-5  # metres: rounding must not turn a planned touch into a conflict
_ALWAYS = [(-math.inf, math.inf)]


class Conflict(NamedTuple):
    robot: int
    other: int
    time: float
    point: Point


class Traffic:
    """A read-only view, from the time `since` on. Everything is worked out when first asked for."""

    def __init__(self, mover: Mover, legs: Iterable[Leg] = (), since: float = 0.0) -> None:
        self.mover = mover
        self._headway = max(mover.headway)
        self._grids = [leg.cells for leg in legs if leg.mover is not mover and leg.end + self._headway >= since]
        self._nearby: dict[Cell | tuple[Cell, ...], list[Sweep]] = {}
        self._intervals: dict[Point, list[Interval]] = {}

    def safe_intervals(self, point: Point) -> list[Interval]:
        """When the robot may stand at a point."""
        if not self._grids:
            return _ALWAYS
        if (known := self._intervals.get(point)) is None:
            sweeps = self._in_cell(self._cell(point))
            blocked = [hit for hit, _ in self._passing(point, sweeps, point in self.mover.docks)]
            known = self._intervals[point] = gaps_between(blocked) if blocked else _ALWAYS
        return known

    def settle(self, halt: Halt) -> Halt | None:
        """The halt with the end of its safe interval, or None if the robot cannot be there then."""
        for start, end in self.safe_intervals(halt.point):
            if start - INSTANT <= halt.time <= end + INSTANT:
                return halt._replace(until=max(end, halt.time))
        return None

    def hop(self, halt: Halt, point: Point, interval: Interval) -> Halt | None:
        """The earliest arrival at a point within one of its safe intervals, waiting first if need be."""
        length = math.dist(halt.point, point)
        if length < 1e-9:
            return halt._replace(point=point) if interval[0] - INSTANT <= halt.time <= interval[1] + INSTANT else None
        drive, yaw, ready = self.mover.drive, halt.yaw, halt.time
        if drive.turn_rate:
            yaw = math.atan2(point[1] - halt.point[1], point[0] - halt.point[0])
            ready += drive.turning(halt.yaw, yaw)
        seconds = drive.driving(length)
        left, latest = max(ready, interval[0] - seconds), min(halt.until, interval[1] - seconds) + INSTANT
        if self._grids and left <= latest:
            left = self._departure(halt.point, point, length, left, latest)
        return Halt(point, yaw, left + seconds, interval[1], left) if left <= latest and left < math.inf else None

    def first_hop(self, halt: Halt, point: Point) -> Halt | None:
        for interval in self.safe_intervals(point):
            if interval[1] >= halt.time and (arrived := self.hop(halt, point, interval)):
                return arrived
        return None

    def conflicts(self, leg: Leg) -> Iterator[Conflict]:
        """Where a finished leg of this robot comes too close to the traffic."""
        for own in leg.sweeps:
            others = self._in_cell(self._cell((own.mid_x, own.mid_y)))
            if own.spread == 0:
                for (start, end), other in self._passing((own.x, own.y), others, own.docked, _GRAZE):
                    if start < own.end - INSTANT and end > own.start + INSTANT:
                        yield Conflict(own.robot, other.robot, max(start, own.start), (own.x, own.y))
                continue
            for other in others:
                headway = self.mover.headway[other.robot]
                if other.end + headway > own.start and other.start - headway < own.end:
                    reach = self._reach(other, own.docked) - _GRAZE
                    hit = unsafe_departures(own.x, own.y, own.vx, own.vy, own.end - own.start, other, reach)
                    if hit and hit[0] - headway + INSTANT < own.start < hit[1] + headway - INSTANT:
                        yield Conflict(own.robot, other.robot, own.start, (own.mid_x, own.mid_y))

    def _reach(self, other: Sweep, docked: bool) -> float:
        return (self.mover.docked_reach if docked and other.docked else self.mover.reach)[other.robot]

    def _cell(self, point: Point) -> Cell:
        return int(point[0] // self.mover.cell), int(point[1] // self.mover.cell)

    def _in_cell(self, cell: Cell) -> list[Sweep]:
        if (sweeps := self._nearby.get(cell)) is None:
            sweeps = self._nearby[cell] = sorted([s for grid in self._grids if cell in grid for s in grid[cell]])
        return sweeps

    def _along(self, origin: Point, target: Point, length: float) -> list[Sweep]:
        """The sweeps that may touch a straight way, by start time."""
        if length <= self.mover.cell:
            return self._in_cell(self._cell(((origin[0] + target[0]) / 2, (origin[1] + target[1]) / 2)))
        count = math.ceil(length / self.mover.cell)
        cells = tuple([self._cell(between(origin, target, (index + 0.5) / count)) for index in range(count)])
        if (sweeps := self._nearby.get(cells)) is None:
            sweeps = self._nearby[cells] = sorted(set().union(*map(self._in_cell, cells)))
        return sweeps

    def _passing(
        self, point: Point, sweeps: list[Sweep], docked: bool, graze: float = 0.0
    ) -> list[tuple[Interval, Sweep]]:
        x, y = point
        reaches, headways, hypot = self.mover.reach, self.mover.headway, math.hypot
        passing = []
        for sweep in sweeps:
            if hypot(sweep[2] - x, sweep[3] - y) < sweep[4] + reaches[sweep[9]]:
                start, end, _, _, _, sx, sy, vx, vy, robot, _ = sweep
                if hit := overlap(sx - x, sy - y, vx, vy, end - start, self._reach(sweep, docked) - graze):
                    passing.append(((start + hit[0] - headways[robot], start + hit[1] + headways[robot]), sweep))
        return passing

    def _departure(self, origin: Point, target: Point, length: float, time: float, latest: float) -> float:
        """The first safe time from `time` on to set off; later than `latest` if there is none until then."""
        mover, (x, y) = self.mover, origin
        dx, dy = (target[0] - x) / length, (target[1] - y) / length
        seconds, margin = mover.drive.driving(length), self._headway
        docked = origin in mover.docks or target in mover.docks
        blocked: list[Interval] = []
        for sweep in self._along(origin, target, length):
            if sweep[1] + margin <= time:
                continue
            if sweep[0] - margin >= time + seconds or time > latest:
                break
            near = sweep[4] + mover.reach[sweep[9]]
            ahead, aside = (sweep[2] - x) * dx + (sweep[3] - y) * dy, (sweep[2] - x) * dy - (sweep[3] - y) * dx
            if abs(aside) >= near or ahead <= -near or ahead >= length + near:
                continue
            reach, headway = self._reach(sweep, docked), mover.headway[sweep.robot]
            for (start, first), (end, last) in itertools.pairwise(mover.drive.profile(length)):
                speed, done = (last - first) * length / (end - start), first * length
                hit = unsafe_departures(x + dx * done, y + dy * done, dx * speed, dy * speed, end - start, sweep, reach)
                if hit and hit[1] + headway - start > time:
                    blocked.append((hit[0] - headway - start, hit[1] + headway - start))
            blocked.sort()
            for start, end in blocked:
                if start + 1e-9 < time < end:
                    time = end
        return time
