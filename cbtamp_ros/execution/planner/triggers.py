"""When to replan, and when a mission is over."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import shapely

from cbtamp_ros.execution.messages import Clearance, FleetState
from cbtamp_ros.execution.planner.deadlines import DeadlineWatch
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.situation import expected_absence, is_home, is_yet_to_join, time_left
from cbtamp_ros.execution.planner.solving import Solution
from cbtamp_ros.execution.planner.waivers import is_clear
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import Scenario

_LATE_SHARE = 0.15  # of the time that a schedule has run: Nav2 is always a little slow
_LEAST_GAIN_SECONDS, _LEAST_GAIN_SHARE = 5.0, 0.1  # less adopts more plans, whose gain may be only noise


@dataclass(frozen=True)
class Trigger:
    """A `needed` plan is always adopted; the others only if it is `faster`, more `punctual`, or gets `more` done.

    A `look` is for more too, where an obstacle has been.
    """

    reason: str
    purpose: Literal["needed", "faster", "punctual", "more", "look"] = "needed"


class ScheduleWatch:
    """Follows one schedule through the monitor's fleet states. `away` are its lost robots that may come back."""

    def __init__(
        self, scenario: Scenario, ledger: Ledger, schedule: Schedule, away: set[str], now: float, settings: Settings
    ) -> None:
        self.schedule = schedule
        self.routes: Mapping[str, Route] = routes_of(schedule)
        self._scenario, self._away = scenario, away
        self._deadlines = DeadlineWatch(scenario, schedule, ledger.epoch or now)
        self._settings = settings
        self._delay_weighed = 0.0
        self._progress: tuple[int, int] | None = None
        self.moved_at = now

    @property
    def is_amended(self) -> bool:
        return any(way.revision for way in self.schedule.itineraries.values())

    def follow(self, scenario: Scenario, amended: Schedule, routes: Mapping[str, Route]) -> None:
        self._scenario, self.schedule, self.routes = scenario, amended, routes
        self._deadlines.follow(scenario, amended)

    def trigger(self, ledger: Ledger, fleet_state: FleetState) -> Trigger | None:
        now, words = fleet_state.time, {name: fleet_state.robots[name] for name in self.routes}
        for name, clearance in words.items():
            if reason := self._trouble(name, clearance, fleet_state):
                return Trigger(reason)
        for name in ledger.leaving:
            if self._has_left(name, ledger.closed, fleet_state):
                return Trigger(f"{name} has left the closed zone")
        if self.schedule.waived and is_clear(self._scenario, self.schedule.waived, self._stretches(fleet_state)):
            return Trigger("a passage is clear again")
        if fleet_state.failed:
            return Trigger("a job failed")
        if ledger.change:
            return Trigger(ledger.change)
        progress = sum(clearance.progress for clearance in fleet_state.robots.values()), len(fleet_state.finished)
        if (
            ledger.paused
            or progress != self._progress
            or any(c.go and not c.alarm for c in fleet_state.robots.values())
        ):
            self._progress, self.moved_at = progress, now
        if ledger.paused:
            return None
        if task := self._deadlines.newly_at_risk(fleet_state, self._wary_delays):
            return Trigger(f"the deadline of {task} is at risk", "punctual")
        delay, latest = max((c.delay * (not self.routes[n].itinerary.lost), n) for n, c in words.items())
        self._delay_weighed = self._delay_weighed if delay > self._settings.late_after else 0.0
        if min(delay, now - self.moved_at) > 2 * self._settings.lost_after:
            self.moved_at = now
            return Trigger("no robot has moved on for a long time")
        driven_for = now - self.schedule.start - self.routes[latest].itinerary.since
        if delay > self._delay_weighed + max(self._settings.late_after, _LATE_SHARE * driven_for):
            self._delay_weighed = delay
            return Trigger(f"{latest} is {delay:.0f} s late", "faster")
        return None

    def _trouble(self, name: str, clearance: Clearance, fleet_state: FleetState) -> str | None:
        counts_as_lost = self.routes[name].itinerary.lost
        why = clearance.alarm.text if clearance.alarm else "it has left its path"
        if clearance.needs_replan:
            return f"{name} was halted: {why}"
        if name in self._away and not (clearance.is_lost or is_yet_to_join(clearance, self.routes[name])):
            return f"{name} is back"
        if clearance.is_lost and not counts_as_lost and (clearance.doubt or not self._is_through(name, fleet_state)):
            return f"{name} is lost: {why}"
        return None

    def _stretches(self, fleet_state: FleetState) -> list[Shape]:
        routes = ((fleet_state.robots[name], route) for name, route in self.routes.items() if not route.itinerary.lost)
        return [shapely.LineString(route.outline(word.progress, word.limit)) for word, route in routes]

    def _has_left(self, name: str, zones: Iterable[str], fleet_state: FleetState) -> bool:
        clearance, route = fleet_state.robots[name], self.routes[name]
        place = shapely.Point(route.point(clearance.progress))
        return all(self._scenario.zones[zone].distance(place) > route.body.size for zone in zones)

    def _is_through(self, name: str, fleet_state: FleetState) -> bool:
        route, clearance = self.routes[name], fleet_state.robots[name]
        if clearance.progress < route.last or route.next_stop(fleet_state.finished).job:
            return False
        robot = self._scenario.robots[name]
        is_bound_home = robot.end and math.dist(route.point(route.last), robot.end) <= route.body.leeway
        return not is_bound_home or is_home(robot, clearance)

    def is_complete(self, fleet_state: FleetState) -> bool:
        """Whether every robot that is not lost has done its part and stands."""
        words = fleet_state.robots
        return all(
            route.itinerary.lost
            or (self._is_through(name, fleet_state) and (words[name].troubled_since or words[name].resting))
            for name, route in self.routes.items()
        )

    def awaited(self, fleet_state: FleetState) -> list[str]:
        """The lost robots that it is too soon to give up on."""
        return [
            name
            for name in sorted(self._away)
            if expected_absence(fleet_state.robots[name], fleet_state.time) < self._settings.give_up_after
            and fleet_state.robots[name].troubled_since is not None
        ]

    def is_worth_adopting(self, solution: Solution, trigger: Trigger, ledger: Ledger, fleet_state: FleetState) -> bool:
        omissions = len(ledger.set_aside) + len(ledger.stranded)
        if trigger.purpose in ("needed", "more", "look"):
            return trigger.purpose == "needed" or solution.omissions < omissions
        if solution.omissions > omissions:
            return False
        delays = self._wary_delays(fleet_state) if trigger.purpose == "punctual" else self._delays(fleet_state)
        saved = len(self._deadlines.at_risk(fleet_state, delays)) - self._deadlines.missed_by(solution, fleet_state)
        if saved or trigger.purpose == "punctual":
            return saved > 0
        ends = [self.routes[name].finish + delay for name, delay in delays.items()]
        left = max(self.schedule.start + max(ends, default=0.0) - fleet_state.time, 0.0)
        return left - solution.plan.makespan > max(_LEAST_GAIN_SECONDS, _LEAST_GAIN_SHARE * left)

    def _delays(self, fleet_state: FleetState, least_absence: float = 0.0) -> dict[str, float]:
        """How late each robot with work left will be, if those in trouble hold up those that wait for them."""
        delays, robots = {}, fleet_state.robots
        for name, route in self.routes.items():
            if route.itinerary.lost or self._is_through(name, fleet_state):
                continue
            queue = [name]
            while (leader := robots[queue[-1]].waiting_for) and leader not in queue:
                queue.append(leader)
            absence = max(self._absence(each, fleet_state, least_absence) for each in queue)
            delays[name] = robots[name].delay + absence
        return delays

    def _absence(self, name: str, fleet_state: FleetState, at_least: float) -> float:
        clearance, now = fleet_state.robots[name], fleet_state.time
        job, at_work = self.routes[name].jobs.get(clearance.go or ""), now - clearance.go_since
        overrun = time_left(job, at_work, at_least) if job and at_work > job.seconds else 0.0
        return max(expected_absence(clearance, now, at_least), overrun)

    def _wary_delays(self, fleet_state: FleetState) -> dict[str, float]:
        return self._delays(fleet_state, self._settings.late_after)
