"""No robot and no request stops the others."""

import pytest
from fleet_sites import SCAN, SITES, answer, box, finish, pose_of, robot, run_to, said, simulation, work

from cbtamp_ros.sim.simulation import MONITOR

RUSH = "stations: {x: {at: [9, 3]}}\ntasks: {rush: {do: scan, at: x, deadline: 2}}"


@pytest.mark.parametrize(
    ("rule", "zone"), [({"avoid": ["zone"]}, box(0, 1.5, 10, 3)), ({"within": "zone"}, box(0, 0, 10, 1.5))]
)
def test_a_robot_that_finds_itself_out_of_bounds_drives_back_in(rule, zone):
    site = {**SITES["hall"], "zones": {"zone": zone}}
    site["robots"] = {**site["robots"], "a": robot(1, 1, skills=SCAN, **rule)}
    sim = simulation(site)
    run_to(sim, 2)
    sim.world.robots["a"].push_to(pose_of(sim, "a").x, 1.6)
    run = sim.run(200)
    assert (run.outcome, len(run.robots["a"].actions), said(sim, "no_plan")) == ("done", 2, [])
    assert sim.audit.faults() == []


def test_one_with_no_way_back_in_is_planned_round():
    site = {**SITES["hall"], "bounds": [0, 0, 10, 16], "zones": {"zone": box(0, 7, 10, 16)}}
    site["robots"] = {**site["robots"], "a": robot(1, 1, skills=SCAN, avoid=["zone"])}
    sim = simulation(site)
    run_to(sim, 2)
    sim.world.robots["a"].push_to(3, 14)
    assert len(sim.run(300).robots["b"].actions) == 4
    assert "stands where it may not be" in said(sim, "lost")[-1]


def test_a_solid_station_is_refused_where_a_robot_stands_now():
    sim = simulation("lone", keep_running=True)
    sim.run(40)
    assert "a stands there now" in answer(sim, cart(8.5, 1.5, 9.3, 2.5)).text
    assert answer(sim, cart(0.5, 1.5, 1.5, 2.5)).kind == "accepted"  # over its start, which it has left
    assert sim.run_until(lambda: sim.coordinator.mission().tasks["x"] == "done", 60)


def cart(*corners):
    return f"stations: {{cart: {{around: {box(*corners)}}}}}\ntasks: {{x: {{do: scan, at: cart}}}}"


def test_a_robot_stops_for_a_solid_station_just_ahead():
    sim = simulation("lone")
    run_to(sim, 3)
    x = pose_of(sim, "a").x
    assert answer(sim, cart(x + 1, 1.7, x + 1.6, 2.3)).kind == "accepted"
    finish(sim)


@pytest.mark.parametrize(
    ("corners", "victim"), [((7.5, 0.5, 8.5, 1.5), "the task t2"), ((8.5, 2, 9.5, 4), "the end of a")]
)
def test_a_solid_station_that_would_spoil_the_mission_is_refused(corners, victim):
    site = {**SITES["hall"], "robots": {**SITES["hall"]["robots"], "a": robot(1, 1, skills=SCAN, end=[9, 3])}}
    sim = simulation(site)
    run_to(sim, 1)
    assert f"would cut off {victim}" in answer(sim, cart(*corners)).text


@pytest.mark.parametrize("seconds", [0, 5], ids=["before the first plan", "before resume"])
def test_a_hopeless_deadline_that_comes_before_the_start_is_only_late(seconds):
    sim = simulation("hall", autostart=False)
    sim.run(seconds)
    assert answer(sim, RUSH).kind == "accepted"
    sim.run(5)
    sim.coordinator.resume()
    assert list(finish(sim).late) == ["rush"]


def test_a_station_far_outside_the_site_is_refused():
    sim = simulation("hall")
    run_to(sim, 1)
    request = f"stations: {{far: {{around: {box(9e6, 0, 9e6 + 1, 1)}}}}}\ntasks: {{x: {{do: scan, at: far}}}}"
    assert "is outside the site" in answer(sim, request).text
    finish(sim)


def test_a_long_chain_of_merge_keys_is_read():
    sim = simulation("hall", keep_running=True)
    run_to(sim, 1)
    chain = "".join(f"  s{n}: &s{n} {{<<: *s{n - 1}}}\n" for n in range(1, 700))
    assert answer(sim, f"stations:\n  s0: &s0 {{at: [2, 3]}}\n{chain}tasks: {{x: {{do: scan, at: s699}}}}").text
    assert sim.run_until(lambda: sim.coordinator.mission().phase == "idle", 100)


def test_a_robot_that_is_switched_off_at_its_end_is_not_waited_for():
    site = {**SITES["two_doors"], **work(beyond=(8, 1.1))}
    site["robots"] = {**site["robots"], "off": robot(4.5, 1.1, end=[4.5, 1.1, 0])}
    sim = simulation(site, "- {at: 0, robot: 'off', fault: dead}")
    finish(sim, 100)


def test_a_monitor_without_its_file_does_not_wait_for_ever_for_a_dead_robot():
    sim = simulation("hall", "- {at: 1, robot: a, fault: dead}")
    run_to(sim, 3)
    sim.down.add("a")
    sim.restart(MONITOR, has_lost_its_file=True)
    assert len(finish(sim).robots["b"].actions) == 4
