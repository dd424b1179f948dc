"""The executor against the ways in which Nav2 is known to mislead its clients."""

import math
from unittest.mock import Mock

import numpy as np
import pytest
from fleet_sites import alarms, finish, planned, run_to, simulation

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.executor.path_follower import PathFollower
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Pose, bearing, wrap
from cbtamp_ros.model.plan import RobotPlan, measure
from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.sim.simulation import Simulation

EIGHT = [(3 + 0.8 * math.sin(t), 3 + 0.4 * math.sin(2 * t)) for t in np.linspace(0, math.tau, 25)]
TOURS = {
    "round trip": [(3, 3), (4, 3), (3, 3)],
    "through its own end": [(3, 3), (4, 3), (3.5, 3)],
    "dodge into a bay": [(3, 3), (4, 3), (4, 3.5), (4, 3), (5, 3)],
    "tiny loop": [(3, 3), (3.3, 3), (3.3, 3.3), (3, 3.3), (3, 3)],
    "figure of eight": EIGHT,
    "twenty legs": [(3 + 0.1 * leg, 3 + 0.5 * (leg % 2)) for leg in range(21)],
}


@pytest.mark.parametrize("corners", TOURS.values(), ids=TOURS)
def test_every_corner_of_a_path_that_doubles_back_is_visited_in_turn(corners):
    scenario = parse_scenario("bounds: [0, 0, 8, 6]\nrobots: {a: {model: turtlebot4, start: [3, 3, 0]}}")
    rows = [[0.0, 3.0, 3.0, 0.0]]
    for corner in corners[1:]:
        time, *here, yaw = rows[-1]
        way = bearing(here, corner)
        rows += [[time + abs(wrap(way - yaw)), *here, way]]
        rows += [[rows[-1][0] + math.dist(here, corner) / 0.28, *corner, way]]
    planner = Planner(Settings())
    planner.prepared = measure(scenario, "hand", {"a": RobotPlan(np.array(rows))})
    run = finish(Simulation(scenario, planner=planner))
    track = run.robots["a"].path[:, 1:3]
    for corner in corners:
        near = np.flatnonzero(np.hypot(*(track - corner).T) < 0.1)
        assert len(near), corner
        track = track[near[0] :]
    assert run.replans == 0


def test_a_goal_that_ends_beyond_a_clearance_that_has_shrunk_is_simply_over():
    sim = simulation("lone")
    run_to(sim, 1)
    route, driver = sim.executors["a"].route, Mock(**{"missing.return_value": None, "result.return_value": None})
    follower = PathFollower(driver, Settings())
    follower.advance(route.first + 9)
    follower.drive(0.0, route, Pose(*route.point(route.first + 9)), route.first + 10, None)
    driver.result.return_value = GoalResult("succeeded")
    assert not follower.drive(0.1, route, Pose(*route.point(route.first + 10)), route.first + 9, None)
    assert (follower.progress, follower.has_goal, driver.follow.call_count) == (route.first + 10, False, 1)


@pytest.mark.parametrize("code", [ports.NO_CODE, *range(102, 108)])
def test_after_an_abort_the_retry_starts_at_the_robot(code):
    sim = simulation("lone")
    run_to(sim, 10)
    sim.world.robots["a"].server.abort(code)
    assert finish(sim).replans == 0
    assert alarms(sim) == {("a", "aborted")}


def test_retries_are_bounded_and_no_abort_counts_as_arrival():
    sim = simulation("one_bench", max_retries=6, give_up_after=100.0)
    first = min(planned("one_bench")[1].robots.items(), key=lambda entry: entry[1].task_actions[0].start)[0]
    sim.world.robots[first].server.accept = lambda goal: goal.on_end(GoalResult("aborted", ports.TF_ERROR))
    run = sim.run(600)
    assert 6 <= sim.drivers[first].goals_sent <= 6 + 3 * run.replans
    assert list(run.unfinished) == [f"job_{first}"]
    assert any("no transform to the map" in event.text for event in sim.events)


