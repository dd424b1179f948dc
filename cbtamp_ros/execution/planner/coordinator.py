"""Takes a mission through its phases, by giving each of the other parts its turn."""

import math
from dataclasses import replace
from typing import Any

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.messages import Event, EventKind, FleetState, Mission, OperatorCommand, Phase, request_id
from cbtamp_ros.execution.planner import commands, interventions
from cbtamp_ros.execution.planner.amending.amender import Amender
from cbtamp_ros.execution.planner.archivist import Archivist
from cbtamp_ros.execution.planner.batteries import BatteryWatch
from cbtamp_ros.execution.planner.bookkeeping import Bookkeeper
from cbtamp_ros.execution.planner.ending import Ending
from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.in_force import unwanted_jobs
from cbtamp_ros.execution.planner.ledger import Ledger, Reply
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.pace import PaceWatch
from cbtamp_ros.execution.planner.patience import Patience
from cbtamp_ros.execution.planner.repeats import Repeater
from cbtamp_ros.execution.planner.replanner import Replanner
from cbtamp_ros.execution.planner.requests import RequestQueue
from cbtamp_ros.execution.planner.roll_call import QUIET_START, RollCall
from cbtamp_ros.execution.planner.situation import running_jobs
from cbtamp_ros.execution.planner.solving import Planner, Solution, Submit
from cbtamp_ros.execution.planner.spells import SpellKeeper
from cbtamp_ros.execution.planner.triggers import ScheduleWatch, Trigger
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.stamps import Inbox, Stamper
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.scenario import Scenario

_BEGINNING = Trigger("the mission begins")
_UNDER_WAY = "open", "running", "carried"


