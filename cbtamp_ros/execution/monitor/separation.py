"""Watches the true distances between robots, in case one is not where the order has it."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import shapely

from cbtamp_ros.execution.messages import Alarm, AlarmKind
from cbtamp_ros.execution.monitor.floor_plan import FloorPlan
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.geometry import Point, distances
from cbtamp_ros.model.tracking import Body

# Each of these halts robots sooner if it is larger, and more often for nothing.
_HALTING_TIME = 0.5  # seconds from a pose to a cancelled goal
_ALARM_SHARE = 0.25  # of two robots' margins, left when they are halted

_FEW = 8  # robots, among which it is quicker to look at all
_CLOSING_JITTER = 0.02  # metres by which two poses may close in with no alarm


def watch_separation(tracks: Collection[Track], floor: FloorPlan | None) -> None:
    """Adds the symptoms that depend on other robots."""
    for track, neighbours in _with_neighbours(list(tracks)):
        symptoms, clearance = track.symptoms, track.clearance
        if clearance.doubt or clearance.needs_replan:
            continue
        _, other = last_safe_waypoint(track, clearance.limit, neighbours)
        if other and (other.is_stray or symptoms.off_path):
            symptoms.meets_stray = Alarm(AlarmKind.CLOSING, f"it is closing on {other.name}")
        elif other and not symptoms.out_of_touch:
            for one, two in ((track, other), (other, track)):
                closing = Alarm(AlarmKind.CLOSING, f"it is closing on {two.name}")
                one.symptoms.obstructed = one.symptoms.obstructed or closing
        if symptoms.off_path and not symptoms.meets_stray and track.failed_return_at != clearance.progress:
            symptoms.can_return = _is_way_back_free(track, tracks, floor)


def _with_neighbours(tracks: list[Track]) -> Iterator[tuple[Track, list[Track]]]:
    """Each with the robots that it may have to stop for, which in a large fleet are few of them."""
    if len(tracks) <= _FEW:
        yield from ((track, tracks) for track in tracks)
        return
    places = np.array([complex(*track.clearance.pose.point) if track.clearance.pose else math.nan for track in tracks])
    bodies = [track.route.body for track in tracks if track.route]
    reach = max((_stopping_way(each) + 2 * (each.size + each.return_reach) for each in bodies), default=0.0)
    is_near = (np.abs(places - places[:, None]) <= reach) | [track.is_stray for track in tracks]
    is_near[[track.is_stray for track in tracks]] = True
    for track, row in zip(tracks, is_near, strict=True):
        yield track, [tracks[other] for other in row.nonzero()[0].tolist()]


def _stopping_way(body: Body) -> float:
    return body.speed * (_HALTING_TIME + body.braking_time)


def last_safe_waypoint(track: Track, end: int, others: Iterable[Track]) -> tuple[int, Track | None]:
    """How far up to `end` a robot can drive without closing on another as it stands now, and that other.

    The robot is taken to stay as far off its path as it is. A stray gets its full margins, along the whole stretch and
    at every place where it may be. The rest are within their margins, so only the last of those matters, and only
    within the robot's stopping distance.
    """
    route, pose, start = track.route, track.clearance.pose, track.clearance.progress
    if route is None or pose is None or end <= start:
        return end, None
    body, culprit = route.body, None
    reach = route.length(start, end) + body.size + body.return_reach
    for other in others:
        if other is track or other.route is None:
            continue
        for place in other.clearance.places:
            there, theirs = place.point, other.route.body
            apart = math.dist(pose.point, there)
            if apart > reach + theirs.size or end <= start:
                continue
            if other.is_stray:
                needed, sight, shift = body.size + theirs.size, end, (0.0, 0.0)
            else:
                needed = body.radius + theirs.radius + _ALARM_SHARE * (body.margin + theirs.margin)
                sight = min(end, route.ahead(start, _stopping_way(body)))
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


def _is_way_back_free(track: Track, others: Iterable[Track], floor: FloorPlan | None) -> bool:
    """The controller heads for its path somewhere between the nearest waypoint and a lookahead farther on."""
    route, clearance = track.route, track.clearance
    if route is None or clearance.pose is None:
        return False
    here, body, reach = clearance.pose.point, route.body, min(clearance.limit, route.goal_end(clearance.progress))
    if not route.is_near(here, clearance.progress, reach, body.return_reach):
        return False
    level = route.passed(here, clearance.progress, reach)
    aims = route.point(level), route.point(min(route.ahead(level, body.lookahead), reach))
    if floor and not all(floor.lets_pass(here, aim, body.radius + body.margin / 2) for aim in aims):
        return False
    way = shapely.LineString([aims[0], here, aims[1]])
    for other in others:
        if other is not track and other.route:
            theirs = other.clearance
            spots = [place.point for place in theirs.places]
            pieces = [
                *itertools.pairwise(other.route.outline(theirs.progress, theirs.limit)),
                *zip(spots, spots, strict=True),
            ]
            needed = body.size + other.route.body.size - body.margin / 2
            if distances(way, shapely.linestrings(pieces)).min() < needed:
                return False
    return True
