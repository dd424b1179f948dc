"""A timed plan for a fleet, and the record of a run, which has the same shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from cbtamp_ros.model.geometry import Floats, Pose, largest_sigma, wrap
from cbtamp_ros.model.scenario import Scenario

ActionKind: TypeAlias = Literal["move", "wait", "work", "load", "unload", "give", "take", "charge"]
Row: TypeAlias = tuple[float, float, float, float]  # t, x, y, yaw
Outcome: TypeAlias = Literal["done", "incomplete"]

TASK_KINDS: tuple[ActionKind, ...] = ("work", "load", "unload", "give", "take")


@dataclass(frozen=True)
class Action:
    """A `charge` has a `station`, and no task."""

    kind: ActionKind
    start: float
    end: float
    task: str | None = None
    station: str | None = None


@dataclass(frozen=True, eq=False)
class RobotPlan:
    """`path` has rows [t, x, y, yaw] from t = 0, straight and even between rows; the robot stays at the last.

    `covariance`, from the solver `belief`, has rows [t, xx, xy, yy] of the position's.
    """

    path: Floats
    actions: tuple[Action, ...] = ()
    covariance: Floats | None = None

    @property
    def task_actions(self) -> tuple[Action, ...]:
        return tuple(action for action in self.actions if action.kind in TASK_KINDS)

    @property
    def charges(self) -> tuple[Action, ...]:
        return tuple(action for action in self.actions if action.kind == "charge")

    @property
    def stops(self) -> tuple[Action, ...]:
        """All that it does standing, in order."""
        return tuple(action for action in self.actions if action.kind not in ("move", "wait"))

    @property
    def distance(self) -> float:
        return float(np.hypot(*np.diff(self.path[:, 1:3], axis=0).T).sum())

    def arrival(self, jitter: float = 1e-9) -> float:
        """When the robot last moves or turns by more than `jitter` between two rows."""
        moved = np.abs(np.diff(self.path[:, 1:], axis=0)).max(axis=1, initial=0) > jitter
        return float(self.path[1:, 0][moved].max(initial=0))

    def positions(self, times: Floats) -> Floats:
        return np.stack([np.interp(times, self.path[:, 0], self.path[:, axis]) for axis in (1, 2)], axis=-1)

    def sigma_at(self, time: float) -> float | None:
        """The standard deviation of the position in its worst direction, if the plan knows it."""
        if self.covariance is None:
            return None
        row = max(int(np.searchsorted(self.covariance[:, 0], time + 1e-9)) - 1, 0)
        return float(largest_sigma(self.covariance[row, 1:]))

    def pose_at(self, time: float) -> Pose:
        row = int(np.searchsorted(self.path[:, 0], time, side="right"))
        if row in (0, len(self.path)):
            return Pose(*self.path[max(row - 1, 0), 1:].tolist())
        (t0, x0, y0, yaw0), (t1, x1, y1, yaw1) = self.path[row - 1 : row + 1].tolist()
        share = (time - t0) / (t1 - t0)
        return Pose(x0 + share * (x1 - x0), y0 + share * (y1 - y0), wrap(yaw0 + share * wrap(yaw1 - yaw0)))


@dataclass(frozen=True, eq=False)
class Plan:
    solver: str
    robots: Mapping[str, RobotPlan]
    makespan: float
    sum_of_costs: float
    distance: float
    stats: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Plan):
    """True poses and times, and the actions that were completed. `unfinished` maps a task to the reason.

    `late` has the seconds by which each finished task missed its deadline. The first release did not record it.
    `cancelled` tasks are neither done nor unfinished. `doors` has the times from and to which each was fully open.
    """

    outcome: Outcome
    unfinished: Mapping[str, str]
    planned_makespan: float
    replans: int
    min_gap: float | None
    late: Mapping[str, float] | None = None
    cancelled: tuple[str, ...] = ()
    doors: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)


def task_spans(robots: Mapping[str, RobotPlan]) -> dict[str, tuple[float, float]]:
    """When each task starts and ends."""
    spans: dict[str, tuple[float, float]] = {}
    for robot in robots.values():
        for action in robot.actions:
            if action.task is not None:
                start, end = spans.get(action.task, (action.start, action.end))
                spans[action.task] = min(start, action.start), max(end, action.end)
    return spans


def mean_service(scenario: Scenario, run: Run) -> float:
    """Seconds from release to end, over the tasks that were done."""
    undone = {*run.unfinished, *run.cancelled}
    times = [
        end - scenario.tasks[task].release for task, (_, end) in task_spans(run.robots).items() if task not in undone
    ]
    return sum(times) / max(len(times), 1)


def measure(scenario: Scenario, solver: str, robots: Mapping[str, RobotPlan], jitter: float = 1e-9) -> Plan:
    """Work out a plan's figures from its paths and actions. Recorded paths need a `jitter` of about 1e-3."""
    ends = [end for _, end in task_spans(robots).values()]
    arrivals = {name: robot.arrival(jitter) for name, robot in robots.items()}
    homecomings = [time for name, time in arrivals.items() if scenario.robots[name].end is not None]
    return Plan(
        solver=solver,
        robots=robots,
        makespan=max([*ends, *arrivals.values()], default=0.0),
        sum_of_costs=sum(ends) + sum(homecomings),
        distance=sum(robot.distance for robot in robots.values()),
    )
