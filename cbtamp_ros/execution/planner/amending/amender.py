"""Gets the fleet from one schedule on to an amended one, with no hold.

The planner drafts an amendment while all robots drive on, and asks for a fence. The monitor confirms that it clears
nobody beyond it. If nobody is cleared that far already, the amendment takes effect; otherwise it is drafted again.
"""

import math
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

from cbtamp_ros.execution.messages import EventKind, Fence, FleetState
from cbtamp_ros.execution.planner.amending.brief import Amendment, Brief, Proposal
from cbtamp_ros.execution.planner.amending.drafting import propose
from cbtamp_ros.execution.planner.amending.engagement import ends_astray
from cbtamp_ros.execution.planner.amending.usable_site import UsableSite
from cbtamp_ros.execution.planner.in_force import tasks_in_force, unwanted_jobs
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.situation import running_jobs
from cbtamp_ros.execution.planner.solving import Planner, Submit
from cbtamp_ros.execution.planner.triggers import ScheduleWatch, Trigger
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Task
from cbtamp_ros.model.site_keys import needs_whole_plans

_LEAST_LATENCY, _MOST_LATENCY = 0.3, 3.0  # seconds
_TICKS_TO_A_ROBOT = 0.2  # seconds from an amendment's taking effect until a robot moves
_PATIENCE = 5.0  # seconds of setbacks, after which a whole new plan is made
_WORK_AHEAD, _LONGEST_UNPLANNED = 15.0, 30.0  # seconds; less plans a new task in sooner, and holds the fleet more often
_KEPT_FOR = 10.0  # seconds; less tries a task on other robots again sooner, which keeps new tasks waiting
_STREAM_OF = 3  # requested tasks within `linger` seconds, which make more likely
_SAMPLE = 50  # latest tasks, which stand for those to come


@dataclass
class _Pending:
    """Made from the fleet as it was `since` a time. With a `fence`, it waits for the monitor."""

    since: float
    future: "Future[Proposal]"
    fence: Fence | None = None


