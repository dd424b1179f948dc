"""Who is to do which of the tasks that wait, and in which order, as if robots never met."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.flow.site import TourProblem
from cbtamp_ros.kernels.tours import Tours
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.scenario import Robot, Task
from cbtamp_ros.model.site_keys import urgencies

_MOST_TASKS = 80  # that are weighed at once; more finds better tours in a backlog, and later
_MOVES = 400  # of the tours, per task
_SUCCESSORS = 20
_URGENT = 20.0  # times that a second counts for a task of the second lowest priority
_THRIFT = 0.6  # seconds that tasks to come lose by a second of empty driving, while tasks outnumber free robots
_ABOUT_NOW = 1.0  # seconds
_LONGEST_OVERTAKING = 300.0  # seconds; a task that is so much older than another is overdue, so that none starves


class Opening(NamedTuple):
    """Where and when a robot is free."""

    point: Point
    time: float


class Shares(NamedTuple):
    """`orders` are by robot, each task with the time at which the robot would have to set off for its release."""

    orders: dict[str, list[tuple[Task, float]]]
    out_of_reach: list[Task]


def share_out(site: LiveSite, openings: Mapping[str, Opening], tasks: Sequence[Task], seed: int) -> Shares:
    """So that the sum of the tasks' ends is least. A fleet that is short of robots also spares empty driving."""
    tasks = _most_pressing(tasks)
    if not tasks or not openings:
        return Shares({name: [] for name in openings}, tasks)
    problem = _problem(site, openings, tasks)
    tours = Tours(problem, seed)
    free = sum(time < min(problem.free_at) + _ABOUT_NOW for time in problem.free_at)
    tours.thrift = _THRIFT * (len(tasks) > free)
    weights = urgencies(tasks)
    np.asarray(tours.weights)[:] += [_URGENT * weights.get(task.name, 0.0) for task in tasks]
    out_of_reach = [task for job, task in enumerate(tasks) if not tours.append(job)]
    if len(tasks) > 1:
        tours.anneal(_MOVES * len(tasks), 1.0, 0.02)
    orders = {}
    for robot, name in enumerate(openings):
        to_origins = problem.travel[problem.kinds[robot], robot, problem.origins]
        orders[name] = [(tasks[job], tasks[job].release - float(to_origins[job])) for job in tours.order(robot)]
    return Shares(orders, out_of_reach)


def _most_pressing(tasks: Sequence[Task]) -> list[Task]:
    """The nearest deadlines, and the most urgent or oldest of each skill in turn, so that every robot has work."""
    queues: dict[str | None, list[Task]] = {}
    for task in sorted(
        tasks, key=lambda task: (-task.priority, task.release) if task.deadline is None else (0, task.deadline)
    ):
        queues.setdefault(task.skill if task.deadline is None else None, []).append(task)
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*queues.values()))
    return list(itertools.islice(filter(None, in_turn), _MOST_TASKS))


def _problem(site: LiveSite, openings: Mapping[str, Opening], tasks: Sequence[Task]) -> TourProblem:
    """The places are the robots' openings, then the tasks' origins, then their targets."""
    count, sorts = len(tasks), site.sorts(openings, tasks)
    samples = [site.scenario.robots[names[0]] for names in sorts]
    sort_of = {name: sort for sort, names in enumerate(sorts) for name in names}
    travel = np.array([_travel(site, robot, openings, tasks) for robot in samples])
    origins, released = len(openings) + np.arange(count), [task.release for task in tasks]
    free_at = [opening.time for opening in openings.values()]
    soonest, top = min(free_at), max(task.priority for task in tasks)
    newest = max((each for each in released if each <= soonest), default=-math.inf)
    return TourProblem(
        kinds=[sort_of[name] for name in openings],
        starts=list(range(len(openings))),
        ends=[-1] * len(openings),
        free_at=free_at,
        travel=travel,
        work=np.array([[site.work_seconds(robot, task) for task in tasks] for robot in samples]),
        origins=origins.tolist(),
        targets=(origins + count).tolist(),
        releases=released,
        deadlines=[
            _deadline(task, newest - _LONGEST_OVERTAKING if task.priority == top else -math.inf) for task in tasks
        ],
        successors=np.argsort(travel.min(axis=0)[:, origins], axis=1)[:, :_SUCCESSORS],
        strictness=0.0,
    )


def _deadline(task: Task, overdue_before: float) -> float:
    if task.release < overdue_before:
        return task.release
    return math.inf if task.deadline is None else task.deadline


def _travel(site: LiveSite, robot: Robot, openings: Mapping[str, Opening], tasks: Sequence[Task]) -> Floats:
    kind, stations = site.kinds[robot.name], site.scenario.stations
    nodes = [kind.lanes.nearest(opening.point) for opening in openings.values()]
    nodes += [kind.lanes.node_of(task.station) or 0 for task in tasks]
    nodes += [kind.lanes.node_of(task.destination or task.station) or 0 for task in tasks]
    table = np.full((len(nodes), len(nodes)), math.inf)
    for origin, task in enumerate(tasks, len(openings)):
        if task.allows(robot) and (seconds := kind.seconds_to(stations[task.station])) is not None:
            table[:, origin] = seconds[nodes]
    return table
