"""What every solver is given, and where it leaves its plans."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import NoPlanError
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.motion.prioritized import StuckError
from cbtamp_ros.motion.regions import Region
from cbtamp_ros.motion.timetable import Cost, Timetable
from cbtamp_ros.roadmap.cache import RoadmapCache


class Progress(NamedTuple):
    """`makespan` and `cost`, the objective's value, are those of the best safe plan so far, if there is one."""

    seconds: float
    makespan: float | None
    cost: float | None


@dataclass(frozen=True)
class Options:
    task_planner: str = "schedule"
    effort: float = 1.0
    pddl_dir: Path | None = None
    suboptimality: float = 1.0
    lattice: float | None = None
    feedback: bool = True


class Found(Protocol):
    """A collision-free plan, in whatever form its solver has it."""

    @property
    def makespan(self) -> float: ...

    def robot_plans(self) -> dict[str, RobotPlan]: ...


@dataclass
class Context:
    """A solver offers every collision-free timetable that it finds, so that the time limit may cut it off anywhere."""

    scenario: Scenario
    options: Options
    roadmaps: RoadmapCache
    budget: Budget
    rng: random.Random
    on_better: Callable[[], None]
    stats: dict[str, Any] = field(default_factory=lambda: {"iterations": 0})
    best: Timetable | None = None
    best_cost: Cost | None = None
    covariances: Mapping[str, Floats] = field(default_factory=dict)  # of the best timetable, by robot
    failure: NoPlanError | None = None
    found: Found | None = None  # the best plan; `best` is the same, if it is a timetable

    @property
    def has_plan(self) -> bool:
        return self.best_cost is not None and not self.best_cost.lateness

    def would_gain(self, cost: Cost, share: float = 0.0) -> bool:
        return self.best_cost is None or cost.beats(self.best_cost, share)

    def is_better_than(self, cost: Cost, share: float) -> bool:
        return self.best_cost is not None and self.best_cost.beats(cost, share)

    def record_iteration(
        self, scheduled_makespan: float, regions: Sequence[Region], hurried: bool, conflicts: int | None = None
    ) -> None:
        """`hurried` says that the clock, and not the seed alone, decided the task planner's answer."""
        self.stats["cut_short"] = hurried
        self.stats["iterations"] += 1
        self.stats.setdefault("history", []).append(
            {
                "scheduled_makespan": scheduled_makespan,
                "makespan": self.found.makespan if self.found and self.has_plan else None,
                "conflicts": conflicts,
                "regions": [region.to_json() for region in regions],
            }
        )

    def record_polished(self) -> None:
        if self.found and self.has_plan:
            self.stats["history"][-1]["makespan"] = self.found.makespan

    def forget_best(self) -> None:
        self.best = self.found = self.best_cost = None

    def offer(self, table: Timetable, insist: bool = False) -> bool:
        """Keep a timetable if it is the best yet, or if the solver insists, for reasons of its own."""
        cost = table.cost(self.scenario.objective)
        if not insist and not self.would_gain(cost):
            return False
        self.best = table
        late = {table.task_plan.visits[number].task or "": seconds for number, seconds in table.lateness().items()}
        if shortfalls := table.shortfalls():
            self.found, self.best_cost = table, cost
            names = tuple(table.fleet[robot].robot.name for robot in shortfalls)
            self.failure = NoPlanError(
                f"the best plan takes the battery of {', '.join(names)} under its reserve; "
                "add a charger, or lower the reserve",
                tuple(task for each in shortfalls.values() for task in each.tasks),
                names,
            )
            return True
        return self.offer_plan(table, cost, late, insist=True)

    def offer_plan(self, found: Found, cost: Cost, late: Mapping[str, float], insist: bool = False) -> bool:
        """`late` has the seconds by which it misses deadlines."""
        if not insist and not self.would_gain(cost):
            return False
        self.found, self.best_cost = found, cost
        if late:
            misses = ", ".join(f"'{task}' by {seconds:.1f} s" for task, seconds in list(late.items())[:5])
            self.failure = NoPlanError(f"the best plan misses the deadline of {misses}; allow more time", tuple(late))
        else:
            self.stats.setdefault("first_plan_seconds", self.budget.elapsed)
            self.on_better()
        return True

    def note_stuck(self, stuck: StuckError) -> None:
        """Remember who blocked whom, in case no plan turns up."""
        if self.best is not None:
            return
        names, visit = list(self.scenario.robots), stuck.visit
        goal = (
            f"task '{visit.task}'" if visit.task else f"the charger '{visit.station}'" if visit.is_charge else "its end"
        )
        blockers = " and ".join(f"'{names[robot]}'" for robot in stuck.blockers[:4]) or "other robots"
        self.failure = NoPlanError(
            f"robot '{names[stuck.robot]}' is blocked by {blockers} on its way to {goal}; "
            "make room to pass, or lower the margins",
            (visit.task,) if visit.task else (),
            tuple(names[robot] for robot in (stuck.robot, *stuck.blockers)),
        )
