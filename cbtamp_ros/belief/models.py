"""The motion and measurement models with their Jacobians, for whole arrays of robots or sightings at once.

A pose is [x, y, yaw]. Odometry is [forward, left, turn] in the frame of the pose before.
"""

import numpy as np

from cbtamp_ros.model.geometry import Floats, wrap

SENSING_PERIOD = 0.5  # seconds between two looks around


def odometry_between(before: Floats, after: Floats) -> Floats:
    dx, dy, turn = np.moveaxis(after - before, -1, 0)
    cos, sin = np.cos(before[..., 2]), np.sin(before[..., 2])
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx, wrap(turn)], axis=-1)


def move(poses: Floats, odometry: Floats) -> tuple[Floats, Floats]:
    """The poses after the odometry, and the Jacobians of that with respect to the poses before."""
    forward, left, turn = np.moveaxis(odometry, -1, 0)
    cos, sin = np.cos(poses[..., 2]), np.sin(poses[..., 2])
    step = np.stack([cos * forward - sin * left, sin * forward + cos * left, turn], axis=-1)
    return poses + step, swing(step)


def swing(steps: Floats) -> Floats:
    """The Jacobian of a step [dx, dy, ...]: a wrong yaw swings its end sideways."""
    jacobians = np.zeros((*steps.shape[:-1], 3, 3)) + np.eye(3)
    jacobians[..., 0, 2], jacobians[..., 1, 2] = -steps[..., 1], steps[..., 0]
    return jacobians


def odometry_variance(odometry: Floats, per_metre: Floats | float, per_radian: Floats | float) -> Floats:
    """Errors add up as in a random walk, the same in every direction, so the size of the steps does not matter."""
    driven = np.hypot(odometry[..., 0], odometry[..., 1]) * per_metre**2
    return np.stack([driven, driven, np.abs(odometry[..., 2]) * per_radian**2], axis=-1)


def observe(poses: Floats, points: Floats) -> tuple[Floats, Floats]:
    """[range, bearing] of each point from each pose, and the Jacobians with respect to the poses.

    Those with respect to the points are the first two columns, negated.
    """
    dx, dy = np.moveaxis(points - poses[..., :2], -1, 0)
    distance = np.maximum(np.hypot(dx, dy), 1e-6)
    by_range = np.stack([-dx / distance, -dy / distance, np.zeros_like(dx)], axis=-1)
    by_bearing = np.stack([dy / distance**2, -dx / distance**2, -np.ones_like(dx)], axis=-1)
    readings = np.stack([distance, wrap(np.arctan2(dy, dx) - poses[..., 2])], axis=-1)
    return readings, np.stack([by_range, by_bearing], axis=-2)
