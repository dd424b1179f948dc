"""Cuts a robot's planned path into waypoints, without listing them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.geometry import Point, between
from cbtamp_ros.model.plan import Row

SPACING = 0.05  # Nav2 neither densifies a path nor survives a sparse one
BEFORE_THE_PLAN = -1.0  # the planned time of a lead-in
_FINE_STEPS = 16  # to a waypoint where robots with no margin brush past; more is more exact, and more to compare


class SteppedRow(NamedTuple):
    """A row of a path, and the waypoints that it lies beyond the row before."""

    row: Row
    steps: int


def steps_between(origin: Point, target: Point) -> int:
    return math.ceil(math.dist(origin, target) / SPACING - 1e-5)


def stepped_rows(schedule: Schedule, robot: str) -> list[SteppedRow]:
    way, rows = schedule.itineraries[robot], schedule.plan.robots[robot].path.tolist()
    if way.steps:
        return [SteppedRow(tuple(row), steps) for row, steps in zip(rows, way.steps, strict=True)]
    stepped, origin = [SteppedRow(tuple(rows[0]), 0)], (rows[0][1], rows[0][2])
    for (departure, *_), (time, x, y, yaw) in itertools.pairwise(rows):
        count = steps_between(origin, (x, y))
        if count and way.body.margin < SPACING / 2:
            for share, steps in _refined(count, departure, time, schedule, robot):
                row = departure + (time - departure) * share, *between(origin, (x, y), share), yaw
                stepped.append(SteppedRow(row, steps))
        else:
            stepped.append(SteppedRow((time, x, y, yaw), count))
        origin = (x, y) if count else origin
    return stepped


class Knots:
    """The waypoints at which a path bends, waits or changes pace. Those between two knots are evenly spaced.

    `arrive` and `leave` are the planned times at each. The lead-in comes before everything in the plan.
    """

    def __init__(self, schedule: Schedule, robot: str) -> None:
        way, (((_, x, y, _), _), *rows) = schedule.itineraries[robot], stepped_rows(schedule, robot)
        self.points: list[Point] = [*way.lead_in, (x, y)]
        self.numbers = list(range(way.first, way.first + len(self.points)))
        self.arrive = [BEFORE_THE_PLAN] * len(self.points)
        self.leave = [*self.arrive[1:], 0.0]
        for (time, x, y, _), steps in rows:
            if steps:
                self.points.append((x, y))
                self.numbers.append(self.numbers[-1] + steps)
                self.arrive.append(time)
                self.leave.append(time)
            self.leave[-1] = time
        self.leave[-1] = math.inf


def _refined(count: int, start: float, end: float, schedule: Schedule, robot: str) -> list[tuple[float, int]]:
    """A piece of `count` steps in parts, each as the share at which it ends and its steps.

    These are finer where the robot brushes past a moving one. The order may be a step out, and it has no margin.
    """
    plans, ways = schedule.plan.robots, schedule.itineraries
    times = np.linspace(start, end, count + 1)
    own, is_tight = plans[robot].positions(times), np.zeros(count, dtype=bool)
    for name in plans.keys() - {robot}:
        theirs = plans[name].positions(times)
        gaps = np.hypot(*(own - theirs).T) - ways[robot].body.radius - ways[name].body.radius
        is_tight |= (np.minimum(gaps[:-1], gaps[1:]) < SPACING) & np.diff(theirs, axis=0).any(axis=1)
    parts, taken = [], 0
    for is_fine, run in itertools.groupby(is_tight.tolist()):
        steps = len(list(run))
        taken += steps
        parts.append((taken / count, steps * _FINE_STEPS if is_fine else steps))
    return parts
