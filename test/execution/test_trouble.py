"""Robots that are pushed, blocked, silent or dead, and what the monitor and the coordinator make of it."""

import math
from dataclasses import replace

import pytest
import shapely
from fleet_sites import actions, alarms, box, finish, planned, run_to, simulation
from hypothesis import given, settings
from hypothesis import strategies as st

from cbtamp_ros import NoPlanError
from cbtamp_ros.execution.planner import solving
from cbtamp_ros.execution.planner.obstacles import found_by
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.validation import find_faults
from cbtamp_ros.world.walls import Walls


def is_halted(sim, name):
    return sim.fleet_state.robots[name].halt is not None


@pytest.mark.parametrize(
    ("fault", "kind", "state"),
    [
        ("push, by: [0, 0.5]", "off_path", "doubted"),
        ("stall, seconds: 12", "stalled", "struggling"),
        ("silent, seconds: 5", "stale", "out_of_touch"),
        ("blind, seconds: 5", "stale", "out_of_touch"),
        ("abort", "aborted", "struggling"),
    ],
)
def test_the_monitor_tells_troubles_apart_and_halts_only_the_robot_concerned(fault, kind, state):
    sim = simulation("hall", f"- {{at: 3, robot: a, fault: {fault}}}")
    assert sim.run_until(lambda: alarms(sim), 30)
    assert sim.fleet_state.robots["a"].condition == state
    assert is_halted(sim, "a") == (kind != "aborted")  # a stalled one only until it has given back its stretch
    assert not is_halted(sim, "b")
    run = finish(sim)
    assert alarms(sim) == {("a", kind)}
    assert run.replans == (kind == "off_path")


def test_a_robot_is_halted_before_it_reaches_one_that_has_strayed_into_its_way():
    sim = simulation("hall")
    run_to(sim, 2)
    a, b = sim.world.robots["a"].chassis, sim.world.robots["b"].chassis
    b.pose = Pose(a.pose.x + 1.2, a.pose.y, 0.0)
    assert sim.run_until(lambda: is_halted(sim, "a"), 0.5)
    assert math.dist(a.pose.point, b.pose.point) > 0.9
    assert finish(sim).min_gap > 0.1
    assert alarms(sim) == {("a", "closing"), ("b", "off_path")}


def test_an_executor_stops_its_own_robot_when_odometry_fails_and_the_monitor_is_gone():
    sim = simulation("lone", "- {at: 4, robot: a, fault: blind, seconds: 60}")
    run_to(sim, 4)
    sim.down.add("/monitor")
    start = sim.world.robots["a"].chassis.pose
    sim.run(10)
    assert math.dist(start.point, sim.world.robots["a"].chassis.pose.point) < 0.6


def test_work_that_a_push_broke_off_is_done_again_in_full():
    sim = simulation("lone")
    assert sim.run_until(lambda: sim.statuses.get("a") and sim.statuses["a"].working, 60)
    sim.run(1)
    pushed_at = sim.world.time - sim.world.epoch
    sim.world.robots["a"].chassis.pose = Pose(9, 2.6, 0)
    assert actions(finish(sim), "far")[0][1].start > pushed_at


def test_a_replan_does_not_interrupt_running_work():
    sim = simulation("hall")
    assert sim.run_until(lambda: sim.statuses.get("a") and sim.statuses["a"].working, 60)
    began = sim.world.time - sim.world.epoch
    sim.coordinator.replan()
    run = finish(sim)
    assert run.replans == 1
    assert run.robots["a"].actions[0].start == pytest.approx(began, abs=0.11)


def test_a_dead_robot_becomes_an_obstacle_and_its_tasks_go_to_another():
    run = finish(simulation("hall", "- {at: 1, robot: a, fault: dead}"))
    assert len(run.robots["b"].actions) == 4


