"""Doors, one-way aisles, slow zones, full zones and passages, in runs with robots that are late."""

import pytest
import shapely
from fleet_sites import box, command, finish, pose_of, robot, run_to, said, simulation, strike
from ruled_sites import BOOTH, CROSSING, DOOR, RING, TWO_DOORS

from cbtamp_ros import InputError
from cbtamp_ros.cli.live import status_lines
from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR
from cbtamp_ros.validation.zones import spells_in


def word_on(sim, robot):
    return sim.fleet_state.robots[robot]


@pytest.mark.parametrize("site", [DOOR, RING, BOOTH, CROSSING], ids=["door", "ring", "booth", "crossing"])
def test_a_run_keeps_the_rules_and_its_time(site):
    run = finish(simulation(site, noise=0.02))
    assert run.replans == 0
    assert run.makespan < 1.1 * run.planned_makespan


def test_a_door_is_asked_for_in_good_time_and_released():
    sim = simulation(DOOR)
    run = finish(sim)
    ((opened, closed),) = run.doors["gate"]
    ((enters, leaves),) = spells_in(run.robots["a"].path, sim.whole_scenario().zones["gate"].buffer(0.2))
    assert enters - 6 < opened < enters
    assert leaves < closed < leaves + 2


def test_a_robot_waits_before_a_slow_door():
    sim = simulation(DOOR, "- {at: 0, fault: door, zone: gate, seconds: 15}")
    run_to(sim, 14)
    assert (word_on(sim, "a").held_by, pose_of(sim, "a").x < 4.7) == ("gate", True)
    assert "stands before gate" in status_lines(sim.mission, sim.fleet_state)[1]
    assert "  the door gate is opening" in status_lines(sim.mission, sim.fleet_state)
    finish(sim)
    assert not said(sim, "door_jammed")


def test_a_door_that_never_opens_is_a_closed_zone_with_an_alarm():
    sim = simulation(TWO_DOORS, "- {at: 0, fault: door, zone: gate}", door_timeout=5)
    run = finish(sim)
    assert "the door gate does not open" in said(sim, "door_jammed")[0]
    assert sim.mission.closed == ("gate",)
    assert run.robots["a"].path[:, 2].max() > 5


def test_work_behind_the_only_door_comes_back_once_that_opens():
    sim = simulation(DOOR, "- {at: 0, fault: door, zone: gate, seconds: 40}", door_timeout=5)
    assert sim.run_until(lambda: sim.mission and "gate is closed" in sim.mission.reasons.get("beyond", ""), 40)
    finish(sim)


def test_robots_that_queue_at_a_door_in_a_one_way_aisle_can_be_replanned():
    rules = {"south": {"one_way": [1, 0]}, "gate": {"door": 3}}
    robots = {"a": robot(2, 0.6, end=[9, 0.6]), "b": robot(1, 0.6, end=[9, 2])}
    zones = {**RING["zones"], "gate": box(6.8, 0, 7, 1.2)}
    site = {**RING, "zones": zones, "rules": rules, "robots": robots, "tasks": {}}
    sim = simulation(site, "- {at: 0, fault: door, zone: gate, seconds: 20}")
    assert sim.run_until(lambda: sim.fleet_state and word_on(sim, "b").waiting_for and pose_of(sim, "b").x > 5, 20)
    sim.coordinator.replan()
    assert finish(sim).replans
    assert not said(sim, "no_plan")


@pytest.mark.parametrize("turn_rate", [1.5, None])
@pytest.mark.parametrize("more", [{}, {"speed": 1.2, "acceleration": 0.5}])
def test_a_short_slow_zone_costs_little_more_than_planned(turn_rate, more):
    keys = robot(1, 1.5, end=[11, 1.5], **{"turn_rate": turn_rate, "speed": 0.8, **more})
    site = {"bounds": [0, 0, 12, 3], "zones": {"z": box(5.5, 0, 6.5, 3)}, "rules": {"z": {"speed": 0.15}}}
    run = finish(simulation({**site, "robots": {"a": keys}}))
    assert run.makespan < 1.1 * run.planned_makespan


