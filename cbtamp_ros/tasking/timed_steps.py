"""From the task model's numbers to the motion layer's visits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cbtamp_ros.motion.visits import Part, TaskPlan, Visit
from cbtamp_ros.tasking.model import Step, TaskModel
from cbtamp_ros.tasking.places import ANYWHERE


class TimedStep(NamedTuple):
    """A charge belongs to no job, and has the `level` at which the robot sets off for it."""

    job: int
    step: Step
    start: float
    level: float = 0.0


def task_plan_of(model: TaskModel, timed_steps: Sequence[TimedStep]) -> TaskPlan:
    """The steps, which come in an order in which they can be done, and then each robot's drive to its `end`."""
    visits: list[Visit] = []
    last_visit: dict[int, int] = {}
    for number, step, start, level in timed_steps:
        parts = tuple(map(Part, step.robots, map(model.goal, step.robots, step.places), step.kinds))
        if step.kinds[0] == "charge":
            visits.append(Visit(parts, seconds=step.seconds, station=step.station, planned=start, level=level))
            continue
        job, is_last = model.all_jobs[number], step.kinds[0] in ("work", "unload")
        visits.append(
            Visit(
                parts=parts,
                task=job.task.name,
                seconds=step.seconds,
                station=step.station,
                release=job.task.release,
                deadline=job.deadline if is_last else math.inf,
                after=tuple(last_visit[earlier] for earlier in job.after if number not in last_visit),
                planned=start,
                urgency=job.urgency * is_last,
            )
        )
        last_visit[number] = len(visits) - 1
    for robot, end in enumerate(model.places.ends):
        if end != ANYWHERE:
            done = max((timed.start for timed in timed_steps if robot in timed.step.robots), default=0.0)
            visits.append(Visit((Part(robot, model.goal(robot, end), None),), planned=done))
    return TaskPlan(visits, len(model.fleet))
