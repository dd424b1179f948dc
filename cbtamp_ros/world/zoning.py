"""What the rules of zones mean for a straight piece of a path."""

import itertools
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Floats, Ints, Point, Shape
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.site_keys import CLEAR_OF, passages, speed_limits

_SIDEWAYS = 1e-9  # metres against a one-way rule that are rounding error
_SLOW_RIM = 0.03  # metres; an executor slows down for a waypoint this near a slow zone, so no path may skim one
_MOST_REMEMBERED = 200_000


class Bar(NamedTuple):
    """No centre may be in `shape` before it `opens_at`, or while a `crowd` is in that of the bar that it `watches`.

    In one that `is_for_motion`, a robot that stands does not count.
    """

    shape: Shape
    watches: int
    crowd: int
    opens_at: float = -math.inf
    is_passage: bool = False
    is_for_motion: bool = False


class Section(NamedTuple):
    """Of a piece, in metres from its start."""

    first: float
    last: float


class Ruling(NamedTuple):
    """`limits` is empty, or has the top speed of every section. `bars` are those that the piece passes."""

    is_allowed: bool
    limits: list[tuple[Section, float]]
    bars: list[tuple[int, Section]]


class Zoning:
    """A *passage* is where no robot may wait: doors and no_stopping zones, as one wherever they touch.

    While a robot is in a passage, no other moves near it. So the monitor can keep it out until it can be cleared right
    through, and yet no robots come to wait for each other in a circle.
    """

    def __init__(self, scenario: Scenario) -> None:
        zones, rules = scenario.zones, scenario.rules
        self._one_ways = [(zones[name], rule.one_way) for name, rule in rules.items() if rule.one_way]
        self._limits = [(shape.buffer(_SLOW_RIM, join_style="mitre"), top) for shape, top in speed_limits(scenario)]
        self.bars: list[Bar] = []
        for name, rule in rules.items():
            if rule.at_most:
                self.bars.append(Bar(zones[name], len(self.bars), rule.at_most))
        reach = 2 * max(robot.size for robot in scenario.robots.values()) + CLEAR_OF
        for passage in passages(scenario):
            doors = [seconds for door, seconds in scenario.doors.items() if passage.intersects(zones[door])]
            self.bars.append(Bar(passage, len(self.bars) + 1, 1, max(doors, default=-math.inf), is_passage=True))
            self.bars.append(Bar(passage.buffer(reach, quad_segs=8), len(self.bars) - 1, 1, is_for_motion=True))
        self.last_opening = max([0.0, *(bar.opens_at for bar in self.bars)])
        self.key: Hashable = tuple(self._one_ways), tuple(self._limits), tuple(self.bars)
        shapes: list[Shape] = [each[0] for each in (*self._one_ways, *self._limits, *self.bars)]
        self._boxes = {id(shape): shape.bounds for shape in shapes}
        self._rulings: dict[tuple[Point, Point], Ruling] = {}
        self._bars_at: dict[Point, list[int]] = {}

    @staticmethod
    def of(scenario: Scenario) -> "Zoning | None":
        has_docks = any(station.dock for station in scenario.stations.values())
        return Zoning(scenario) if scenario.rules or has_docks else None

    def slowness(self, starts: Floats, ends: Floats, speed: float) -> Floats:
        """At least how many times longer each piece takes than at full speed. Infinite if it is forbidden."""
        steps, lines = ends - starts, shapely.linestrings(np.stack([starts, ends], axis=1))
        lengths, slowness = np.hypot(*steps.T), np.ones(len(starts))
        index = shapely.STRtree(lines)

        def shares_in(shape: Shape) -> tuple[Ints, Floats]:
            near = index.query(shape, "intersects")
            near = near[lengths[near] > 0]
            return near, shapely.length(shapely.intersection(lines[near], shape)) / lengths[near]

        for shape, limit in self._limits:
            near, shares = shares_in(shape)
            slowness[near] = np.maximum(slowness[near], 1 + shares * (speed / limit - 1))
        for shape, direction in self._one_ways:
            near, shares = shares_in(shape)
            slowness[near[(shares > 0) & (steps[near] @ direction < -_SIDEWAYS)]] = math.inf
        return slowness

    def ruling(self, origin: Point, target: Point) -> Ruling:
        if (known := self._rulings.get((origin, target))) is None:
            if len(self._rulings) > _MOST_REMEMBERED:
                self._rulings, self._bars_at = {}, {}
            known = self._rulings[origin, target] = self._rule_on(origin, target)
        return known

    def _rule_on(self, origin: Point, target: Point) -> Ruling:
        (x, y), (to_x, to_y), length = origin, target, math.dist(origin, target)
        against = (shape for shape, (dx, dy) in self._one_ways if (to_x - x) * dx + (to_y - y) * dy < -_SIDEWAYS)
        if any(self._sections(shape, origin, target) for shape in against):
            return Ruling(False, [], [])
        slow = [(each, limit) for shape, limit in self._limits for each in self._sections(shape, origin, target)]
        ends = {end for section, _ in slow for end in section if 1e-6 < end < length - 1e-6}
        marks = sorted({0.0, length, *ends}) if slow else []
        limits = [
            (Section(a, b), min((v for (first, last), v in slow if first < (a + b) / 2 < last), default=math.inf))
            for a, b in itertools.pairwise(marks)
        ]
        bars = [(n, each) for n, bar in enumerate(self.bars) for each in self._sections(bar.shape, origin, target)]
        return Ruling(True, limits, bars)

    def _sections(self, shape: Shape, origin: Point, target: Point) -> list[Section]:
        (x, y), (to_x, to_y), (left, bottom, right, top) = origin, target, self._boxes[id(shape)]
        if max(x, to_x) < left or min(x, to_x) > right or max(y, to_y) < bottom or min(y, to_y) > top:
            return []
        parts = shapely.get_parts(shapely.linestrings([origin, target]).intersection(shape))
        ends = (shapely.get_coordinates(part)[[0, -1]].tolist() for part in parts if part.length > 0)
        return [Section(*sorted(math.dist(origin, end) for end in pair)) for pair in ends]

    def bars_at(self, point: Point) -> list[int]:
        """Those that count for a robot that stands there."""
        if (known := self._bars_at.get(point)) is None:
            bars = ((number, bar.shape) for number, bar in enumerate(self.bars) if not bar.is_for_motion)
            known = [number for number, shape in bars if shapely.intersects_xy(shape, *point)]
            self._bars_at[point] = known
        return known

    def may_meet(self, first: Point, second: Point) -> bool:
        """Whether two robots may stand at these points at once."""
        shared = set(self.bars_at(first)) & set(self.bars_at(second))
        return self.may_rest(first) and self.may_rest(second) and all(self.bars[bar].crowd > 1 for bar in shared)

    def may_rest(self, point: Point) -> bool:
        return not any(self.bars[bar].is_passage for bar in self.bars_at(point))
