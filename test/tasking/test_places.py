"""Robots are sent well inside a station, as far as there is room."""

from unittest import mock

import pytest
import shapely
from fleet_sites import box, robot

from cbtamp_ros import plan
from cbtamp_ros.model.scenario_file import parse_scenario

BAY = 4, 1, 6, 3


def planned_depths(area, fleet, obstacles=(), **task):
    """How far inside the area each robot works."""
    site = {"bounds": [0, 0, 8, 4], "obstacles": list(obstacles), "robots": fleet}
    site |= {"stations": {"bay": {"area": box(*area)}}, "tasks": {"job": {"do": "scan", "at": "bay", **task}}}
    outline = shapely.box(*area).exterior
    found = plan(parse_scenario(str(site)), effort=0.1)
    return [
        outline.distance(shapely.Point(each.pose_at(action.start).point))
        for each in found.robots.values()
        for action in each.task_actions
    ]


def scanner(x=1, y=2, **keys):
    return robot(x, y, **{"margin": 0.2, "skills": {"scan": 1}, **keys})


@pytest.mark.parametrize("margin", [0.0, 0.1, 0.3])
def test_a_spot_lies_the_margin_inside(margin):
    assert planned_depths(BAY, {"a": scanner(margin=margin)}) == pytest.approx([margin], abs=1e-3)


def test_robots_of_one_size_each_get_their_own_margin():
    robots = {"far": scanner(0.5, 0.5, radius=0.4, margin=0, speed=0.1), "near": scanner(3, 2)}
    assert planned_depths(BAY, robots) == pytest.approx([0.2], abs=1e-3)


def test_a_robot_that_starts_on_the_rim_moves_in():
    assert planned_depths(BAY, {"a": scanner(4.01, 2)})[0] >= 0.2 - 1e-3


def test_a_small_area_gives_what_it_has():
    assert planned_depths((4, 2, 4.25, 2.25), {"a": scanner()})[0] >= 0.1 - 1e-3


def test_a_strip_before_a_wall_is_used_although_there_is_more_room_behind_it():
    assert planned_depths(BAY, {"a": scanner()}, [box(4.48, 0, 4.6, 4)]) == pytest.approx([0.05], abs=0.03)


def test_a_crew_moves_out_only_until_it_fits():
    depths = planned_depths((4, 1.6, 4.8, 2.4), {"a": scanner(), "b": scanner(7, 2)}, robots=2)
    assert depths == pytest.approx([0.1, 0.1], abs=1e-3)


def test_a_deadline_that_only_the_rim_meets_is_met():
    robots = {"a": scanner(1, 1, speed=0.1)}
    robots["a"].pop("turn_rate")
    assert planned_depths(BAY, robots, deadline=31.5) == pytest.approx([0], abs=1e-3)


def test_the_search_on_the_rim_starts_afresh():
    small, large = ({**scanner(0.6, y, radius=radius), "speed": 0.3} for y, radius in ((0.6, 0.18), (1.7, 0.24)))
    site = {
        "bounds": [0, 0, 7, 4.6],
        "robots": {"small": small, "large": large},
        "stations": {"strip": {"area": box(2.3, 0.4, 3.7, 0.8)}, "edge": {"area": box(4.6, 0, 6.4, 0.7)}},
        "tasks": {name: {"do": "scan", "at": name, "robots": 2} for name in ("strip", "edge")},
    }
    scenario = parse_scenario(str(site))
    with mock.patch("cbtamp_ros.tasking.places.INSET_SHARES", [0.0]):
        deadline = plan(scenario).makespan + 0.1
    assert plan(scenario).makespan > deadline
    site["tasks"] = {name: {**task, "deadline": deadline} for name, task in site["tasks"].items()}
    assert plan(parse_scenario(str(site))).makespan <= deadline
