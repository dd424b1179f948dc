"""Distances between robots, exact for all time."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.validation.rules import Rules


def closest_approach(first: RobotPlan, second: RobotPlan, since: float = -math.inf) -> tuple[float, float]:
    """The smallest distance between the centres, and its time. Between rows the offset moves in a straight line."""
    times = np.unique(np.maximum(np.concatenate([first.path[:, 0], second.path[:, 0]]), since))
    times = np.concatenate([times, times[-1:]])
    offset = (first.positions(times) - second.positions(times)) @ np.array([1, 1j])
    change = np.diff(offset)
    moving = np.abs(change) > 1e-12
    share = np.zeros(len(change))
    share[moving] = np.clip(-(offset[:-1][moving] / change[moving]).real, 0, 1)
    distances = np.abs(offset[:-1] + share * change)
    row = int(distances.argmin())
    return float(distances[row]), float(times[row] + share[row] * (times[row + 1] - times[row]))


def smallest_gap(scenario: Scenario, robots: Mapping[str, RobotPlan]) -> float | None:
    """The least room ever between two bodies; None for a single robot."""
    gaps = [
        closest_approach(robots[a], robots[b])[0] - scenario.robots[a].radius - scenario.robots[b].radius
        for a, b in itertools.combinations(robots, 2)
    ]
    return min(gaps, default=None)


def separation_faults(scenario: Scenario, robots: Mapping[str, RobotPlan], rules: Rules) -> Iterator[str]:
    boxes = {name: (plan.path[:, 1:3].min(axis=0), plan.path[:, 1:3].max(axis=0)) for name, plan in robots.items()}
    for a, b in itertools.combinations(robots, 2):
        sizes = rules.size(scenario.robots[a]) + rules.size(scenario.robots[b])
        if max(*(boxes[a][0] - boxes[b][1]), *(boxes[b][0] - boxes[a][1])) > sizes:
            continue
        needed = min(sizes, math.dist(robots[a].path[0, 1:3], robots[b].path[0, 1:3]))
        distance, time = closest_approach(robots[a], robots[b])
        if distance < needed - rules.metres:
            yield f"robots '{a}' and '{b}' are {distance:.3f} m apart at {time:.2f} s, and need {needed:.3f} m"
