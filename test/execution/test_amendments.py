"""Tasks that come while the fleet drives."""

import math
import random

import numpy as np
import pytest
from builders import seeded
from fleet_sites import (
    SITES,
    actions,
    answer,
    box,
    finish,
    pose_of,
    request,
    robot,
    run_to,
    said,
    simulation,
    site_with,
)
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.messages import OperatorCommand
from cbtamp_ros.execution.planner.amending import drafting, splicing
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.sim.script import Cue, Script

STATIONS = list(SITES["depot"]["stations"])
NEAR_AND_FAR = {
    "bounds": [0, 0, 30, 6],
    "robots": {"near": robot(27, 1, skills={"scan": 2}), "far": robot(1, 3, skills={"scan": 2})},
    "stations": {"end": {"at": [28, 3]}},
}


def stream(sim, count, gap, seed=0):
    rng = random.Random(seed)
    return Script(sim, [Cue(gap * n, request(**{f"p{n}": rng.sample(STATIONS, 2)})) for n in range(count)])


def watch_stretches(sim):
    """The safety argument itself: no two stretches ever come within each other's margins."""

    def check():
        tracks = [track for track in sim.monitor.tracks.values() if track.route]
        stretches = [np.array(t.route.stretch(t.clearance.progress, t.clearance.limit)) for t in tracks]
        for number, (track, own) in enumerate(zip(tracks, stretches, strict=True)):
            for other, theirs in zip(tracks[:number], stretches, strict=False):
                apart = np.hypot(*(own[:, None] - theirs).T).min()
                assert apart > track.route.body.size + other.route.body.size - 0.06

    sim.watchers.append(check)


def test_a_new_task_changes_nothing_for_the_robots_that_it_does_not_concern():
    site = site_with("depot", far="se")
    alone, disturbed = simulation(site), simulation(site)
    run_to(disturbed, 2)
    answer(disturbed, request(near="nw"))
    runs = [finish(sim) for sim in (alone, disturbed)]
    assert runs[1].replans == 0
    assert [name for name, _ in actions(runs[1], "near")] == ["c"]
    assert np.array_equal(runs[0].robots["a"].path[:-1], runs[1].robots["a"].path[:-1])


def test_a_robot_with_another_close_behind_drives_on_before_it_turns_to_a_new_task():
    sluggish = {"speed": 1.0, "acceleration": 0.3}
    site = {
        "bounds": [0, 0, 30, 5],
        "obstacles": [box(0, 1.1, 25, 5)],
        "robots": {
            "leader": robot(3, 0.55, end=[29, 1], skills={"scan": 1}, **sluggish),
            "follower": robot(1, 0.55, end=[27, 1], skills={}, **sluggish),
        },
        "stations": {"corner": {"at": [28, 4]}},
    }
    sim = simulation(site)
    run_to(sim, 6)
    answer(sim, request(new="corner"))
    run = finish(sim)
    assert (run.replans, [name for name, _ in actions(run, "new")]) == (0, ["leader"])


def test_a_stream_of_tasks_is_done_with_no_replan_and_no_two_stretches_overlap():
    @seeded(2)
    @given(st.integers(0, 10**6))
    def check(seed):
        sim = simulation("depot", noise=0.02, seed=seed)
        watch_stretches(sim)
        stream(sim, 8, 5, seed)
        assert finish(sim).replans == 0

    check()


def test_waypoints_keep_their_numbers_through_amendments_new_starts_and_json(monkeypatch):
    monkeypatch.setattr(splicing, "OLDEST_START", 10.0)
    sim, known, starts = simulation("depot"), {}, set()

    def check():
        if (schedule := sim.monitor.schedule) and schedule.id not in starts:
            sent = decode(Schedule, encode(schedule))
            for name, track in sim.monitor.tracks.items():
                route = Route(sent, name)
                for number in range(track.clearance.progress, track.clearance.limit + 1):
                    assert route.point(number) == pytest.approx(known.setdefault((name, number), route.point(number)))
            starts.add(schedule.start)

    sim.watchers.append(check)
    stream(sim, 6, 6)
    assert finish(sim).replans == 0
    assert len(starts) > 3


def test_an_amendment_that_a_robot_has_outrun_is_made_again(monkeypatch):
    """It is drafted as if it took no time, but takes seconds."""
    propose = drafting.propose
    sim = simulation(site_with("depot", far="se"))
    submit, drafts = sim._submit, []

    def slow_submit(call):
        future = submit(call)
        if call.func is propose:
            drafts.append(call)
            sim._planning[-1] = (sim.world.time + 2.0, *sim._planning[-1][1:])
        return future

    monkeypatch.setattr(sim.coordinator._amender, "_submit", slow_submit)
    watch_stretches(sim)
    assert sim.run_until(lambda: said(sim, "finished"), 60)
    run_to(sim, sim.world.time - sim.world.epoch + 3)
    answer(sim, request(again="se"))
    assert [name for name, _ in actions(finish(sim), "again")] == ["a"]
    assert drafts[1].args[1].schedule is drafts[0].args[1].schedule