def test_a_robot_that_dies_at_work_has_not_finished_it():
    _, plan, _ = planned("hall")
    job = plan.robots["a"].task_actions[0]
    run = simulation("hall", [Fault(job.start + 1.5, "dead", "a")], give_up_after=50.0).run(600)
    assert run.outcome == "incomplete"
    assert list(run.unfinished) == [job.task]
    assert "a is lost" in run.unfinished[job.task]
    assert len(run.robots["b"].actions) == 3


@pytest.mark.parametrize("fault", ["silent", "stall"])
def test_a_lost_robot_rejoins_when_it_returns(fault):
    sim = simulation("one_bench", f"- {{at: 1, robot: b, fault: {fault}, seconds: 120}}")
    reasons = [replan["reason"] for replan in finish(sim).stats["replans"]]
    assert any(reason.startswith("b is lost") for reason in reasons)
    assert reasons[-1] == "b is back"


def test_a_robot_cut_off_at_work_keeps_its_task_so_that_it_is_not_done_twice():
    sim = simulation("hall")
    assert sim.run_until(lambda: sim.statuses.get("a") and sim.statuses["a"].working, 60)
    sim.cut_off.add("a")
    sim.run(100)
    assert "lost while doing it" in next(iter(sim.coordinator.ledger.set_aside.values()))
    sim.cut_off.clear()
    assert len(finish(sim).robots["a"].actions) == 1


def test_a_replan_knows_who_holds_a_payload():
    run = finish(simulation("couriers", "- {at: 8, robot: a, fault: push, by: [0, 1]}"))
    assert run.replans == 1
    assert [(name, action.kind) for name, action in actions(run, "parcel")] == [("a", "load"), ("a", "unload")]


def test_a_payload_on_a_dead_robot_is_reported_and_never_loaded_again():
    run = simulation("couriers", "- {at: 8, robot: a, fault: dead}", give_up_after=60.0).run(600)
    assert "its payload is on a" in run.unfinished["parcel"]
    assert [action.kind for _, action in actions(run, "parcel")] == ["load"]


@pytest.mark.parametrize("victim", ["giver", "taker"])
def test_a_handover_that_a_push_breaks_off_is_made_again(victim):
    sim = simulation("relay")
    assert sim.run_until(lambda: sim.statuses.get("taker") and sim.statuses["taker"].working, 60)
    chassis = sim.world.robots[victim].chassis
    chassis.pose = chassis.pose._replace(y=chassis.pose.y + (0.5 if chassis.pose.y < 1.5 else -0.5))
    assert [action.kind for _, action in actions(finish(sim), "parcel")] == ["load", "give", "take", "unload"]


def test_a_passage_found_blocked_is_avoided():
    sim = simulation("two_doors", f"- {{at: 0, fault: block, polygon: {box(4.3, 0.6, 4.7, 1.6)}}}")
    assert finish(sim).robots["a"].path[:, 2].max() > 4.4
    assert ("a", "blocked") in alarms(sim)


@pytest.mark.parametrize("sees", [True, False], ids=["with a costmap", "without"])
def test_a_robot_finds_its_way_round_a_wide_obstacle(sees):
    sim = simulation("lone", f"- {{at: 0, fault: block, polygon: {box(5, 1.2, 5.3, 2.8)}}}")
    if not sees:
        sim.drivers["a"].obstacles = list
    run = finish(sim)
    assert shapely.LineString(run.robots["a"].path[:, 1:3]).distance(sim.world.blocks) > 0.2
    assert (run.replans == 1) == sees  # without a costmap it learns the width by trying


def test_cells_that_have_blocked_a_robot_again_and_again_no_longer_explain_it():
    sim, scenario = simulation("lone"), planned("lone")[0]
    run_to(sim, 1)
    route, walls = sim.executors["a"].route, Walls.of(scenario, scenario.robots["a"])
    ahead = route.point(route.first + 14)
    word = replace(sim.fleet_state.robots["a"], progress=route.first, obstacles=(ahead,))
    (cell,) = found_by(word, route, walls, [])
    assert found_by(word, route, walls, [], [cell]) == [cell]
    assert [radius for *_, radius in found_by(word, route, walls, [], [cell] * 3)] == [cell[2], route.body.radius]


