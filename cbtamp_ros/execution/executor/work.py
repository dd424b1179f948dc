"""One robot's part in its jobs: holding still for their time, or calling the user's service."""

import math
import secrets
from dataclasses import dataclass

from cbtamp_ros.execution.executor.call import WorkCall
from cbtamp_ros.execution.messages import Clearance, FleetState, Span, Status
from cbtamp_ros.execution.ports import Tool
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Point

_LONGEST_TICK = 1.0  # seconds; a longer one may be a step of the clock, and counts as nothing
_TASKS_REMEMBERED = 100
_SURE_RISE, _TO_REPORT = 0.04, 12.0  # a share of a full charge that cannot go unnoticed, and seconds to hear of it
_FULL, _LEVEL_STEP = 0.99, 0.005  # real batteries take long over their last percent, and report whole ones


@dataclass
class Work:
    """A job in hand, begun at `place`. `start` is on the fleet's clock, which the robot's need not agree with.

    In a charge, the battery last `rose_at` so many of its `seconds`.
    """

    job: Job
    start: float
    place: Point
    seconds: float = 0.0
    highest_level: float = -1.0
    rose_at: float = 0.0


@dataclass(frozen=True)
class Stance:
    """Whether the robot is at its place of work. Neither holds while its pose is missing or doubted."""

    has_stayed: bool
    has_left: bool


