"""One robot's part of a schedule as closely spaced, numbered waypoints."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from cbtamp_ros.execution.knots import SPACING, Knots
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.execution.signs import Crossed, Sign
from cbtamp_ros.execution.timeline import Timeline
from cbtamp_ros.model.geometry import Point, bearing, between, distance_to_segment, wrap

_MOST_TURNING_PER_GOAL = 2.0  # radians; Nav2 ends a goal early if the path comes back near its own end
_SHORTEST_HORIZON = 0.6  # metres; with less a slow robot stops and goes, and more keeps others waiting
_NEGLIGIBLE = 1e-3  # radians of a turn, or seconds of a wait
_ROUNDING = 1e-9
_WORD_TO_WHEELS = 0.15  # seconds from the time that a clearance is due until the robot moves
_POINTS_KEPT = 1000  # every tick asks for the same few dozen


class NextStop(NamedTuple):
    waypoint: int
    job: Job | None


class Route:
    """Waypoints `first` to `last`. Only its `knots` are kept, so a long route costs little more than a short one."""

    def __init__(self, schedule: Schedule, robot: str) -> None:
        self.itinerary = schedule.itineraries[robot]
        self.body = self.itinerary.body
        self.knots = knots = Knots(schedule, robot)
        self._numbers = knots.numbers
        self._recent_points: dict[int, Point] = {}
        self.first, self.last = knots.numbers[0], knots.numbers[-1]
        pieces = list(itertools.pairwise(knots.points))
        self._arc = [0.0, *itertools.accumulate(itertools.starmap(math.dist, pieces))]
        self._headings = list(itertools.starmap(bearing, pieces))
        self._start_yaw = float(schedule.plan.robots[robot].path[0, 3])
        self.stops = [(self._number_at(job), job) for job in schedule.jobs if robot in job.kinds]
        self.jobs = {job.id: job for _, job in self.stops}
        self._stops_passed = 0
        self.finish = max([schedule.plan.robots[robot].arrival(), *(job.start + job.seconds for _, job in self.stops)])
        turns = [0.0, *(abs(wrap(after - before)) for before, after in itertools.pairwise(self._headings)), 0.0]
        self._turning = list(itertools.accumulate(turns))
        self._corners = self._find_corners(turns)
        self._gates, self._gates_open_at = self._find_gates()
        self.site_has_speed_limits = any(sign.kind == "speed" for sign in schedule.signs)
        self.crossed = sorted(
            (each for sign in schedule.signs for each in self._crossings(sign)), key=lambda c: c.first
        )

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.knots, self.body.size, self.itinerary.since)

    def _number_at(self, job: Job) -> int:
        if job.start < 0:
            return self.first + len(self.itinerary.lead_in) - self.itinerary.way_out
        return self._numbers[bisect_right(self.knots.arrive, job.start + job.seconds / 2 + 1e-6) - 1]

    def _find_corners(self, turns: list[float]) -> list[int]:
        """Where the robot must stop and turn, because the path bends too much within the controller's sight."""
        corners: list[int] = []
        sight, sharp = 1.5 * self.body.lookahead, self.body.sharp_corner
        for knot, (number, turn) in enumerate(zip(self._numbers, turns, strict=False)):
            if turn > _NEGLIGIBLE:
                behind = max(corners[-1] if corners else self.first, self.ahead(number, -sight) - 1)
                if self._turning[knot] - self._turning[self._knot(behind)] > sharp:
                    corners.append(number)
        return corners

    def _find_gates(self) -> tuple[list[int], list[float]]:
        """Where the plan waits, and when the robot may start turning to leave. No gate opens before an earlier one."""
        gates, times, knots = [], [], self.knots
        yaws = {number: job.yaw for number, job in self.stops if job.yaw is not None}
        for knot, (number, heading) in enumerate(zip(self._numbers, self._headings, strict=False)):
            there = self.itinerary.ready_at if knots.arrive[knot] < 0 else knots.arrive[knot]
            if knots.leave[knot] > there:
                facing = yaws.get(number, self._headings[knot - 1] if knot else self._start_yaw)
                release = knots.leave[knot] - self.body.turning_time(wrap(heading - facing))
                if release > there + _NEGLIGIBLE:
                    gates.append(number)
                    times.append(release)
        return gates, list(itertools.accumulate(times, max))

    def _crossings(self, sign: Sign) -> Iterator[Crossed]:
        """A door counts from where the robot's margin would touch it, and no speed limit is missed for being thin."""
        area = sign.area({"door": self.body.size, "speed": SPACING / 2}.get(sign.kind, 0.0))
        ends, numbers = np.array([*self.knots.points, self.knots.points[-1]]), [*self._numbers, self.last]
        pieces = np.flatnonzero(shapely.intersects(area, shapely.linestrings(np.stack([ends[:-1], ends[1:]], axis=1))))
        near = np.array(sorted({n for k in pieces.tolist() for n in range(numbers[k], numbers[k + 1] + 1)}), dtype=int)
        inside = near[shapely.intersects_xy(area, *(np.interp(near, numbers, axis) for axis in ends.T))]
        for run in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else ():
            yield Crossed(sign, int(run[0]), int(run[-1]))

    def _knot(self, number: int) -> int:
        """The last knot at or before a waypoint."""
        return bisect_right(self._numbers, number) - 1

    def _place(self, number: int) -> tuple[int, float]:
        """That knot, and the waypoint's share of the way from there to the next."""
        knot = self._knot(number)
        past = number - self._numbers[knot]
        return knot, past and past / (self._numbers[knot + 1] - self._numbers[knot])

    def _arc_at(self, number: int) -> float:
        knot, share = self._place(number)
        return self._arc[knot] + (share and share * (self._arc[knot + 1] - self._arc[knot]))

    @property
    def points(self) -> list[Point]:
        """Every waypoint. On a long route these are very many."""
        return self.stretch(self.first, self.last)

    def point(self, number: int) -> Point:
        if (point := self._recent_points.get(number)) is None:
            if len(self._recent_points) >= _POINTS_KEPT:
                self._recent_points.clear()
            (knot, share), points = self._place(number), self.knots.points
            point = self._recent_points[number] = (
                between(points[knot], points[knot + 1], share) if share else points[knot]
            )
        return point

    def stretch(self, start: int, end: int) -> list[Point]:
        return [self.point(number) for number in range(start, min(end, self.last) + 1)]

    def length(self, start: int, end: int) -> float:
        return self._arc_at(end) - self._arc_at(start)

    def ahead(self, number: int, metres: float) -> int:
        """The first waypoint at least that far on, or back if negative, within the route."""
        arc = self._arc_at(number) + metres
        knot = bisect_left(self._arc, arc)
        if knot in (0, len(self._arc)):
            return self.last if knot else self.first
        share = (arc - self._arc[knot - 1]) / (self._arc[knot] - self._arc[knot - 1])
        before, after = self._numbers[knot - 1 : knot + 1]
        return before + math.ceil(share * (after - before) - _ROUNDING)

    def heading_into(self, number: int) -> float:
        """The way that a robot faces on arriving, having rounded any corner just before."""
        corner = bisect_left(self._corners, number)
        behind = max(self.ahead(number, -self.body.lookahead), self._corners[corner - 1] if corner else self.first)
        behind = min(behind, number - 1)
        return bearing(self.point(behind), self.point(number)) if behind >= self.first else self._start_yaw

    def heading_out_of(self, number: int) -> float:
        return self._headings[self._knot(number)]

    def goal_end(self, number: int) -> int:
        """How far one Nav2 goal may reach from a waypoint."""
        corner = bisect_right(self._corners, number)
        curled = bisect_right(self._turning, self._turning[self._knot(number)] + _MOST_TURNING_PER_GOAL)
        return min(
            self._corners[corner] if corner < len(self._corners) else self.last,
            self._numbers[curled] if curled < len(self._numbers) else self.last,
        )

    def next_stop(self, finished: Container[str]) -> NextStop:
        """The first job that is not finished and its waypoint, or else the end of the route."""
        stops, passed = self.stops, self._stops_passed
        if passed and stops[passed - 1][1].id not in finished:
            passed = 0
        while passed < len(stops) and stops[passed][1].id in finished:
            passed += 1
        self._stops_passed = passed
        return NextStop(*stops[passed]) if passed < len(stops) else NextStop(self.last, None)

    def horizon(self, seconds: float) -> float:
        """The metres that it is cleared ahead, for so many seconds of driving."""
        return max(self.body.speed * seconds, _SHORTEST_HORIZON, 2 * self.body.approach)

    def released(self, time: float) -> int:
        """How far the clock lets the robot go, `time` seconds into the schedule."""
        gate = bisect_right(self._gates_open_at, time + _WORD_TO_WHEELS)
        return self._gates[gate] if gate < len(self._gates) else self.last

    def arrival(self, number: int) -> float:
        """When the plan has the robot reach a waypoint."""
        knot, share = self._place(number)
        arrive, leave = self.knots.arrive, self.knots.leave
        return leave[knot] + share * (arrive[knot + 1] - leave[knot]) if share else arrive[knot]

    def departure(self, number: int) -> float:
        """When the plan has the robot leave a waypoint. That is before all else in a lead-in, and never at the end."""
        knot, share = self._place(number)
        return self.arrival(number) if share else self.knots.leave[knot]

    def due(self, number: int) -> float:
        """The time after which a robot at a waypoint is late."""
        return max(min(self.departure(number), self.finish), self.itinerary.ready_at)

    def passed(self, point: Point, start: int, end: int) -> int:
        """The last waypoint from `start` to `end` that a robot at `point` has come level with."""
        x0, y0 = self.point(start)
        for number in range(start, end):
            x1, y1 = self.point(number + 1)
            if (point[0] - x1) * (x1 - x0) + (point[1] - y1) * (y1 - y0) < -1e-12:
                return number
            x0, y0 = x1, y1
        return max(start, end)

    def outline(self, start: int, end: int) -> list[Point]:
        """The stretch from `start` to `end` without its needless points, but with two at least."""
        end = max(start, end)
        return [self.point(start), *self.knots.points[self._knot(start) + 1 : self._knot(end) + 1], self.point(end)]

    def is_near(self, point: Point, start: int, end: int, distance: float) -> bool:
        """Whether a point is within a distance of the stretch from `start` to `end`."""
        pieces = itertools.pairwise(self.outline(start, end))
        return any(distance_to_segment(point, *piece) <= distance for piece in pieces)


def routes_of(
    schedule: Schedule, earlier: Schedule | None = None, known: Mapping[str, Route] | None = None
) -> dict[str, Route]:
    """`known` are the routes of an `earlier` schedule, of which those that have not changed are used again."""
    return {
        robot: known[robot] if known and schedule.keeps_route(robot, earlier) else Route(schedule, robot)
        for robot in schedule.itineraries
    }