def test_a_run_that_gives_up_reports_the_robots_that_are_not_at_their_ends(monkeypatch):
    sim = simulation("junction", f"- {{at: 0, fault: block, polygon: {box(-1.2, -0.6, -1, 0.6)}}}", max_replans=2)
    monkeypatch.setattr(solving.Planner, "plan_the_possible", lambda *_: _raise(NoPlanError("out of luck")))
    assert "replans did not help" in sim.run(300).stats["stranded"]["a"]
    assert sim.audit.faults() == []


def test_what_is_walled_off_is_reported_and_the_rest_is_finished():
    run = simulation("two_doors", f"- {{at: 0, fault: block, polygon: {box(4.3, 0, 4.7, 6)}}}").run(2000)
    assert run.outcome == "incomplete"
    assert list(run.unfinished) == ["beyond"]
    assert "an obstacle was found" in run.unfinished["beyond"]


def test_a_passage_is_tried_again_in_case_the_obstacle_has_gone():
    fault = f"- {{at: 0, fault: block, seconds: 25, polygon: {box(4, 1.5, 4.4, 2.5)}}}"
    assert finish(simulation("one_bench", fault)).replans >= 2


def test_with_no_plan_the_halted_robot_stands_and_retries_are_bounded(monkeypatch):
    calls = []

    def fail(*_, **__):
        calls.append(1)
        raise NoPlanError("out of luck")

    sim = simulation("hall", "- {at: 2, robot: a, fault: push, by: [0, 0.5]}", max_replans=4)
    monkeypatch.setattr(solving, "make_plan", fail)
    run = sim.run(600)
    assert run.outcome == "incomplete"
    assert 4 <= len(calls) <= 4 * (1 + len(run.robots["b"].actions))  # each finished job earns more tries
    assert run.robots["a"].arrival(1e-3) < 3
    assert "replans did not help" in run.unfinished["t1"]


def test_a_fleet_that_is_to_keep_running_pauses_when_replans_do_not_help(monkeypatch):
    sim = simulation("lone", "- {at: 2, robot: a, fault: push, by: [0, 0.5]}", max_replans=2, keep_running=True)
    monkeypatch.setattr(solving.Planner, "plan_the_possible", lambda *_: _raise(NoPlanError("out of luck")))
    sim.run(60)
    assert sim.coordinator.mission().phase == "paused"


def _raise(error):
    raise error


def test_cbtamp_stands_in_for_tmp_cbs_in_a_replan():
    sim = simulation("lone", "- {at: 2, robot: a, fault: push, by: [0, 0.5]}", solver="tmp-cbs")
    assert sim.run_until(lambda: sim.coordinator.ledger.replans, 20)
    assert sim.coordinator.ledger.schedule.plan.solver == "cbtamp"


@pytest.mark.parametrize("site", ["junction", "one_bench", "workshop", "relay"])
@settings(max_examples=5, derandomize=True, deadline=None)
@given(data=st.data())
def test_replans_at_any_moment_and_under_packet_loss_break_no_rule(site, data):
    scenario, plan, _ = planned(site)
    times, metres = st.floats(0, plan.makespan), st.floats(-0.7, 0.7)
    push = st.builds(
        Fault, times, st.just("push"), st.sampled_from(list(scenario.robots)), by=st.tuples(metres, metres)
    )
    sim = simulation(site, data.draw(st.lists(push, max_size=2)), noise=0.02, loss=0.15)
    for seconds in data.draw(st.lists(st.floats(0.5, 8), min_size=1, max_size=4)):
        sim.run(seconds)
        sim.coordinator.replan()
    run = sim.run(900)
    assert run.outcome == "done"
    assert find_faults(scenario, run) == []
