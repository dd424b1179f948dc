"""Gets the fleet from one schedule on to the next.

A replan is a handshake. The planner asks for a hold; the monitor stops extending clearances and confirms; the new plan
starts where those clearances end; and the hold is lifted only along the new schedule. Robots roll on meanwhile.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cbtamp_ros.execution.messages import EventKind, FleetState, RobotState
from cbtamp_ros.execution.planner.ledger import Ledger, Replan
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.patience import with_obstacles
from cbtamp_ros.execution.planner.situation import Situation, is_yet_to_join, survey
from cbtamp_ros.execution.planner.solving import Planner, Solution, Submit
from cbtamp_ros.execution.planner.triggers import ScheduleWatch, Trigger
from cbtamp_ros.execution.schedule import Itinerary, Schedule, jobs_of
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.signs import signs_of
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Scenario

_SETTLING_TIMEOUT = 3.0  # seconds that all wait for a halted robot to stand; longer saves replans
_LONGEST_REPLAN_BACKOFF = 30.0  # seconds; more spares the computer, and is slower to notice that a way has opened
_HEADWAY = 1.0  # seconds by which a plan must be shorter than all before it, for the fleet to have got anywhere


@dataclass
class _Attempt:
    """A plan in the making. `since` is also the token of its hold, and `basis` the fleet that it is made for.

    `ledger` is as it was then.
    """

    trigger: Trigger
    since: float
    future: "Future[Solution] | None" = None
    basis: FleetState | None = None
    ledger: Ledger | None = None


class Replanner:
    """Makes the first plan too. `watch` follows the schedule in force, and `solution` is what that was made from."""

    def __init__(self, log: MissionLog, planner: Planner, submit: Submit, settings: Settings) -> None:
        self._log, self._planner, self._submit, self._settings = log, planner, submit, settings
        self._attempt: _Attempt | None = None
        self._not_before = -math.inf
        self._failures = self._fruitless = 0
        self._shortest = math.inf
        self.watch: ScheduleWatch | None = None
        self.solution: Solution | None = None

    def take_up_stored_schedule(self) -> None:
        if schedule := self._log.ledger.schedule:
            self._follow(schedule, {name for name, way in schedule.itineraries.items() if way.lost})

    def _follow(self, schedule: Schedule, away: set[str]) -> None:
        log = self._log
        away = {name for name in away if log.scenario.robots[name].in_service}
        self.watch = ScheduleWatch(log.scenario, log.ledger, schedule, away, log.now, self._settings)

    @property
    def hold(self) -> float | None:
        """Set while a plan is in the making."""
        return self._attempt.since if self._attempt else None

    @property
    def is_backing_off(self) -> bool:
        return self._log.now < self._not_before

    @property
    def is_exhausted(self) -> bool:
        """Whether `max_replans` in a row have brought nothing."""
        return self._fruitless >= self._settings.max_replans

    def renew_patience(self) -> None:
        self._fruitless, self._shortest = 0, math.inf

    def begin(self, trigger: Trigger) -> None:
        self._attempt = _Attempt(trigger, self._log.now)

    def start_afresh(self) -> None:
        """The plan in the making may be against a new order."""
        if self._attempt:
            self._attempt.future = None

    def pursue(self, fleet_state: FleetState) -> None:
        """Take the attempt, if there is one, as far as it can go now."""
        attempt = self._attempt
        if attempt and attempt.future is None and self._is_held(attempt, fleet_state):
            self._start_planning(attempt, fleet_state)
        if attempt and attempt.future and attempt.future.done():
            self._attempt, self._not_before = None, self._log.now + self._settings.replan_interval
            self._fruitless += attempt.trigger.purpose in ("needed", "more")
            try:
                solution = attempt.future.result()
            except CbtampError as error:
                self._note_failure(error)
            else:
                self._weigh(solution, attempt, attempt.basis or fleet_state)

    def _is_held(self, attempt: _Attempt, fleet_state: FleetState) -> bool:
        is_confirmed = fleet_state.held == attempt.since or self.watch is None
        is_settled = all(
            robot.settled if self._log.ledger.is_edited else robot.condition != RobotState.STOPPING
            for robot in fleet_state.robots.values()
        )
        return is_confirmed and (is_settled or self._log.now - attempt.since > _SETTLING_TIMEOUT)

    def _start_planning(self, attempt: _Attempt, fleet_state: FleetState) -> None:
        log, purpose = self._log, attempt.trigger.purpose
        ledger, routes = log.ledger, self.watch.routes if self.watch else {}
        is_wary = purpose == "punctual"
        situation = survey(
            log.scenario, ledger, routes, fleet_state, log.walls, self._settings, is_wary, log.expects_more
        )
        attempt.future = self._submit(partial(self._method_for(situation, purpose), situation))
        attempt.basis, attempt.ledger = fleet_state, ledger

    def _method_for(self, situation: Situation, purpose: str) -> Callable[[Situation], Solution]:
        """Only a fault in the scenario itself may keep a mission from beginning."""
        ledger, planner = self._log.ledger, self._planner
        if purpose == "look":
            return partial(planner.plan_a_look, ledger.set_aside.keys())
        lost = [name for name in situation.lost if situation.mission.robots[name].in_service]
        if ledger.epoch is not None or lost or ledger.cancelled or ledger.withdrawn or ledger.closed:
            return planner.plan_the_possible
        is_as_given = not ledger.has_requests and (ledger.schedule is None or planner.prepared)
        if planner.prepared and (ledger.enlisted or _is_lower(situation, self._log.scenario)):
            planner.prepared = None
        return planner.plan_all if is_as_given else planner.plan_all_or_the_possible

    def _note_failure(self, error: CbtampError) -> None:
        if self.watch is None:
            self._log.fail(error)
            return
        self._failures += 1
        self._not_before = self._log.now + min(2.0**self._failures, _LONGEST_REPLAN_BACKOFF)
        self._log.announce(EventKind.NO_PLAN, f"no new plan, so halted robots stay halted: {error}")

    def _weigh(self, solution: Solution, attempt: _Attempt, basis: FleetState) -> None:
        self._failures = 0
        if solution.plan.makespan < self._shortest - _HEADWAY:
            self._fruitless, self._shortest = min(self._fruitless, 1), solution.plan.makespan
        if self.watch is None or self.watch.is_worth_adopting(solution, attempt.trigger, self._log.ledger, basis):
            self._announce(solution, attempt.trigger)
            self._adopt(solution, attempt, basis)

    def _announce(self, solution: Solution, trigger: Trigger) -> None:
        log, plan = self._log, solution.plan
        if log.ledger.epoch is None:
            jobs, robots = len(jobs_of(solution.situation.mission, plan, 0)), len(solution.situation.scenario.robots)
            text = f"planned {jobs} jobs for {robots} robots, to take {plan.makespan:.0f} s"
            text += "; 'cbtamp resume' starts it" if log.ledger.paused else ""
        else:
            text = f"replanned because {trigger.reason}; {plan.makespan:.0f} s to go"
        log.announce(EventKind.PLANNED, text)
        for name, why in solution.situation.lost.items():
            if solution.situation.mission.robots[name].in_service or log.ledger.schedule is None:
                log.announce(EventKind.LOST, f"planned without {name}: {why}")
        for name, why in solution.set_aside.items():
            if name not in log.ledger.set_aside:
                log.announce(EventKind.SET_ASIDE, f"{name} is set aside: {why}")

    def _adopt(self, solution: Solution, attempt: _Attempt, basis: FleetState) -> None:
        ledger, situation, now = self._log.ledger, solution.situation, self._log.now
        number = ledger.schedule.id + 1 if ledger.schedule else 1
        # A running job that ended during the planning stays in the schedule, as finished, for others to come after.
        jobs = jobs_of(situation.mission, solution.plan, number, situation.running)
        plan, signs = replace(solution.plan, stats={}), signs_of(situation.mission, situation.waived)
        schedule = Schedule(ledger.mission, number, now, plan, _itineraries(solution), jobs, signs, situation.waived)
        if ledger.epoch is None:
            ledger = replace(ledger, epoch=None if ledger.paused else now, planned_makespan=solution.plan.makespan)
        else:
            replan = Replan(attempt.trigger.reason, basis.time - attempt.since, solution.seconds)
            ledger = replace(ledger, replans=(*ledger.replans, replan))
        then = attempt.ledger or ledger
        self._log.ledger = replace(
            with_obstacles(ledger, situation.obstacles, now).with_schedule(schedule),
            change=None if ledger.change is then.change else ledger.change,
            is_edited=ledger.is_edited and not (then.is_edited and ledger.change is then.change),
            set_aside=solution.set_aside,
            stranded=solution.stranded,
            leaving=situation.leaving,
            scout=solution.scout,
        )
        self.solution = solution
        words, routes = basis.robots, self.watch.routes if self.watch else {}
        away = {name for name in situation.lost if words[name].is_lost or is_yet_to_join(words[name], routes.get(name))}
        self._follow(schedule, away)


def _itineraries(solution: Solution) -> dict[str, Itinerary]:
    mission, ways = solution.situation.mission, dict(solution.situation.itineraries)
    chargers = {charger.centre for charger in mission.chargers}
    for name, robot in mission.robots.items():
        if robot.end in chargers and np.allclose(solution.plan.robots[name].path[-1, 1:3], robot.end or ()):
            ways[name] = replace(ways[name], ends_on_a_charger=True)
    return ways


def _is_lower(situation: Situation, scenario: Scenario) -> bool:
    """Whether a battery is clearly lower than its scenario says."""
    pairs = ((robot.battery, scenario.robots[name].battery) for name, robot in situation.mission.robots.items())
    return any(now and given and now.level < given.level - 0.02 for now, given in pairs)
