"""What a fleet with noisy odometry and sensors believes of its poses, for simulation."""

import numpy as np

from cbtamp_ros.belief.filter import JointFilter
from cbtamp_ros.belief.models import SENSING_PERIOD, odometry_between
from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.scenario import Scenario


class NoisyLocaliser:
    """Runs the joint filter on noise that is sampled as the scenario describes it."""

    def __init__(self, scenario: Scenario, seed: int, sight: Sight | None = None) -> None:
        self.belief = JointFilter(scenario)
        self._sight = sight or Sight(scenario)
        self._rng = np.random.default_rng(abs(seed))
        self._true = self.belief.poses.copy()
        self._next_look = SENSING_PERIOD
        self.belief.poses += self._rng.normal(0, np.sqrt(np.diag(self.belief.covariance))).reshape(-1, 3)

    def estimate(self, time: float, true_poses: Floats) -> Floats:
        """The believed [x, y, yaw] of each robot, now that the robots have got to `true_poses`."""
        odometry = odometry_between(self._true, true_poses)
        self._true = true_poses.copy()
        self.belief.predict(self._rng.normal(odometry, np.sqrt(self.belief.odometry_variance(odometry))))
        if time >= self._next_look - 1e-9:
            self._next_look = max(self._next_look, time - SENSING_PERIOD) + SENSING_PERIOD
            sees = self._sight.of_fleet(true_poses[:, :2])
            exact, _ = self.belief.measurement(true_poses, sees)
            self.belief.update(sees, self._rng.normal(exact, self.belief.reading_sigmas))
        return self.belief.poses