class Coordinator:
    """Feed it fleet states, and call `tick` about ten times a second. `submit` runs slow calls, one at a time.

    Whenever `ledger` has changed, store it, and only then publish its schedule, the mission and the `events`.
    A new process goes on from the stored ledger.
    """

    def __init__(
        self,
        scenario: Scenario,
        ledger: Ledger,
        planner: Planner,
        submit: Submit,
        settings: Settings,
        history: History | None = None,
    ) -> None:
        self._settings = settings
        self._log = log = MissionLog(scenario, ledger, history or History(), settings.keep_running)
        self._amender = Amender(log, planner, submit, settings)
        self._requests = RequestQueue(log, planner, submit, lambda: self._amender.usable_site.now(self._fleet_state))
        self._roll_call = RollCall(log, settings)
        self._bookkeeper, self._archivist = Bookkeeper(log, settings), Archivist(log)
        self._replanner = Replanner(log, planner, submit, settings)
        self._repeater, self._pace, self._patience = Repeater(log), PaceWatch(log, settings), Patience(log, settings)
        self._batteries, self._spells = BatteryWatch(log), SpellKeeper(log)
        self._ending = Ending(log, settings, self._patience)
        self._clock, self._stamper, self._inbox = SteadyClock(), Stamper(), Inbox()
        self._clock.catch_up(ledger.latest_time)
        self._fleet_state: FleetState | None = None
        self._last_whole_state: FleetState | None = None
        self._heard_at = -math.inf
        self._began: float | None = None
        self._requested_replan: Trigger | None = None
        self._summarised: object = None
        self._unwanted: tuple[str, ...] = ()
        self._task_summary: dict[str, Any] = {}

    @property
    def ledger(self) -> Ledger:
        return self._log.ledger

    @ledger.setter
    def ledger(self, ledger: Ledger) -> None:
        self._log.ledger = ledger

    @property
    def scenario(self) -> Scenario:
        """With what has been added, less what has been retired to the history."""
        return self._log.scenario

    @property
    def history(self) -> History:
        return self._log.history

    def expect_more(self, is_expected: bool) -> None:
        """While more is expected, the mission does not end. At first that is as `keep_running` says."""
        if is_expected != self._log.expects_more:
            self._log.expects_more = is_expected
            self._amender.wake()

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
        if earlier := self.ledger.answers.get(key := request_id(encode(command))):
            return earlier.is_granted, earlier.text
        before = self.ledger
        try:
            answer = Reply(True, self._carry_out(command))
        except InputError as error:
            answer = Reply(False, str(error))
        if self.ledger is not before:
            self._replanner.renew_patience()
            self._replanner.start_afresh()
            self._amender.heed(command.name)
            self._archivist.file()
        if command.nonce:
            self._log.keep_answer(key, answer)
        return answer.is_granted, answer.text

    def _carry_out(self, command: OperatorCommand) -> str:
        log, fleet_state, name = self._log, self._fleet_state, command.name
        if self.ledger.outcome:
            raise InputError("the mission is over")
        if fleet_state and self.is_monitor_heard and not fleet_state.is_amnesic:
            self._book(fleet_state)
        running = running_jobs(self.ledger, fleet_state) if fleet_state else ()
        match command.action:
            case "cancel":
                if name in self.ledger.running and not self.is_monitor_heard:
                    raise InputError(f"{name} was being worked on, and the monitor is not heard; try again")
                return commands.cancel(log, running, name)
            case "retry":
                return commands.retry(log, name)
            case "withdraw":
                return commands.withdraw(log, running, name)
            case "restore":
                return commands.restore(log, name)
            case "close":
                return commands.close(log, fleet_state, name)
            case "open":
                return commands.reopen(log, name)
        if fleet_state is None or not self._is_in_step(fleet_state) or fleet_state.is_amnesic:
            raise InputError("the monitor is not heard, or is catching up; try again")
        if command.outcome:
            is_planning = self._replanner.hold is not None or self.ledger.change is not None
            return interventions.resolve_task(log, fleet_state, name, command.outcome, is_planning)
        return interventions.vouch(log, fleet_state, name)

    def hear_fleet_state(self, now: float, fleet_state: FleetState) -> None:
        strangers = fleet_state.robots.keys() ^ self.scenario.robots.keys()
        is_ours = fleet_state.mission == self.ledger.mission and strangers <= self.ledger.additions.robots.keys()
        if not (is_ours and self._inbox.accepts(self._clock.read(now), fleet_state.stamp)):
            return
        if self._inbox.is_new_sender:
            self._clock.meet(fleet_state.time)
        self._fleet_state, self._heard_at = fleet_state, self._clock.read(now)
        if not fleet_state.is_amnesic:
            self._last_whole_state = fleet_state

    def _is_in_step(self, fleet_state: FleetState) -> bool:
        schedule = self.ledger.schedule
        is_whole = fleet_state.robots.keys() == self.scenario.robots.keys()
        return self.is_monitor_heard and is_whole and fleet_state.schedule == (schedule.id if schedule else 0)

    @property
    def is_monitor_heard(self) -> bool:
        return self._log.now - self._heard_at <= self._settings.link_timeout

    def tick(self, now: float) -> Mission:
        self._log.now = now = self._clock.read(now)
        if self._began is None:
            self._began = now
            self._replanner.take_up_stored_schedule()
            if self._log.expects_more:
                self._amender.prepare()
        if self.ledger.outcome is None:
            change = self.ledger.change
            if self._requests.answer(self._fleet_state) | self._repeater.repeat():
                self._replanner.renew_patience()
                self._amender.wake()
            if self.ledger.change is not change:  # what is in the making knows nothing of a new solid or robot
                self._replanner.start_afresh()
                self._amender.start_afresh()
            self._advance(now - self._began)
            if self.ledger.outcome:
                self._spells.store()
        self._archivist.file()
        return self.mission()

    def _advance(self, uptime: float) -> None:
        fleet_state, replanner = self._fleet_state, self._replanner
        if not self.is_monitor_heard and uptime > QUIET_START:
            self._log.remind("the monitor is not heard, so robots are cleared no further")
        if fleet_state is None or not self._is_in_step(fleet_state) or fleet_state.is_amnesic:
            return
        self._book(fleet_state)
        self._spells.watch(fleet_state)
        self._batteries.watch(fleet_state)
        commands.heed_doors(self._log, fleet_state)
        if replanner.hold is None and replanner.watch:
            self._supervise(replanner.watch, fleet_state)
        elif replanner.hold is None and self._roll_call.may_begin(fleet_state, uptime):
            replanner.begin(_BEGINNING)
        if replanner.hold is not None:
            self._amender.start_afresh()
        replanner.pursue(fleet_state)

    def _book(self, fleet_state: FleetState) -> None:
        if self._bookkeeper.book(fleet_state):
            self._replanner.renew_patience()
            self._ending.note_progress()

    def _supervise(self, watch: ScheduleWatch, fleet_state: FleetState) -> None:
        self._pace.watch(watch.routes, fleet_state)
        if not self._replanner.is_backing_off:
            self._replan_or_wind_up(watch, fleet_state)
        ledger = self.ledger
        if self._replanner.hold is None and ledger.outcome is None and ledger.epoch is not None:
            may_draft = not (ledger.paused or ledger.change or ledger.is_edited or self._requests.is_about_to_answer)
            self._amender.pursue(watch, fleet_state, may_draft)

    def _replan_or_wind_up(self, watch: ScheduleWatch, fleet_state: FleetState) -> None:
        is_paused = self.ledger.paused
        edit = Trigger(self.ledger.change or "the scenario was edited") if self.ledger.is_edited else None
        trigger = edit or self._requested_replan or watch.trigger(self.ledger, fleet_state)
        trigger = trigger or self._amender.take_call_for_a_plan()
        if trigger is None and not is_paused:
            reason = self._batteries.reason_to_replan(watch.schedule, watch.routes, fleet_state)
            trigger = Trigger(reason) if reason else None
        if self.ledger.epoch is None and trigger is None and self._amender.has_work(watch):
            trigger = Trigger("tasks were added")
        if trigger is None and not is_paused and (trigger := self._patience.trigger()):
            self._replanner.renew_patience()
        if self.ledger.epoch is None and not is_paused:  # robots may have been moved since the preview
            trigger = _BEGINNING
        is_quiet = trigger is None and not is_paused and self._requests.is_empty
        if is_quiet and watch.is_complete(fleet_state) and not self._amender.has_work(watch):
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
        started = [clearance.go for clearance in fleet_state.robots.values()] if fleet_state else None
        if (basis := (ledger, started, self._amender.assigned)) != self._summarised:  # this is too slow for each tick
            self._summarised, running = basis, running_jobs(ledger, fleet_state) if fleet_state else ()
            states = ledger.task_states(self.scenario, running)
            self._unwanted = tuple(job.id for job in unwanted_jobs(ledger, running))
            jobs = [job for job in (ledger.schedule.jobs if ledger.schedule else ()) if job.id not in self._unwanted]
            assigned = {**self._amender.assigned, **{job.task: next(iter(job.kinds)) for job in jobs}}
            self._task_summary = {
                "tasks": states,
                "reasons": ledger.reasons(),
                "payloads": ledger.known_payloads(),
                "late": ledger.lateness(self.scenario),
                "chargers": {each.name: (each.centre, each.yaw) for each in self.scenario.chargers},
                "assigned": {task: robot for task, robot in assigned.items() if states.get(task) in _UNDER_WAY},
            }
        return Mission(
            id=ledger.mission,
            schedule=ledger.schedule.id if ledger.schedule else 0,
            phase=self._phase(),
            time=self._log.now,
            hold=self._replanner.hold,
            paused=ledger.paused or ledger.epoch is None or ledger.outcome is not None or ledger.is_edited,
            epoch=ledger.epoch,
            replans=ledger.replan_count,
            broken=ledger.broken,
            resolved=ledger.resolved,
            vouched=ledger.vouched,
            recalled=self._recall() if fleet_state and fleet_state.is_amnesic else None,
            stamp=self._stamper.next(),
            fence=self._amender.fence,
            barred=self._unwanted + self._amender.dropped,
            retired=ledger.retired,
            joined=ledger.additions.robots,
            withdrawn=ledger.withdrawn,
            closed=ledger.closed,
            **self._task_summary,
        )

    def _recall(self) -> FleetState:
        """The last that an earlier monitor said, if we heard it, with every job that the ledger has as ended."""
        ledger = self.ledger
        last = self._last_whole_state or FleetState(ledger.mission, 0, 0.0, {})
        jobs = {job.id for job in ledger.schedule.jobs} if ledger.schedule else set()
        finished = {entry.job.id: (entry.start, entry.end) for entry in ledger.finished if entry.job.id in jobs}
        finished |= dict.fromkeys(jobs.intersection(ledger.struck), (0.0, 0.0))
        failed = dict.fromkeys(ledger.failed_jobs, "it failed")
        return replace(last, finished={**last.finished, **finished}, failed={**failed, **last.failed})
