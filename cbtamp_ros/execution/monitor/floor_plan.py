"""The site's walls, as a witness to where a robot is."""

import math
from typing import Literal, TypeAlias

import numpy as np
import shapely

from cbtamp_ros.execution.messages import Doubt
from cbtamp_ros.model.geometry import Floats, Point, Pose
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.world.space import FreeSpace
from cbtamp_ros.world.walls import Walls

Testimony: TypeAlias = Literal["confirmed", "refuted", "inconclusive"]

_MOST_BEAMS, _FEWEST_BEAMS = 72, 20  # more is surer and slower; with fewer hits a scan says nothing
_HIT_SIGMA = 0.06  # metres by which a beam may miss a wall: a map cell, and the lidar's noise
_CLEARLY_BETTER = 0.08  # share of the beams; less decides more doubts, and is fooled by clutter sooner
_LEAST_SUPPORT = 0.35  # share of the beams that must end on a wall. People and other robots stop the rest
_YAW_ERRORS = (-0.06, -0.03, 0.0, 0.03, 0.06)


def _grid(step: float, count: int, yaws: tuple[float, ...]) -> Floats:
    steps = step * np.arange(-count, count + 1)
    return np.stack(np.meshgrid(steps, steps, yaws), axis=-1).reshape(-1, 3)


_NEAR, _AROUND = _grid(0.04, 3, _YAW_ERRORS), _grid(0.1, 10, (0.0,))


class FloorPlan:
    def __init__(self, scenario: Scenario) -> None:
        self._walls = Walls.of(scenario)
        self._space = FreeSpace(self._walls, _HIT_SIGMA)

    def is_free(self, point: Point) -> bool:
        return bool(self._walls.is_free(np.array([point]))[0])

    def lets_pass(self, start: Point, end: Point, radius: float) -> bool:
        """Whether a body can drive straight there. One that touches a wall already may draw away from it."""
        room = min(radius, float(self._walls.clearance(np.array([start]))[0]) - 1e-6)
        return not self._walls.closer_than(shapely.linestrings([[start, end]]), room)[0]

    def hear_out(self, doubt: Doubt, hits: Floats, tolerance: float) -> Testimony:
        """What a scan says of the claimed pose. `hits` are where its beams ended, in the robot's frame.

        Poses near the claim and near the reckoning are scored by a likelihood field, as in AMCL. The claim is refuted
        if no pose that fits is within `tolerance` of it. It is confirmed if one is, and the reckoning fits worse.
        """
        if len(hits) < _FEWEST_BEAMS:
            return "inconclusive"
        hits = hits[:: math.ceil(len(hits) / _MOST_BEAMS)]
        scale = tolerance / _NEAR[:, 0].max()
        near = _NEAR[np.hypot(*_NEAR[:, :2].T) <= _NEAR[:, 0].max() + 1e-9] * (scale, scale, 1)
        claim, reckoning = (self._support(pose, near, hits) for pose in (doubt.claimed, doubt.reckoned))
        best = max(claim, reckoning, self._support(doubt.claimed, _AROUND, hits))
        if best < _LEAST_SUPPORT:
            return "inconclusive"
        if claim < best - _CLEARLY_BETTER:
            return "refuted"
        return "confirmed" if reckoning < claim - _CLEARLY_BETTER else "inconclusive"

    def _support(self, pose: Pose, offsets: Floats, hits: Floats) -> float:
        """The largest share of the hits that lie on walls, from any of the poses so near this one."""
        x, y, yaw = (offsets + pose).T[..., None]
        ends = (x + 1j * y + np.exp(1j * yaw) * (hits[:, 0] + 1j * hits[:, 1])).reshape(-1, 1).view(np.float64)
        misses = self._space.rough_clearance(ends, 3 * _HIT_SIGMA).reshape(len(offsets), -1)
        return float(np.exp(-0.5 * (misses / _HIT_SIGMA) ** 2).mean(axis=1).max())
