"""What has happened in a mission so far: all that the coordinator must not forget."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cbtamp_ros.execution.messages import TaskState
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.plan import Outcome
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import add_tasks

Disc = tuple[float, float, float]


@dataclass(frozen=True)
class Finished:
    job: Job
    start: float
    end: float


@dataclass(frozen=True)
class Replan:
    """`waited` is the time from the trigger until the robots' state was certain, and `computed` the planning."""

    reason: str
    waited: float
    computed: float


@dataclass(frozen=True, eq=False)
class Ledger:
    """Times are on the fleet's clock, on which the mission began at `epoch`.

    `requests` are the accepted texts with more tasks, of which the schedule covers the first `requests_planned`.
    `failed` tasks are never tried again. `set_aside` tasks and `stranded` robots are those that the schedule cannot
    serve, with reasons. `error` ended the mission before it began.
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
    last_word: str = "the mission was interrupted"
    error: tuple[int, str] | None = None

    def scenario(self, original: Scenario) -> Scenario:
        """The scenario with every accepted request."""
        for text in self.requests:
            original = add_tasks(original, text)
        return original

    def raise_error(self) -> None:
        if self.error:
            error = CbtampError(self.error[1])
            error.exit_code = self.error[0]
            raise error

    def done(self, running: Iterable[Job] = ()) -> set[str]:
        """The finished tasks, and those that will be once the `running` jobs are."""
        return {job.task for job in self._jobs(running) if job.ends_task}

    def payloads(self, running: Iterable[Job] = ()) -> dict[str, str]:
        """The robot that holds each task's payload, once the `running` jobs are finished."""
        holders = {job.task: job.holder for job in self._jobs(running)}
        return {task: robot for task, robot in holders.items() if robot}

    def _jobs(self, running: Iterable[Job]) -> list[Job]:
        return [*(entry.job for entry in self.finished), *running]

    def unfinished(self, scenario: Scenario) -> dict[str, str]:
        done, payloads, reasons = self.done(), self.payloads(), {**self.set_aside, **self.failed}
        return {
            task: reasons.get(task, self.last_word)
            + (f"; its payload is on {payloads[task]}" if task in payloads else "")
            for task in scenario.tasks
            if task not in done
        }

    def task_states(self, scenario: Scenario, running: Iterable[Job]) -> dict[str, TaskState]:
        states: dict[str, TaskState] = dict.fromkeys(scenario.tasks, "open")
        states |= dict.fromkeys(self.payloads(), "carried")
        states |= dict.fromkeys([*self.set_aside, *self.failed], "set_aside")
        states |= dict.fromkeys((job.task for job in running), "running")
        states |= dict.fromkeys(self.done(), "done")
        return states
