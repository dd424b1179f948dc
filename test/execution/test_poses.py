"""A pose is a claim: jumps, corrections, and odometry that drops out."""

import math

import pytest
from fleet_sites import SCAN, alarms, box, command, finish, pose_of, robot, run_to, said, simulation, strike, work
from hypothesis import given, settings
from hypothesis import strategies as st

from cbtamp_ros.execution.pose_tracker import PoseTracker
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.simulation import MONITOR

BODY = Body(radius=0.2, margin=0.12, speed=0.5, turn_rate=1.5)
ONE_AISLE = {
    "bounds": [0, 0, 12, 5],
    "obstacles": [box(2, 1.2, 10, 3.8)],
    "robots": {"a": robot(0.8, 0.6, skills=SCAN), "b": robot(4, 0.6, end=[9, 0.6])},
    **work(behind=(8, 0.6)),
}


def condition(sim, name):
    return sim.fleet_state.robots[name].condition


def without_lidar(sim):
    sim.monitor.wants_scan = lambda _: False
    return sim


def tracker_after(*poses):
    tracker = PoseTracker()
    tracker.body = BODY
    for step, (pose, odometry) in enumerate(poses):
        tracker.see(0.1 * step, pose, odometry)
    return tracker


@settings(derandomize=True)
@given(st.lists(st.tuples(st.floats(0, BODY.speed), st.floats(-1.5, 1.5)), max_size=30), st.booleans())
def test_no_pose_that_wheels_could_reach_is_doubted(commands, has_odometry):
    poses = [Pose(3.0, 4.0, 1.0)]
    for speed, spin in commands:
        x, y, yaw = poses[-1]
        poses.append(Pose(x + 0.1 * speed * math.cos(yaw), y + 0.1 * speed * math.sin(yaw), yaw + 0.1 * spin))
    assert tracker_after(*((pose, pose if has_odometry else None) for pose in poses)).doubt is None


@pytest.mark.parametrize("jumped", [Pose(0.15, 0.0), Pose(3.0, 0.0), Pose(0.0, 0.0, 3.0)])
def test_a_jump_is_doubted_until_the_pose_comes_back(jumped):
    rest = Pose(0.0, 0.0)
    doubt = tracker_after((rest, rest), (jumped, rest), (jumped, rest)).doubt
    assert (doubt.claimed, doubt.reckoned) == (jumped, rest)
    assert tracker_after((rest, rest), (jumped, rest), (rest, rest)).doubt is None


def test_a_reset_of_odometry_alone_is_no_jump():
    here = Pose(5.0, 5.0)
    assert tracker_after((here, here), (here, Pose(0.0, 0.0))).doubt is None


@pytest.mark.parametrize("by", [(0, 1.6), (0, 3.8)], ids=["into a shelf", "to the next aisle"])
def test_the_true_place_of_a_parked_robot_stays_reserved(by):
    sim = simulation("aisles", [Fault(0.5, "jump", "parked", by=by)])
    run_to(sim, 2)
    place = pose_of(sim, "parked")
    sim.coordinator.replan()
    sim.run(400)
    assert said(sim, "doubted")
    assert sim.audit.faults() == []
    assert pose_of(sim, "parked") == place


@pytest.mark.parametrize("has_lidar", [True, False])
def test_a_robot_whose_pose_jumps_to_the_next_aisle_stands_until_it_is_localised_again(has_lidar):
    sim = simulation(ONE_AISLE, [Fault(2, "jump", "b", 30, by=(0, 3.8))])
    sim = sim if has_lidar else without_lidar(sim)
    run_to(sim, 3)
    stopped = pose_of(sim, "b")
    run_to(sim, 31)
    assert (pose_of(sim, "b"), condition(sim, "b")) == (stopped, "doubted")
    finish(sim)


