"""Uncertainty changes routes, assignments and margins."""

from dataclasses import replace

import numpy as np
import pytest
from builders import box, disc, example, scenario_of

from cbtamp_ros import NoPlanError, plan
from cbtamp_ros.model.scenario import Sensing
from cbtamp_ros.world.walls import Walls

NOISE = {"start": 0.02, "per_metre": 0.08, "per_radian": 0}


def hall(task=(), **keys):
    """The straight way east is blind; landmarks line the north wall."""
    base = {
        "robots": {"a": disc(1, 1, skills={"x": 1}, noise=NOISE)},
        "stations": {"s": {"at": [19, 1]}},
        "tasks": {"t": {"do": "x", "at": "s", **dict(task)}},
        "landmarks": [[x, 8] for x in (5, 8, 11, 14, 17)],
    }
    return scenario_of((0, 0, 20, 8), **base | keys)


def test_a_higher_weight_takes_a_detour_past_landmarks():
    straight, careful = (plan(hall(uncertainty_weight=weight), solver="belief").robots["a"] for weight in (0, 100))
    assert straight.path[:, 2].max() == 1
    assert careful.path[:, 2].max() > 4
    assert careful.sigma_at(99) < 0.7 * straight.sigma_at(99)


def test_a_higher_weight_changes_who_goes():
    robots = {"near": disc(9, 1, skills={"x": 1}, noise=NOISE), "lit": disc(4, 6, skills={"x": 1}, noise=NOISE)}
    keys = {"robots": robots, "stations": {"s": {"at": [18, 6]}}, "sensing": {"mutual": False}}
    plans = [plan(hall(**keys, uncertainty_weight=weight), solver="belief") for weight in (0, 300)]
    assert [[name for name, robot in made.robots.items() if robot.task_actions] for made in plans] == [
        ["near"],
        ["lit"],
    ]


def test_the_goal_weight_pulls_the_detour_back():
    made = plan(hall(uncertainty_weight=100, goal_weight=20), solver="belief")
    assert made.distance == pytest.approx(18)


def test_with_no_weight_and_no_mutual_sight_it_plans_as_the_default_solver():
    scenario = replace(example("ten_rooms"), uncertainty_weight=0, sensing=Sensing(mutual=False))
    assert plan(scenario, solver="belief").makespan == pytest.approx(plan(scenario).makespan, rel=0.02)


def test_a_long_wait_adds_no_long_list_of_covariances():
    robot = plan(hall({"release": 86_400}), solver="belief").robots["a"]
    assert robot.covariance[-1, 0] >= 86_401
    assert len(robot.covariance) < 300


def test_max_sigma_is_met_by_a_detour_or_else_named():
    made = plan(hall({"max_sigma": 0.2}, uncertainty_weight=0), solver="belief").robots["a"]
    assert made.sigma_at(made.task_actions[0].start) <= 0.2
    assert made.distance > 19
    with pytest.raises(NoPlanError, match=r"task 't' unsure by 0\.1.* max_sigma of 0\.05"):
        plan(hall({"max_sigma": 0.05}), solver="belief")


def test_the_margin_to_walls_widens_where_the_robot_is_unsure():
    keys = {"obstacles": [box(2, 0, 3, 2), box(14, 0, 15, 3)], "landmarks": [], "stations": {"s": {"at": [18, 2]}}}
    scenario = hall(**keys, margin_sigmas=2)
    robot = plan(scenario, solver="belief").robots["a"]
    times = np.arange(2, robot.path[-1, 0], 0.1)
    points = robot.positions(times)
    room = Walls.of(scenario).clearance(points) - 0.25
    assert (room > 2 * np.array([robot.sigma_at(time) for time in times]) - 0.01).all()
    assert room[points[:, 0] < 4].min() < 0.45 < 0.55 < room[points[:, 0] > 12].min()


def test_unsure_robots_pass_each_other_more_widely():
    robots = {"a": disc(2, 4, end=[18, 4], noise=NOISE), "b": disc(18, 4, end=[2, 4], noise=NOISE)}
    made = plan(
        hall(robots=robots, tasks={}, landmarks=[], sensing={"mutual": False}, margin_sigmas=2), solver="belief"
    )
    times = np.arange(0, made.makespan, 0.05)
    a, b = (robot.positions(times) for robot in made.robots.values())
    assert np.hypot(*(a - b).T).min() > 0.5 + 2 * 2 * 0.08 * 7**0.5


def test_a_door_too_tight_for_the_uncertainty_is_named():
    scenario = hall(obstacles=[box(14, 0, 15, 3), box(14, 3.8, 15, 8)], landmarks=[], margin_sigmas=3)
    with pytest.raises(NoPlanError, match="robot 'a' is too unsure to pass the wall near"):
        plan(scenario, solver="belief")