def test_a_fence_holds_a_robot_even_if_the_planner_dies_behind_it():
    sim = simulation(site_with("depot", far="se"))
    assert sim.run_until(lambda: said(sim, "finished"), 60)
    run_to(sim, sim.world.time - sim.world.epoch + 3)
    sim.coordinator.add_tasks(request(again="se"))
    assert sim.run_until(lambda: sim.mission.fence, 5)
    sim.down.add("/planner")
    fence = max(sim.mission.fence.limits["a"], sim.fleet_state.robots["a"].limit)
    sim.run(20)
    assert sim.fleet_state.robots["a"].limit == fence < sim.monitor.tracks["a"].route.last
    sim.restart("/planner")
    finish(sim)


def test_a_task_that_has_not_begun_goes_to_a_robot_that_has_become_the_better_choice():
    sim = simulation(NEAR_AND_FAR, keep_running=True)
    run_to(sim, 1)
    sim.coordinator.obey(OperatorCommand("withdraw", "near"))
    answer(sim, request(job="end"))
    run_to(sim, 8)
    assert sim.mission.assigned == {"job": "far"}
    sim.coordinator.obey(OperatorCommand("restore", "near"))
    assert sim.run_until(lambda: sim.mission.tasks["job"] == "done", 15)
    assert sim.record().replans == 0


def test_a_booked_task_goes_to_the_robot_that_can_be_on_time_although_that_one_need_not_set_off_yet():
    sim = simulation(NEAR_AND_FAR, keep_running=True)
    run_to(sim, 1)
    sim.coordinator.obey(OperatorCommand("withdraw", "near"))
    answer(sim, request(job={"do": "scan", "at": "end", "release": 45}))
    run_to(sim, 3)
    sim.coordinator.obey(OperatorCommand("restore", "near"))
    assert sim.run_until(lambda: sim.mission.assigned == {"job": "near"}, 40)
    run_to(sim, 50)
    assert sim.mission.tasks["job"] == "done"


def test_a_task_stays_with_its_robot_if_the_nearer_one_would_be_held_up():
    site = {
        "bounds": [0, 0, 30, 5],
        "obstacles": [box(22, 1.1, 26, 5)],
        "robots": {
            "near": robot(27, 2, skills={"scan": 2}),
            "far": robot(1, 3, skills={"scan": 2}),
            "painter": robot(24, 0.55, skills={"paint": 100}),
        },
        "stations": {"passage": {"at": [24, 0.55]}, "hall": {"at": [20, 1]}},
        "tasks": {"paint": {"do": "paint", "at": "passage"}},
    }
    sim = simulation(site, keep_running=True)
    run_to(sim, 1)
    sim.coordinator.obey(OperatorCommand("withdraw", "near"))
    answer(sim, request(job="hall"))
    run_to(sim, 3)
    sim.coordinator.obey(OperatorCommand("restore", "near"))
    assert sim.run_until(lambda: sim.mission.tasks["job"] == "done", 50)
    assert said(sim, "assigned") == ["job goes to far"]


def test_idle_robots_wait_near_the_work_and_go_home_when_it_has_dried_up():
    sim = simulation("depot", keep_running=True, linger=100.0)
    Script(sim, [Cue(n, request(**{f"t{n}": station})) for n, station in enumerate(["se", "ne", "se"])])
    run_to(sim, 70)
    places = [pose_of(sim, name) for name in "abc"]
    assert sum(pose.x > 8 for pose in places) >= 2
    assert all(np.hypot(pose.x - 11, abs(pose.y - 4) - 3) > 0.6 for pose in places)
    run_to(sim, 150)
    assert all(pose_of(sim, name).x < 1.2 for name in "abc")


def test_a_robot_sets_off_for_an_added_booked_task_only_when_it_is_due():
    sim = simulation(site_with("depot", first="sw"))
    run_to(sim, 1)
    answer(sim, request(night={"do": "scan", "at": "se", "release": 200}))
    run_to(sim, 160)
    assert all(pose_of(sim, name).x < 1.2 for name in "abc")
    assert actions(finish(sim), "night")[0][1].start == pytest.approx(200, abs=1)


def test_a_booked_task_does_not_keep_a_robot_from_a_new_one():
    sim = simulation({**SITES["lone"], "tasks": {"night": {"do": "scan", "at": "far", "release": 300}}})
    run_to(sim, 5)
    answer(sim, "stations: {x: {at: [3, 3]}}\ntasks: {now: {do: scan, at: x}}")
    run = finish(sim)
    assert actions(run, "now")[0][1].end < 25
    assert actions(run, "night")[0][1].start == pytest.approx(300, abs=1)


def test_an_urgent_task_goes_before_those_that_a_robot_has_not_begun():
    stations = {f"s{n}": {"at": [9, 0.5 + n]} for n in range(4)} | {"near": {"at": [3, 3]}}
    tasks = {f"t{n}": {"do": "scan", "at": f"s{n}"} for n in range(4)}
    sim = simulation({**SITES["lone"], "stations": stations, "tasks": tasks})
    run_to(sim, 1)
    answer(sim, request(rush={"do": "scan", "at": "near", "deadline": 20}))
    assert finish(sim).late == {}


