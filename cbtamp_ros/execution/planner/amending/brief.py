"""What an amendment is made from, and what comes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.scenario import Scenario, Task


@dataclass(frozen=True, eq=False)
class Brief:
    """All times of tasks are the schedule's. `scenario` has the robots as they may be used, and no tasks.

    `tasks` are all that are to be done, with an `after` of only such. `void` jobs of the schedule are no longer wanted.
    Idle robots wait near `likely_work`, unless they are `off_duty`. Those that are `resting` have been seen to, and
    `pinned` ones keep their routes. `stranded` ones cannot get to their ends. It takes `latency` seconds from the
    fleet state until an amendment moves a robot. The `kept` tasks have lately been tried on other robots, in vain.
    """

    scenario: Scenario
    schedule: Schedule
    routes: Mapping[str, Route]
    fleet_state: FleetState
    tasks: Mapping[str, Task]
    payloads: Mapping[str, str]
    void: frozenset[str]
    likely_work: tuple[Task, ...]
    off_duty: frozenset[str]
    resting: frozenset[str]
    pinned: frozenset[str]
    stranded: frozenset[str]
    horizon: float
    latency: float
    kept: frozenset[str]

    @cached_property
    def entangled(self) -> set[str]:
        """The tasks that another comes after, or in which robots meet."""
        awaited = {name for task in self.tasks.values() for name in task.after}
        return awaited | {job.task for job in self.schedule.jobs if job.is_joint}


@dataclass(frozen=True, eq=False)
class Amendment:
    """A `schedule` that may replace the brief's, if no robot is cleared beyond `limits` and no `dropped` job begins."""

    schedule: Schedule
    routes: Mapping[str, Route]
    limits: Mapping[str, int]
    dropped: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Proposal:
    """With no `amendment`, nothing is to change before `look_again_at`, a time on the fleet's clock.

    `setback` is something that it could not do just now, and `beyond_it` something that only a whole new plan can do.
    """

    amendment: Amendment | None
    look_again_at: float
    assigned: Mapping[str, str] = field(default_factory=dict)
    resting: frozenset[str] = frozenset()
    setback: str | None = None
    beyond_it: str | None = None
    kept: frozenset[str] = frozenset()
