"""From the task model's numbers to the motion layer's visits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cbtamp_ros.motion.visits import Agenda, Part, Visit
from cbtamp_ros.tasking.model import Step, TaskModel
from cbtamp_ros.tasking.places import ANYWHERE


class Event(NamedTuple):
    job: int
    step: Step
    start: float


def agenda_of(model: TaskModel, events: Sequence[Event]) -> Agenda:
    """The events, which come in an order in which they can be done, and then each robot's drive to its `end`."""
    visits: list[Visit] = []
    last_visit: dict[int, int] = {}
    for number, step, start in events:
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
            done = max((event.start for event in events if robot in event.step.robots), default=0.0)
            visits.append(Visit((Part(robot, model.goal(robot, end), None),), planned=done))
    return Agenda(visits, len(model.fleet))
