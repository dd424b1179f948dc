"""Where the robots of a crew stand, so that there is room for all."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cbtamp_ros.model.geometry import Bools, Floats, Point
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.roadmap.goals import Goal

_MOST_TRIES = 3000  # more fits a crew into a tighter station, and is slower to give up


def crew_spots(crew: Sequence[Agent], goals: Sequence[Goal], seconds: Sequence[Floats] = ()) -> list[Point] | None:
    """A spot of its goal for each robot, clear of the others'; None if none are found.

    `seconds` gives each robot's time to each of its spots. The last arrival is then made as early as it can be.
    """
    seconds = seconds or [np.zeros(len(goal.spots)) for goal in goals]
    tries = itertools.count()

    def arrangements(chosen: list[int], allowed: list[Bools]) -> Iterator[list[int]]:
        if (turn := len(chosen)) == len(crew):
            yield chosen
            return
        for spot in np.flatnonzero(allowed[turn])[np.argsort(seconds[turn][allowed[turn]], kind="stable")].tolist():
            point, reach = goals[turn].points[spot], crew[turn].reach
            rest = [
                spots & (np.hypot(*(goal.points - point).T) >= reach[other.number] + 1e-5)
                for spots, goal, other in zip(allowed, goals, crew, strict=True)
            ]
            if next(tries) < _MOST_TRIES and all(spots.any() for spots in rest[turn + 1 :]):
                yield from arrangements([*chosen, spot], rest)

    best, latest = None, np.inf
    while chosen := next(arrangements([], [times < latest for times in seconds]), None):
        best = [goal.spots[spot] for goal, spot in zip(goals, chosen, strict=True)]
        latest = max(times[spot] for times, spot in zip(seconds, chosen, strict=True))
    return best
