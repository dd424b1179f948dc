"""A robot stays where it is until a booked task is due."""

import pytest
from builders import scenario_of, two_rooms, wheeled

from cbtamp_ros import plan

STATIONS = {"door": {"at": [5, 3]}, "beyond": {"at": [9, 3]}}


@pytest.mark.parametrize("solver", ["cbtamp", "prioritized", "tmp-cbs"])
def test_it_waits_at_its_start_and_not_in_the_doorway(solver):
    robots, tasks = {"a": wheeled(1, 1, skills={"look": 5})}, {"night": {"do": "look", "at": "door", "release": 3600}}
    made = plan(scenario_of(obstacles=two_rooms(), robots=robots, stations=STATIONS, tasks=tasks), solver=solver)
    assert made.robots["a"].pose_at(3570).point == (1, 1)
    assert made.makespan == pytest.approx(3605)


def test_it_does_not_linger_in_a_doorway_where_it_has_worked():
    tasks = {"now": {"do": "look", "at": "door"}, "night": {"do": "look", "at": "beyond", "release": 3600}}
    robots = {"a": wheeled(1, 1, skills={"look": 5})}
    made = plan(scenario_of(obstacles=two_rooms(), robots=robots, stations=STATIONS, tasks=tasks))
    assert made.robots["a"].pose_at(100).point == pytest.approx((9, 3))


def test_it_leaves_early_if_another_needs_its_place():
    robots = {"a": wheeled(1, 1, skills={"look": 5}), "b": wheeled(1, 5, end=[1, 1])}
    tasks = {"night": {"do": "look", "at": "beyond", "release": 600}}
    made = plan(scenario_of(robots=robots, stations=STATIONS, tasks=tasks))
    assert made.robots["a"].pose_at(100).point != (1, 1)