class Amender:
    """`assigned` has the robots that are meant for the tasks that are not in the schedule yet."""

    def __init__(self, log: MissionLog, planner: Planner, submit: Submit, settings: Settings) -> None:
        self._log, self._planner, self._submit, self._settings = log, planner, submit, settings
        self.usable_site = UsableSite(log)
        self.assigned: Mapping[str, str] = {}
        self._draft: _Pending | None = None
        self._look_at = -math.inf
        self._resting: frozenset[str] = frozenset()
        self._kept_until: dict[str, float] = {}
        self._is_stream = False
        self._latency = _LEAST_LATENCY
        self._set_back_since = math.inf
        self._call_for_a_plan: Trigger | None = None

    @property
    def fence(self) -> Fence | None:
        return self._draft.fence if self._draft else None

    @property
    def dropped(self) -> tuple[str, ...]:
        """The jobs that the amendment behind the fence does without."""
        amendment = self._draft.future.result().amendment if self._draft and self._draft.fence else None
        return amendment.dropped if amendment else ()

    def prepare(self) -> None:
        """Make the lanes now, so that the first task need not wait for them."""
        if self._may_amend:
            self._submit(partial(self._planner.live_site.follow, self.usable_site.now(None)))

    @property
    def _may_amend(self) -> bool:
        """Lanes know nothing of where a robot stays localised, either."""
        return self._settings.solver != "belief" and not needs_whole_plans(self._log.scenario)

    def wake(self) -> None:
        self._look_at = -math.inf

    def heed(self, name: str) -> None:
        """An order has come about a task, a robot or a zone, and what has been drafted may be against it."""
        self._draft, self._resting = None, self._resting - {name}
        self.wake()

    def start_afresh(self) -> None:
        """The schedule is being replaced by a whole new plan."""
        self._draft, self._call_for_a_plan, self._set_back_since = None, None, math.inf
        self._resting, self.assigned = frozenset(), {}
        self.wake()

    def take_call_for_a_plan(self) -> Trigger | None:
        trigger, self._call_for_a_plan = self._call_for_a_plan, None
        return trigger

    def has_work(self, watch: ScheduleWatch) -> bool:
        """Whether the schedule lacks a task, or a robot's way to its end."""
        log, ledger = self._log, self._log.ledger
        undone = {*ledger.void, *ledger.struck}
        scheduled = {job.task for job in watch.schedule.jobs if job.ends_task and job.id not in undone}
        if self._open_tasks().keys() - scheduled:
            return True
        bound = [name for name, route in watch.routes.items() if not (route.itinerary.lost or name in ledger.stranded)]
        is_astray = any(ends_astray(log.scenario.robots[name], watch.routes[name]) for name in bound)
        return is_astray and watch.is_amended and not self._expects_work()

    def pursue(self, watch: ScheduleWatch, fleet_state: FleetState, may_draft: bool) -> None:
        """Take the draft, if there is one, as far as it can go now, and begin the next when that is due."""
        draft = self._draft
        if draft and draft.fence is None and draft.future.done():
            self._weigh(draft)
        elif draft and draft.fence and fleet_state.fenced == draft.fence.since:
            self._conclude(draft, watch, fleet_state)
        if self._is_stream != (is_stream := self._expects_work()):
            self._is_stream, self._resting = is_stream, frozenset()
            self.wake()
        if self._draft is None and may_draft and self._log.now >= self._look_at:
            self._look_at = math.inf
            self._begin_draft(watch, fleet_state)

    def _begin_draft(self, watch: ScheduleWatch, fleet_state: FleetState) -> None:
        brief = self._brief(watch, fleet_state)
        if not self._may_amend:
            self._weigh_a_whole_plan(watch, brief)
        elif watch.is_amended or brief.void or brief.off_duty or brief.likely_work or self.has_work(watch):
            self._draft = _Pending(fleet_state.time, self._submit(partial(propose, self._planner.live_site, brief)))

    def _weigh_a_whole_plan(self, watch: ScheduleWatch, brief: Brief) -> None:
        """Each one holds the fleet for a moment. So a task that can wait does, while every robot has work ahead."""
        if not (brief.void or self.has_work(watch)):
            return
        jobs = [job for job in watch.schedule.jobs if job.task and job.id not in brief.fleet_state.finished]
        soon = brief.fleet_state.time - watch.schedule.start + _WORK_AHEAD
        on_duty = [name for name, route in watch.routes.items() if not (route.itinerary.lost or name in brief.off_duty)]
        is_wanting = not all(any(name in job.kinds and job.start > soon for job in jobs) for name in on_duty)
        new = [brief.tasks[name] for name in brief.tasks.keys() - {job.task for job in jobs}]
        lowest = min((task.priority for task in brief.tasks.values()), default=0)
        is_pressing = any(task.deadline is not None or task.priority > lowest for task in new)
        if brief.void or is_wanting or is_pressing or soon > _WORK_AHEAD + _LONGEST_UNPLANNED or not new:
            self._call_for_a_plan = Trigger("its tasks have changed")
        else:
            self._look_at = self._log.now + 1.0

    def _weigh(self, draft: _Pending) -> None:
        try:
            proposal = draft.future.result()
        except CbtampError as error:
            self._draft, self._call_for_a_plan = None, Trigger(str(error))
            return
        if proposal.beyond_it:
            self._call_for_a_plan = Trigger(proposal.beyond_it)
        self.assigned = proposal.assigned
        self._kept_until |= dict.fromkeys(proposal.kept, self._log.now + _KEPT_FOR)
        if proposal.amendment:
            draft.fence = Fence(self._log.now, proposal.amendment.limits)
        else:
            self._settle(proposal)

    def _conclude(self, draft: _Pending, watch: ScheduleWatch, fleet_state: FleetState) -> None:
        proposal = draft.future.result()
        took = fleet_state.time - draft.since + _TICKS_TO_A_ROBOT
        if proposal.amendment and _is_kept_to(proposal.amendment, fleet_state):
            self._adopt(proposal.amendment, watch)
            self._settle(proposal)
            self._latency = min(max((self._latency + took) / 2, _LEAST_LATENCY), _MOST_LATENCY)
        else:
            self._draft, self._latency = None, min(max(self._latency, took), _MOST_LATENCY)
            self._note_setback("robots outrun each change of their routes")
            self.wake()

    def _settle(self, proposal: Proposal) -> None:
        self._draft, self._resting = None, proposal.resting
        self._look_at = min(self._look_at, proposal.look_again_at)
        self._note_setback(proposal.setback)

    def _note_setback(self, setback: str | None) -> None:
        self._set_back_since = min(self._set_back_since, self._log.now) if setback else math.inf
        if setback and self._log.now - self._set_back_since > _PATIENCE:
            self._call_for_a_plan, self._set_back_since = Trigger(setback), math.inf

    def _adopt(self, amendment: Amendment, watch: ScheduleWatch) -> None:
        log, known = self._log, {job.id for job in watch.schedule.jobs}
        log.ledger = log.ledger.with_schedule(amendment.schedule)
        watch.follow(log.scenario, amendment.schedule, amendment.routes)
        for job in amendment.schedule.jobs:
            if job.ends_task and job.id not in known and job.task not in log.ledger.cancelled:
                log.announce(EventKind.ASSIGNED, f"{job.task} goes to {', '.join(job.kinds)}")

    def _expects_work(self) -> bool:
        log = self._log
        latest = list(log.ledger.requested.values())[-_STREAM_OF:]
        return log.expects_more and len(latest) == _STREAM_OF and log.now - latest[0] < self._settings.linger

    def _likely_work(self) -> tuple[Task, ...]:
        tasks, latest = self._log.scenario.tasks, list(self._log.ledger.requested)[-_SAMPLE:]
        return tuple(tasks[name] for name in latest) if self._is_stream else ()

    def _open_tasks(self, fleet_state: FleetState | None = None) -> dict[str, Task]:
        """Those that are to be worked on. Each comes `after` only the tasks that are not done."""
        ledger = self._log.ledger
        tasks = tasks_in_force(self._log.scenario, ledger, running_jobs(ledger, fleet_state) if fleet_state else ())
        done, excused = ledger.done(), ledger.set_aside.keys() | ledger.failed.keys()
        return {
            name: replace(task, after=tuple(each for each in task.after if each not in done)) if task.after else task
            for name, task in tasks.items()
            if name not in done and name not in excused
        }

    def _brief(self, watch: ScheduleWatch, fleet_state: FleetState) -> Brief:
        ledger, schedule = self._log.ledger, watch.schedule
        age = schedule.start - (ledger.epoch or schedule.start)
        tasks = {
            name: replace(task, release=ledger.release_of(task) - age, deadline=task.deadline and task.deadline - age)
            for name, task in self._open_tasks(fleet_state).items()
        }
        self._kept_until = {name: until for name, until in self._kept_until.items() if until > self._log.now}
        return Brief(
            scenario=self.usable_site.now(fleet_state),
            schedule=schedule,
            routes=watch.routes,
            fleet_state=fleet_state,
            tasks=tasks,
            payloads=ledger.payloads(),
            void=frozenset(job.id for job in unwanted_jobs(ledger, running_jobs(ledger, fleet_state))),
            likely_work=self._likely_work(),
            off_duty=frozenset(ledger.withdrawn),
            resting=self._resting,
            pinned=frozenset(ledger.leaving),
            stranded=frozenset(ledger.stranded),
            horizon=self._settings.horizon,
            latency=self._latency,
            kept=frozenset(self._kept_until),
        )


def _is_kept_to(amendment: Amendment, fleet_state: FleetState) -> bool:
    begun = {*fleet_state.finished, *fleet_state.failed, *(each.go for each in fleet_state.robots.values())}
    is_within = all(fleet_state.robots[name].limit <= limit for name, limit in amendment.limits.items())
    return is_within and begun.isdisjoint(amendment.dropped)
