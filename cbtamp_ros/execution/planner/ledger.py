"""What has happened in a mission so far: all that the coordinator must not forget."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from cbtamp_ros.execution.messages import TaskState, WorkOutcome
from cbtamp_ros.execution.planner.additions import Additions
from cbtamp_ros.execution.planner.outline import Outline
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.plan import Outcome
from cbtamp_ros.model.scenario import Scenario, Task, enlisting
from cbtamp_ros.model.scenario_file import add_tasks

Disc = tuple[float, float, float]
INTERRUPTED = "the mission was interrupted"


@dataclass(frozen=True)
class Finished:
    job: Job
    start: float
    end: float


@dataclass(frozen=True)
class Failure:
    """A call of the user's service that failed, at a time."""

    robot: str
    task: str
    skill: str
    time: float


@dataclass(frozen=True)
class Replan:
    """`waited` is the time from the trigger until the robots' state was certain, and `computed` the planning."""

    reason: str
    waited: float
    computed: float


@dataclass(frozen=True)
class Obstruction:
    """A place where an obstacle was `first` found at a time, and again on so many `looks`, the `last` at a time."""

    place: Point
    first: float
    last: float
    looks: int = 0


@dataclass(frozen=True)
class Series:
    """A task that repeats, as it was given, and the `count` and the `release` of its latest round."""

    task: Task
    count: int
    release: float


@dataclass(frozen=True)
class Spell:
    """The robot `name` was on a `charger`, or with none, the door of that name was open."""

    name: str
    charger: str | None
    start: float
    end: float


@dataclass(frozen=True)
class Reply:
    is_granted: bool
    text: str


