"""An operator's orders to a running fleet."""

import math

import pytest
import shapely
from fleet_sites import (
    SITES,
    actions,
    answer,
    box,
    command,
    finish,
    pose_of,
    request,
    robot,
    run_to,
    said,
    scripted,
    simulation,
    site_with,
)

from cbtamp_ros import InputError, NoPlanError
from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.messages import OperatorCommand
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.sim.script import parse_commands

PARCEL = site_with("depot", parcel=("sw", "se"))


def restart_planner(sim):
    """From the stored text, as the node does."""
    sim.coordinator.ledger = decode(Ledger, encode(sim.coordinator.ledger))
    sim.restart("/planner")


def until_loaded(sim):
    assert sim.run_until(lambda: sim.mission and sim.mission.payloads, 60)


def test_a_cancelled_task_is_not_begun_and_nor_is_one_that_comes_after_it():
    sim = simulation(site_with("depot", far="se", then={"do": "scan", "at": "ne", "after": "far"}, other="nw"))
    run_to(sim, 3)
    assert command(sim, "cancel", "far") == (True, "far is cancelled; so is then, which came after it")
    run = finish(sim)
    assert set(run.cancelled) == {"far", "then"}
    assert not actions(run, "far") + actions(run, "then")
    assert max(robot.path[:, 1].max() for robot in run.robots.values()) < 11


@pytest.mark.parametrize("restarts", [False, True])
def test_a_payload_on_board_is_taken_back_and_the_answer_says_where(restarts):
    sim = simulation(PARCEL)
    until_loaded(sim)
    sim.run(4)
    assert command(sim, "cancel", "parcel") == (True, "parcel is cancelled; a takes its payload back to sw")
    if restarts:
        restart_planner(sim)
    run = finish(sim)
    assert (run.cancelled, run.replans) == (("parcel",), 0)
    _, (_, unload) = actions(run, "parcel")
    assert math.dist(run.robots["a"].pose_at(unload.start).point, (2.5, 1)) < 0.12
    assert sim.coordinator.history.task("parcel").state == "cancelled"


def test_whenever_a_cancel_comes_the_task_ends_up_cancelled_or_done_and_the_payload_on_a_station():
    site = site_with("depot", parcel=("sw", "s"))
    reference = finish(simulation(site))
    moments = [action.start + shift for _, action in actions(reference, "parcel") for shift in (-0.3, -0.1, 0, 0.3)]
    outcomes = set()
    for moment in moments:
        run = finish(scripted(site, f"- {{at: {moment}, cancel: parcel}}"))
        steps = [round(run.robots[name].pose_at(action.start).x, 0) for name, action in actions(run, "parcel")]
        outcomes.add((bool(run.cancelled), len(steps), steps[-1:] == [6]))
    assert outcomes == {(True, 0, False), (True, 2, False), (False, 2, True)}


def test_a_cancelled_job_does_not_begin_even_if_the_planner_dies_before_it_has_changed_the_route():
    sim = simulation("lone")
    run_to(sim, 3)
    command(sim, "cancel", "far")
    sim.step()
    sim.down.add("/planner")
    sim.run(40)
    assert sim.statuses["a"].at_job
    restart_planner(sim)
    assert finish(sim).cancelled == ("far",)


def test_a_cancelled_task_can_be_retried_even_after_its_payload_was_taken_back():
    run = finish(scripted(PARCEL, "- {at: 8, cancel: parcel}\n- {at: 50, retry: parcel}"))
    assert run.cancelled == ()
    assert [action.start > 50 for _, action in actions(run, "parcel")] == [True, True]


def test_a_failed_task_is_retried():
    site = site_with("lone", far="far")
    sim = scripted(site, "- {at: 60, retry: far}", "- {at: 0, robot: a, fault: tool, does: fail, seconds: 40}")
    run_to(sim, 50)
    assert sim.mission.tasks == {"far": "set_aside"}
    finish(sim)


def test_a_withdrawn_robot_delivers_what_it_holds_goes_home_and_takes_no_more_until_restored():
    sim = simulation(
        site_with("depot", parcel=("sw", "s"), next={"do": "scan", "at": "s", "release": 15}), keep_running=True
    )
    until_loaded(sim)
    assert command(sim, "withdraw", "a") == (True, "a is withdrawn: it finishes parcel, parks, and takes no more work")
    restart_planner(sim)
    answer(sim, request(beside="sw"))
    run_to(sim, 90)
    assert set(sim.mission.tasks.values()) == {"done"}
    assert [action.task for action in sim.record().robots["a"].actions] == ["parcel", "parcel"]
    assert math.dist(pose_of(sim, "a").point, (1, 1.5)) < 0.12
    assert command(sim, "restore", "a")[0]
    answer(sim, request(last="sw"))
    assert sim.run_until(lambda: sim.mission.assigned == {"last": "a"}, 5)


