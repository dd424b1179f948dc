"""Which doors are asked to open, and which count as open."""

import math
from collections.abc import Collection, Mapping

import shapely

from cbtamp_ros.execution.messages import AlarmKind, DoorMode, DoorStatus, Event, EventKind
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.signs import Sign

_REPORT_LASTS = 3.0  # seconds; Open-RMF's doors report every second
_TO_HEAR_US = 1.0  # seconds after a request in which a door may yet shut because of the release before it


class Doorman:
    """A door stays asked for while a robot is in it or cleared into it, whatever has become of that robot."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reports: dict[str, tuple[float, bool]] = {}
        self._signs: dict[str, Sign] = {}
        self.doors: Mapping[str, DoorStatus] = {}

    def hear(self, now: float, door: str, is_open: bool) -> None:
        self._reports[door] = now, is_open

    def adopt(self, schedule: Schedule) -> None:
        self._signs = {sign.zone: sign for sign in schedule.signs if sign.kind == "door"}

    def is_open(self, door: str) -> bool:
        return door in self.doors and self.doors[door].mode == "open"

    def is_known_to_be_shut(self, door: str) -> bool:
        """Silence is no reason to stop a robot that is on its way through."""
        return not self._reports.get(door, (0.0, True))[1]

    def tend(self, now: float, age: float, tracks: Collection[Track]) -> list[Event]:
        """`age` is the schedule's."""
        events, doors = [], {}
        for door, sign in self._signs.items():
            before = self.doors.get(door) or DoorStatus("shut", now)
            is_needed = any(self._needs(track, sign, age) for track in tracks)
            mode = self._next_mode(now, before, sign, is_needed)
            doors[door] = before if mode == before.mode else DoorStatus(mode, now)
            if mode == "jammed" != before.mode:
                text = f"the door {door} does not open, and counts as closed until it does; check it and its adapter"
                events.append(Event(now, AlarmKind.DOOR_JAMMED, text))
            elif before.mode == "jammed" != mode:
                events.append(Event(now, EventKind.RECOVERED, f"the door {door} has opened"))
        self.doors = doors
        return events

    def _next_mode(self, now: float, status: DoorStatus, sign: Sign, is_needed: bool) -> DoorMode:
        heard_at, is_open = self._reports.get(sign.zone, (-math.inf, False))
        is_open &= now - heard_at <= _REPORT_LASTS
        if status.mode == "jammed":
            return "open" if is_open else "jammed"
        if not is_needed:
            return "shut"
        if is_open and (status.mode == "open" or (status.mode == "opening" and heard_at >= status.since + _TO_HEAR_US)):
            return "open"
        is_overdue = status.mode == "opening" and now - status.since > sign.value + self._settings.door_timeout
        return "jammed" if is_overdue else "opening"

    def _needs(self, track: Track, sign: Sign, age: float) -> bool:
        route, clearance = track.route, track.clearance
        if route is None:
            return False
        if any(shapely.intersects_xy(sign.area(route.body.radius), *pose.point) for pose in clearance.places):
            return True
        ahead = next((each for each in route.crossed if each.sign == sign and each.last >= clearance.progress), None)
        if ahead is None or ahead.first <= clearance.limit:
            return ahead is not None
        notice = max(sign.value, _TO_HEAR_US + 1) + self._settings.horizon
        return clearance.halt is None and route.arrival(ahead.first) + clearance.delay - age <= notice
