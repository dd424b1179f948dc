"""Distances between robots, exact for all time."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario, first_distance
from cbtamp_ros.validation.rules import Rules


def closest_approach(first: RobotPlan, second: RobotPlan) -> tuple[float, float]:
    """The smallest distance between the centres, and its time. Between rows the offset moves in a straight line."""
    times = np.unique(np.concatenate([first.path[:, 0], second.path[:, 0]]))
    times = np.concatenate([times, times[-1:]])
    offset = (first.positions(times) - second.positions(times)) @ np.array([1, 1j])
    distances, share = _least_lengths(offset)
    row = int(distances.argmin())
    return float(distances[row]), float(times[row] + share[row] * (times[row + 1] - times[row]))


def _least_lengths(offsets: NDArray[np.complex128]) -> tuple[Floats, Floats]:
    """For each step along the last axis, and the share of the step at which it is."""
    change = np.diff(offsets)
    moving = np.abs(change) > 1e-12
    share = np.zeros(change.shape)
    share[moving] = np.clip(-(offsets[..., :-1][moving] / change[moving]).real, 0, 1)
    return np.abs(offsets[..., :-1] + share * change), share


def closest_approaches(
    plans: Sequence[RobotPlan], known_since: Sequence[float], asked: Mapping[int, float]
) -> dict[int, tuple[Floats, Floats]]:
    """For some robots, each from a time on: how far it first is from every robot, and how close it comes.

    A plan counts only from the time that it is `known_since`.
    """
    times = np.unique(np.concatenate([*(plan.path[:, 0] for plan in plans), known_since, list(asked.values())]))
    times = np.append(times[times >= min(asked.values())], times[-1] + 1)
    places, found = np.array([plan.positions(times) @ np.array([1, 1j]) for plan in plans]), {}
    for robot, since in asked.items():
        offsets, counts = places - places[robot], times[:-1] >= np.maximum(known_since, since)[:, None]
        at_first = np.abs(offsets[np.arange(len(plans)), counts.argmax(axis=1)])
        found[robot] = at_first, np.where(counts, _least_lengths(offsets)[0], math.inf).min(axis=1)
    return found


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
        if scenario.robots[a].berth and scenario.robots[b].berth:
            needed = min(needed, first_distance(scenario.robots[a], scenario.robots[b]))
        distance, time = closest_approach(robots[a], robots[b])
        if distance < needed - rules.metres:
            yield f"robots '{a}' and '{b}' are {distance:.3f} m apart at {time:.2f} s, and need {needed:.3f} m"
