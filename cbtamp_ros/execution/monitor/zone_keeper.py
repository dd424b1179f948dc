"""Keeps clearances out of shut doors and full zones, and lets none end in a passage."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import shapely

from cbtamp_ros.execution.monitor.doors import Doorman
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.signs import Crossed


class Admission(NamedTuple):
    """A robot may drive up to `limit`. If that is less than it asked for, a `zone` is why, and perhaps a `robot`."""

    limit: int
    zone: str | None = None
    robot: str | None = None


class ZoneKeeper:
    def __init__(self, tracks: Mapping[str, Track], doorman: Doorman) -> None:
        self._tracks, self._doorman = tracks, doorman

    def admit(self, track: Track, route: Route, wanted: int) -> Admission:
        """Call for one robot after another, and raise its limit in between."""
        admission, cleared = Admission(wanted), track.clearance.limit
        ahead = [each for each in route.crossed if cleared < each.first <= wanted]
        for crossed in ahead:
            is_shut = crossed.sign.kind == "door" and not self._doorman.is_open(crossed.sign.zone)
            robot = self._awaited(track, route, crossed) if crossed.sign.kind == "at_most" else None
            if is_shut or robot:
                admission = Admission(crossed.first - 1, crossed.sign.zone, robot)
                break
        for sign, first, last in reversed(ahead):
            if sign.kind == "passage" and first <= admission.limit <= last:
                admission = admission._replace(limit=first - 1, zone=admission.zone or sign.zone)
        return admission

    def _awaited(self, track: Track, route: Route, crossed: Crossed) -> str | None:
        """A robot that the plan has out of the zone before this one enters, or else one that fills it.

        The order keeps robots from waiting for each other in a circle, and the count holds whatever goes wrong.
        """
        enters, inside = route.arrival(crossed.first), []
        for other, theirs in self._others(track):
            clearance = other.clearance
            visits = [each for each in theirs.crossed if each.sign == crossed.sign and each.last >= clearance.progress]
            if not theirs.itinerary.lost and any(theirs.departure(each.last) <= enters for each in visits):
                return other.name
            places = [pose.point for pose in clearance.places] if other.is_stray else []
            is_there = any(shapely.intersects_xy(crossed.sign.area(), *place) for place in places)
            if is_there or any(each.first <= clearance.limit for each in visits):
                inside.append(other.name)
        return inside[0] if len(inside) >= crossed.sign.value else None

    def _others(self, track: Track) -> Iterator[tuple[Track, Route]]:
        return ((other, other.route) for other in self._tracks.values() if other is not track and other.route)

    def before_a_shut_door(self, track: Track, route: Route) -> int | None:
        """The waypoint at which a robot must stop, if a door that it is cleared through has shut before it."""
        clearance = track.clearance
        doors = (each for each in route.crossed if each.sign.kind == "door" and each.first <= clearance.limit)
        shut = (
            each
            for each in doors
            if each.first > clearance.progress and self._doorman.is_known_to_be_shut(each.sign.zone)
        )
        return next((each.first - 1 for each in shut), None)


def beyond_passages(route: Route, waypoint: int) -> int:
    """The first waypoint from this one on at which a robot may wait."""
    for sign, first, last in route.crossed:
        if sign.kind == "passage" and first <= waypoint <= last:
            waypoint = min(last + 1, route.last)
    return waypoint
