"""The task planners, by name."""

import random
from pathlib import Path
from typing import Protocol

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.pddl.engines import ENGINES, choose_engine
from cbtamp_ros.tasking.pddl.planner import PddlPlanner, WrittenAsPddl
from cbtamp_ros.tasking.schedule import TaskSchedule
from cbtamp_ros.tasking.search import ScheduleSearch
from cbtamp_ros.tasking.waypoints import Waypoints

TASK_PLANNERS = ("schedule", "pddl", *(f"pddl:{engine}" for engine in ENGINES))


class TaskPlanner(Protocol):
    hurried: bool  # whether the clock, and not the seed alone, decided a result

    def propose(self, waypoints: Waypoints, effort: float) -> list[TaskSchedule]:
        """One or more schedules that allow for the regions, best first."""


def check_task_planner(name: str) -> None:
    if name not in TASK_PLANNERS:
        raise InputError(f"unknown task planner '{name}'; {suggestion(name, TASK_PLANNERS)}")


def make_task_planner(
    name: str, model: TaskModel, rng: random.Random, budget: Budget, pddl_dir: Path | None
) -> TaskPlanner:
    if name != "schedule":
        return PddlPlanner(model, choose_engine(name.partition(":")[2]), rng, budget, pddl_dir)
    search = ScheduleSearch(model, rng, budget)
    return search if pddl_dir is None else WrittenAsPddl(search, model, pddl_dir)
