"""Wheels that keep their last command when no other comes."""

import math
from dataclasses import replace

import pytest
from fleet_sites import alarms, finish, planned

from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.sim.controller import ControllerGoal
from cbtamp_ros.sim.faults import parse_faults
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.sim.world import Conditions, World

SILENT = parse_faults("- {at: 1, robot: a, fault: silent, seconds: 10}", ["a"])
CRASH = parse_faults("- {at: 1, robot: a, fault: crash, seconds: 3}", ["a"])


def world_with(conditions, **keys):
    """Its robot does 0.5 m/s, and brakes in 0.125 m."""
    scenario = planned("lone")[0]
    world = World(replace(scenario, robots={"a": replace(scenario.robots["a"], **keys)}), conditions)
    world.epoch = 0.0
    return world, world.robots["a"]


def metres_driven(world, seconds, each_cycle=lambda: None):
    start, end = world.robots["a"].chassis.pose.x, world.time + seconds
    while world.time < end - 1e-9:
        each_cycle()
        world.step()
    return world.robots["a"].chassis.pose.x - start


def two_metres(results):
    return ControllerGoal([(1 + step / 20, 2.0) for step in range(41)], 0.0, results.append)


@pytest.mark.parametrize(
    ("conditions", "metres"),
    [
        (Conditions(SILENT), 1.56),
        (Conditions(SILENT, nav2_on_robot=False), 4.0),
        (Conditions(SILENT, nav2_on_robot=False, wheel_timeout=0.5), 0.34),
        (Conditions(CRASH), 4.0),
        (Conditions(CRASH, wheel_timeout=0.5), 0.34),
    ],
)
def test_how_far_a_robot_goes_after_a_fault(conditions, metres):
    world, robot = world_with(conditions)
    robot.send(two_metres([]))
    metres_driven(world, 1)
    assert metres_driven(world, 8) == pytest.approx(metres, abs=0.03)


def test_a_holonomic_robot_slides_on_too():
    world, robot = world_with(Conditions(CRASH, wheel_timeout=2.0), turn_rate=None)
    robot.send(two_metres([]))
    metres_driven(world, 1)
    assert metres_driven(world, 8) == pytest.approx(1.0, abs=0.03)


def test_a_crashed_nav2_gives_no_result_and_takes_goals_once_it_is_back():
    world, robot = world_with(Conditions(CRASH, wheel_timeout=0.5))
    lost, results = [], []
    robot.send(two_metres(lost))
    metres_driven(world, 2)
    robot.send(two_metres(lost))
    metres_driven(world, 3)
    robot.send(two_metres(results))
    metres_driven(world, 8)
    assert (lost, [result.ending for result in results]) == ([], ["succeeded"])


@pytest.mark.parametrize(("timeout", "speed"), [(math.inf, 0.3), (0.5, 0.0)])
def test_commands_of_a_real_nav2_time_out_and_are_cut_by_silence(timeout, speed):
    world, robot = world_with(Conditions(SILENT, nav2_on_robot=False, wheel_timeout=timeout))
    robot.velocity_command = 0.3, 0.0
    metres_driven(world, 1, lambda: robot.command_wheels(0.3, 0.0))
    assert robot.chassis.speed == pytest.approx(0.3)
    metres_driven(world, 2, lambda: robot.command_wheels(0.1, 0.0))
    assert robot.chassis.speed == pytest.approx(speed)
    assert robot.velocity_command == (speed, 0.0)


def mission(site, conditions):
    scenario, first_plan, roadmaps = planned(site)
    planner = Planner(Settings(), roadmaps)
    planner.prepared = first_plan
    return Simulation(scenario, conditions, planner=planner)


def test_an_outage_ends_in_contact_unless_the_wheels_time_out_or_nav2_is_on_the_robot():
    faults = parse_faults("- {at: 6, robot: a, fault: silent, seconds: 15}", ["a"])
    runaway = mission("corridor_with_bay", Conditions(faults, nav2_on_robot=False)).run(22).robots["a"]
    assert runaway.path[:, 1].max() > 8  # the far wall
    finish(mission("corridor_with_bay", Conditions(faults, nav2_on_robot=False, wheel_timeout=0.5)))
    finish(mission("corridor_with_bay", Conditions(faults)))


def test_a_mission_outlasts_a_crash():
    sim = mission("lone", Conditions(CRASH, wheel_timeout=0.5))
    assert finish(sim).replans == 0
    assert ("a", "not_ready") in alarms(sim)
