"""Trays, urgent tasks and robots that are out of service, in a running fleet."""

import pytest
from fleet_sites import SITES, actions, answer, command, finish, pose_of, request, run_to, simulation, site_with
from ruled_sites import DOOR, TRAY

from cbtamp_ros.model.plan import task_spans


def with_both_on_the_tray():
    sim = simulation(TRAY)
    assert sim.run_until(lambda: sim.mission and len(sim.mission.payloads) == 2 and pose_of(sim, "a").x > 4, 60)
    return sim


def test_a_replan_keeps_both_payloads_on_the_tray():
    sim = with_both_on_the_tray()
    sim.coordinator.replan()
    run = finish(sim)
    assert (run.replans, len(run.robots["a"].task_actions)) == (1, 4)


def test_one_payload_of_a_tray_is_taken_back_and_the_other_delivered():
    sim = with_both_on_the_tray()
    command(sim, "cancel", "p1")
    run = finish(sim)
    ends = {task: run.robots["a"].pose_at(actions(run, task)[-1][1].start).point for task in ("p1", "p2")}
    assert ends == {"p1": pytest.approx((2, 0.25), abs=0.1), "p2": pytest.approx((10, 3), abs=0.1)}


@pytest.mark.parametrize("rules", [{}, {"south": {"speed": 0.7}}], ids=["amended", "replanned"])
def test_an_urgent_task_overtakes_those_not_yet_begun(rules):
    site = site_with("depot", **{f"t{n}": {"do": "scan", "at": at} for n, at in enumerate(["sw", "s", "se", "ne"])})
    sim = simulation({**site, "robots": {"a": site["robots"]["a"]}, "rules": rules})
    run_to(sim, 1)
    answer(sim, request(now={"do": "scan", "at": "nw", "priority": 1}))
    spans = task_spans(finish(sim).robots)
    assert "now" in sorted(spans, key=spans.get)[:2]


def test_a_live_task_goes_to_its_robot_and_takes_its_own_time():
    sim = simulation(site_with("depot", first="se"))
    run_to(sim, 1)
    answer(sim, request(own={"do": "scan", "at": "sw", "by": ["c"], "seconds": 6}))
    ((robot, action),) = actions(finish(sim), "own")
    assert (robot, action.end - action.start) == ("c", pytest.approx(6, abs=0.2))


def test_a_robot_out_of_service_is_not_waited_for_and_works_once_restored():
    hall = SITES["hall"]
    sim = simulation({**hall, "robots": {**hall["robots"], "b": {**hall["robots"]["b"], "in_service": False}}})
    sim.down.add("b")
    run_to(sim, 3)
    assert sim.world.epoch < 2
    assert answer(sim, "tasks: {own: {do: scan, at: t3, by: b}}").kind == "accepted"
    assert sim.run_until(lambda: "cbtamp restore b" in sim.mission.reasons.get("own", ""), 40)
    assert pose_of(sim, "b").point == (1, 5)
    sim.restart("b")
    command(sim, "restore", "b")
    assert actions(finish(sim), "own")[0][0] == "b"


def test_a_live_station_may_not_be_in_a_door():
    sim = simulation(DOOR)
    run_to(sim, 1)
    refusal = answer(sim, "stations: {sill: {at: [5.1, 2]}}\ntasks: {t: {do: scan, at: sill}}")
    assert (refusal.kind, "too near the door 'gate'" in refusal.text) == ("refused", True)
