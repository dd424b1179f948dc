"""Each rule of a site, broken by a plan that is written out here."""

from dataclasses import replace

import numpy as np
import pytest
from builders import box, disc, scenario_of

from cbtamp_ros import Run
from cbtamp_ros.model.plan import Action, RobotPlan, measure
from cbtamp_ros.validation import find_faults

ACROSS = [(0, 1, 3), (8, 9, 3)]


def plan_of(scenario, **robots):
    """Each robot has rows of [t, x, y], and then its actions."""
    ways = {
        name: RobotPlan(
            np.array([(*row, 0.0) for row in way if isinstance(row, tuple)], dtype=float),
            tuple(each for each in way if isinstance(each, Action)),
        )
        for name, way in robots.items()
    }
    return measure(scenario, "test", ways)


def as_a_run(plan, **more):
    fields = {name: getattr(plan, name) for name in ("solver", "robots", "makespan", "sum_of_costs", "distance")}
    return Run(**fields, outcome="done", unfinished={}, replans=0, planned_makespan=0, min_gap=None, **more)


def ruled(rule, **robots):
    return scenario_of(zones={"z": box(4, 0, 6, 6)}, rules={"z": rule}, robots=robots or {"a": disc(1, 3)})


@pytest.mark.parametrize(
    ("rule", "good", "bad", "fault"),
    [
        ({"one_way": [1, 0]}, ACROSS, [*ACROSS, (16, 1, 3)], "drives the wrong way in 'z' at 13"),
        ({"speed": 0.5}, [(0, 1, 3), (3, 4, 3), (7, 6, 3), (10, 9, 3)], ACROSS, "faster than 0.5 m/s in 'z' at 3"),
        ({"no_stopping": True}, ACROSS, [(0, 1, 3), (4, 5, 3), (5, 5, 3), (9, 9, 3)], "stops in 'z' at 4"),
        ({"no_stopping": True}, ACROSS, [(0, 1, 3), (4, 5, 3)], "stops in 'z' at 4"),
        ({"door": 3}, [(0, 1, 3), (0.3, 1, 3), (8.3, 9, 3)], ACROSS, "touches the shut door 'z' at 2.7"),
        ({"door": 1}, ACROSS, [(0, 1, 3), (2.9, 3.9, 3), (4, 3.9, 3), (10, 9, 3)], "stops in the door 'z' at 2.9"),
    ],
)
def test_a_rule_of_a_zone(rule, good, bad, fault):
    scenario = ruled(rule)
    assert find_faults(scenario, plan_of(scenario, a=good)) == []
    assert fault in find_faults(scenario, plan_of(scenario, a=bad))[0]


def test_too_many_in_a_zone():
    scenario = ruled({"at_most": 1}, a=disc(1, 3), b=disc(1, 1))
    assert find_faults(scenario, plan_of(scenario, a=ACROSS, b=[(0, 1, 1), (2, 1, 1), (10, 9, 1)])) == []
    early = plan_of(scenario, a=ACROSS, b=[(0, 1, 1), (1.9, 1, 1), (9.9, 9, 1)])
    assert find_faults(scenario, early) == ["more than 1 robot(s) are in 'z' at 4.90 s"]


def test_a_run_is_judged_by_when_its_door_was_open():
    scenario = ruled({"door": 1})
    plan = plan_of(scenario, a=ACROSS)
    assert find_faults(scenario, as_a_run(plan, doors={"z": [(2.5, 5.5)]})) == []
    for spans in ([], [(2.5, 4.0)], [(2.5, 3.5), (4.5, 6.0)]):
        assert "shut door" in find_faults(scenario, as_a_run(plan, doors={"z": spans}))[0]


def charged(level, **stations):
    battery = {"level": level, "driving": 40, "charging": 10}
    return scenario_of(
        robots={"a": disc(1, 3, battery=battery, skills={"scan": 1})},
        stations={"plug": {"at": [1, 3], "charger": True}, "s": {"at": [9, 3]}, **stations},
        tasks={"t": {"do": "scan", "at": "s"}},
    )


