"""From the task model's numbers to the motion layer's visits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cbtamp_ros.motion.visits import Part, TaskPlan, Visit
from cbtamp_ros.tasking.model import Step, TaskModel
from cbtamp_ros.tasking.places import ANYWHERE


class TimedStep(NamedTuple):
    job: int
    step: Step
    start: float


def task_plan_of(model: TaskModel, timed_steps: Sequence[TimedStep]) -> TaskPlan:
    """The steps, which come in an order in which they can be done, and then each robot's drive to its `end`."""
    visits: list[Visit] = []
    last_visit: dict[int, int] = {}
    for number, step, start in timed_steps:
        job = model.jobs[number]
        visits.append(
            Visit(
                parts=tuple(map(Part, step.robots, map(model.goal, step.robots, step.places), step.kinds)),
                task=job.task.name,
                seconds=step.seconds,
                station=step.station,
                release=job.task.release,
                deadline=job.deadline if step.kinds[0] in ("work", "unload") else math.inf,
                after=tuple(last_visit[earlier] for earlier in job.after if number not in last_visit),
                planned=start,
            )
        )
        last_visit[number] = len(visits) - 1
    for robot, end in enumerate(model.places.ends):
        if end != ANYWHERE:
            done = max((timed.start for timed in timed_steps if robot in timed.step.robots), default=0.0)
            visits.append(Visit((Part(robot, model.goal(robot, end), None),), planned=done))
    return TaskPlan(visits, len(model.fleet))
