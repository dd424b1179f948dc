"""When to replan, and when a mission is over."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from cbtamp_ros.execution.ledger import Ledger
from cbtamp_ros.execution.messages import Bulletin, Clearance
from cbtamp_ros.execution.replanning import Solution
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.situation import expected_absence, is_lost

_LATE_SHARE = 0.15  # of the time that a schedule has run: Nav2 is always a little slow
_LEAST_GAIN_SECONDS, _LEAST_GAIN_SHARE = 5.0, 0.1


@dataclass(frozen=True)
class Trigger:
    """A `needed` plan is always adopted; the others only if it is `faster`, or gets `more` done."""

    reason: str
    purpose: Literal["needed", "faster", "more"] = "needed"


class ScheduleWatch:
    """Follows one schedule through the monitor's bulletins. `away` are its lost robots that may come back."""

    def __init__(self, schedule: Schedule, away: set[str], now: float, settings: Settings) -> None:
        self.schedule = schedule
        self.routes: Mapping[str, Route] = routes_of(schedule)
        self._away = away
        self._settings = settings
        self._delay_weighed = 0.0
        self._headway: tuple[int, int] | None = None
        self.moved_at = now

    def trigger(self, ledger: Ledger, bulletin: Bulletin) -> Trigger | None:
        now = bulletin.time
        for name, clearance in bulletin.robots.items():
            if reason := self._trouble(name, clearance, bulletin):
                return Trigger(reason)
        if bulletin.failed:
            return Trigger("a job failed")
        if ledger.requests_planned < len(ledger.requests):
            return Trigger("tasks were added")
        headway = sum(clearance.progress for clearance in bulletin.robots.values()), len(bulletin.finished)
        if ledger.paused or headway != self._headway or any(c.go and not c.alarm for c in bulletin.robots.values()):
            self._headway, self.moved_at = headway, now
        if ledger.paused:
            return None
        delay, latest = max((c.delay * (not self.routes[n].itinerary.lost), n) for n, c in bulletin.robots.items())
        if min(delay, now - self.moved_at) > 2 * self._settings.lost_after:
            self.moved_at = now
            return Trigger("no robot has moved on for a long time")
        if delay > self._delay_weighed + max(self._settings.late_after, _LATE_SHARE * (now - self.schedule.start)):
            self._delay_weighed = delay
            return Trigger(f"{latest} is {delay:.0f} s late", "faster")
        return None

    def _trouble(self, name: str, clearance: Clearance, bulletin: Bulletin) -> str | None:
        counts_as_lost = self.routes[name].itinerary.lost
        why = clearance.alarm.text if clearance.alarm else "it is adrift"
        if clearance.adrift and (clearance.settled or not counts_as_lost):
            return f"{name} was halted: {why}"
        if name in self._away and clearance.alarm is None:
            return f"{name} is back"
        if not counts_as_lost and is_lost(clearance, bulletin.time, self._settings):
            return None if self._is_through(name, bulletin) else f"{name} is lost: {why}"
        return None

    def _is_through(self, name: str, bulletin: Bulletin) -> bool:
        route = self.routes[name]
        return bulletin.robots[name].progress == route.last and route.next_stop(bulletin.finished)[1] is None

    def is_complete(self, bulletin: Bulletin) -> bool:
        """Whether every robot that is not lost has done its part and stands."""
        return all(
            self.routes[name].itinerary.lost
            or (self._is_through(name, bulletin) and (clearance.troubled_since or clearance.resting))
            for name, clearance in bulletin.robots.items()
        )

    def awaited(self, bulletin: Bulletin) -> list[str]:
        """The lost robots that it is too soon to give up on."""
        return [
            name
            for name in sorted(self._away)
            if expected_absence(bulletin.robots[name], bulletin.time) < self._settings.give_up_after
            and bulletin.robots[name].troubled_since is not None
        ]

    def is_worth_adopting(self, solution: Solution, trigger: Trigger, ledger: Ledger, bulletin: Bulletin) -> bool:
        omissions = len(ledger.set_aside) + len(ledger.stranded)
        if trigger.purpose != "faster":
            return trigger.purpose == "needed" or solution.omissions < omissions
        left = self._time_left(bulletin)
        gain = left - solution.plan.makespan
        return solution.omissions <= omissions and gain > max(_LEAST_GAIN_SECONDS, _LEAST_GAIN_SHARE * left)

    def _time_left(self, bulletin: Bulletin) -> float:
        """If the fleet keeps to this schedule, and each robot in trouble holds up those that wait for it."""
        ends = [0.0]
        for name, route in self.routes.items():
            if route.itinerary.lost or self._is_through(name, bulletin):
                continue
            queue = [name]
            while (leader := bulletin.robots[queue[-1]].waiting_for) and leader not in queue:
                queue.append(leader)
            absence = max(expected_absence(bulletin.robots[each], bulletin.time) for each in queue)
            ends.append(self.schedule.start + route.finish + bulletin.robots[name].delay + absence - bulletin.time)
        return max(ends)
