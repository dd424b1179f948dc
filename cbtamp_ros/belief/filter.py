"""One extended Kalman filter over all robots' poses. A robot that sees another ties their errors together."""

from collections.abc import Mapping

import numpy as np

from cbtamp_ros.belief.models import SENSING_PERIOD, move, observe, odometry_between, odometry_variance
from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.geometry import Bools, Floats, wrap
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario

_MOST_STEPS = 10_000  # bounds time and memory; a longer plan is sampled more coarsely
_SETTLED = 30.0  # seconds; once all have stood so long, further looks are left out, which errs towards unsure


class JointFilter:
    """`poses` has a row per robot, in the scenario's order; `covariance` has three rows and columns per robot."""

    def __init__(self, scenario: Scenario) -> None:
        robots = scenario.robots.values()
        self.poses: Floats = np.array([robot.start for robot in robots], dtype=float)
        self.covariance: Floats = np.diag(np.outer([robot.noise.start**2 for robot in robots], [1, 1, 0]).ravel())
        self.reading_sigmas = np.array([scenario.sensing.range_sigma, scenario.sensing.bearing_sigma])
        self._per_metre = np.array([robot.noise.per_metre for robot in robots])
        self._per_radian = np.array([robot.noise.per_radian for robot in robots])
        self._landmarks = np.array(scenario.landmarks).reshape(-1, 2)
        self._each = np.arange(len(self.poses))

    @property
    def position_covariances(self) -> Floats:
        """[xx, xy, yy] for each robot."""
        x = 3 * self._each
        return np.column_stack([self.covariance[x, x], self.covariance[x, x + 1], self.covariance[x + 1, x + 1]])

    def odometry_variance(self, odometry: Floats) -> Floats:
        return odometry_variance(odometry, self._per_metre, self._per_radian)

    def predict(self, odometry: Floats) -> None:
        self.poses, blocks = move(self.poses, odometry)
        jacobian = np.zeros((len(self._each), 3, len(self._each), 3))
        jacobian[self._each, :, self._each, :] = blocks
        square = jacobian.reshape(self.covariance.shape)
        self.covariance = square @ self.covariance @ square.T + np.diag(self.odometry_variance(odometry).ravel())

    def measurement(self, poses: Floats, sees: Bools) -> tuple[Floats, Floats]:
        """The [range, bearing] of every sighting in `Sight.of_fleet`, and their Jacobian for the joint state."""
        eye, seen = np.nonzero(sees)
        readings, blocks = observe(poses[eye], np.concatenate([self._landmarks, poses[:, :2]])[seen])
        jacobian = np.zeros((len(eye), 2, len(poses), 3))
        jacobian[np.arange(len(eye)), :, eye, :] = blocks
        mutual = np.flatnonzero(seen >= len(self._landmarks))
        jacobian[mutual, :, seen[mutual] - len(self._landmarks), :2] = -blocks[mutual, :, :2]
        return readings, jacobian.reshape(-1, poses.size)

    def update(self, sees: Bools, readings: Floats | None = None) -> None:
        """Take in sightings. With no readings they are assumed to be as expected, as in planning."""
        if not sees.any():
            return
        expected, jacobian = self.measurement(self.poses, sees)
        weighted = jacobian.T / np.tile(self.reading_sigmas**2, len(expected))
        # The information form: its cost does not grow with the number of sightings, and it inverts no covariance.
        posterior = np.linalg.solve(np.eye(self.poses.size) + self.covariance @ weighted @ jacobian, self.covariance)
        self.covariance = (posterior + posterior.T) / 2
        if readings is not None:
            surprise = readings - expected
            surprise[:, 1] = wrap(surprise[:, 1])
            self.poses = self.poses + (self.covariance @ weighted @ surprise.ravel()).reshape(-1, 3)


def sample_poses(scenario: Scenario, robots: Mapping[str, RobotPlan]) -> tuple[Floats, Floats]:
    """The times at which robots look around during a plan, and the poses then: (times, robots, 3)."""
    plans = [robots[name] for name in scenario.robots]
    end = max(max([plan.path[-1, 0], *(action.end for action in plan.actions)]) for plan in plans)
    motions = np.concatenate(
        [np.column_stack([p.path[:-1, 0], p.path[1:, 0]])[np.diff(p.path[:, 1:], axis=0).any(axis=1)] for p in plans]
    )
    spans = np.concatenate([[[0, _SETTLED], [end, end]], motions + np.array([0, _SETTLED])]).clip(max=end)
    period = max(SENSING_PERIOD, min(end, np.ptp(spans, axis=1).sum()) / _MOST_STEPS)
    times = period * np.unique(
        np.concatenate([np.arange(first // period, np.ceil(last / period) + 1) for first, last in spans])
    )
    yaws = [np.interp(times, plan.path[:, 0], np.unwrap(plan.path[:, 3])) for plan in plans]
    poses = [np.column_stack([plan.positions(times), yaw]) for plan, yaw in zip(plans, yaws, strict=True)]
    return times, np.stack(poses, axis=1)


def predict_covariances(scenario: Scenario, robots: Mapping[str, RobotPlan], sight: Sight) -> dict[str, Floats]:
    """Rows [t, xx, xy, yy] for each robot along its planned path."""
    times, poses = sample_poses(scenario, robots)
    belief = JointFilter(scenario)
    belief.poses = poses[0]
    rows = [belief.position_covariances]
    for odometry, after in zip(odometry_between(poses[:-1], poses[1:]), poses[1:], strict=True):
        belief.predict(odometry)
        belief.update(sight.of_fleet(after[:, :2]))
        rows.append(belief.position_covariances)
    history = np.array(rows)
    return {name: np.column_stack([times, history[:, robot]]) for robot, name in enumerate(scenario.robots)}