def test_a_robot_that_has_given_up_tries_again_after_a_replan():
    sim = simulation("lone", max_retries=4, keep_running=True)
    server = sim.world.robots["a"].server
    server.accept = lambda goal: goal.on_end(GoalResult("rejected"))
    sim.run(200)
    del server.accept
    sim.run(100)
    assert sim.coordinator.mission().tasks == {"far": "set_aside"}
    sim.coordinator.replan()
    assert sim.run_until(lambda: sim.coordinator.mission().tasks == {"far": "done"}, 60)


@pytest.mark.parametrize("tolerance", [0.25, 4.0])
def test_success_far_from_the_goal_is_not_believed(tolerance):
    sim = simulation("lone", give_up_after=60.0)
    sim.world.robots["a"].server.goal_tolerance = tolerance
    run = sim.run(600)
    assert (run.outcome, run.robots["a"].actions) == ("incomplete", ())
    assert any("tighten its goal tolerances" in event.text for event in sim.events)


def test_a_controller_that_hangs_at_the_end_of_its_path_is_cancelled():
    sim = simulation("lone")
    sim.world.robots["a"].server.goal_tolerance = 0.0
    run = finish(sim)
    assert run.makespan < run.planned_makespan + 3


def test_a_goal_that_a_restarted_nav2_never_knew_is_sent_again():
    sim = simulation("lone")
    run_to(sim, 5)
    server, driver = sim.world.robots["a"].server, sim.drivers["a"]
    server.goal, server.accept = None, lambda _: None
    sim.run(2)
    del server.accept
    driver.stop = lambda: setattr(driver, "_results", [GoalResult("canceled")])  # as the real driver writes it off
    assert finish(sim).replans == 0


def test_a_robot_that_is_not_at_its_declared_start_is_planned_for_from_where_it_is():
    sim = Simulation(planned("lone")[0])
    sim.world.robots["a"].chassis.pose = Pose(6.0, 3.0, 2.0)
    run = sim.run(60)
    assert (run.outcome, run.replans) == ("done", 0)
    assert sim.coordinator.ledger.schedule.plan.robots["a"].path[0].tolist() == [0, 6, 3, 2]


def test_a_robot_whose_nav2_is_not_ready_is_named_and_the_rest_start_without_it():
    sim = Simulation(planned("hall")[0], settings=Settings(ready_timeout=20.0))
    sim.drivers["a"].missing = lambda: "Nav2's /a/follow_path is not there"
    assert len(finish(sim).robots["b"].actions) == 4
    assert sim.events[0].text == "waiting for a: Nav2's /a/follow_path is not there"


@pytest.mark.parametrize("allowed", [False, True])
def test_nothing_drives_while_a_robot_could_be_anywhere_unless_that_is_allowed(allowed):
    sim = Simulation(planned("hall")[0], settings=Settings(ready_timeout=10.0, start_without_missing=allowed))
    sim.world.robots["a"].has_pose = False
    run = sim.run(200)
    assert len(run.robots["b"].actions) == 4 * allowed
    assert allowed or "gave up waiting for a: no pose" in sim.coordinator.ledger.error[1]


@pytest.mark.parametrize("lacking", ["pose", "nav2"])
def test_a_paused_fleet_waits_for_its_operator_to_set_the_robots_up(lacking):
    sim = Simulation(planned("lone")[0], settings=Settings(ready_timeout=10.0, autostart=False))
    sim.world.robots["a"].has_pose = lacking != "pose"
    sim.drivers["a"].missing = lambda: "Nav2 is not there" if lacking == "nav2" else None
    assert not sim.run_until(lambda: sim.coordinator.ledger.schedule or sim.coordinator.ledger.error, 60)
    sim.world.robots["a"].has_pose, sim.drivers["a"].missing = True, lambda: None
    sim.coordinator.resume()
    assert finish(sim).replans == 0