def test_a_door_that_the_operator_has_closed_stays_so_when_it_opens():
    sim = simulation(DOOR, "- {at: 0, fault: door, zone: gate, seconds: 20}", door_timeout=5)
    assert sim.run_until(lambda: sim.mission and sim.mission.closed, 20)
    command(sim, "close", "gate")
    run_to(sim, 35)
    assert pose_of(sim, "a").x < 5
    command(sim, "open", "gate")
    finish(sim)


@pytest.mark.parametrize("node", [MONITOR, COORDINATOR, "a"])
def test_a_door_stays_open_for_a_robot_that_is_stuck_in_it(node):
    sim = simulation(DOOR)
    assert sim.run_until(lambda: pose_of(sim, "a").x > 4.9, 20)
    strike(sim, "stall", "a", 45)
    sim.run_until(lambda: False, 10)
    sim.restart(node, has_lost_its_file=True)
    assert len(finish(sim).doors["gate"]) == 1


def with_one_in_the_booth(**settings):
    """Also gives that robot, and the other."""
    sim = simulation(BOOTH, **settings)
    assert sim.run_until(lambda: max(pose_of(sim, name).x for name in "ab") > 6, 30)
    return sim, *sorted("ab", key=lambda name: -pose_of(sim, name).x)


def test_a_late_robot_keeps_the_next_out_of_a_full_zone():
    sim, first, second = with_one_in_the_booth(late_after=1000)
    strike(sim, "slow", first, 25, factor=0.2)
    assert sim.run_until(lambda: word_on(sim, second).held_by == "booth", 25)
    assert word_on(sim, second).waiting_for == first
    finish(sim)


def test_a_dead_robot_keeps_its_place_in_a_zone():
    sim, first, second = with_one_in_the_booth(give_up_after=10)
    strike(sim, "dead", first)
    run = sim.run(200)
    assert f"the zone booth, which is full while it may hold {first} (" in run.unfinished[second]
    assert run.robots[second].path[:, 1].max() < 5


def test_the_work_in_a_zone_comes_back_with_the_lost_robot_that_filled_it():
    sim, first, second = with_one_in_the_booth()
    strike(sim, "silent", first, 70)
    assert sim.run_until(lambda: second in sim.coordinator.ledger.set_aside, 70)
    finish(sim)


def test_a_robot_enters_a_no_stopping_zone_only_when_it_can_leave_it():
    sim = simulation(CROSSING, late_after=1000)
    assert sim.run_until(lambda: pose_of(sim, "a").x > 7.2, 30)
    strike(sim, "stall", "a", 12)
    sim.run_until(lambda: False, 11)
    assert pose_of(sim, "b").x < 5
    ((start, end),) = spells_in(finish(sim).robots["b"].path, shapely.box(5, 0, 7, 2))
    assert end - start < 2 / 0.5 + 1


def test_a_replan_in_a_one_way_aisle_does_not_turn_the_robot_round():
    sim = simulation(RING)
    assert sim.run_until(lambda: pose_of(sim, "a").x > 3.5, 30)
    command(sim, "cancel", "far")
    assert finish(sim).robots["a"].path[:, 2].max() > 3.8


def test_a_nav2_that_is_restarted_in_a_slow_zone_is_told_the_limit_again():
    sim = simulation(RING)
    assert sim.run_until(lambda: pose_of(sim, "a").y > 3.8 and pose_of(sim, "a").x < 6.5, 60)
    strike(sim, "crash", "a", 2)
    sim.world.robots["a"].crash()
    finish(sim)


def test_a_fault_of_a_door_that_is_not_there_is_refused():
    with pytest.raises(InputError, match="there is no door 'gait'; did you mean 'gate'"):
        simulation(DOOR, "- {at: 0, fault: door, zone: gait}")