@pytest.mark.parametrize(
    ("site", "text", "replans"),
    [
        ("workshop", "tasks: {again: {do: lift, at: cart, robots: 2}}", 1),
        ("relay", "tasks: {back: {do: carry, from: out, to: in}}", 1),
        ("workshop", "tasks: {coat: {do: paint, at: cart, after: check}}", 0),
        (
            "hall",
            f"stations: {{bay: {{area: {box(5, 2, 7, 4)}}}}}\n" + request(x="bay", y="bay"),
            0,
        ),
    ],
)
def test_only_crews_and_relays_cost_a_whole_new_plan(site, text, replans):
    sim = simulation(site)
    run_to(sim, 2)
    assert answer(sim, text).kind == "accepted"
    assert finish(sim).replans == replans


def test_an_amendment_that_would_bring_two_robots_together_never_takes_effect(monkeypatch):
    new_rows = drafting.LiveFloor.new_rows

    def through_b(floor):
        return {name: [rows[0], (rows[0][0] + 5, 1.0, 4.0, 0.0), *rows[-1:]] for name, rows in new_rows(floor).items()}

    monkeypatch.setattr(drafting.LiveFloor, "new_rows", through_b)
    sim = simulation(site_with("depot", first="sw"))
    run_to(sim, 1)
    answer(sim, request(next="nw"))
    finish(sim)
    assert "apart" in said(sim, "planned")[-1]


def test_a_task_that_comes_after_one_that_is_set_aside_is_set_aside_too():
    sim = simulation("lone", "- {at: 0, robot: a, fault: tool, does: fail}", keep_running=True)
    assert sim.run_until(lambda: sim.mission and sim.mission.reasons, 60)
    answer(sim, request(then={"do": "scan", "at": "far", "after": "far"}))
    assert sim.run_until(lambda: "comes after 'far'" in sim.mission.reasons.get("then", ""), 10)


@pytest.mark.parametrize("is_guarded", [True, False])
def test_a_new_way_never_gets_ahead_of_a_robot_that_is_cleared_already(monkeypatch, is_guarded):
    """The search avoids that. If it did not, the fence would catch it."""
    if not is_guarded:
        monkeypatch.setattr(drafting.LiveFloor, "_guard_stretches", lambda _: None)
    site = {
        "bounds": [0, 0, 12, 5],
        "robots": {"a": robot(1, 2.5, end=[11, 2.5]), "b": robot(9, 1.5, 1.57, skills={"scan": 1})},
        "stations": {"across": {"at": [9, 4]}},
    }
    sim = simulation(site, horizon=20.0)
    watch_stretches(sim)
    run_to(sim, 1)
    answer(sim, request(x="across"))
    run = finish(sim)
    assert run.replans == 0 or not is_guarded


def test_a_second_task_at_an_area_does_not_wait_for_the_finished_first():
    sim = simulation(SITES["lone"], keep_running=True)
    for name in ("x", "y"):
        assert sim.run_until(lambda: sim.mission and sim.mission.phase == "idle", 60)
        answer(sim, f"stations: {{bay: {{area: {box(6, 1, 8, 3)}}}}}\n" + request(**{name: "bay"}))
        assert sim.run_until(lambda name=name: sim.mission.tasks[name] == "done", 20)


def test_the_belief_solver_plans_added_tasks_itself():
    sim = simulation("landmarks", solver="belief")
    run_to(sim, 1)
    answer(sim, request(again="t1"))
    assert finish(sim).replans == 1


def test_robots_that_wait_near_the_work_go_home_before_the_mission_ends():
    sim = simulation("depot")
    cues = [Cue(n, request(**{f"t{n}": "se"})) for n in range(3)]
    Script(sim, [*cues, Cue(80, OperatorCommand("open", "east"))])
    assert finish(sim).makespan > 85


@pytest.mark.parametrize("berths", [[(1, 0.25), (3, 0.25)], [(1, 2), (1.5, 2)]], ids=["by a wall", "side by side"])
@pytest.mark.parametrize("is_replanned", [False, True])
def test_robots_get_back_to_ends_that_are_as_tight_as_their_starts(berths, is_replanned):
    robots = {name: robot(*at, skills={"scan": 1}, end=list(at)) for name, at in zip("ab", berths, strict=True)}
    stations = {"here": {"at": [7, 1]}, "there": {"at": [7, 3]}}
    sim = simulation({"bounds": [0, 0, 8, 4], "robots": robots, "stations": stations})
    Script(sim, [Cue(1, request(one="here", two="there", three="here")), Cue(40, request(four="there"))])
    run_to(sim, 6)
    assert max(pose_of(sim, name).x - at[0] for name, at in zip("ab", berths, strict=True)) > 0.5
    if is_replanned:
        sim.coordinator.replan()
    assert finish(sim, 120).outcome == "done"
    assert all(math.dist(pose_of(sim, name).point, at) < 0.1 for name, at in zip("ab", berths, strict=True))