class Worker:
    """Holds the job in hand, the `call` that is under way, and what has become of earlier jobs.

    A call outlives its job if a new mission begins meanwhile.
    """

    def __init__(self, tool: Tool | None, settings: Settings, memory: Status | None) -> None:
        self._tool, self._settings = tool, settings
        self.caller = (memory and memory.caller) or secrets.token_hex(4)
        self.work: Work | None = None
        self.call = self._call_left_by(memory) if memory else None
        self.finished: dict[str, Span] = {}
        self.finished_tasks: tuple[str, ...] = ()
        self.failed: dict[str, str] = {}
        self.level: float | None = None  # of the battery
        self.level_age = 0.0
        self._charge_timeout = settings.charge_timeout
        self._ticked_at = math.inf

    def _call_left_by(self, memory: Status) -> WorkCall | None:
        if memory.call in ("none", "ready"):
            return None
        call = WorkCall("", None, self._settings, memory.call, memory.answer)
        if memory.call == "made":
            call.lose_track("its executor restarted during the call")
        return call

    @property
    def is_busy(self) -> bool:
        return self.work is not None or self.call is not None

    @property
    def is_through(self) -> bool:
        """With its own part of the job in hand."""
        if self.call:
            return self.call.stage == "done"
        if self.work and self.work.job.level is not None and self.level is not None:
            return self.level >= min(self.work.job.level, _FULL) - _LEVEL_STEP
        return self.work is not None and self.work.seconds >= self.work.job.seconds - 1e-6

    def begin_mission(self, route: Route, memory: Status) -> None:
        """`memory` is of this mission, or empty."""
        self.finished, self.failed = dict(memory.finished), dict(memory.failed)
        self.finished_tasks, self.work = memory.finished_tasks, None
        job = route.jobs.get(memory.working or "")
        if job and (memory.call != "none" or self._is_served(job)):
            self.work = Work(job, math.nan, route.point(next(at for at, each in route.stops if each is job)))
            self.call = self.call or WorkCall(job.skill, self._tool, self._settings)
            if memory.call == "none":  # the first release did not store how far a call had got
                self.call.lose_track("its executor restarted during the call")
        elif self.call and (memory.working or not self.call.is_open):  # its job has been settled meanwhile
            self.call = None

    def adopt(self, route: Route) -> None:
        """The planner knew of every job that it has left out."""
        if battery := route.itinerary.battery:
            self._charge_timeout = min(self._settings.charge_timeout, _TO_REPORT + _SURE_RISE * battery.charging)
        self.finished = {job: span for job, span in self.finished.items() if job in route.jobs}
        self.failed = {job: reason for job, reason in self.failed.items() if job in route.jobs}
        if self.work and self.work.job.id not in route.jobs:
            self.work = self.call = None

    def _is_served(self, job: Job) -> bool:
        return self._tool is not None and job.skill in self._settings.served_skills

    def begin(self, job: Job, start: float, place: Point) -> None:
        self.work = Work(job, start, place)
        self.call = WorkCall(job.skill, self._tool, self._settings) if self._is_served(job) else None
        if self.is_through and not job.is_joint:
            self._finish(job, (start, start))

    def notice_forgotten_call(self, route: Route, clearance: Clearance) -> None:
        """The call was left to an executor whose stored status is gone. It may have been made."""
        job = route.jobs.get(clearance.go or "")
        is_forgotten = job and clearance.caller not in (None, self.caller) and self._is_served(job)
        if job and is_forgotten and job.id not in self.finished and (not self.call or self.call.stage == "ready"):
            self.work = Work(job, clearance.go_since, route.point(clearance.progress))
            self.call = WorkCall(job.skill, None, self._settings, "unknown", "its executor lost its stored state")

    def tick(self, now: float, stance: Stance, clearance: Clearance | None, fleet_state: FleetState | None) -> None:
        """`clearance` is None unless the `fleet_state` is about this mission."""
        elapsed, self._ticked_at = now - self._ticked_at if 0 < now - self._ticked_at <= _LONGEST_TICK else 0.0, now
        work, call = self.work, self.call
        if call and call.is_about_to_start and not stance.has_stayed:
            self._keep_promise(stance, is_allowed=True)
        elif call:
            call.tick(elapsed)
        if work is None:
            if call and (not call.is_open or (clearance and clearance.vouched)):
                self.call = None
            return
        work.seconds += elapsed
        job = work.job
        if math.isnan(work.start) and clearance:  # it was begun by an earlier process
            work.start = clearance.go_since
        if clearance and fleet_state and job.id in fleet_state.finished:
            self._finish(job, fleet_state.finished[job.id])
        elif clearance and fleet_state and job.id in fleet_state.failed:
            self.fail(job, fleet_state.failed[job.id])
        elif call and call.stage != "ready":
            if call.stage == "done" and not job.is_joint and not math.isnan(work.start):
                self._finish(job, (work.start, work.start + work.seconds))
        elif clearance and clearance.go == job.id and clearance.caller:
            self._keep_promise(stance, is_allowed=clearance.caller == self.caller)
        elif stance.has_left or (clearance and clearance.go != job.id):
            self.work = self.call = None
        elif self.is_through and stance.has_stayed and not job.is_joint:
            self._finish(job, (work.start, work.start + work.seconds))
        elif job.is_charge and self.level is not None:
            self._watch_charge(work, self.level)

    def _watch_charge(self, work: Work, level: float) -> None:
        if level > work.highest_level or self.level_age > _TO_REPORT / 2:
            work.highest_level, work.rose_at = max(level, work.highest_level), work.seconds
        elif work.seconds - work.rose_at > self._charge_timeout:
            self.fail(work.job, f"its battery has not risen for {self._charge_timeout:g} s")

    def fail(self, job: Job, reason: str) -> None:
        self.failed, self.work, self.call = {**self.failed, job.id: reason}, None, None

    def _keep_promise(self, stance: Stance, is_allowed: bool) -> None:
        """The job can no longer be called off, since a partner's call may be running."""
        if self.call and is_allowed and stance.has_left:
            self.call.stage, self.call.answer = "skipped", "it was moved before its call"
        elif self.call and is_allowed and stance.has_stayed:
            self.call.stage = "made"

    def _finish(self, job: Job, span: Span) -> None:
        self.finished, self.work, self.call = {**self.finished, job.id: span}, None, None
        if job.ends_task:
            self.finished_tasks = (*self.finished_tasks, job.task)[-_TASKS_REMEMBERED:]
