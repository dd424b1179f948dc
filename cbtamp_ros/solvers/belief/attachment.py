"""The semantic attachment: the task planner and the router both get their drives from belief space, on demand."""

import copy
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.motion.fleet import Mover
from cbtamp_ros.motion.legs import Halt, Route
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.search import Errand
from cbtamp_ros.motion.traffic import Traffic
from cbtamp_ros.roadmap.goals import Goal
from cbtamp_ros.solvers.belief.detours import Drive, Scout
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.places import ANYWHERE


class _OnDemand(dict[int, Any]):
    def __init__(self, work_out: Callable[[int], Any]) -> None:
        super().__init__()
        self._work_out = work_out

    def __missing__(self, key: int) -> Any:
        return self.setdefault(key, self._work_out(key))


class BeliefRouter(Router):
    """Routes by way of each drive's viewpoints. Robots of one kind, with the same noise, share their drives."""

    def __init__(self, model: TaskModel, sight: Sight, budget: Budget) -> None:
        super().__init__(budget)
        self._model, self._sight = model, sight
        self._plain = Router(budget)
        self._scouts: dict[Hashable, Scout] = {}
        self._drives: dict[Hashable, Drive] = {}
        self._max_sigma: dict[Goal, float] = {}
        for job in model.jobs:
            for goals in model.places.goals.values():
                for goal in filter(None, map(goals.get, (job.place, job.destination or job.place))):
                    self._max_sigma[goal] = min(self._max_sigma.get(goal, math.inf), job.task.max_sigma or math.inf)

    def costed_model(self) -> TaskModel:
        """The task model in which a drive is as long as it is dear."""
        costed, tables = copy.copy(self._model), {_kind(mover): self._table(mover) for mover in self._model.fleet}
        costed.metres = [tables[_kind(mover)] for mover in self._model.fleet]
        return costed

    def shortest(self, mover: Mover, origin: Point, errand: Errand) -> list[Point]:
        points = [origin]
        for part in self._parts(mover, origin, errand):
            if not (corners := self._plain.shortest(mover, points[-1], part)):
                return []
            points += corners[1:]
        return points

    def routes(self, traffic: Traffic, origin: Halt, errand: Errand, latest: float = math.inf) -> Iterator[Route]:
        """Past the viewpoints if the traffic allows, and else any way."""
        *vias, last = self._parts(traffic.mover, origin.point, errand)
        plain, so_far = self._plain, [origin]
        for via in vias:
            if (onward := next(plain.routes(traffic, so_far[-1], via, latest), None)) is None:
                break
            so_far[-1:] = onward
        else:
            yield from (so_far[:-1] + route for route in plain.routes(traffic, so_far[-1], last, latest))
        if vias:
            yield from plain.routes(traffic, origin, errand, latest)

    def _parts(self, mover: Mover, origin: Point, errand: Errand) -> list[Errand]:
        vias = self._drive(mover, origin, errand.goal).vias
        return [*(Errand(self._scout(mover).goal_at(node)) for node in vias), errand]

    def _scout(self, mover: Mover) -> Scout:
        if _kind(mover) not in self._scouts:
            self._scouts[_kind(mover)] = Scout(self._model.scenario, mover, self._sight, self.budget)
        return self._scouts[_kind(mover)]

    def _drive(self, mover: Mover, origin: Point, goal: Goal) -> Drive:
        key = _kind(mover), origin, goal
        if key not in self._drives:
            max_sigma = self._max_sigma.get(goal, math.inf)
            self._drives[key] = self._scout(mover).cheapest(origin, goal, self._covariance_at(mover, origin), max_sigma)
        return self._drives[key]

    def _covariance_at(self, mover: Mover, point: Point) -> Floats:
        """A cached cost cannot depend on the drives before. It assumes one, from the nearest start of such a robot."""
        starts = [other.robot.start.point for other in self._model.fleet if _kind(other) == _kind(mover)]
        if point in starts:
            return np.diag([1.0, 1.0, 0.0]) * mover.robot.noise.start**2
        here = self._scout(mover).goal_at(point)
        return self._drive(mover, min(starts, key=here.distance_from), here).covariance

    def _table(self, mover: Mover) -> Any:
        """A symmetric table like `TaskModel.metres`, filled when read."""
        model, robot = self._model, mover.number

        def metres(origin: int, target: int) -> float:
            origin, target = sorted((origin, target))
            plain = model.metres[robot][origin][target]
            if origin == ANYWHERE or plain in (0, math.inf):
                return plain
            spots = model.goal(robot, origin).spots
            cost = self._drive(mover, spots[len(spots) // 2], model.goal(robot, target)).cost
            return max(plain, cost / model.scenario.effort_weight * mover.robot.speed)

        return _OnDemand(lambda origin: _OnDemand(lambda target: metres(origin, target)))


def _kind(mover: Mover) -> Hashable:
    return mover.roadmap, mover.drive, mover.robot.noise
