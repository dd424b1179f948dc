"""What the other robots' legs leave free for one robot."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cbtamp_ros.model.geometry import Point, bearing, between
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.bars import Closures
from cbtamp_ros.motion.collision import Interval, Sweep, gaps_between, overlap, unsafe_departures
from cbtamp_ros.motion.legs import Cell, Leg, SippState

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

    def __init__(self, agent: Agent, legs: Iterable[Leg] = (), since: float = 0.0) -> None:
        self.agent = agent
        self._headway = max(agent.headway)
        others = [leg for leg in legs if leg.agent is not agent and leg.end + self._headway >= since]
        self._grids, zoning = [leg.cells for leg in others], agent.roadmap.zoning
        self._closures = Closures(agent, zoning, others) if zoning and zoning.bars else None
        self._nearby: dict[Cell | tuple[Cell, ...], list[Sweep]] = {}
        self._intervals: dict[Point, list[Interval]] = {}

    def safe_intervals(self, point: Point) -> list[Interval]:
        """When the robot may stand at a point."""
        if not (self._grids or self._closures):
            return _ALWAYS
        if (known := self._intervals.get(point)) is None:
            sweeps = self._in_cell(self._cell(point))
            blocked = [hit for hit, _ in self._passing(point, sweeps, point in self.agent.docks)]
            blocked += self._closures.at(point) if self._closures else []
            known = self._intervals[point] = gaps_between(blocked) if blocked else _ALWAYS
        return known

    def settle(self, state: SippState) -> SippState | None:
        """The state with the end of its safe interval, or None if the robot cannot be there then."""
        for start, end in self.safe_intervals(state.point):
            if start - INSTANT <= state.time <= end + INSTANT:
                return state._replace(until=max(end, state.time))
        return None

    def hop(self, state: SippState, point: Point, interval: Interval) -> SippState | None:
        """The earliest arrival at a point within one of its safe intervals, waiting first if need be."""
        length, (safe_from, safe_until) = math.dist(state.point, point), interval
        if length < 1e-9:
            return state._replace(point=point) if safe_from - INSTANT <= state.time <= safe_until + INSTANT else None
        drive, yaw, ready = self.agent.drive, state.yaw, state.time
        if drive.turn_rate:
            yaw = bearing(state.point, point)
            ready += drive.turning(state.yaw, yaw)
        if (seconds := self.agent.driving(state.point, point)) == math.inf:
            return None
        left, latest = max(ready, safe_from - seconds), min(state.until, safe_until - seconds) + INSTANT
        if self._closures:
            latest = latest if self.agent.roadmap.may_rest(state.point) else min(latest, ready + INSTANT)
            tried = -math.inf
            while tried < left <= latest and left < math.inf:
                tried = self._departure(state.point, point, length, left, latest)
                left = self._closures.departure(state.point, point, tried)
        elif self._grids and left <= latest:
            left = self._departure(state.point, point, length, left, latest)
        return SippState(point, yaw, left + seconds, safe_until, left) if left <= latest and left < math.inf else None

    def first_hop(self, state: SippState, point: Point) -> SippState | None:
        for safe_from, safe_until in self.safe_intervals(point):
            if safe_until >= state.time and (arrived := self.hop(state, point, (safe_from, safe_until))):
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
                headway = self.agent.headway[other.robot]
                if other.end + headway > own.start and other.start - headway < own.end:
                    reach = self._reach(other, own.docked) - _GRAZE
                    unsafe = unsafe_departures(own.x, own.y, own.vx, own.vy, own.end - own.start, other, reach)
                    if unsafe and unsafe.start - headway + INSTANT < own.start < unsafe.end + headway - INSTANT:
                        yield Conflict(own.robot, other.robot, own.start, (own.mid_x, own.mid_y))

    def in_the_way_by_rule(self, leg: Leg) -> Iterator[int]:
        """The robots with which a finished leg of this robot would share a passage, or overfill a zone."""
        return self._closures.crowding(leg) if self._closures else iter(())

    def _reach(self, other: Sweep, docked: bool) -> float:
        return (self.agent.docked_reach if docked and other.docked else self.agent.reach)[other.robot]

    def _cell(self, point: Point) -> Cell:
        x, y = point
        return int(x // self.agent.cell), int(y // self.agent.cell)

    def _in_cell(self, cell: Cell) -> list[Sweep]:
        if (sweeps := self._nearby.get(cell)) is None:
            sweeps = self._nearby[cell] = sorted([s for grid in self._grids if cell in grid for s in grid[cell]])
        return sweeps

    def _along(self, origin: Point, target: Point, length: float) -> list[Sweep]:
        """The sweeps that may touch a straight way, by start time."""
        if length <= self.agent.cell:
            return self._in_cell(self._cell(((origin[0] + target[0]) / 2, (origin[1] + target[1]) / 2)))
        count = math.ceil(length / self.agent.cell)
        cells = tuple([self._cell(between(origin, target, (index + 0.5) / count)) for index in range(count)])
        if (sweeps := self._nearby.get(cells)) is None:
            sweeps = self._nearby[cells] = sorted(set().union(*map(self._in_cell, cells)))
        return sweeps

    def _passing(
        self, point: Point, sweeps: list[Sweep], docked: bool, graze: float = 0.0
    ) -> list[tuple[Interval, Sweep]]:
        x, y = point
        reaches, headways, hypot = self.agent.reach, self.agent.headway, math.hypot
        passing = []
        for sweep in sweeps:
            if hypot(sweep.mid_x - x, sweep.mid_y - y) < sweep.spread + reaches[sweep.robot]:
                reach, headway = self._reach(sweep, docked) - graze, headways[sweep.robot]
                if near := overlap(sweep.x - x, sweep.y - y, sweep.vx, sweep.vy, sweep.end - sweep.start, reach):
                    enters, leaves = near
                    passing.append(((sweep.start + enters - headway, sweep.start + leaves + headway), sweep))
        return passing

    def _departure(self, origin: Point, target: Point, length: float, time: float, latest: float) -> float:
        """The first safe time from `time` on to set off; later than `latest` if there is none until then."""
        agent, (x, y), (target_x, target_y) = self.agent, origin, target
        dx, dy = (target_x - x) / length, (target_y - y) / length
        seconds, margin = agent.driving(origin, target), self._headway
        docked = origin in agent.docks or target in agent.docks
        blocked: list[Interval] = []
        knots: list[tuple[float, float]] = []
        for sweep in self._along(origin, target, length):
            if sweep.end + margin <= time:
                continue
            if sweep.start - margin >= time + seconds or time > latest:
                break
            near = sweep.spread + agent.reach[sweep.robot]
            east, north = sweep.mid_x - x, sweep.mid_y - y
            ahead, aside = east * dx + north * dy, east * dy - north * dx
            if abs(aside) >= near or ahead <= -near or ahead >= length + near:
                continue
            reach, headway = self._reach(sweep, docked), agent.headway[sweep.robot]
            knots = knots or agent.profile(origin, target)
            for (start, first), (end, last) in itertools.pairwise(knots):
                speed, done = (last - first) * length / (end - start), first * length
                hit = unsafe_departures(x + dx * done, y + dy * done, dx * speed, dy * speed, end - start, sweep, reach)
                if hit and hit.end + headway - start > time:
                    blocked.append((hit.start - headway - start, hit.end + headway - start))
            blocked.sort()
            for start, end in blocked:
                if start + 1e-9 < time < end:
                    time = end
        return time
