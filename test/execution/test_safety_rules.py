"""Rules that matter only at an unlucky moment. bench/safety_rules.py checks that each has a test that needs it."""

import pytest
import shapely
from fleet_sites import SCAN, alarms, finish, pose_of, robot, run_to, simulation, strike, work

from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR

FOLLOWING = {
    "bounds": [0, 0, 12, 4],
    "robots": {"a": robot(3, 2, skills={"lead": 1}), "b": robot(1, 2, skills=SCAN)},
    "stations": {"far": {"at": [11, 2]}, "near": {"at": [9, 2]}},
    "tasks": {"far": {"do": "lead", "at": "far"}, "near": {"do": "scan", "at": "near"}},
}


def word(sim, name):
    return sim.fleet_state.robots[name]


def stretch(sim, name):
    route = sim.monitor.tracks[name].route
    return shapely.MultiPoint(route.stretch(word(sim, name).progress, word(sim, name).limit))


def test_a_robot_waits_for_the_one_before_it_however_late_that_is():
    sim = simulation(FOLLOWING, "- {at: 0, robot: a, fault: slow, factor: 0.3}", late_after=999.0)
    gaps = []
    sim.watchers.append(lambda: sim.world.epoch and sim.monitor.schedule and gaps.append(_gap(sim)))
    finish(sim)
    assert min(gaps) > 0.63
    assert not alarms(sim)


def _gap(sim):
    return stretch(sim, "a").distance(stretch(sim, "b"))


def test_a_stretch_is_no_longer_than_the_horizon():
    sim = simulation("lone", horizon=2.0)
    lengths = []
    sim.watchers.append(lambda: sim.fleet_state and lengths.append(word(sim, "a").limit - word(sim, "a").progress))
    finish(sim)
    assert max(lengths) * 0.05 == pytest.approx(2.0 * 0.5, abs=0.06)


def test_robots_roll_on_during_a_replan():
    sim = simulation("lone")
    run_to(sim, 3)
    sim.coordinator.replan()
    assert not sim.run_until(lambda: sim.world.robots["a"].chassis.speed < 0.45, 4)
    assert sim.coordinator.ledger.replans


def test_a_stretch_shrinks_only_once_its_robot_has_confirmed_that_it_stands():
    sim = simulation("lone")
    run_to(sim, 2)
    sim.down.add("a")
    limit = word(sim, "a").limit
    strike(sim, "jump", "a", by=(0, 0.1))
    sim.run(1)
    assert word(sim, "a").limit >= limit
    sim.down.clear()
    assert sim.run_until(lambda: word(sim, "a").limit < limit, 3)


@pytest.mark.parametrize("gone", [MONITOR, "a"])
def test_monitor_and_executor_each_notice_a_robot_that_drifts_off_its_path(gone):
    sim = simulation("lone", horizon=10.0)
    run_to(sim, 2)
    sim.down.add(gone)
    chassis = sim.world.robots["a"].chassis
    for _ in range(7):  # too slowly to be doubted
        chassis.pose = chassis.pose._replace(y=chassis.pose.y + 0.05)
        sim.step()
    assert word(sim, "a").alarm.kind == "off_path" if gone == "a" else sim.world.robots["a"].server.goal is None


def test_its_own_executor_stops_a_robot_whose_pose_has_jumped():
    sim = simulation("lone", horizon=10.0)
    run_to(sim, 2)
    sim.down.add(MONITOR)
    strike(sim, "jump", "a", by=(-0.1, 0))
    sim.run(0.5)
    assert sim.world.robots["a"].server.goal is None


@pytest.mark.parametrize("kind", ["push", "jump"])
@pytest.mark.parametrize("is_lost", [False, True])
def test_nobody_drives_through_either_place_of_a_doubted_robot(kind, is_lost):
    """Nothing tells a robot that was carried from one whose pose jumped."""
    robots = {"a": robot(1, 2, end=[11, 2]), "b": robot(7, 3.5)}
    sim = simulation({"bounds": [0, 0, 12, 5], "robots": robots}, lost_after=1.0 if is_lost else 40.0)
    sim.monitor.wants_scan = lambda _: False
    if kind == "jump":  # it truly stands in the way, and claims to have left
        sim.world.robots["b"].push_to(7, 2.7)
    run_to(sim, 1)
    if kind == "jump":
        strike(sim, "jump", "b", by=(0, 1.5))
    else:
        sim.world.robots["b"].push_to(7, 2)
    sim.run(3)
    places = shapely.MultiPoint([word(sim, "b").doubt.claimed.point, word(sim, "b").doubt.reckoned.point])
    assert {place.point for place in word(sim, "b").places} == {(each.x, each.y) for each in places.geoms}
    assert sim.run_until(lambda: pose_of(sim, "a").x > 10.9, 40 if is_lost else 60)
    assert shapely.LineString(sim.record().robots["a"].path[:, 1:3]).distance(places) > 0.55


def test_no_clearance_grows_during_a_hold():
    sim = simulation("lone")
    run_to(sim, 2)
    sim.coordinator.replan()
    assert sim.run_until(lambda: sim.fleet_state.held, 1)
    sim.down.add(COORDINATOR)
    limit = word(sim, "a").limit
    sim.run(10)
    assert word(sim, "a").limit == limit
    assert sim.statuses["a"].progress == limit


