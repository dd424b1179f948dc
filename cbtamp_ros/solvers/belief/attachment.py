"""The semantic attachment: the task planner and the router both get their drives from belief space, on demand."""

import copy
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.legs import SippState, TimedRoute
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.search import PathQuery
from cbtamp_ros.motion.traffic import Traffic
from cbtamp_ros.roadmap.goals import Goal
from cbtamp_ros.solvers.belief.detours import BeliefPath, Scout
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
        self._drives: dict[Hashable, BeliefPath] = {}
        self._max_sigma: dict[Goal, float] = {}
        for job in model.jobs:
            for goals in model.places.goals.values():
                for goal in filter(None, map(goals.get, (job.place, job.destination or job.place))):
                    self._max_sigma[goal] = min(self._max_sigma.get(goal, math.inf), job.task.max_sigma or math.inf)

    def costed_model(self) -> TaskModel:
        """The task model in which a drive is as long as it is dear."""
        costed, tables = copy.copy(self._model), {_kind(agent): self._table(agent) for agent in self._model.fleet}
        costed.metres = [tables[_kind(agent)] for agent in self._model.fleet]
        return costed

    def shortest(self, agent: Agent, origin: Point, query: PathQuery) -> list[Point]:
        points = [origin]
        for part in self._parts(agent, origin, query):
            if not (corners := self._plain.shortest(agent, points[-1], part)):
                return []
            points += corners[1:]
        return points

    def routes(
        self, traffic: Traffic, origin: SippState, query: PathQuery, latest: float = math.inf
    ) -> Iterator[TimedRoute]:
        """Past the viewpoints if the traffic allows, and else any way."""
        *vias, last = self._parts(traffic.agent, origin.point, query)
        plain, so_far = self._plain, [origin]
        for via in vias:
            if (onward := next(plain.routes(traffic, so_far[-1], via, latest), None)) is None:
                break
            so_far[-1:] = onward
        else:
            yield from (so_far[:-1] + route for route in plain.routes(traffic, so_far[-1], last, latest))
        if vias:
            yield from plain.routes(traffic, origin, query, latest)

    def _parts(self, agent: Agent, origin: Point, query: PathQuery) -> list[PathQuery]:
        vias = self._drive(agent, origin, query.goal).vias
        return [*(PathQuery(self._scout(agent).goal_at(node)) for node in vias), query]

    def _scout(self, agent: Agent) -> Scout:
        if _kind(agent) not in self._scouts:
            self._scouts[_kind(agent)] = Scout(self._model.scenario, agent, self._sight, self.budget)
        return self._scouts[_kind(agent)]

    def _drive(self, agent: Agent, origin: Point, goal: Goal) -> BeliefPath:
        key = _kind(agent), origin, goal
        if key not in self._drives:
            max_sigma = self._max_sigma.get(goal, math.inf)
            self._drives[key] = self._scout(agent).cheapest(origin, goal, self._covariance_at(agent, origin), max_sigma)
        return self._drives[key]

    def _covariance_at(self, agent: Agent, point: Point) -> Floats:
        """A cached cost cannot depend on the drives before. It assumes one, from the nearest start of such a robot."""
        starts = [other.robot.start.point for other in self._model.fleet if _kind(other) == _kind(agent)]
        if point in starts:
            return np.diag([1.0, 1.0, 0.0]) * agent.robot.noise.start**2
        here = self._scout(agent).goal_at(point)
        return self._drive(agent, min(starts, key=here.distance_from), here).covariance

    def _table(self, agent: Agent) -> Any:
        """A symmetric table like `TaskModel.metres`, filled when read."""
        model, robot = self._model, agent.number

        def metres(origin: int, target: int) -> float:
            origin, target = sorted((origin, target))
            plain = model.metres[robot][origin][target]
            if origin == ANYWHERE or plain in (0, math.inf):
                return plain
            spots = model.goal(robot, origin).spots
            cost = self._drive(agent, spots[len(spots) // 2], model.goal(robot, target)).cost
            return max(plain, cost / model.scenario.effort_weight * agent.robot.speed)

        return _OnDemand(lambda origin: _OnDemand(lambda target: metres(origin, target)))


def _kind(agent: Agent) -> Hashable:
    return agent.roadmap, agent.drive, agent.robot.noise
