"""What `plan()` promises, whatever the scenario."""

import itertools
import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely
from builders import box, disc, example, random_scenario, scenario_of, seeded, wheeled
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros import InputError, InvalidPlanError, NoPlanError, plan
from cbtamp_ros.motion.traffic import Traffic
from cbtamp_ros.validation import find_faults
from cbtamp_ros.validation.separation import closest_approach


@seeded(40)
@given(st.integers(0, 100_000), st.sampled_from(["cbtamp", "cbtamp", "prioritized", "belief"]))
def test_any_mix_of_robots_stations_and_tasks_gets_a_sound_plan(seed, solver):
    scenario = scenario_of(**random_scenario(seed))
    made = plan(scenario, solver=solver, seed=seed, effort=0.2)
    assert find_faults(scenario, made) == []
    for robot in made.robots.values():
        assert all(a.end == pytest.approx(b.start, abs=1e-5) for a, b in itertools.pairwise(robot.actions))


@seeded(10)
@given(st.integers(0, 100_000), st.floats(-1, 1))
def test_real_robots_stay_apart_if_one_is_up_to_a_second_off(seed, lag):
    keys = random_scenario(seed, robots=3, tasks=4)
    for robot in keys["robots"].values():
        robot |= {"turn_rate": 1, "radius": 0.2}
    made = plan(scenario_of(**keys), effort=0.1)
    for first, second in itertools.combinations(made.robots.values(), 2):
        assert closest_approach(first, replace(second, path=second.path + np.array([lag, 0, 0, 0])))[0] > 0.6 - 1e-4


def test_an_unsound_plan_never_leaves(monkeypatch):
    monkeypatch.setattr(Traffic, "_in_cell", lambda *_: [])
    with pytest.raises(InvalidPlanError, match="'a' and 'b'"):
        plan(scenario_of(robots={"a": disc(1, 3, end=[9, 3]), "b": disc(9, 3, end=[1, 3])}))


@pytest.mark.parametrize("arguments", [["paper/6_four_robots"], ["lake"], ["ten_rooms", "--solver", "belief"]])
def test_the_same_seed_gives_the_same_plan_in_any_process(arguments, tmp_path):
    def planned(hash_seed):
        command = [sys.executable, "-m", "cbtamp_ros", "plan", *arguments, "--seed", "3", "--effort", "0.3"]
        command += ["-o", tmp_path / "plan.json"]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": hash_seed}, check=True, capture_output=True)
        return json.loads((tmp_path / "plan.json").read_text())["robots"]

    assert planned("1") == planned("2")


def test_progress_reports_ever_better_plans_and_stop_keeps_the_best():
    scenario, seen = example("paper/6_four_robots"), []
    whole = plan(scenario, progress=seen.append)
    costs = [report.cost for report in seen if report.cost]
    assert costs == sorted(costs, reverse=True)
    assert seen[-1].makespan == pytest.approx(whole.makespan)

    seen.clear()
    first = plan(scenario, progress=seen.append, stop=lambda: any(report.makespan for report in seen))
    assert first.stats["cut_short"]
    assert not whole.stats["cut_short"]
    assert first.makespan >= whole.makespan


def test_a_time_limit_that_allows_no_plan():
    with pytest.raises(NoPlanError, match="raise the time limit"):
        plan(example("demo"), time_limit=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "tmp_cbs"}, "did you mean 'tmp-cbs'"),
        ({"task_planner": "pddl:optik"}, "did you mean 'pddl:optic'"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"effort": 0}, "effort"),
        ({"solver": "tmp-cbs", "suboptimality": 0.05}, "1 or more"),
        ({"lattice": 1}, "options of the solver 'tmp-cbs'"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        plan(example("demo"), **options)


def test_a_fleet_with_nothing_to_do_stays_put():
    made = plan(scenario_of(robots={"a": disc(1, 1), "b": wheeled(3, 3, end=[3, 3])}))
    assert (made.makespan, made.distance) == (0, 0)


def test_acceleration_adds_its_ramps():
    made = plan(scenario_of(robots={"a": disc(1, 1, end=[9, 1], acceleration=0.5)}))
    assert made.makespan == pytest.approx(8 + 2)


def test_the_objectives_differ():
    robots = {"near": disc(1, 1, skills={"x": 1.6}), "far": disc(9.5, 1, skills={"x": 1.6})}
    stations = {f"s{n}": {"at": [1.5 + 0.7 * n, 1]} for n in range(4)}
    tasks = {f"t{n}": {"do": "x", "at": f"s{n}"} for n in range(4)}
    fast, thrifty = (
        plan(scenario_of(robots=robots, stations=stations, tasks=tasks, objective=objective))
        for objective in ("makespan", "makespan_and_distance")
    )
    assert fast.makespan < thrifty.makespan
    assert fast.distance > 2 * thrifty.distance


@pytest.mark.parametrize("solver", ["cbtamp", "tmp-cbs"])
def test_planning_from_mid_mission(solver):
    scenario = scenario_of(
        robots={"a": disc(1, 3, skills={"carry": 1})},
        stations={"in": {"at": [1, 5]}, "out": {"at": [9, 3]}},
        tasks={"parcel": {"do": "carry", "from": "in", "to": "out"}, "next": {"do": "carry", "from": "in", "to": "in"}},
    )
    loaded = replace(scenario.robots["a"], ready_at=4.0, carrying="parcel")
    made = plan(replace(scenario, robots={"a": loaded}, blockages=(shapely.Polygon(box(4, 2, 5, 4)),)), solver=solver)
    actions = made.robots["a"].task_actions
    assert [(action.kind, action.task) for action in actions] == [
        ("unload", "parcel"),
        ("load", "next"),
        ("unload", "next"),
    ]
    assert 4 + 8.3 < actions[0].start < 4 + 9