def test_no_plan_is_made_until_the_monitor_has_confirmed_the_hold():
    sim = simulation("lone")
    run_to(sim, 2)
    hear, sim.monitor.hear_mission = sim.monitor.hear_mission, lambda _: None
    sim.coordinator.replan()
    sim.run(5)
    assert sim.coordinator.ledger.schedule.id == 1
    sim.monitor.hear_mission = hear
    assert finish(sim).replans == 1


def test_an_executor_ignores_a_clearance_along_a_schedule_that_it_lacks():
    sim = simulation("lone")
    run_to(sim, 2)
    sim.executors["a"].hear_schedule = lambda _: None
    sim.coordinator.replan()
    assert sim.run_until(lambda: sim.fleet_state.held, 1)
    end = sim.executors["a"].route.point(word(sim, "a").limit)
    sim.run(10)
    assert sim.fleet_state.schedule == 2
    assert pose_of(sim, "a").x < end[0] + 0.01


def test_a_silent_robot_keeps_its_stretch_and_plans_go_round_all_of_it():
    sim = simulation(FOLLOWING)
    run_to(sim, 1)
    strike(sim, "silent", "a")
    sim.run(0.2)
    held = stretch(sim, "a")
    assert sim.run_until(lambda: sim.coordinator.mission().tasks["near"] == "done", 120)
    assert stretch(sim, "a") == held
    assert shapely.LineString(sim.record().robots["b"].path[:, 1:3]).distance(held) > 0.55


def test_a_lost_robot_is_an_obstacle_even_if_its_stretch_has_no_length():
    sim = simulation(FOLLOWING)
    run_to(sim, 1)
    sim.cut_off.add(MONITOR)
    sim.run(8)
    strike(sim, "dead", "a")
    sim.run(1)
    sim.cut_off.clear()
    assert sim.run_until(lambda: sim.coordinator.mission().tasks["near"] == "done", 120)
    assert word(sim, "a").progress == word(sim, "a").limit
    assert sim.audit.faults() == []


def test_robots_that_close_in_although_each_is_on_its_path_are_halted():
    robots = {"a": robot(1, 2, end=[7, 2]), "b": robot(5, 3.13, margin=0.6)}
    sim = simulation({"bounds": [0, 0, 8, 5], "robots": robots})
    run_to(sim, 0.5)
    strike(sim, "stall", "b")
    chassis = sim.world.robots["b"].chassis
    while chassis.pose.y > 2.55:  # to the edge of its margin, too slowly to be doubted
        chassis.pose = chassis.pose._replace(y=chassis.pose.y - 0.02)
        sim.step()
    assert sim.run_until(lambda: ("a", "closing") in alarms(sim), 10)
    assert None not in (word(sim, "a").halt, word(sim, "b").halt)


def test_nobody_is_cleared_towards_a_robot_that_has_strayed():
    robots = {"a": robot(1, 2, end=[9, 2]), "b": robot(6, 3.5)}
    sim = simulation({"bounds": [0, 0, 10, 4], "robots": robots})
    run_to(sim, 1)
    sim.down.add(COORDINATOR)
    sim.world.robots["b"].push_to(6, 2.1)
    sim.run(20)
    assert stretch(sim, "a").distance(shapely.Point(6, 2.1)) > 0.6
    assert ("a", "closing") not in alarms(sim)


def test_an_old_clearance_that_arrives_late_does_not_lift_a_halt():
    sim = simulation("lone")
    run_to(sim, 2)
    old = sim.fleet_state
    sim.coordinator.pause()
    sim.run(1.5)
    sim.down.add(MONITOR)
    place = pose_of(sim, "a")
    sim.executors["a"].hear_fleet_state(sim.world.time, old)
    sim.run(2)
    assert pose_of(sim, "a") == place


def test_a_goal_that_was_written_off_with_an_unreachable_nav2_is_cancelled_when_that_is_back():
    sim = simulation("lone", horizon=10.0)
    run_to(sim, 2)
    driver, real_stop = sim.drivers["a"], sim.drivers["a"].stop
    sim.world.robots["a"].crashes += 1  # so the driver believes, while Nav2 drives on
    driver.missing, driver.stop = lambda: "its Nav2 is not there", lambda: None
    sim.coordinator.pause()
    sim.run(0.6)
    driver.missing, driver.stop = lambda: None, real_stop
    sim.run(1)
    assert sim.world.robots["a"].server.goal is None


def test_a_job_waits_for_the_task_that_it_comes_after():
    site = {"bounds": [0, 0, 10, 6], **work(first=(6, 1), second=(2, 5))}
    site["robots"] = {"a": robot(1, 1, skills={"paint": 2}), "b": robot(1, 5, skills=SCAN)}
    site["tasks"] = {
        "first": {"do": "paint", "at": "first"},
        "second": {"do": "scan", "at": "second", "after": "first"},
    }
    run = finish(simulation(site, "- {at: 1, robot: a, fault: stall, seconds: 8}"))
    assert run.robots["b"].actions[0].start >= run.robots["a"].actions[0].end


def test_no_side_of_a_handover_calls_before_the_other_is_ready():
    sim = simulation("relay", work_services="carry")
    assert sim.run_until(lambda: word(sim, "taker").go if sim.fleet_state else None, 60)
    sim.down.add("taker")
    loading = sim.world.robots["giver"].tool.latest
    sim.run(10)
    assert sim.world.robots["giver"].tool.latest is loading
    sim.restart("taker")
    finish(sim)
