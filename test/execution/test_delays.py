"""Punctual and late fleets."""

import numpy as np
import pytest
import yaml
from fleet_sites import SITES, actions, alarms, finish, planned, run_to, simulation
from hypothesis import given, settings
from hypothesis import strategies as st

from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.simulation import Simulation

NEVER = {"late_after": 80_000.0, "lost_after": 80_000.0}


@pytest.mark.parametrize("site", SITES)
def test_a_punctual_fleet_keeps_to_its_plan(site):
    sim = simulation(site)
    run = finish(sim)
    assert run.replans == 0
    assert alarms(sim) == set()
    assert run.makespan <= 1.1 * run.planned_makespan


def test_no_job_starts_before_its_scheduled_time():
    _, plan, _ = planned("workshop")
    run = finish(simulation("workshop"))
    for name, robot in run.robots.items():
        for done, due in zip(robot.actions, plan.robots[name].task_actions, strict=True):
            assert done.start >= due.start - 1e-6


@pytest.mark.parametrize("disturb", [lambda sim: None, lambda sim: sim.coordinator.replan()], ids=["plain", "replan"])
def test_a_robot_does_not_stop_and_go_while_its_stretch_is_extended(disturb):
    sim = simulation("lone")
    run_to(sim, 6)
    disturb(sim)
    path = finish(sim).robots["a"].path
    under_way = path[(path[:, 1] > 1.5) & (path[:, 1] < 8.5)]
    assert sim.drivers["a"].goals_sent > 5
    assert (np.hypot(*np.diff(under_way[:, 1:3], axis=0).T) / np.diff(under_way[:, 0])).min() > 0.45
    assert alarms(sim) == set()  # every replaced goal ended as aborted, and none was taken for a failure


@pytest.mark.parametrize("site", ["corridor_with_bay", "junction", "one_bench", "workshop"])
@settings(max_examples=6, derandomize=True, deadline=None)
@given(data=st.data())
def test_any_delay_is_absorbed_without_a_replan(site, data):
    robots, times = st.sampled_from(list(planned(site)[0].robots)), st.floats(0, 30)
    stall = st.builds(Fault, times, st.sampled_from(["stall", "silent"]), robots, st.floats(1, 70))
    slow = st.builds(Fault, times, st.just("slow"), robots, st.floats(1, 60), st.floats(0.2, 1))
    faults = data.draw(st.lists(stall | slow, min_size=1, max_size=4))
    assert finish(simulation(site, faults, noise=0.02, loss=0.1, **NEVER)).replans == 0


def test_a_short_delay_is_waited_out():
    assert finish(simulation("hall", "- {at: 2, robot: a, fault: stall, seconds: 12}")).replans == 0


def test_a_long_delay_is_planned_round_when_that_is_faster():
    fault = "- {at: 2, robot: a, fault: stall, seconds: 100}"
    waiting, replanning = finish(simulation("hall", fault, **NEVER)), simulation("hall", fault, lost_after=500.0)
    run = finish(replanning)
    assert "late" in run.stats["replans"][0]["reason"]
    assert len(run.robots["b"].actions) > len(waiting.robots["b"].actions)
    assert run.makespan < waiting.makespan - 5


def test_a_crew_waits_for_its_late_member_and_so_does_what_comes_after():
    run = finish(simulation("workshop", "- {at: 1, robot: b, fault: stall, seconds: 30}", **NEVER))
    (_, one), (_, other) = actions(run, "lift")
    assert one.start == other.start > 30
    assert actions(run, "check")[0][1].start >= one.end


@pytest.mark.parametrize("late", ["giver", "taker"])
def test_giver_and_taker_wait_for_each_other(late):
    run = finish(simulation("relay", f"- {{at: 0, robot: {late}, fault: stall, seconds: 30}}"))
    give, take = (action for _, action in actions(run, "parcel") if action.kind in ("give", "take"))
    assert (give.start, give.end) == (take.start, take.end)
    assert give.start > 30


@pytest.mark.parametrize(
    "body",
    [
        {"speed": 1, "turn_rate": 0.4},
        {"speed": 1, "turn_rate": 1, "margin": 0.05},
        {"acceleration": 0.15},
        {"speed": 1.5},
    ],
    ids=str,
)
def test_robots_unlike_turtlebots_stay_within_their_margins_too(body):
    site = SITES["one_bench"]
    robots = {name: robot | body for name, robot in site["robots"].items()}
    sim = Simulation(parse_scenario(yaml.safe_dump({**site, "robots": robots})))
    finish(sim)
    assert alarms(sim) == set()
