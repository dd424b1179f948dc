"""What a drive costs in belief space, and the detours past landmarks that make it cheapest.

A drive costs, for each second, `effort_weight + goal_weight x distance to the goal + uncertainty_weight x trace`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbtamp_ros.belief.models import SENSING_PERIOD, observe, odometry_variance, swing
from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Point, largest_sigma, wrap
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.roadmap.goals import Goal

_MOST_VIAS = 3  # landmarks that one drive may go out of its way for; each costs another round of estimates
_LANDMARKS_TRIED = 8  # the nearest to the way; farther ones seldom pay
_CLOSE_LOOK = 0.6  # share of the sensing range
_SIGMA_HEADROOM = 0.9  # the true path and history differ a little from the estimate's
_TOO_UNSURE = 300.0  # seconds of cost for arriving twice as unsure as a task allows


class BeliefPath(NamedTuple):
    """The cheapest way found: its cost in seconds, the roadmap nodes to pass, and the covariance on arrival."""

    cost: float
    vias: tuple[int, ...]
    covariance: Floats


class Scout:
    """Estimates drives for one kind of robot alone, on its roadmap, by the filter's covariance recursion."""

    def __init__(self, scenario: Scenario, agent: Agent, sight: Sight, budget: Budget) -> None:
        self._scenario, self._robot, self._roadmap, self._budget = scenario, agent.robot, agent.roadmap, budget
        points, sensing = agent.roadmap.points, scenario.sensing
        node, landmark = np.nonzero(sight.of_landmarks(points))
        readings, jacobians = observe(np.pad(points[node], ((0, 0), (0, 1))), sight.landmarks[landmark])
        weights = np.array([[sensing.range_sigma], [sensing.bearing_sigma]]) ** -2 / SENSING_PERIOD
        self._information = np.zeros((len(points), 3, 3))  # per second at each node
        np.add.at(self._information, node, jacobians.swapaxes(1, 2) @ (weights * jacobians))
        within = (readings[:, 0] <= share * sensing.range for share in (0.9, _CLOSE_LOOK))
        rings = [node[close & (landmark == number)] for close in within for number in range(len(sight.landmarks))]
        self._viewpoints = [ring for ring in rings if len(ring)]
        self._goals: dict[int | Point, Goal] = {}

    def goal_at(self, where: int | Point) -> Goal:
        if where not in self._goals:
            self._goals[where] = Goal(
                self._roadmap, [self._roadmap.coordinates[where] if isinstance(where, int) else where]
            )
        return self._goals[where]

    def cheapest(self, origin: Point, goal: Goal, covariance: Floats, max_sigma: float) -> BeliefPath:
        """Adds the best viewpoint of a landmark to the way, again and again while that pays."""
        first, metres = goal.field.best_link(self._roadmap.links(origin))
        if origin in goal.spots or metres == math.inf:
            return BeliefPath(goal.distance_from(origin), (), covariance)
        best = self._best_of([()], first, goal, covariance, max_sigma)
        so_far = self.goal_at(origin).field.distance
        through = so_far + goal.field.distance
        viewpoints = sorted({int(ring[through[ring].argmin()]) for ring in self._viewpoints}, key=through.item)
        affordable = best.cost / self._scenario.effort_weight * self._robot.speed
        viewpoints = [node for node in viewpoints if metres + 0.05 < through[node] < affordable][: 2 * _LANDMARKS_TRIED]
        for _ in range(_MOST_VIAS):
            options = [
                tuple(sorted((*best.vias, node), key=so_far.item)) for node in viewpoints if node not in best.vias
            ]
            if (
                not options
                or (better := self._best_of(options, first, goal, covariance, max_sigma)).cost > 0.99 * best.cost
            ):
                break
            best = better
        return best

    def _nodes(self, first: int, vias: Sequence[int], goal: Goal) -> list[int]:
        nodes = [first]
        for target in (*map(self.goal_at, vias), goal):
            nodes += target.field.descend(nodes[-1])[1:]
        return nodes

    def _best_of(
        self, options: list[tuple[int, ...]], first: int, goal: Goal, start: Floats, max_sigma: float
    ) -> BeliefPath:
        """Runs all options side by side; a shorter one waits at its end, where no time passes."""
        scenario, robot = self._scenario, self._robot
        paths = [self._nodes(first, vias, goal) for vias in options]
        longest = max(map(len, paths)) + 1
        self._budget.spend(longest)
        nodes = np.array([path + path[-1:] * (longest - len(path)) for path in paths]).T
        points = self._roadmap.points[nodes]
        steps = np.concatenate([np.diff(points, axis=0), self._turns(points)[..., None]], axis=2)
        seconds = np.hypot(steps[..., 0], steps[..., 1]) / robot.speed
        noise = odometry_variance(steps, robot.noise.per_metre, robot.noise.per_radian)[..., None] * np.eye(3)
        information = self._information[nodes[1:]] * seconds[..., None, None]
        informed, identity = information.any(axis=(1, 2, 3)), np.eye(3)

        covariance, traces = np.broadcast_to(start, (len(options), 3, 3)), []
        for step, jacobian in enumerate(swing(steps)):
            covariance = jacobian @ covariance @ jacobian.swapaxes(1, 2) + noise[step]
            if informed[step]:
                covariance = np.linalg.solve(identity + covariance @ information[step], covariance)
            traces.append(covariance[:, 0, 0] + covariance[:, 1, 1])

        to_go = np.linalg.norm(points[1:] - points[-1], axis=2)
        rate = scenario.effort_weight + scenario.goal_weight * to_go + scenario.uncertainty_weight * np.array(traces)
        sigma = largest_sigma(covariance[:, [0, 0, 1], [0, 1, 1]])
        costs = (rate * seconds).sum(axis=0) + _TOO_UNSURE * np.maximum(sigma / (_SIGMA_HEADROOM * max_sigma) - 1, 0)
        best = int(costs.argmin())
        return BeliefPath(float(costs[best]), options[best], covariance[best])

    def _turns(self, points: Floats) -> Floats:
        """Radians turned at each step, by chords over several edges: smoothing will take the zigzag out."""
        if not self._robot.turn_rate:
            return np.zeros((len(points) - 1, points.shape[1]))
        index = np.arange(len(points))
        chords = points[np.minimum(index + 2, len(points) - 1)] - points[np.maximum(index - 2, 0)]
        turns = wrap(np.diff(np.arctan2(chords[..., 1], chords[..., 0]), axis=0))
        return np.asarray(turns * np.diff(points, axis=0).any(axis=2))
