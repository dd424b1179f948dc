"""When the other robots close a zoning's bars to one robot."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property

from cbtamp_ros.model.geometry import Point
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.collision import Interval
from cbtamp_ros.motion.legs import Leg, Stay
from cbtamp_ros.world.zoning import Zoning

_INSTANT = 1e-6


class Closures:
    def __init__(self, agent: Agent, zoning: Zoning, others: Iterable[Leg]) -> None:
        self._agent, self._zoning, self._others = agent, zoning, others
        self._closed: dict[int, list[Interval]] = {}

    @cached_property
    def _stays(self) -> dict[int, list[Stay]]:
        """By bar. Each is unbroken, and has the headway at both ends."""
        stays: dict[int, list[Stay]] = {}
        pieces = (stay for leg in self._others for stay in leg.stays)
        for start, end, bar, robot in sorted(pieces, key=lambda stay: (stay.robot, stay.start)):
            headway, known = self._agent.headway[robot], stays.setdefault(bar, [])
            if known and known[-1].robot == robot and known[-1].end >= start - headway - _INSTANT:
                known[-1] = known[-1]._replace(end=max(known[-1].end, end + headway))
            else:
                known.append(Stay(start - headway, end + headway, bar, robot))
        return stays

    def closed(self, number: int) -> list[Interval]:
        """In order of their starts."""
        if number not in self._closed:
            bar = self._zoning.bars[number]
            stays = self._stays.get(bar.watches, [])
            changes = sorted([*((stay.start, 1) for stay in stays), *((stay.end, -1) for stay in stays)])
            counts = itertools.accumulate(change for _, change in changes)
            spells = zip(itertools.pairwise(time for time, _ in changes), counts, strict=False)
            full: list[Interval] = [(-math.inf, bar.opens_at)] * (bar.opens_at > -math.inf)
            for (start, end), count in spells:
                if count >= bar.crowd:  # spells that meet are one, or a robot could slip in between them
                    full.append((full.pop()[0] if full and full[-1][1] == start else start, end))
            self._closed[number] = full
        return self._closed[number]

    def at(self, point: Point) -> list[Interval]:
        """When the robot may not be at a point."""
        closed = [spell for bar in self._zoning.bars_at(point) for spell in self.closed(bar)]
        if self._zoning.may_rest(point):
            return closed
        # It cannot wait here for a full zone to empty. Each such moment begins a safe interval, to be tried afresh.
        crowded = (number for number, bar in enumerate(self._zoning.bars) if bar.watches == number)
        return closed + [(end, end) for bar in crowded for _, end in self.closed(bar) if end < math.inf]

    def departure(self, origin: Point, target: Point, time: float) -> float:
        """The first time from `time` on at which it may set off."""
        passed = self._agent.bars_on(origin, target)
        for start, end in sorted(
            (a - leaves, b - enters) for bar, enters, leaves in passed for a, b in self.closed(bar)
        ):
            if start + 1e-9 < time < end:
                time = end
        return time

    def crowding(self, leg: Leg) -> Iterator[int]:
        """The robots because of which a leg is within a bar while that is closed."""
        for own in leg.stays:
            for start, end in self.closed(own.bar):
                start, end = max(start, own.start) + _INSTANT, min(end, own.end) - _INSTANT
                others = self._stays.get(self._zoning.bars[own.bar].watches, []) if start < end else []
                yield from (other.robot for other in others if other.start < end and other.end > start)
