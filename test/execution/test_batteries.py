"""Charging and docking in a running fleet."""

import math

import pytest
from fleet_sites import answer, finish, pose_of, run_to, said, simulation, strike
from ruled_sites import ON_ITS_DOCK, SHUTTLE, battery

from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR


def battery_of(sim):
    return sim.world.robots["a"].battery


def with_battery(site, **keys):
    return {**site, "robots": {"a": {**site["robots"]["a"], "battery": battery(**keys)}}}


def test_a_run_charges_as_planned():
    sim = simulation(SHUTTLE, noise=0.02)
    run = finish(sim)
    assert run.replans == 0 < len(run.robots["a"].charges)
    assert run.makespan < 1.1 * run.planned_makespan
    assert battery_of(sim).lowest > 0.19


def test_a_robot_that_drains_faster_is_sent_earlier():
    sim = simulation(with_battery(SHUTTLE, level=0.95), "- {at: 0, fault: drain, robot: a, factor: 2}")
    assert finish(sim).robots["a"].charges
    assert "runs down" in said(sim, "battery")[0]
    assert battery_of(sim).lowest > 0.15


def test_a_battery_that_is_lower_than_the_scenario_says_is_charged_first():
    sim = simulation(with_battery(SHUTTLE, level=0.95))
    battery_of(sim).level = 0.15
    assert finish(sim).robots["a"].stops[0].kind == "charge"


def test_a_dead_charger_is_given_up_for_another():
    spare = {"at": [0.5, 3.4, 3.14], "charger": True}
    site = {**SHUTTLE, "stations": {**SHUTTLE["stations"], "spare": spare}}
    sim = simulation(site, "- {at: 0, fault: charger, station: plug}", charge_timeout=5)
    assert {charge.station for charge in finish(sim).robots["a"].charges} == {"spare"}
    assert "a does not charge at plug" in said(sim, "battery")[0]


def test_with_no_charger_left_a_robot_stops_work_before_it_is_flat():
    sim = simulation(SHUTTLE, "- {at: 0, fault: charger, station: plug}", charge_timeout=5, give_up_after=20)
    run = sim.run(400)
    assert "the charger plug is out of order" in next(iter(run.unfinished.values()))
    assert battery_of(sim).lowest > 0.1


def test_a_robot_does_not_set_off_for_a_charger_that_it_cannot_reach():
    far = {"plug": {"at": [8.5, 3, 0], "charger": True}}
    sim = simulation({**SHUTTLE, "stations": far, "tasks": {}}, keep_running=True)
    battery_of(sim).level = 0.06
    run_to(sim, 30)
    assert (pose_of(sim, "a").point, battery_of(sim).level > 0) == ((2, 2), True)
    assert any("can get to no charger" in text for text in said(sim, "battery"))


def test_a_charger_that_is_added_brings_work_back():
    sim = simulation(SHUTTLE, "- {at: 0, fault: charger, station: plug}", keep_running=True)
    assert sim.run_until(lambda: sim.mission and sim.mission.reasons, 100)
    assert "has not risen for 13.2 s" in said(sim, "battery")[0]
    answer(sim, "stations: {spare: {at: [0.5, 3.4, 3.14], charger: true}}")
    assert sim.run_until(lambda: set(sim.mission.tasks.values()) == {"done"}, 200)


def test_an_idle_robot_charges_and_leaves_the_charger_for_work():
    sim = simulation({**with_battery(SHUTTLE, level=0.4, driving=400, charging=200), "tasks": {}}, keep_running=True)
    assert sim.run_until(lambda: battery_of(sim).level > 0.5, 60)
    answer(sim, "tasks: {p: {do: carry, from: near, to: far}}")
    assert sim.run_until(lambda: sim.mission.tasks.get("p") == "done", 30)


@pytest.mark.parametrize("node", [MONITOR, COORDINATOR, "a"])
def test_a_charge_outlives_a_restart(node):
    sim = simulation(SHUTTLE)
    assert sim.run_until(lambda: sim.statuses.get("a") and sim.statuses["a"].charging, 100)
    sim.run_until(lambda: False, 2)
    sim.restart(node, has_lost_its_file=node == "a")
    finish(sim)
    assert battery_of(sim).lowest > 0.15


def test_a_turtlebot_4_undocks_to_work_and_docks_to_charge():
    sim, docked = simulation(ON_ITS_DOCK, noise=0.02), []
    sim.watchers.append(lambda: docked.append(sim.world.robots["a"].dock.charger))
    run = finish(sim)
    changes = [now for before, now in zip([None, *docked], docked, strict=False) if now != before]
    assert changes[:4] == ["plug", None, "plug", None]
    assert run.makespan < 1.1 * run.planned_makespan


@pytest.mark.parametrize("keys", [{"battery": battery(0.9)}, {"battery": None}])
def test_a_turtlebot_4_whose_end_is_its_charger_ends_docked(keys):
    robot = {**ON_ITS_DOCK["robots"]["a"], "end": [0.3, 2, 3.14], **keys}
    sim = simulation({**ON_ITS_DOCK, "robots": {"a": robot}, "tasks": {"t": {"do": "scan", "at": "t"}}}, noise=0.03)
    finish(sim, 100)
    assert sim.world.robots["a"].dock.charger == "plug"


def test_silence_on_a_charger_does_not_condemn_it():
    sim = simulation(with_battery(SHUTTLE, level=0.35, charging=100))
    assert sim.run_until(lambda: sim.statuses.get("a") and sim.statuses["a"].charging, 100)
    strike(sim, "silent", "a", 20)
    finish(sim)
    assert not said(sim, "battery")


def test_a_mission_waits_for_its_only_charger_to_work_again():
    finish(simulation(SHUTTLE, "- {at: 0, fault: charger, station: plug, seconds: 60}"))


def test_a_pause_stops_a_docking():
    sim = simulation(ON_ITS_DOCK)
    run_to(sim, 20)
    assert sim.run_until(lambda: sim.world.robots["a"].dock.holds_the_wheels and pose_of(sim, "a").x < 0.7, 60)
    sim.coordinator.pause()
    sim.run_until(lambda: False, 1)
    place = pose_of(sim, "a").point
    sim.run_until(lambda: False, 5)
    assert math.dist(place, pose_of(sim, "a").point) == 0 < place[0] - 0.35
    sim.coordinator.resume()
    finish(sim)
