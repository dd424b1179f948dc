"""Nodes that die and come back, messages out of date, and clocks that disagree."""

import math

import pytest
from fleet_sites import finish, planned, pose_of, run_to, simulation, strike
from hypothesis import given, settings
from hypothesis import strategies as st

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.monitor.recovery import Recovery
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR

REQUEST = "stations: {extra: {at: [2, 3]}}\ntasks: {extra: {do: scan, at: extra}}"


@pytest.mark.parametrize("site", ["junction", "workshop", "relay"])
@settings(max_examples=8, derandomize=True, deadline=None)
@given(data=st.data())
def test_any_node_may_be_killed_at_any_moment(site, data):
    nodes = st.sampled_from([COORDINATOR, MONITOR, *planned(site)[0].robots])
    outages = st.tuples(st.floats(0.1, 9), nodes, st.floats(0.1, 8), st.sampled_from([None, 0.1, 0.3, 0.7]))
    sim = simulation(site)
    for after, node, seconds, into_a_replan in data.draw(st.lists(outages, min_size=1, max_size=4)):
        sim.run(after)
        if into_a_replan:
            sim.coordinator.replan()
            sim.run(into_a_replan)
        sim.down.add(node)
        sim.run(seconds)
        sim.coordinator.ledger = (
            decode(Ledger, encode(sim.coordinator.ledger)) if node == COORDINATOR else sim.coordinator.ledger
        )
        sim.restart(node)
    finish(sim)


def test_with_the_monitor_gone_robots_finish_their_stretch_and_no_more():
    sim = simulation("lone")
    run_to(sim, 3)
    sim.down.add(MONITOR)
    end = sim.executors["a"].route.point(sim.fleet_state.robots["a"].limit)
    sim.run(30)
    assert sim.world.robots["a"].chassis.pose.x <= end[0] + 0.01 < 5


def test_a_monitor_with_no_memory_clears_nobody_until_it_has_heard_every_robot():
    sim = simulation("hall")
    run_to(sim, 2)
    sim.cut_off.add("a")
    sim.fleet_state = None
    sim.restart(MONITOR)
    sim.run(20)
    assert sim.statuses["b"].finished_tasks == ()
    sim.cut_off.clear()
    finish(sim)


def test_an_accepted_task_survives_the_planner():
    sim = simulation("hall")
    run_to(sim, 2)
    sim.coordinator.add_tasks(REQUEST)
    assert sim.run_until(lambda: sim.events[-1].kind == "accepted", 5)
    sim.restart(COORDINATOR)
    assert sum(len(robot.actions) for robot in finish(sim).robots.values()) == 5


def test_an_executor_ignores_an_older_schedule():
    sim = simulation("lone", "- {at: 3, robot: a, fault: push, by: [0, 1]}")
    run_to(sim, 1)
    old = sim.coordinator.ledger.schedule
    assert sim.run_until(lambda: sim.statuses["a"].schedule == 2, 10)
    sim.executors["a"].hear_schedule(old)
    assert sim.executors["a"].tick(sim.world.time).schedule == 2


@pytest.mark.parametrize("site", ["workshop", "relay", "junction"])
def test_robot_clocks_that_disagree_change_nothing(site):
    skewed = simulation(site)
    skewed.skew = dict(zip(skewed.executors, (1.0, -1.0, 1000.0, 0.0), strict=False))
    assert finish(skewed).sum_of_costs == pytest.approx(finish(simulation(site)).sum_of_costs, abs=1.0)


@settings(derandomize=True)
@given(st.lists(st.floats(0, 1e4), min_size=2))
def test_the_steady_clock_keeps_every_step_forward_and_drops_every_step_back(readings):
    clock = SteadyClock()
    steady = [clock.read(reading) for reading in readings]
    for index in range(1, len(readings)):
        expected = max(readings[index] - readings[index - 1], 0)
        assert math.isclose(steady[index] - steady[index - 1], expected, abs_tol=1e-6)


def test_a_blind_robot_keeps_its_way_when_monitor_and_executor_have_both_forgotten_how_far_it_got():
    sim = simulation("lone")
    run_to(sim, 3)
    sim.down.add(MONITOR)
    sim.run(6)
    strike(sim, "blind", "a")
    strike(sim, "stall", "a")
    sim.run(2)
    sim.restart("a", has_lost_its_file=True)
    sim.restart(MONITOR, has_lost_its_file=True)
    sim.run(3)
    word, route = sim.fleet_state.robots["a"], sim.monitor.tracks["a"].route
    assert route.is_near(pose_of(sim, "a").point, word.progress, word.limit, 0.05)


def test_a_monitor_with_no_memory_takes_a_robot_that_is_past_the_limit_that_the_planner_recalls():
    sim = simulation("lone")
    run_to(sim, 3)
    recalled = sim.fleet_state
    run_to(sim, 20)
    track = sim.monitor.tracks["a"]
    recovery = Recovery(sim.monitor.tracks, sim.monitor._dispatcher, recalled.time, is_amnesic=True)
    track.poses.claimed = None
    recovery.advance(recalled.time, recalled, lost_after=40)
    assert not recovery.unaccounted
    assert track.clearance.limit >= track.clearance.progress > recalled.robots["a"].limit
