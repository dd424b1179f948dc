"""What the monitor sees of each robot, and what is wrong with it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from cbtamp_ros.execution.messages import Alarm, Clearance, Status
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Point

_REACTION_TIME = 0.5  # from a pose to a cancelled goal
_ALARM_SHARE = 0.25  # of two robots' margins, left when they are halted
_POSE_JITTER = 0.02


@dataclass
class Track:
    """One robot as the monitor knows it. `clearance` is the draft of its next entry in the bulletin."""

    name: str
    clearance: Clearance = field(default_factory=Clearance)
    route: Route | None = None
    status: Status | None = None
    heard_at: float = -math.inf
    seen_at: float = -math.inf
    cause: Alarm | None = None  # why it is adrift
    missing_link: str | None = None  # why no pose can be made of what it sends
    unfit: str | None = None  # why it may not drive yet


def diagnose(track: Track, now: float, settings: Settings) -> Alarm | None:
    """The worst thing wrong with one robot. Not hearing from it is an alarm, never a sign that all is well."""
    status, clearance, route = track.status, track.clearance, track.route
    if clearance.pose is None:
        return Alarm("stale", track.missing_link or "no pose has arrived on its TF topic")
    if now - track.seen_at > settings.pose_timeout:
        return Alarm("stale", ": ".join(filter(None, ["its pose has stopped arriving", track.missing_link])))
    if status is None or now - track.heard_at > settings.link_timeout:
        return Alarm("silent", "its executor is not heard")
    unfit = Alarm("not_ready", track.unfit) if track.unfit else None
    if route is None:
        return unfit or status.alarm
    if track.cause:
        return track.cause
    # Its pose may be older than its status.
    behind = route.ahead(clearance.progress, -route.body.speed * settings.pose_timeout)
    if not (
        route.is_near(clearance.pose.point, clearance.progress, clearance.limit, route.body.leeway)
        or route.is_near(clearance.pose.point, behind, clearance.progress, route.body.leeway)
    ):
        return Alarm("off_path", f"it is more than {route.body.leeway:g} m off its path")
    return unfit or (status.alarm if status.progress >= route.first else None)  # or it is about an earlier route


def last_safe_waypoint(track: Track, end: int, others: Iterable[Track]) -> tuple[int, Track | None]:
    """How far up to `end` a robot can drive without closing on another as it stands now, and that other.

    The robot is taken to stay as far off its path as it is. One that is adrift gets its full margins, along the whole
    stretch; the rest are within theirs, so only the robot's stopping distance and the last of the margins matter.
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
        if other.clearance.adrift:
            needed, sight, shift = body.size + theirs.size, end, (0.0, 0.0)
        else:
            needed = body.radius + theirs.radius + _ALARM_SHARE * (body.margin + theirs.margin)
            sight = min(end, route.ahead(start, body.speed * (_REACTION_TIME + body.braking_time)))
            shift = _sideways(route, start, pose.point)
        needed = min(needed, apart) - _POSE_JITTER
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
