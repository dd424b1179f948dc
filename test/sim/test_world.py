import math
import random

import numpy as np
import pytest
import shapely
from fleet_sites import box, planned

from cbtamp_ros import InputError
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.sim.chassis import Localiser
from cbtamp_ros.sim.faults import parse_faults
from cbtamp_ros.sim.laser import BEAMS, Laser
from cbtamp_ros.sim.world import Conditions, World


def world_with(site, faults):
    scenario = planned(site)[0]
    world = World(scenario, Conditions(parse_faults(faults, scenario.robots)))
    world.epoch = 0.0
    world.step()
    return world


@pytest.mark.parametrize(("by", "end"), [([1, 1], (2, 2)), ([-5, 0], (0.32, 1)), ([0, 4], (1, 4.08))])
def test_a_push_stops_short_of_walls_and_other_robots(by, end):
    world = world_with("hall", f"- {{at: 0, robot: a, fault: push, by: {by}}}")
    assert world.robots["a"].chassis.pose.point == pytest.approx(end, abs=0.011)


def test_a_block_never_lands_on_a_robot():
    assert world_with("hall", f"- {{at: 0, fault: block, polygon: {box(0.5, 0.5, 2, 2)}}}").blocks is None


def test_the_localisation_error_has_the_size_asked_for():
    localiser = Localiser(0.03, random.Random(1), Pose(0, 0))
    errors = np.array([math.dist(localiser.estimate(Pose(x / 4, 0)).point, (x / 4, 0)) for x in range(8000)])
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.03, rel=0.06)
    assert errors.max() <= 0.06 + 1e-9


def test_the_laser_agrees_with_casting_each_ray():
    scenario = planned("one_bench")[0]
    world = World(scenario)
    world.robots["a"].chassis.pose = pose = Pose(3.0, 1.9, 0.7)
    others = [shapely.Point(1, y).buffer(0.2, quad_segs=4) for y in (2, 3.2)]
    solid = shapely.union_all([shapely.box(*scenario.bounds).exterior, *scenario.obstacles, *others])
    for beam, measured in enumerate(Laser(scenario).scan(world, "a")):
        angle = pose.yaw + math.tau * beam / BEAMS
        ray = shapely.LineString([pose.point, (pose.x + 20 * math.cos(angle), pose.y + 20 * math.sin(angle))])
        assert measured == pytest.approx(shapely.Point(pose.point).distance(ray.intersection(solid)), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- {at: 1, robot: a, fault: stal, seconds: 2}", r"faults:1: \[0\].fault: .*did you mean 'stall'"),
        ("- {at: 1, robot: a}", "fault: is missing"),
        ("- {at: 1, robot: a, fault: stall}", "seconds: is missing"),
        ("- {at: 1, robot: a, fault: dead}\n- {at: 1, robot: z, fault: dead}", "faults:2: .*unknown robot 'z'"),
        ("- {at: -1, robot: a, fault: dead}", "at: -1 is out of range"),
        ("- {at: 1, robot: a, fault: slow, factor: 0}", "factor: 0 is out of range"),
        ("- {at: 1, robot: a, fault: block, polygon: [[0, 0], [1, 0], [1, 1]]}", "unknown key 'robot'"),
        ("at: 1", "expected a list"),
        ("- 7", "expected a mapping"),
    ],
)
def test_a_wrong_faults_file_names_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_faults(text, ["a"])