@pytest.mark.parametrize("metres_a_step", [0.006, 0.06])
def test_a_pose_that_slides_away_in_small_steps_is_doubted_too(metres_a_step):
    sim = simulation("two_doors")
    assert sim.run_until(lambda: sim.statuses and sim.statuses["a"].working, 30)
    for _ in range(round(0.6 / metres_a_step)):
        strike(sim, "jump", "a", by=(-metres_a_step, 0))
        sim.step()
    sim.run(20)
    assert condition(sim, "a") == "doubted"
    assert sim.audit.faults() == []


@pytest.mark.parametrize("is_true", [True, False])
def test_a_jump_before_the_start_is_believed_unless_a_scan_refutes_it(is_true):
    sim = simulation("two_doors", autostart=False)
    sim.run(5)
    sim.world.robots["a"].push_to(1, 3) if is_true else strike(sim, "jump", "a", by=(0, 1.9))
    sim.run(5)
    assert (sim.fleet_state.robots["a"].doubt is None) == is_true
    sim.coordinator.resume()
    assert (sim.run(100).outcome == "done") == is_true


def test_a_glitch_into_a_wall_is_waited_out():
    sim = simulation("two_doors", [Fault(9, "jump", "a", 5, by=(0, -3))])
    assert finish(sim).replans == 0
    assert "which the map refutes" in said(sim, "doubted")[0]


def test_a_pose_in_a_wall_is_not_believed_even_if_the_jump_was_small_or_is_vouched_for():
    site = {"bounds": [0, 0, 9, 3], "robots": {"a": robot(1, 0.2, radius=0.05, skills=SCAN)}, **work(far=(8, 0.2))}
    sim = without_lidar(simulation(site, [Fault(2, "jump", "a", by=(0, -0.23))]))
    run_to(sim, 20)
    assert condition(sim, "a") == "doubted"
    assert command(sim, "resolve", "a") == (False, "the pose of a is inside a wall or off the map; localise it again")


def test_a_robot_that_was_carried_drives_on_once_a_scan_confirms_its_pose():
    sim = simulation("two_doors", "- {at: 1, robot: a, fault: push, by: [0, 2]}")
    assert finish(sim).replans == 1


def test_without_a_lidar_it_waits_for_an_operator():
    sim = without_lidar(simulation("two_doors", "- {at: 1, robot: a, fault: push, by: [0, 2]}"))
    run_to(sim, 100)
    assert "if the pose is right, 'cbtamp resolve a'" in said(sim, "doubted")[0]
    assert sim.fleet_state.robots["a"].is_lost
    assert command(sim, "resolve", "a")[0]
    finish(sim)


def test_vouching_for_one_pose_does_not_cover_the_next_jump():
    sim = without_lidar(simulation("lone", "- {at: 1, robot: a, fault: push, by: [0, 1]}"))
    run_to(sim, 5)
    assert command(sim, "resolve", "a")[0]
    run_to(sim, 9)
    strike(sim, "jump", "a", by=(0, -2))
    run_to(sim, 30)
    assert condition(sim, "a") == "doubted"


def test_a_small_jump_that_the_scan_refutes_is_not_believed():
    sim = simulation("two_doors", [Fault(5, "jump", "a", 20, by=(0, 0.22))])
    run_to(sim, 24)
    assert condition(sim, "a") == "doubted"
    finish(sim)


@pytest.mark.parametrize("has_lost_its_file", [False, True])
def test_a_jump_while_neither_monitor_nor_executor_ran_is_noticed(has_lost_its_file):
    sim = without_lidar(simulation(ONE_AISLE))
    run_to(sim, 2)
    sim.down |= {MONITOR, "b"}
    sim.run(8)
    strike(sim, "jump", "b", by=(-1.5, 3.8))
    sim.run(1)
    sim.restart("b")
    sim.restart(MONITOR, has_lost_its_file)
    stopped = pose_of(sim, "b")
    sim.run(120)
    assert pose_of(sim, "b") == stopped
    word, route = sim.fleet_state.robots["b"], sim.monitor.tracks["b"].route
    assert word.doubt
    assert route.is_near(stopped.point, word.progress, word.limit, 0.12)
    assert sim.audit.faults() == []


