"""Localisation by the belief solver's filter, on the noise and the landmarks that the scenario describes."""

import numpy as np

from cbtamp_ros.belief.localiser import NoisyLocaliser
from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.model.scenario import Scenario


class FilterError:
    """One robot's error, as the filter last had it. It takes the place of a `Localiser`."""

    def __init__(self) -> None:
        self.error = Pose(0.0, 0.0)

    def estimate(self, truth: Pose) -> Pose:
        return Pose(truth.x + self.error.x, truth.y + self.error.y, wrap(truth.yaw + self.error.yaw))


class FleetFilter:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._filter = NoisyLocaliser(scenario, seed)
        self.robots = {name: FilterError() for name in scenario.robots}
        self.update(0.0, [robot.start for robot in scenario.robots.values()])

    def update(self, time: float, truths: list[Pose]) -> None:
        poses = np.array(truths, dtype=float)
        for robot, error in zip(self.robots.values(), self._filter.estimate(time, poses) - poses, strict=True):
            robot.error = Pose(*error.tolist())