def test_a_withdrawn_robot_with_no_end_parks_off_the_stations():
    sim = simulation("hall", keep_running=True)
    assert sim.run_until(lambda: sim.mission and sim.mission.phase == "idle", 100)
    command(sim, "withdraw", "a")
    sim.run(20)
    assert min(math.dist(pose_of(sim, "a").point, s.centre) for s in sim.coordinator.scenario.stations.values()) > 0.6


def test_a_task_that_only_a_withdrawn_robot_can_do_says_so_and_waits_for_it():
    sim = scripted("lone", "- {at: 2, withdraw: a}\n- {at: 40, restore: a}")
    assert actions(finish(sim), "far")[0][1].start > 40
    assert "'cbtamp restore a': it is withdrawn" in said(sim, "set_aside")[0]


def times_in(run, zone, radius=0.2):
    inside = shapely.Polygon(zone).buffer(radius)
    return [row[0] for robot in run.robots.values() for row in robot.path if shapely.contains_xy(inside, *row[1:3])]


def test_robots_go_round_a_closed_zone_and_its_tasks_wait_until_it_is_open():
    sim = scripted(site_with("depot", inside="s", beyond="se"), "- {at: 1, close: south}\n- {at: 80, open: south}")
    run_to(sim, 20)
    restart_planner(sim)
    run = finish(sim)
    assert min(times_in(run, SITES["depot"]["zones"]["south"])) > 80
    assert actions(run, "beyond")[0][1].end < 80
    assert "the zone south is closed, and station 's' is in it" in said(sim, "set_aside")[0]


@pytest.mark.parametrize("depth", [1, 7])
def test_a_robot_leaves_a_zone_that_is_closed_round_it(depth):
    zone = box(10 - depth, 0, 20, 6)
    site = {
        "bounds": [0, 0, 20, 6],
        "zones": {"bay": zone},
        "robots": {"a": robot(10, 3, skills={"scan": 1})},
        "stations": {"out": {"at": [1, 1]}},
        "tasks": {"later": {"do": "scan", "at": "out", "release": 100}},
    }
    run = finish(scripted(site, "- {at: 1, close: bay}"))
    assert max(times_in(run, zone)) < 8 + 2 * depth


def test_a_robot_that_is_added_gets_work_and_survives_restarts():
    text = "{robots: {d: {start: [10, 6], radius: 0.2, speed: 0.5, turn_rate: 1, skills: {weld: 1}, avoid: pit}}, "
    text += f"zones: {{pit: {box(9, 3, 10, 5)}}}, tasks: {{seam: {{do: weld, at: se}}}}}}"
    sim = scripted(PARCEL, f"- {{at: 2, add: {text}}}\n- {{at: 30, close: pit}}")
    run_to(sim, 8)
    restart_planner(sim)
    sim.restart("/monitor")
    assert [name for name, _ in actions(finish(sim), "seam")] == ["d"]
    assert sim.script.refusals == []


def test_an_added_robot_that_is_not_heard_is_planned_round_until_it_is():
    sim = simulation(PARCEL)
    run_to(sim, 1)
    answer(sim, "robots: {d: {start: [6, 1], radius: 0.2, speed: 0.5, turn_rate: 1}}")
    sim.cut_off.add("d")
    run_to(sim, 20)
    assert sim.coordinator.ledger.schedule.itineraries["d"].lost
    sim.cut_off.clear()
    finish(sim)
    assert "d is back" in said(sim, "planned")[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("robots: {a: {model: turtlebot4, start: [6, 6]}}", "a robot 'a' exists already"),
        ("robots: {d: {model: turtlebot4, start: [6, 4]}}", "in an obstacle"),
        ("robots: {d: {model: turtlebot4, start: [1, 4]}}", "overlaps 'b'"),
        (f"zones: {{east: {box(0, 0, 1, 1)}}}", "a different zone 'east' exists"),
    ],
)
def test_a_robot_or_zone_that_does_not_fit_is_refused(text, cause):
    sim = simulation(PARCEL)
    run_to(sim, 1)
    assert cause in answer(sim, text).text
    assert not sim.coordinator.ledger.additions


@pytest.mark.parametrize("action", ["cancel", "retry", "withdraw", "restore", "close", "open"])
def test_an_unknown_name_is_refused(action):
    sim = simulation(PARCEL)
    run_to(sim, 1)
    is_granted, why = command(sim, action, "nobody")
    assert not is_granted
    assert "there is no" in why


def test_a_message_that_arrives_again_is_only_answered_again_even_after_a_restart():
    sim = simulation(PARCEL, keep_running=True)
    run_to(sim, 1)
    close = OperatorCommand("close", "east", nonce="1")
    first, accepted = sim.coordinator.obey(close), answer(sim, request(x="nw"))
    sim.coordinator.obey(OperatorCommand("open", "east", nonce="2"))
    restart_planner(sim)
    sim.events.clear()
    assert sim.coordinator.obey(close) == first
    assert sim.coordinator.ledger.closed == ()
    assert answer(sim, request(x="nw")).text == accepted.text == "accepted x"