@dataclass(frozen=True, eq=False)
class Ledger:
    """Times are on the fleet's clock, on which the mission began at `epoch`.

    `additions` are what requests have added, and the tasks among them were `requested` at those times. Closed ones are
    `retired` to the history after a while, and old `replans` are only counted, so nothing here grows with the
    mission's age. `requests` and `requests_planned` are additions as the first release stored them.

    `failed` tasks are not tried again unless a robot that failed them is restored. `set_aside` tasks and `stranded`
    robots are those that the schedule cannot serve, and `unknown` tasks those whose outcome is, all with reasons.
    `error` ended the mission before it began. `Mission` explains `broken`, `resolved` and `vouched`.

    `unloaded` are tasks whose payloads an operator has taken away. `change` is news that the schedule lacks.
    `outline` is the scenario in brief; if that `is_edited`, all robots stop for a new plan. `running` tasks have a job
    in hand.

    An operator has `cancelled` tasks at those times, which makes some jobs `void`; has `stopped` series; has
    `withdrawn` robots; and has `closed` zones, which some robots are still `leaving`. `struck` jobs were finished for
    a task that is being tried again. `answers` are to the latest requests and commands. `paces` are the shares of their
    speed that slow robots reach. The task `scout` is to find out whether an obstacle has gone.

    `enlisted` robots were out of service, and have been restored. `drains` are how many times faster than it should
    each battery runs down. `dead_chargers` have failed a robot at those times, and `jammed` doors are closed until they
    open. `spells` are the charges and the open doors that are not in the history yet.
    """

    mission: str
    paused: bool = False
    requests: tuple[str, ...] = ()
    requests_planned: int = 0
    schedule: Schedule | None = None
    epoch: float | None = None
    planned_makespan: float = 0.0
    finished: tuple[Finished, ...] = ()
    failed: Mapping[str, str] = field(default_factory=dict)
    set_aside: Mapping[str, str] = field(default_factory=dict)
    stranded: Mapping[str, str] = field(default_factory=dict)
    obstacles: tuple[Disc, ...] = ()
    replans: tuple[Replan, ...] = ()
    outcome: Outcome | None = None
    last_word: str = INTERRUPTED
    error: tuple[int, str] | None = None
    unknown: Mapping[str, str] = field(default_factory=dict)
    failed_jobs: tuple[str, ...] = ()
    failures: tuple[Failure, ...] = ()
    broken: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    resolved: Mapping[str, WorkOutcome] = field(default_factory=dict)
    vouched: Mapping[str, float] = field(default_factory=dict)
    unloaded: tuple[str, ...] = ()
    change: str | None = None
    outline: Outline | None = None
    is_edited: bool = False
    name: str | None = None
    launch: str = ""
    is_abandoned: bool = False
    running: tuple[str, ...] = ()
    additions: Additions = field(default_factory=Additions)
    requested: Mapping[str, float] = field(default_factory=dict)
    retired: int = 0
    earlier_replans: int = 0
    series: Mapping[str, Series] = field(default_factory=dict)
    stopped: tuple[str, ...] = ()
    cancelled: Mapping[str, float] = field(default_factory=dict)
    void: tuple[str, ...] = ()
    struck: tuple[str, ...] = ()
    withdrawn: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    leaving: tuple[str, ...] = ()
    answers: Mapping[str, Reply] = field(default_factory=dict)
    paces: Mapping[str, float] = field(default_factory=dict)
    obstructions: tuple[Obstruction, ...] = ()
    scout: str | None = None
    enlisted: tuple[str, ...] = ()
    drains: Mapping[str, float] = field(default_factory=dict)
    dead_chargers: Mapping[str, float] = field(default_factory=dict)
    jammed: tuple[str, ...] = ()
    spells: tuple[Spell, ...] = ()

    @property
    def latest_time(self) -> float:
        """The fleet's clock has got at least this far."""
        ends = (entry.end for entry in self.finished)
        return max(
            [self.schedule.start if self.schedule else 0.0, *ends, *self.vouched.values(), *self.requested.values()]
        )

    def scenario(self, original: Scenario) -> Scenario:
        """The scenario with every accepted request."""
        for text in self.requests:
            original = add_tasks(original, text)
        return enlisting(self.additions.applied_to(original), self.enlisted)

    def migrated(self, original: Scenario) -> "Ledger":
        if not self.requests:
            return self
        return replace(
            self, requests=(), requests_planned=0, additions=Additions.between(original, self.scenario(original))
        )

    @property
    def has_requests(self) -> bool:
        return bool(self.requests or self.additions or self.retired)

    @property
    def replan_count(self) -> int:
        return self.earlier_replans + len(self.replans)

    def release_of(self, task: Task) -> float:
        """In seconds of the mission, and no sooner than it was asked for."""
        return max(task.release, self.requested.get(task.name, 0.0) - self.epoch) if self.epoch else task.release

    def with_schedule(self, schedule: Schedule) -> "Ledger":
        """What is known of jobs that it no longer has is forgotten."""
        jobs = {job.id for job in schedule.jobs}
        return replace(
            self,
            schedule=schedule,
            failed_jobs=tuple(job for job in self.failed_jobs if job in jobs),
            void=tuple(job for job in self.void if job in jobs),
            struck=tuple(job for job in self.struck if job in jobs),
            resolved={job: outcome for job, outcome in self.resolved.items() if job in jobs},
        )

    def raise_error(self) -> None:
        if self.error:
            error = CbtampError(self.error[1])
            error.exit_code = self.error[0]
            raise error

    def done(self, running: Iterable[Job] = ()) -> set[str]:
        """The tasks whose last job is finished, even if that only took a payload back, and those that will be
        once the `running` jobs are.
        """
        return {job.task for job in self._jobs(running) if job.ends_task}

    def closed_tasks(self) -> set[str]:
        """Those that are done or cancelled, with nothing left to do for them."""
        return self.done() | (self.cancelled.keys() - self.payloads().keys() - set(self.running) - self.unknown.keys())

    def payloads(self, running: Iterable[Job] = ()) -> dict[str, str]:
        """The robot that holds each task's payload, once the `running` jobs are finished."""
        holders = {job.task: job.holder for job in self._jobs(running)}
        return {task: robot for task, robot in holders.items() if robot and task not in self.unloaded}

    def _jobs(self, running: Iterable[Job]) -> list[Job]:
        return [*(entry.job for entry in self.finished), *running]

    def lateness(self, scenario: Scenario, entries: Iterable[Finished] | None = None) -> dict[str, float]:
        """The seconds by which each finished task missed its deadline."""
        late = {}
        for entry in self.finished if entries is None else entries:
            task, end = scenario.tasks.get(entry.job.task), entry.end - (self.epoch or 0.0)
            is_done = entry.job.ends_task and entry.job.task not in self.cancelled
            if task and is_done and (seconds := task.lateness(end)):
                late[task.name] = seconds
        return late

    def known_payloads(self) -> dict[str, str]:
        return {task: robot for task, robot in self.payloads().items() if task not in self.unknown}

    def reasons(self) -> dict[str, str]:
        """Why tasks are not being worked on."""
        unknown = {task: f"its outcome is unknown: {why}" for task, why in self.unknown.items()}
        return {**self.set_aside, **self.failed, **unknown}

    def unfinished(self, scenario: Scenario) -> dict[str, str]:
        done, reasons = self.closed_tasks(), self.reasons()
        notes = {task: f"; its payload is on {robot}" for task, robot in self.payloads().items()}
        notes |= {
            name: "; so is the place of its payload"
            for name, task in scenario.tasks.items()
            if task.is_transport and name in self.unknown
        }
        return {
            task: reasons.get(task, self.last_word) + notes.get(task, "") for task in scenario.tasks if task not in done
        }

    def task_states(self, scenario: Scenario, running: Iterable[Job]) -> dict[str, TaskState]:
        states: dict[str, TaskState] = dict.fromkeys(scenario.tasks, "open")
        states |= dict.fromkeys(self.payloads(), "carried")
        states |= dict.fromkeys([*self.set_aside, *self.failed], "set_aside")
        states |= dict.fromkeys((job.task for job in running), "running")
        states |= dict.fromkeys(self.unknown, "unknown")
        states |= {task: "cancelled" if task in self.cancelled else "done" for task in self.closed_tasks()}
        return {task: states[task] for task in scenario.tasks}