def errand(charging, station="plug"):
    rows = (0, 1, 3), (charging, 1, 3), (charging + 8, 9, 3), (charging + 9, 9, 3)
    return [*rows, Action("charge", 0, charging, station=station), Action("work", charging + 8, charging + 9, "t")]


def test_a_plan_keeps_the_reserve_and_a_run_need_only_not_go_flat():
    scenario = charged(0.3)
    assert find_faults(scenario, plan_of(scenario, a=errand(1.0))) == []
    short = plan_of(scenario, a=errand(0.5))
    assert "under its reserve" in find_faults(scenario, short)[0]
    assert find_faults(scenario, as_a_run(short)) == []
    assert "flat battery" in find_faults(charged(0.1), as_a_run(short))[0]
    assert "no charger" in find_faults(scenario, plan_of(scenario, a=errand(1.0, "s")))[0]
    elsewhere = charged(0.3, far={"at": [1, 5], "charger": True})
    assert "off the charger" in find_faults(elsewhere, plan_of(elsewhere, a=errand(1.0, "far")))[0]


def test_a_robot_under_its_reserve_charges_before_it_works():
    scenario = charged(0.1)
    scenario = replace(scenario, stations={**scenario.stations, "s": replace(scenario.stations["plug"], name="s")})
    way = [(0, 1, 3), (5, 1, 3), Action("work", 0, 1, "t"), Action("charge", 1, 5, station="plug")]
    assert "before it has charged" in find_faults(scenario, plan_of(scenario, a=way))[0]


@pytest.mark.parametrize(("capacity", "is_sound"), [(1, False), (2, False), (3, True)])
def test_a_tray_holds_as_much_as_its_capacity(capacity, is_sound):
    scenario = scenario_of(
        robots={"a": disc(1, 3, capacity=capacity, skills={"carry": 1})},
        stations={"in": {"at": [1, 3]}, "out": {"at": [2, 3]}},
        tasks={f"p{n}": {"do": "carry", "from": "in", "to": "out"} for n in range(3)},
    )
    ends = [Action(kind, t + n, t + n + 1, f"p{n}") for kind, t in (("load", 0), ("unload", 4)) for n in range(3)]
    way = [(0, 1, 3), (3, 1, 3), (4, 2, 3), (7, 2, 3), *ends]
    assert (find_faults(scenario, plan_of(scenario, a=way)) == []) == is_sound


@pytest.mark.parametrize(("keys", "is_sound"), [({"seconds": 1}, True), ({"seconds": 3}, False), ({"by": "b"}, False)])
def test_by_and_seconds(keys, is_sound):
    scenario = scenario_of(
        robots={"a": disc(1, 3, skills={"scan": 2}), "b": disc(5, 3, skills={"scan": 2})},
        stations={"s": {"at": [1, 3]}},
        tasks={"t": {"do": "scan", "at": "s", "seconds": 1, **keys}},
    )
    plan = plan_of(scenario, a=[(0, 1, 3), (1, 1, 3), Action("work", 0, 1, "t")], b=[(0, 5, 3)])
    assert (find_faults(scenario, plan) == []) == is_sound


def test_only_near_a_dock_may_the_margin_be_used_up():
    def faults(**station):
        scenario = scenario_of(robots={"a": disc(5, 3, margin=0.2)}, stations={"belt": station})
        return find_faults(scenario, plan_of(scenario, a=[(0, 5, 3), (20, 5, 0.27)]))

    assert faults(at=[5, 0.27], dock=True) == []
    assert faults(at=[5, 0.27])
    assert faults(at=[8, 0.27], dock=True)


def test_a_robot_out_of_service_stays_where_it_is():
    scenario = scenario_of(robots={"a": disc(1, 3, in_service=False)})
    assert "out of service" in find_faults(scenario, plan_of(scenario, a=ACROSS))[0]