def test_so_is_one_that_lands_on_the_robots_own_stretch():
    sim = simulation("two_doors")
    run_to(sim, 7.5)
    sim.down |= {MONITOR, "a"}
    sim.run(8)
    strike(sim, "jump", "a", by=(-0.5, 0))
    sim.restart("a")
    sim.restart(MONITOR)
    sim.run(5)
    assert condition(sim, "a") == "doubted"


@pytest.mark.parametrize("has_lidar", [True, False])
def test_small_corrections_cost_no_replan_however_many_they_are(has_lidar):
    site = {"bounds": [0, 0, 40, 4], "robots": {"a": robot(1, 2, skills=SCAN)}, **work(far=(39, 2))}
    nudges = [Fault(2 + 7 * n, "push", "a", by=(0, 0.2 * (-1) ** n)) for n in range(10)]
    sim = simulation(site, nudges, max_replans=3)
    assert finish(sim if has_lidar else without_lidar(sim)).replans == 0


@pytest.mark.parametrize(("metres", "is_believed"), [(0.23, True), (0.25, False)])
def test_with_no_scan_a_jump_of_up_to_two_margins_is_believed_after_three_seconds(metres, is_believed):
    sim = without_lidar(simulation("lone", [Fault(2, "push", "a", by=(0, metres))]))
    run_to(sim, 5)
    assert condition(sim, "a") == "doubted"
    run_to(sim, 7)
    assert (condition(sim, "a") != "doubted") == is_believed


def test_replans_that_let_a_robot_get_on_do_not_count_towards_giving_up():
    site = {"bounds": [0, 0, 30, 4], "robots": {"a": robot(1, 2, skills=SCAN)}, **work(far=(29, 2))}
    shoves = [Fault(2 + 7 * n, "push", "a", by=(0, 0.6 * (-1) ** n)) for n in range(7)]
    assert finish(simulation(site, shoves, max_replans=3)).replans > 3


def test_corrections_do_not_pause_an_idle_fleet():
    nudges = [Fault(30 + 5 * n, "push", "a", by=(0, 0.5 * (-1) ** n)) for n in range(8)]
    sim = simulation("lone", nudges, max_replans=3, keep_running=True)
    run_to(sim, 75)
    assert sim.coordinator.mission().phase == "idle"


def test_a_robot_does_not_drive_back_to_its_path_through_anothers_place():
    robots = {"a": robot(1, 1, end=[9, 1]), "b": robot(3, 1.7)}
    sim = simulation({"bounds": [0, 0, 10, 4], "robots": robots})
    assert sim.run_until(lambda: pose_of(sim, "a").x > 2.7, 10)
    strike(sim, "stall", "a", 1)
    sim.run(0.8)
    sim.world.robots["a"].push_to(pose_of(sim, "a").x, 1.2)
    assert not sim.run_until(lambda: condition(sim, "a") == "returning", 5)
    finish(sim)


@pytest.mark.parametrize("speed", [0.5, 1.0, 1.5])
@pytest.mark.parametrize("metres_short", [0.15, 0.3, 0.45, 0.8, 1.2])
def test_a_robot_that_goes_blind_stops_within_its_margin_of_what_it_was_cleared_for(speed, metres_short):
    site = {"bounds": [0, 0, 10, 4], "robots": {"a": robot(1, 2, speed=speed, margin=0.06, end=[6, 2])}}
    sim = simulation(site)
    assert sim.run_until(lambda: pose_of(sim, "a").x > 6 - metres_short, 20)
    strike(sim, "blind", "a", 3)
    sim.run(2.9)
    assert pose_of(sim, "a").x < 6 + 0.06
    assert alarms(sim) == {("a", "stale")}
    finish(sim)


def test_a_push_that_undoes_a_false_jump_does_not_end_the_doubt():
    faults = "- {at: 3, robot: a, fault: jump, by: [0, 0.5]}\n- {at: 8, robot: a, fault: push, by: [0, -0.5]}"
    sim = simulation("lone", faults)
    run_to(sim, 15)
    assert sim.fleet_state.robots["a"].doubt.is_refuted