def test_a_task_comes_again_every_so_many_seconds_until_it_is_cancelled():
    sim = scripted(
        site_with("depot", round={"do": "scan", "at": "sw", "every": 30}),
        "- {at: 110, cancel: round}\n- {at: 200, open: east}",
    )
    run_to(sim, 45)
    restart_planner(sim)
    run = finish(sim)
    assert [task.release for task in sim.whole_scenario().tasks.values()] == [0, 30, 60, 90]
    assert 90 < actions(run, "round#4")[0][1].start < 100


def test_rounds_do_not_pile_up_and_do_not_keep_a_mission_from_ending():
    sim = simulation(
        site_with(
            "lone", round={"do": "scan", "at": "far", "every": 1}, last={"do": "scan", "at": "far", "release": 110}
        )
    )
    sim.watchers.append(lambda: most.append(sum(state != "done" for state in sim.mission.tasks.values())))
    most = []
    assert finish(sim).makespan < 130
    assert max(most) == 2 < len(sim.mission.tasks) - 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("- {cancel: p}", "at: is missing"),
        ("- {at: 1}", "exactly one of"),
        ("- {at: 1, cancel: p, retry: p}", "exactly one of"),
        ("- {at: 1, cancle: p}", "did you mean 'cancel'"),
        ("{at: 1, cancel: p}", "a list"),
    ],
)
def test_a_bad_commands_file_names_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_commands(text)


def test_a_series_can_be_cancelled_before_the_mission_has_begun():
    sim = simulation(site_with("lone", round={"do": "scan", "at": "far", "every": 5}), keep_running=True)
    assert command(sim, "cancel", "round")[0]
    sim.run(20)
    assert sim.mission.tasks == {"round": "cancelled"}


def test_robots_stop_for_a_closed_zone_far_along_their_way_even_if_no_new_plan_comes(monkeypatch):
    sim = simulation(site_with("depot", far="se"))
    run_to(sim, 1)

    def fail(_):
        raise NoPlanError("none")

    monkeypatch.setattr(sim._planner, "plan_the_possible", fail)
    command(sim, "close", "east")
    sim.run(30)
    assert pose_of(sim, "a").x < 4


def test_a_robot_is_not_added_where_another_could_not_stop_for_it():
    sim = simulation("lone")
    run_to(sim, 4)
    text = f"robots: {{d: {{start: [{pose_of(sim, 'a').x + 0.7}, 2], radius: 0.2, speed: 1}}}}"
    assert "a is driving by, and could not stop" in answer(sim, text).text


def test_a_fleet_keeps_running_where_there_is_no_room_to_park():
    site = {"bounds": [0, 0, 8, 0.9], "robots": {"a": robot(0.5, 0.45, skills={"scan": 1})}}
    run = finish(
        scripted({**site, "stations": {"x": {"at": [7, 0.45]}}}, "- {at: 1, add: {tasks: {t: {do: scan, at: x}}}}")
    )
    assert (len(actions(run, "t")), run.replans) == (1, 0)


def test_a_task_in_a_robots_own_closed_zone_is_answered():
    sim = simulation("relay")
    run_to(sim, 1)
    command(sim, "close", "west")
    assert answer(sim, request(more=("in", "in"))).kind == "accepted"
    assert sim.run_until(lambda: "the zone west is closed" in sim.mission.reasons.get("more", ""), 10)


def test_a_cancelled_parcel_that_cannot_go_back_counts_as_done_if_an_operator_has_delivered_it():
    sim = simulation(site_with("depot", parcel=("s", "ne")), keep_running=True)
    assert sim.run_until(lambda: sim.mission and sim.mission.payloads, 60)
    sim.run(8)
    assert command(sim, "close", "south")[0]
    assert command(sim, "cancel", "parcel")[0]
    assert sim.run_until(lambda: sim.mission.tasks["parcel"] == "set_aside" and sim.mission.phase == "idle", 90)
    assert command(sim, "resolve", "parcel", "done")[0]
    assert sim.run_until(lambda: sim.coordinator.history.task("parcel"), 20)
    assert sim.coordinator.history.task("parcel").state == "done"
    assert not sim.coordinator.ledger.payloads()


def test_a_job_that_is_interrupted_in_a_closed_zone_is_done_on_its_station_and_not_on_the_way_out():
    site = site_with("depot", job="s") | {"zones": {"spot": box(5.4, 0.9, 6.6, 2.1)}}
    site["robots"] = {"a": {**site["robots"]["a"], "skills": {"scan": 15}}}
    sim = simulation(site)
    assert sim.run_until(lambda: sim.mission and sim.mission.tasks["job"] == "running", 60)
    command(sim, "close", "spot")
    assert sim.run_until(lambda: sim.coordinator.ledger.replans, 10)
    sim.restart("a")
    finish(sim)
