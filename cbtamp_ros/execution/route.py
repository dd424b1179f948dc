"""One robot's part of a schedule as closely spaced, numbered waypoints."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.model.geometry import Point, bearing, between, wrap

SPACING = 0.05  # Nav2 neither densifies a path nor survives a sparse one
BEFORE_THE_PLAN = -1.0  # the planned time of a lead-in
_MOST_TURNING_PER_GOAL = 2.0  # radians; Nav2 ends a goal early if the path comes back near its own end
_NEGLIGIBLE = 1e-3  # radians of a turn, or seconds of a wait
_FINE_STEPS = 16  # to a waypoint where robots with no margin brush past; more is more exact, and more to compare


class NextStop(NamedTuple):
    waypoint: int
    job: Job | None


class Route:
    """Waypoints `first` to `last`. Methods take and give these numbers; the lists are indexed from 0.

    `arrive` and `leave` are the planned times at each waypoint. The lead-in comes before everything in the plan.
    """

    def __init__(self, schedule: Schedule, robot: str) -> None:
        self.itinerary = schedule.itineraries[robot]
        self.body = self.itinerary.body
        self.points: list[Point] = list(self.itinerary.lead_in)
        self.arrive = [BEFORE_THE_PLAN] * len(self.points)
        self.leave = list(self.arrive)
        self._sample(schedule, robot)
        self.first = self.itinerary.first
        self.last = self.first + len(self.points) - 1
        self.finish = schedule.plan.robots[robot].arrival()
        pieces = list(itertools.pairwise(self.points))
        self._arc = [0.0, *itertools.accumulate(math.dist(*piece) for piece in pieces)]
        self._headings = [bearing(*piece) for piece in pieces]
        self._start_yaw = float(schedule.plan.robots[robot].path[0, 3])
        self.stops = [(self._number_at(job), job) for job in schedule.jobs if robot in job.kinds]
        self.finish = max([self.finish, *(job.start + job.seconds for _, job in self.stops)])
        turns = [0.0, *(abs(wrap(after - before)) for before, after in itertools.pairwise(self._headings)), 0.0]
        self._turning = list(itertools.accumulate(turns))
        self._corners = self._find_corners(turns)
        self._gates = self._find_gates()

    def _sample(self, schedule: Schedule, robot: str) -> None:
        rows = schedule.plan.robots[robot].path.tolist()
        self.points.append((rows[0][1], rows[0][2]))
        self.arrive.append(BEFORE_THE_PLAN)
        self.leave.append(0.0)
        for time, x, y, _ in rows[1:]:
            origin, departure = self.points[-1], self.leave[-1]
            count = math.ceil(math.dist(origin, (x, y)) / SPACING - 1e-5)
            shares = [step / count for step in range(1, count + 1)]
            if shares and self.body.margin < SPACING / 2:
                shares = _refined(shares, departure, time, schedule, robot)
            for share in shares:
                self.points.append(between(origin, (x, y), share))
                self.arrive.append(departure + (time - departure) * share)
                self.leave.append(self.arrive[-1])
            self.leave[-1] = time
        self.leave[-1] = math.inf

    def _number_at(self, job: Job) -> int:
        index = bisect_right(self.arrive, max(job.start + job.seconds / 2, 0.0) + 1e-6) - 1
        return self.first + (len(self.itinerary.lead_in) if job.start < 0 else index)

    def _find_corners(self, turns: list[float]) -> list[int]:
        """Where the robot must stop and turn, because the path bends too much within the controller's sight."""
        corners: list[int] = []
        since = 0
        for index, turn in enumerate(turns):
            if turn > _NEGLIGIBLE:
                behind = max(since, bisect_left(self._arc, self._arc[index] - 1.5 * self.body.lookahead) - 1)
                if self._turning[index] - self._turning[behind] > self.body.sharp_corner:
                    corners.append(self.first + index)
                    since = index
        return corners

    def _find_gates(self) -> list[tuple[int, float]]:
        """Where the plan waits, and when the robot may start turning to leave."""
        gates = []
        yaws = {number - self.first: job.yaw for number, job in self.stops if job.yaw is not None}
        for index, heading in enumerate(self._headings):
            there = self.itinerary.ready_at if self.arrive[index] < 0 else self.arrive[index]
            if self.leave[index] > there:
                facing = yaws.get(index, self._headings[index - 1] if index else self._start_yaw)
                release = self.leave[index] - self.body.turning_time(wrap(heading - facing))
                if release > there + _NEGLIGIBLE:
                    gates.append((self.first + index, release))
        return gates

    def point(self, number: int) -> Point:
        return self.points[number - self.first]

    def stretch(self, start: int, end: int) -> list[Point]:
        return self.points[start - self.first : end - self.first + 1]

    def length(self, start: int, end: int) -> float:
        return self._arc[end - self.first] - self._arc[start - self.first]

    def ahead(self, number: int, metres: float) -> int:
        """The first waypoint at least that far on, or back if negative, within the route."""
        index = bisect_left(self._arc, self._arc[number - self.first] + metres)
        return min(self.first + index, self.last)

    def heading_into(self, number: int) -> float:
        """The way that a robot faces on arriving, having rounded any corner just before."""
        corner = bisect_left(self._corners, number)
        behind = max(self.ahead(number, -self.body.lookahead), self._corners[corner - 1] if corner else self.first)
        behind = min(behind, number - 1)
        return bearing(self.point(behind), self.point(number)) if behind >= self.first else self._start_yaw

    def heading_out_of(self, number: int) -> float:
        return self._headings[number - self.first]

    def goal_end(self, number: int) -> int:
        """How far one Nav2 goal may reach from a waypoint."""
        corner = bisect_right(self._corners, number)
        curled = bisect_right(self._turning, self._turning[number - self.first] + _MOST_TURNING_PER_GOAL)
        return min(self._corners[corner] if corner < len(self._corners) else self.last, self.first + curled, self.last)

    def next_stop(self, finished: Container[str]) -> NextStop:
        """The first job that is not finished and its waypoint, or else the end of the route."""
        for number, job in self.stops:
            if job.id not in finished:
                return NextStop(number, job)
        return NextStop(self.last, None)

    def released(self, time: float) -> int:
        """How far the clock lets the robot go, `time` seconds into the schedule."""
        return next((number for number, release in self._gates if release > time), self.last)

    def due(self, number: int) -> float:
        """When the plan has the robot leave a waypoint."""
        return max(min(self.leave[number - self.first], self.finish), self.itinerary.ready_at)

    def passed(self, point: Point, start: int, end: int) -> int:
        """The last waypoint from `start` to `end` that a robot at `point` has come level with."""
        index, points = start - self.first, self.points
        while index < end - self.first:
            (x0, y0), (x1, y1) = points[index], points[index + 1]
            if (point[0] - x1) * (x1 - x0) + (point[1] - y1) * (y1 - y0) < -1e-12:
                break
            index += 1
        return self.first + index

    def is_near(self, point: Point, start: int, end: int, distance: float) -> bool:
        """Whether a point is within a distance of the stretch from `start` to `end`."""
        points = self.points
        if math.dist(point, points[start - self.first]) <= distance:
            return True
        for index in range(start - self.first, end - self.first):
            (x0, y0), (x1, y1) = points[index], points[index + 1]
            along = ((point[0] - x0) * (x1 - x0) + (point[1] - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2)
            if math.dist(point, between((x0, y0), (x1, y1), min(max(along, 0.0), 1.0))) <= distance:
                return True
        return False


def _refined(shares: list[float], start: float, end: float, schedule: Schedule, robot: str) -> list[float]:
    """Finer steps where the robot brushes past a moving one. The order may be a step out, and it has no margin."""
    plans, ways, step = schedule.plan.robots, schedule.itineraries, shares[0]
    times = start + (end - start) * np.array([0.0, *shares])
    own, is_tight = plans[robot].positions(times), np.zeros(len(shares), dtype=bool)
    for name in plans.keys() - {robot}:
        theirs = plans[name].positions(times)
        gaps = np.hypot(*(own - theirs).T) - ways[robot].body.radius - ways[name].body.radius
        is_tight |= (np.minimum(gaps[:-1], gaps[1:]) < SPACING) & np.diff(theirs, axis=0).any(axis=1)
    return [
        share - step * back / _FINE_STEPS
        for share, is_fine in zip(shares, is_tight, strict=True)
        for back in reversed(range(_FINE_STEPS if is_fine else 1))
    ]


def routes_of(schedule: Schedule) -> dict[str, Route]:
    return {robot: Route(schedule, robot) for robot in schedule.itineraries}
