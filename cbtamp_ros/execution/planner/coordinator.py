"""Takes a mission through its phases, by giving each of the other parts its turn."""

import math
from dataclasses import replace
from typing import Any

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.messages import Event, EventKind, FleetState, Mission, OperatorCommand, Phase
from cbtamp_ros.execution.planner import interventions
from cbtamp_ros.execution.planner.bookkeeping import Bookkeeper
from cbtamp_ros.execution.planner.ending import Ending
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.replanner import Replanner
from cbtamp_ros.execution.planner.requests import RequestQueue
from cbtamp_ros.execution.planner.roll_call import QUIET_START, RollCall
from cbtamp_ros.execution.planner.situation import running_jobs
from cbtamp_ros.execution.planner.solving import Planner, Solution, Submit
from cbtamp_ros.execution.planner.triggers import ScheduleWatch, Trigger
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.stamps import Inbox, Stamper
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.scenario import Scenario

_BEGINNING = Trigger("the mission begins")


class Coordinator:
    """Feed it fleet states, and call `tick` about ten times a second. `submit` runs slow calls, one at a time.

    Whenever `ledger` has changed, store it, and only then publish its schedule, the mission and the `events`.
    A new process goes on from the stored ledger.
    """

    def __init__(
        self, scenario: Scenario, ledger: Ledger, planner: Planner, submit: Submit, settings: Settings
    ) -> None:
        self._settings = settings
        self._log = log = MissionLog(scenario, ledger)
        self._requests = RequestQueue(log, planner, submit, settings.horizon)
        self._roll_call = RollCall(log, settings)
        self._bookkeeper = Bookkeeper(log, settings)
        self._replanner = Replanner(log, planner, submit, settings)
        self._ending = Ending(log, settings)
        self._clock, self._stamper, self._inbox = SteadyClock(), Stamper(), Inbox()
        self._clock.catch_up(ledger.latest_time)
        self._fleet_state: FleetState | None = None
        self._last_whole_state: FleetState | None = None
        self._heard_at = -math.inf
        self._began: float | None = None
        self._requested_replan: Trigger | None = None
        self._summarised: object = None
        self._task_summary: dict[str, Any] = {}

    @property
    def ledger(self) -> Ledger:
        return self._log.ledger

    @ledger.setter
    def ledger(self, ledger: Ledger) -> None:
        self._log.ledger = ledger

    @property
    def scenario(self) -> Scenario:
        """With the tasks accepted so far."""
        return self._log.scenario

    @property
    def events(self) -> list[Event]:
        return self._log.events

    @property
    def solution(self) -> Solution | None:
        return self._replanner.solution

    # An operator's commands. Each returns whether it was granted, and what to tell the caller.

    def pause(self) -> tuple[bool, str]:
        return True, self._log.pause()

    def resume(self) -> tuple[bool, str]:
        if not self.ledger.paused:
            return True, "the fleet is not paused"
        self.ledger = replace(self.ledger, paused=False)
        self._replanner.renew_patience()
        return True, self._log.announce(EventKind.RESUMED, "resumed")

    def replan(self) -> tuple[bool, str]:
        if self.ledger.schedule is None or self.ledger.outcome:
            return False, f"there is nothing to replan: the mission is {self._phase()}"
        self._requested_replan = Trigger("it was requested")
        self._replanner.renew_patience()
        return True, "replanning"

    def add_tasks(self, text: str) -> None:
        """The answer is an event: `accepted` or `refused`."""
        self._requests.add(text)

    def obey(self, command: OperatorCommand) -> tuple[bool, str]:
        log, fleet_state = self._log, self._fleet_state
        if self.ledger.outcome:
            return False, "the mission is over"
        try:
            if command.action == "restore":
                answer = interventions.restore(log, command.name)
            elif fleet_state is None or not self._is_in_step(fleet_state) or fleet_state.is_amnesic:
                return False, "the monitor is not heard, or is catching up; try again"
            elif command.outcome:
                is_planning = self._replanner.hold is not None or self.ledger.change is not None
                answer = interventions.resolve_task(log, fleet_state, command.name, command.outcome, is_planning)
            else:
                answer = interventions.vouch(log, fleet_state, command.name)
        except InputError as error:
            return False, str(error)
        self._replanner.renew_patience()
        return True, answer

    def hear_fleet_state(self, now: float, fleet_state: FleetState) -> None:
        is_ours = (
            fleet_state.mission == self.ledger.mission and fleet_state.robots.keys() == self.scenario.robots.keys()
        )
        if not (is_ours and self._inbox.accepts(self._clock.read(now), fleet_state.stamp)):
            return
        if self._inbox.is_new_sender:
            self._clock.meet(fleet_state.time)
        self._fleet_state, self._heard_at = fleet_state, self._clock.read(now)
        if not fleet_state.is_amnesic:
            self._last_whole_state = fleet_state

    def _is_in_step(self, fleet_state: FleetState) -> bool:
        schedule = self.ledger.schedule
        return self.is_monitor_heard and fleet_state.schedule == (schedule.id if schedule else 0)

    @property
    def is_monitor_heard(self) -> bool:
        return self._log.now - self._heard_at <= self._settings.link_timeout

    def tick(self, now: float) -> Mission:
        self._log.now = now = self._clock.read(now)
        if self._began is None:
            self._began = now
            self._replanner.take_up_stored_schedule()
        if self.ledger.outcome is None:
            if self._requests.answer(self._fleet_state):
                self._replanner.renew_patience()
            self._advance(now - self._began)
        return self.mission()

    def _advance(self, uptime: float) -> None:
        fleet_state, replanner = self._fleet_state, self._replanner
        if not self.is_monitor_heard and uptime > QUIET_START:
            self._log.remind("the monitor is not heard, so robots are cleared no further")
        if fleet_state is None or not self._is_in_step(fleet_state) or fleet_state.is_amnesic:
            return
        if self._bookkeeper.book(fleet_state):
            replanner.renew_patience()
            self._ending.note_progress()
        if replanner.hold is None and replanner.watch:
            self._supervise(replanner.watch, fleet_state)
        elif replanner.hold is None and self._roll_call.may_begin(fleet_state, uptime):
            replanner.begin(_BEGINNING)
        replanner.pursue(fleet_state)

    def _supervise(self, watch: ScheduleWatch, fleet_state: FleetState) -> None:
        """Replan if there is a reason to, and wind the mission up once its schedule has run out."""
        if self._replanner.is_backing_off:
            return
        is_paused = self.ledger.paused
        edit = Trigger(self.ledger.change or "the scenario was edited") if self.ledger.is_edited else None
        trigger = edit or self._requested_replan or watch.trigger(self.ledger, fleet_state)
        if self.ledger.epoch is None and not is_paused:  # robots may have been moved since the preview
            trigger = _BEGINNING
        if trigger is None and not is_paused and self._requests.is_empty and watch.is_complete(fleet_state):
            trigger = self._ending.wind_up(watch, fleet_state)
            if trigger is None:  # whatever replans it took, they have helped
                self._replanner.renew_patience()
        else:
            self._ending.is_idle = False
        if trigger and not self._replanner.is_exhausted:
            self._requested_replan = None
            self._replanner.begin(trigger)
        elif trigger and not is_paused:
            self._ending.give_up(watch, fleet_state, trigger)

    def _phase(self) -> Phase:
        if self.ledger.outcome:
            return self.ledger.outcome
        if self._replanner.hold is not None:
            return "planning"
        if self.ledger.schedule is None:
            return "waiting"
        return "paused" if self.ledger.paused else "idle" if self._ending.is_idle else "running"

    def mission(self) -> Mission:
        ledger, fleet_state = self.ledger, self._fleet_state
        basis = ledger, [clearance.go for clearance in fleet_state.robots.values()] if fleet_state else None
        if basis != self._summarised:  # going through every task is too slow for each tick
            states = ledger.task_states(self.scenario, running_jobs(ledger, fleet_state) if fleet_state else ())
            self._summarised = basis
            self._task_summary = {
                "tasks": states,
                "reasons": ledger.reasons(),
                "payloads": ledger.known_payloads(),
                "late": ledger.lateness(self.scenario),
            }
        return Mission(
            id=ledger.mission,
            schedule=ledger.schedule.id if ledger.schedule else 0,
            phase=self._phase(),
            time=self._log.now,
            hold=self._replanner.hold,
            paused=ledger.paused or ledger.epoch is None or ledger.outcome is not None or ledger.is_edited,
            epoch=ledger.epoch,
            replans=len(ledger.replans),
            broken=ledger.broken,
            resolved=ledger.resolved,
            vouched=ledger.vouched,
            recalled=self._recall() if fleet_state and fleet_state.is_amnesic else None,
            stamp=self._stamper.next(),
            **self._task_summary,
        )

    def _recall(self) -> FleetState:
        """The last that an earlier monitor said, if we heard it, with every job that the ledger has as ended."""
        ledger = self.ledger
        last = self._last_whole_state or FleetState(ledger.mission, 0, 0.0, {})
        jobs = {job.id for job in ledger.schedule.jobs} if ledger.schedule else set()
        finished = {entry.job.id: (entry.start, entry.end) for entry in ledger.finished if entry.job.id in jobs}
        failed = dict.fromkeys(ledger.failed_jobs, "it failed")
        return replace(last, finished={**last.finished, **finished}, failed={**failed, **last.failed})
