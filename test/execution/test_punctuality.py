"""With no faults, robots drive what was planned, and the plan is not padded for that."""

import pytest
from builders import aisles, box, scenario_of, wheeled

from cbtamp_ros import plan
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.sim.simulation import Simulation


def run_over_plan(scenario, **options):
    planner = Planner(Settings())
    planner.prepared = made = plan(scenario, **options)
    run = Simulation(scenario, planner=planner).run(2000)
    assert (run.outcome, run.replans) == ("done", 0)
    return run.makespan / made.makespan


@pytest.mark.parametrize(
    "limits",
    [
        {"speed": 0.25},
        {"speed": 0.7},
        {"speed": 1.5, "turn_rate": 2},
        {"speed": 1, "acceleration": 0.8},
        {"speed": 1.4, "acceleration": 0.4},
        {"speed": 2, "acceleration": 0.3, "margin": 0.2},
    ],
    ids=str,
)
def test_a_robot_takes_the_planned_time_round_a_corner(limits):
    robots = {"a": wheeled(1, 1, end=[13, 13], **limits)}
    assert 0.97 < run_over_plan(scenario_of((0, 0, 14, 14), obstacles=[box(0, 2, 12, 14)], robots=robots)) < 1.05


def test_robots_that_start_within_their_margins_part_at_full_speed():
    robots = {"a": wheeled(1, 2.7, end=[9, 1.5], speed=0.8), "b": wheeled(1, 3.23, end=[9, 4.5], speed=0.8)}
    assert run_over_plan(scenario_of(robots=robots)) < 1.05


def test_a_busy_site_keeps_to_its_plan():
    def fast(x, y, **keys):
        return wheeled(x, y, speed=1, acceleration=0.7, **keys)

    assert 0.97 < run_over_plan(scenario_of(**aisles(5, 20, body=fast)), effort=0.01, time_limit=600) < 1.05


def test_a_turtlebot_is_planned_with_no_time_for_braking():
    scenario = scenario_of(robots={"a": {"model": "turtlebot4", "start": [1, 1]}})
    assert Drive.of(scenario.robots["a"]).driving(2.8) == pytest.approx(10)


@pytest.mark.parametrize("body", [Body(0.3, 0.1, 1.5, 1, 0.5), Body(0.3, 0.1, 1, 1), Body(0.2, 0.05, 0.6, 1, 2)])
def test_a_robot_that_goes_blind_anywhere_on_its_approach_stops_within_its_margin(body):
    for left in (body.goal_tolerance + step / 50 * body.approach for step in range(60)):
        speed = body.approaching(body.speed, left)
        assert speed * (body.blind_time + 0.15) + speed**2 / (2 * body.acceleration) - left < 0.76 * body.margin
