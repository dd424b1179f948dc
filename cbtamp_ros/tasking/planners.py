"""The task planners, by name."""

import random
from pathlib import Path
from typing import Protocol

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.schedule import Schedule
from cbtamp_ros.tasking.search import ScheduleSearch
from cbtamp_ros.tasking.waypoints import Waypoints


class TaskPlanner(Protocol):
    hurried: bool  # whether the clock, and not the seed alone, decided a result

    def propose(self, waypoints: Waypoints, effort: float) -> list[Schedule]:
        """One or more schedules that allow for the regions, best first."""


def make_task_planner(
    name: str, model: TaskModel, rng: random.Random, budget: Budget, pddl_dir: Path | None
) -> TaskPlanner:
    return ScheduleSearch(model, rng, budget)
