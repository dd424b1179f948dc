"""What a robot is bound to, and where its route can be changed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.messages import Clearance, RobotState
from cbtamp_ros.execution.planner.amending.course import Course
from cbtamp_ros.execution.planner.situation import expected_absence
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.flow.live.floor import HANDSHAKE, Commitment
from cbtamp_ros.flow.live.sharing import Opening
from cbtamp_ros.model.plan import Row
from cbtamp_ros.model.scenario import Robot

_GUARD_STEP = 0.5  # of a robot's size, between the points that stand for its stretch


@dataclass(frozen=True, eq=False)
class Engagement:
    """`jobs` are those that it has yet to finish, and keeps. `now` is in the schedule's time, which began at `start`.

    Its route may change after the last of them. With none, that is just beyond what it may be cleared for within
    the `latency`. It is never before the waypoint `drives_on_to`. One that `is_pinned` keeps its whole route.
    """

    route: Route
    course: Course
    clearance: Clearance
    jobs: tuple[Job, ...]
    now: float
    start: float
    latency: float
    is_pinned: bool = False
    drives_on_to: int = 0

    @property
    def is_well(self) -> bool:
        return self.clearance.condition == RobotState.ACTIVE and not (self.clearance.alarm or self.is_pinned)

    @cached_property
    def _cut(self) -> tuple[Course, list[Row]]:
        route, limit = self.route, self.clearance.limit
        if self.jobs:
            waypoint = next(at for at, job in route.stops if job.id == self.jobs[-1].id)
            return self.course.cut(max(waypoint, self.drives_on_to), end_of(self.jobs[-1], route.itinerary.ready_at))
        is_held = route.released(self.now + self.latency) <= limit or (self.clearance.waiting_for is not None)
        waypoint = limit if is_held else route.ahead(limit, route.body.speed * self.latency)
        return self.course.cut(max(waypoint, self.drives_on_to), self.now + self.latency)

    @property
    def kept(self) -> Course:
        return self._cut[0]

    @cached_property
    def opening(self) -> Opening:
        """When it is expected at its cut."""
        clearance, (time, x, y, _) = self.clearance, self._cut[1][0]
        if self.jobs and clearance.go == self.jobs[-1].id:
            time = max(time, clearance.go_since - self.start + self.jobs[-1].seconds + HANDSHAKE)
        elif self.jobs or clearance.progress < self.kept.numbers[-1]:
            time += clearance.delay
        return Opening((x, y), max(time, self.now + self.latency) + expected_absence(clearance, self.now + self.start))

    def commitment(self) -> Commitment:
        route, progress, limit = self.route, self.clearance.progress, self.clearance.limit
        stretch, step = route.timeline.waypoints(progress, limit), max(int(_GUARD_STEP * route.body.size / SPACING), 1)
        cleared = np.column_stack([stretch.times, stretch.points])[::-step]
        loose = self._cut[1]
        return Commitment(self.kept.path, loose, cleared, self.opening.time - loose[0][0], not self.is_well)


def end_of(job: Job, ready_at: float) -> float:
    """When its robots can leave. If it was running when the schedule was made, that is when they are `ready_at`."""
    return ready_at if job.start < 0 else job.start + job.seconds + HANDSHAKE


def ends_astray(robot: Robot, route: Route) -> bool:
    """Whether it has an `end` that its route does not lead to."""
    return robot.end is not None and math.dist(route.point(route.last), robot.end) > route.body.arrival_tolerance
