"""Watches the true distances between robots, in case one is not where the order has it."""

import math
from collections.abc import Iterable

from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.geometry import Point

# Each of these halts robots sooner if it is larger, and more often for nothing.
_HALTING_TIME = 0.5  # seconds from a pose to a cancelled goal
_ALARM_SHARE = 0.25  # of two robots' margins, left when they are halted

_CLOSING_JITTER = 0.02  # metres by which two poses may close in with no alarm


def last_safe_waypoint(track: Track, end: int, others: Iterable[Track]) -> tuple[int, Track | None]:
    """How far up to `end` a robot can drive without closing on another as it stands now, and that other.

    The robot is taken to stay as far off its path as it is. One that needs a replan gets its full margins, along the
    whole stretch; the rest are within theirs, so only the robot's stopping distance and the last of the margins matter.
    """
    route, pose, start = track.route, track.clearance.pose, track.clearance.progress
    if route is None or pose is None or end <= start:
        return end, None
    body, culprit = route.body, None
    reach = route.length(start, end) + body.size + body.leeway
    for other in others:
        if other is track or other.route is None or other.clearance.pose is None:
            continue
        there, theirs = other.clearance.pose.point, other.route.body
        apart = math.dist(pose.point, there)
        if apart > reach + theirs.size:
            continue
        if other.clearance.needs_replan:
            needed, sight, shift = body.size + theirs.size, end, (0.0, 0.0)
        else:
            needed = body.radius + theirs.radius + _ALARM_SHARE * (body.margin + theirs.margin)
            sight = min(end, route.ahead(start, body.speed * (_HALTING_TIME + body.braking_time)))
            shift = _sideways(route, start, pose.point)
        needed = min(needed, apart) - _CLOSING_JITTER
        here = route.passed(pose.point, start, sight)
        for number, (x, y) in enumerate(route.stretch(here + 1, sight), here):
            if math.dist((x + shift[0], y + shift[1]), there) < needed:
                end, culprit = number, other
                break
    return end, culprit


def _sideways(route: Route, number: int, point: Point) -> Point:
    """How a point lies to the side of the piece after a waypoint."""
    (x0, y0), (x1, y1) = route.point(number), route.point(number + 1)
    share = ((point[0] - x0) * (y1 - y0) - (point[1] - y0) * (x1 - x0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2)
    return share * (y1 - y0), -share * (x1 - x0)
