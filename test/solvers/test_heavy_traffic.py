"""Long missions on busy sites. `plan()` validates every plan, so a plan at all is a safe one."""

import itertools
import random
from dataclasses import replace

import pytest
from builders import aisles, box, disc, scenario_of, seeded, wheeled
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros import ImpossibleError, NoPlanError, plan
from cbtamp_ros.flow import tolls
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.solvers import by_traffic, heavy_traffic
from cbtamp_ros.validation import find_faults

QUICK = {"effort": 0.02, "time_limit": 600}


@pytest.fixture
def passes_only(monkeypatch):
    """Whole tours would otherwise step in, and hide a failure."""
    monkeypatch.setattr(by_traffic, "solve", lambda context, _: heavy_traffic.solve(context))


def mixed_site(seed):
    rng = random.Random(seed)
    keys = aisles(rng.randint(1, 5), rng.randint(3, 10), seed) | {"objective": rng.choice(["makespan", "sum_of_costs"])}
    for robot in keys["robots"].values():
        robot |= rng.choice([{}, {"speed": 1.2}, {"speed": 1, "acceleration": 0.5}, {"radius": 0.15}])
        robot["skills"]["look"] = rng.choice([0, 3])
        for key in rng.sample(["turn_rate", "end"], rng.randint(0, 2)):
            del robot[key]
        if "end" in robot and rng.random() < 0.5:
            robot["end"].append(rng.uniform(-3, 3))
    for number, station in enumerate(rng.sample(list(keys["stations"]), 3)):
        keys["tasks"][f"look{number}"] = {"do": "look", "at": station, "release": rng.choice([0, 40, 500])}
    return scenario_of(**keys)


def test_any_mix_of_robots_and_tasks_gets_a_sound_plan(passes_only):
    @seeded(8)
    @given(st.integers(0, 10**6))
    def check(seed):
        scenario = mixed_site(seed)
        assert find_faults(scenario, plan(scenario, effort=0.01, time_limit=600)) == []

    check()


def test_a_fleet_in_mid_mission_is_planned_from_where_it_stands(passes_only):
    """As in a replan: one robot is too close to a rack, one is laden, and one is not free yet."""
    scenario = scenario_of(**aisles(3, 9))
    first, second, third = scenario.robots.values()
    robots = {
        "r0": replace(first, start=Pose(0.8, 6, 1.0)),
        "r1": replace(second, carrying="p4"),
        "r2": replace(third, ready_at=12.0),
    }
    made = plan(replace(scenario, robots=robots), **QUICK)
    assert [(action.kind, action.task) for action in made.robots["r1"].task_actions[:1]] == [("unload", "p4")]
    assert made.robots["r0"].task_actions


def test_conflicts_teach_the_next_pass():
    scenario = scenario_of(**aisles(8, 40))
    taught, blind = (plan(scenario, feedback=feedback, **QUICK) for feedback in (True, False))
    first, *_, last = taught.stats["history"]
    assert first["conflicts"] > 0
    assert taught.makespan == pytest.approx(last["makespan"])
    assert taught.makespan < 0.95 * min(first["makespan"], blind.makespan)


def test_a_search_that_is_stopped_keeps_its_best_plan():
    seen = []
    made = plan(scenario_of(**aisles(4, 20)), progress=seen.append, stop=lambda: any(each.makespan for each in seen))
    assert made.stats["cut_short"]
    assert made.makespan == pytest.approx(next(each.makespan for each in seen if each.makespan))


def test_late_jobs_are_hastened_until_every_deadline_holds(passes_only):
    keys = aisles(4, 12)
    for name in ("p1", "p5", "p9"):
        keys["tasks"][name]["deadline"] = 62
    ends = {
        a.task: a.end for robot in plan(scenario_of(**keys), effort=0.1).robots.values() for a in robot.task_actions
    }
    assert max(ends["p1"], ends["p5"], ends["p9"]) <= 62


def test_a_task_that_cannot_be_done_is_named():
    keys = aisles(2, 20)
    keys["obstacles"] += [box(0, 6, 1.1, 6.2), box(0, 8, 1.1, 8.2)]
    keys["tasks"]["p7"]["from"] = "shelf0_7"
    with pytest.raises(ImpossibleError, match="'p7'"):
        plan(scenario_of(**keys), **QUICK)


def test_deadlines_that_crowd_one_station_are_named_without_a_search():
    keys = aisles(4, 8, deadline=65)
    for robot, task in itertools.zip_longest(keys["robots"].values(), keys["tasks"].values(), fillvalue={}):
        robot["skills"], task["to"] = {"carry": 6}, "belt0"
    with pytest.raises(ImpossibleError, match=r"deadlines of 'p\d', .* cannot all hold: they need the station 'belt0'"):
        plan(scenario_of(**keys), stop=lambda: True)


@pytest.mark.parametrize("slack", [0.5, -0.5])
def test_a_station_is_overloaded_only_if_its_work_does_not_fit(slack):
    """The robot stands on the station already, so three jobs take just 30 s."""
    tasks = {f"t{n}": {"do": "look", "at": "desk", "deadline": 30 + slack} for n in range(3)}
    scenario = scenario_of(
        robots={"a": disc(1, 1, skills={"look": 10})}, stations={"desk": {"at": [1, 1]}}, tasks=tasks
    )
    if slack > 0:
        assert plan(scenario).makespan == pytest.approx(30)
    else:
        with pytest.raises(ImpossibleError, match="'desk' for 30 s"):
            plan(scenario)


def test_a_long_mission_that_is_late_whatever_is_done_says_which_deadlines(passes_only):
    with pytest.raises(NoPlanError, match="misses the deadline of 'p"):
        plan(scenario_of(**aisles(2, 8, deadline=70)), effort=0.01, time_limit=600)


def test_whole_tours_step_in_where_a_parcel_must_be_handed_over():
    keys = aisles(2, 20) | {"zones": {"belt": box(0, 0, 3, 1.5), "shelves": box(0, 4, 7.1, 10)}}
    keys["robots"]["r0"] |= {"avoid": ["belt"]}
    keys["robots"]["r1"] = wheeled(5, 2.5, skills={"carry": 2}, avoid=["shelves"])
    for name, task in keys["tasks"].items():
        task["to"] = "belt0" if name == "p0" else "belt1"
    actions = plan(scenario_of(**keys), **QUICK).robots["r1"].task_actions
    assert "unload" in [action.kind for action in actions if action.task == "p0"]


def test_robots_learn_to_leave_a_busy_dock_sideways(passes_only, monkeypatch):
    scenario = scenario_of(
        bounds=(0, 0, 12, 10),
        robots={f"r{n}": wheeled(3 + n, 1, skills={"carry": 2}) for n in range(6)},
        stations={"dock": {"at": [0.6, 5, 3.14]}, **{f"s{n}": {"at": [7, 3 + 1.5 * n]} for n in range(4)}},
        tasks={f"p{n}": {"do": "carry", "from": "dock", "to": f"s{n % 4}"} for n in range(24)},
    )
    taught = plan(scenario, **QUICK)
    monkeypatch.setattr(tolls, "_BUSY", 1.0)
    assert taught.makespan < 0.95 * plan(scenario, **QUICK).makespan
