"""Arriving and turning, with a pose that drifts and wheels that are slow or swing wide."""

import math

import numpy as np
import pytest
import shapely
from fleet_sites import alarms, box, finish, robot, run_to, simulation, work

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.sim.world import Conditions

ABOUT_TURNS = work(first=(2, 1, 3.0), second=(3.5, 1, -2.8))


def lone_robot(jobs, conditions=None, **keys):
    site = {"bounds": [0, 0, 6, 4], "robots": {"a": robot(1, 1, skills={"scan": 2}, **keys)}, **jobs}
    return Simulation(parse_scenario(str(site)), conditions)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("turn_rate", "margin"), [(0.5, 0.15), (1.0, 0.15), (1.0, 0.06), (3.0, 0.25)])
def test_a_drifting_pose_does_not_swing_a_robot_to_and_fro(turn_rate, margin, seed):
    sim = lone_robot(ABOUT_TURNS, Conditions(noise=margin / 5, seed=seed), turn_rate=turn_rate, margin=margin)
    run = finish(sim)
    turned = np.abs(np.diff(np.unwrap(run.robots["a"].path[:, 3]))).sum()
    assert turned < 3 * math.pi + 2
    assert not alarms(sim)


@pytest.mark.parametrize("factor", [1.0, 0.4])
@pytest.mark.parametrize("turn_rate", [0.5, 1.0, 2.0, 3.0])
def test_work_starts_only_once_the_turn_is_over(turn_rate, factor):
    sim = lone_robot(ABOUT_TURNS, Conditions([Fault(0, "slow", "a", factor=factor)]), turn_rate=turn_rate)
    assert sim.run_until(lambda: "a" in sim.statuses and sim.statuses["a"].working, 60)
    chassis = sim.world.robots["a"].chassis
    assert chassis.spin == 0
    assert abs(wrap(chassis.pose.yaw - 3.0)) <= 0.25
    assert not alarms(sim)


@pytest.mark.parametrize(("turn_rate", "factor"), [(0.5, 0.5), (1.0, 0.3), (2.0, 0.4)])
def test_slow_wheels_turn_as_much_slower_as_they_drive(turn_rate, factor):
    conditions = Conditions([Fault(0, "slow", "a", factor=factor)])
    sim = lone_robot({}, conditions, yaw=3.0, end=[4, 1], turn_rate=turn_rate)
    run = finish(sim)
    assert run.makespan == pytest.approx(run.planned_makespan / factor, rel=0.1)
    assert not alarms(sim)


@pytest.mark.parametrize("margin", [0.03, 0.15])
@pytest.mark.parametrize("turn_rate", [1.0, 3.0])
def test_a_fast_robot_sets_off_without_swinging_past_its_way(turn_rate, margin):
    run = finish(lone_robot({}, yaw=3.0, end=[4, 1], turn_rate=turn_rate, margin=margin))
    _, _, y, yaw = run.robots["a"].path.T
    assert np.unwrap(yaw).min() > -0.3
    assert np.abs(y - 1).max() < margin / 2


def test_a_robot_that_is_shoved_while_it_turns_goes_back():
    sim = lone_robot(work(only=(3, 1, 3.0)), margin=0.3)
    chassis = sim.world.robots["a"].chassis
    assert sim.run_until(lambda: abs(chassis.pose.yaw) > 1, 60)
    chassis.pose = Pose(3.0, 1.285, chassis.pose.yaw)
    assert finish(sim).replans == 0
    assert math.dist(chassis.pose.point, (3, 1)) < 0.1


def test_a_controller_that_ignores_the_yaw_is_not_believed(monkeypatch):
    monkeypatch.setattr("cbtamp_ros.sim.controller.YAW_TOLERANCE", 3.15)
    sim = lone_robot(ABOUT_TURNS)
    assert sim.run(30).robots["a"].actions == ()
    assert any("rad from the goal; tighten" in event.text for event in sim.events)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["area", "around"])
def test_work_is_truly_done_inside_a_station(kind, seed):
    jobs = {"stations": {"bay": {kind: box(3, 1.5, 4.5, 3)}}, "tasks": {"look": {"do": "scan", "at": "bay"}}}
    done = finish(lone_robot(jobs, Conditions(noise=0.03, seed=seed), margin=0.15)).robots["a"]
    centre = shapely.Point(done.pose_at(done.task_actions[0].start).point)
    assert shapely.box(3, 1.5, 4.5, 3).distance(centre) <= (0.2 + 0.15 + 0.3 if kind == "around" else 0)


def test_success_at_the_end_of_a_replaced_goal_is_no_failure():
    """Jazzy's navigator drives its old path to the end, and reports that as the success of the new goal."""
    sim = simulation("lone")
    server = sim.world.robots["a"].server
    accept, taken_over = server.accept, []

    def keep_the_old_path(goal):
        if server.goal and server.goal.points[-1] != goal.points[-1]:
            server.goal.on_end = goal.on_end
            taken_over.append(goal)
        else:
            accept(goal)

    server.accept = keep_the_old_path
    run = finish(sim)
    assert taken_over
    assert run.makespan < run.planned_makespan + 4
    assert not alarms(sim)


@pytest.mark.parametrize("code", range(300, 310))
def test_the_planner_codes_that_mean_an_obstacle_get_it_planned_round(code):
    sim = simulation("lone")
    run_to(sim, 3)
    server = sim.world.robots["a"].server
    server.accept = lambda goal: goal.on_end(GoalResult("aborted", code))
    server.abort(code)
    sim.run(10)
    assert (("a", "blocked") in alarms(sim)) == (code in (305, 306, 308))
    assert any(ports.MEANINGS[code] in event.text for event in sim.events)


@pytest.mark.parametrize("delay", [0.15, 0.3, 0.4])
@pytest.mark.parametrize("turn_rate", [1.0, 1.9, 2.8])
def test_a_robot_whose_commands_arrive_late_comes_to_rest_facing_its_way(turn_rate, delay):
    sim = lone_robot(ABOUT_TURNS, Conditions(wheel_delay=delay), turn_rate=turn_rate, speed=0.28, margin=0.15)
    run = finish(sim)
    assert run.makespan < run.planned_makespan + 12
    assert not alarms(sim)
