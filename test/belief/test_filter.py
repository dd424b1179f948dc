"""The filter is right, and seeing each other helps."""

from dataclasses import replace

import numpy as np
import pytest
from builders import box, scenario_of, seeded, wheeled
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from cbtamp_ros import plan
from cbtamp_ros.belief.filter import JointFilter, predict_covariances, sample_poses
from cbtamp_ros.belief.localiser import NoisyLocaliser
from cbtamp_ros.belief.models import move
from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.geometry import wrap
from cbtamp_ros.model.scenario import Sensing

NOISE = {"start": 0.03, "per_metre": 0.05, "per_radian": 0.02}
# Two robots drive side by side. Only the northern one comes within range of the landmarks.
ABREAST = scenario_of(
    (0, 0, 12, 8),
    robots={
        "seeing": wheeled(1, 4.5, 1, end=[11, 4.5], noise=NOISE),
        "blind": wheeled(1, 2, -1, end=[11, 2], noise=NOISE),
    },
    landmarks=[[x, 7] for x in range(0, 13, 2)],
)


def finite_differences(function, point):
    steps = np.eye(point.size).reshape(-1, *point.shape) * 1e-6
    return np.stack([wrap(function(point + step) - function(point - step)).ravel() / 2e-6 for step in steps], axis=1)


@seeded(30)
@given(st.integers(0, 10_000))
def test_jacobians_against_finite_differences(seed):
    rng = np.random.default_rng(seed)
    poses, odometry = rng.uniform(-3, 3, (2, 3)), rng.uniform(-1, 1, 3)
    assert move(poses[0], odometry)[1] == pytest.approx(
        finite_differences(lambda p: move(p, odometry)[0], poses[0]), abs=1e-5
    )

    belief, landmarks = JointFilter(ABREAST), len(ABREAST.landmarks)
    sees = np.ones((2, landmarks + 2), dtype=bool)
    sees[[0, 1], [landmarks, landmarks + 1]] = False
    numeric = finite_differences(lambda p: belief.measurement(p, sees)[0], poses)
    assert belief.measurement(poses, sees)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("mutual", [True, False])
def test_the_errors_of_200_noisy_runs_fit_the_predicted_covariance(mutual):
    scenario = replace(ABREAST, sensing=Sensing(mutual=mutual))
    made, sight, runs = plan(scenario, solver="belief"), Sight(scenario), 200
    times, poses = sample_poses(scenario, made.robots)
    errors = []
    for seed in range(runs):
        localiser = NoisyLocaliser(scenario, seed, sight)
        errors.append([localiser.estimate(time, true) - true for time, true in zip(times, poses, strict=True)])
    low, high = chi2.ppf([0.0005, 0.9995], 2 * runs)
    for robot, predicted in enumerate(made.robots.values()):
        for step in (len(times) // 2, -1):
            _, xx, xy, yy = predicted.covariance[step]
            error = np.array(errors)[:, step, robot, :2]
            assert low < np.einsum("ri,ij,rj", error, np.linalg.inv([[xx, xy], [xy, yy]]), error) < high


def test_a_robot_that_sees_no_landmarks_gains_from_one_that_does():
    robots = plan(ABREAST).robots
    together, apart = (
        predict_covariances(scenario, robots, Sight(scenario))["blind"][-1, 3] ** 0.5
        for scenario in (ABREAST, replace(ABREAST, sensing=Sensing(mutual=False)))
    )
    assert together < 0.2 * apart


def test_a_sighting_correlates_two_robots():
    belief = JointFilter(ABREAST)
    belief.update(Sight(ABREAST).of_fleet(belief.poses[:, :2]))
    assert belief.covariance[1, 4] > 1e-5


def test_walls_block_sight_but_not_of_a_landmark_on_their_face():
    scenario = scenario_of(
        obstacles=[box(4, 0, 4.5, 4)], robots={"a": wheeled(3, 1)}, landmarks=[[4, 2], [5, 1], [3, 5.5]]
    )
    sees = Sight(scenario).of_fleet(np.array([[3.0, 1.0], [5.5, 1.0], [1.0, 1.0]]))
    assert sees[0].tolist() == [True, False, False, False, False, True]
