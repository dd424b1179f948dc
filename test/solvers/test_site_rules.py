"""Plans under the rules of a site. `plan` validates each, so these tests ask what the validator does not."""

import re

import numpy as np
import pytest
import yaml
from builders import box, disc, scenario_of, seeded, two_rooms, write_map
from hypothesis import given
from hypothesis import strategies as st
from ruled_sites import BOOTH, DOOR, PLUG, RING, SHUTTLE, TRAY, battery, shuttle, with_random_rules

from cbtamp_ros import ImpossibleError, InputError, load_scenario, plan
from cbtamp_ros.model.levels import battery_levels
from cbtamp_ros.model.plan import task_spans
from cbtamp_ros.validation import find_faults
from cbtamp_ros.validation.zones import spells_in


def planned(site, **options):
    scenario = scenario_of(**site)
    return scenario, plan(scenario, effort=0.3, **options)


def with_robot(site, **keys):
    return {**site, "robots": {**site["robots"], "a": {**site["robots"]["a"], **keys}}}


def why_impossible(site):
    with pytest.raises(ImpossibleError) as error:
        planned(site)
    return str(error.value)


@seeded(10)
@given(st.integers(0, 10_000))
def test_random_sites_with_rules_get_sound_plans(seed):
    scenario = scenario_of(**with_random_rules(seed))
    assert find_faults(scenario, plan(scenario, effort=0.05)) == []


@pytest.mark.parametrize("solver", ["cbtamp", "prioritized"])
def test_a_robot_comes_back_the_long_slow_way_round(solver):
    scenario, found = planned(RING, solver=solver)
    ((start, end),) = spells_in(found.robots["a"].path, scenario.zones["north"])
    assert 4 / 0.25 <= end - start < 4 / 0.25 + 1.5


def test_a_slow_zone_is_driven_round_if_that_is_quicker():
    site = {"zones": {"z": box(3, 2, 7, 4)}, "rules": {"z": {"speed": 0.1}}, "robots": {"a": disc(1, 3, end=[9, 3])}}
    scenario, found = planned(site)
    assert found.makespan < 9.5
    assert spells_in(found.robots["a"].path, scenario.zones["z"].buffer(0.025)) == []


def test_the_second_robot_enters_a_full_zone_as_the_first_leaves():
    scenario, found = planned(BOOTH)
    first, second = sorted(
        spell for way in found.robots.values() for spell in spells_in(way.path, scenario.zones["booth"])
    )
    assert 0 <= second[0] - first[1] < 3


def test_robots_with_no_end_leave_a_full_zone_for_the_next():
    scan = {name: disc(1, y, skills={name: 2}) for name, y in (("b", 1), ("c", 3))}
    tasks = {name: {"do": name, "at": "b"} for name in "bc"}
    assert planned({**BOOTH, "robots": {"a": disc(8.5, 0.5), **scan}, "tasks": tasks})[1].makespan < 20


def test_a_door_costs_no_time_if_it_can_be_asked_for_early():
    without = planned({**DOOR, "rules": {}})[1]
    assert planned(DOOR)[1].makespan == pytest.approx(without.makespan, abs=0.1)
    assert planned({**DOOR, "rules": {"gate": {"door": 20}}})[1].makespan > without.makespan + 10


def test_a_robot_charges_no_more_than_it_needs():
    scenario, found = planned(with_robot(SHUTTLE, battery=battery(0.3, driving=200, standing=None)))
    levels = battery_levels(scenario.robots["a"].battery, found.robots["a"], found.makespan)
    assert len(found.robots["a"].charges) == 1
    assert 0.2 <= levels.shares[-1] < 0.35
    assert not planned(with_robot(SHUTTLE, battery=battery(1.0, driving=200)))[1].robots["a"].charges


def test_robots_under_their_reserve_queue_at_one_charger():
    low = {
        name: {**SHUTTLE["robots"]["a"], "start": [2, y, 0], "battery": battery(0.15)}
        for name, y in (("a", 2), ("b", 3))
    }
    tasks = {name: {**task, "by": by} for (name, task), by in zip(shuttle(2).items(), "ab", strict=True)}
    found = planned({**SHUTTLE, "robots": low, "tasks": tasks})[1]
    first, second = sorted((way.stops[0] for way in found.robots.values()), key=lambda stop: stop.start)
    assert (first.kind, second.kind) == ("charge", "charge")
    assert first.end < second.start


def test_the_emptiest_robot_charges_first():
    robots = {
        name: {**SHUTTLE["robots"]["a"], "start": [x, 3, 0], "battery": battery(level)}
        for name, x, level in (("a", 2, 0.35), ("b", 3, 0.15))
    }
    tasks = {name: {**task, "by": by} for (name, task), by in zip(shuttle(2).items(), "ab", strict=True)}
    ways = planned({**SHUTTLE, "robots": robots, "tasks": tasks})[1].robots
    assert ways["b"].charges[0].end < ways["a"].charges[0].start


def test_a_robot_charges_while_it_has_to_wait():
    tasks = {name: {**task, "release": 60} for name, task in shuttle(6).items()}
    (charge,) = (
        planned({**with_robot(SHUTTLE, battery=battery(0.4, driving=200)), "tasks": tasks})[1].robots["a"].charges
    )
    assert charge.end < 60


@pytest.mark.parametrize("level", [0.1, 0.2, 0.21, 0.25])
@pytest.mark.parametrize("standing", [None, 100_000])
def test_a_robot_with_no_work_is_not_sent_to_charge_if_it_lasts(level, standing):
    idle = disc(8, 3.5, battery=battery(level + 0.001, standing=standing))
    site = with_robot({**SHUTTLE, "tasks": shuttle(1)}, battery=battery(1.0))
    assert planned({**site, "robots": {**site["robots"], "b": idle}})[1].robots["b"].distance == 0


def test_a_handover_is_not_put_where_only_one_robot_may_be():
    zones = {"west": box(0, 0, 5, 6), "east": box(5, 0, 10, 6), "sluice": box(3, 0, 7, 4)}
    robots = {name: disc(x, 1, within=name, skills={"carry": 1}) for name, x in (("west", 1), ("east", 9))}
    site = {"zones": zones, "rules": {"sluice": {"at_most": 1}}, "robots": robots, "tasks": shuttle(1)}
    found = planned({**site, "stations": {"near": {"at": [2, 1]}, "far": {"at": [8, 1]}}})[1]
    assert [action.kind for action in found.robots["east"].task_actions] == ["take", "unload"]


def test_a_tray_saves_a_round():
    with_a_tray, without = planned(TRAY)[1], planned(with_robot(TRAY, capacity=1))[1]
    assert [action.kind for action in with_a_tray.robots["a"].task_actions] == ["load", "load", "unload", "unload"]
    assert with_a_tray.makespan < 0.6 * without.makespan


def test_an_urgent_task_goes_first_whatever_it_costs():
    site = {
        "robots": {"a": disc(1, 3, skills={"scan": 2})},
        "stations": {f"s{x}": {"at": [x, 3]} for x in (3, 5, 9)},
        "tasks": {f"t{x}": {"do": "scan", "at": f"s{x}", "priority": rank} for x, rank in ((3, 0), (5, 1), (9, 2))},
    }
    spans = task_spans(planned(site)[1].robots)
    assert sorted(spans, key=spans.get) == ["t9", "t5", "t3"]


@pytest.mark.parametrize("solver", ["cbtamp", "prioritized", "tmp-cbs"])
def test_by_seconds_and_in_service_hold_in_every_solver(solver):
    scan = {"skills": {"scan": 1}}
    site = {
        "robots": {"near": disc(8, 1, **scan), "far": disc(1, 3, **scan), "off": disc(5, 3, in_service=False, **scan)},
        "stations": {"s": {"at": [9, 3]}},
        "tasks": {"t": {"do": "scan", "at": "s", "by": ["far", "off"], "seconds": 7}},
    }
    found = planned(site, solver=solver)[1]
    (action,) = found.robots["far"].task_actions
    assert action.end - action.start == pytest.approx(7)
    assert found.robots["off"].distance == 0
    assert found.robots["far"].distance > 8.05


@pytest.mark.parametrize(
    ("site", "options", "named"),
    [
        (RING, {"solver": "tmp-cbs"}, "'one_way' (rules.north), 'speed' (rules.north)"),
        (DOOR, {"solver": "belief"}, "'door' (rules.gate)"),
        (SHUTTLE, {"solver": "tmp-cbs"}, "'battery' (robots.a)"),
        (TRAY, {"task_planner": "pddl"}, "'capacity' (robots.a)"),
    ],
)
def test_a_planner_refuses_by_name_what_it_cannot_honour(site, options, named):
    with pytest.raises(InputError, match=re.escape(f"cannot honour {named}")):
        planned(site, **options)


IMPOSSIBLE = [
    ({**RING, "rules": {name: {"one_way": [-1, 0]} for name in RING["zones"]}}, "against the one_way rule of 'south'"),
    (with_robot(SHUTTLE, battery=battery(0.5, driving=12)), "no robot's battery lasts for it"),
    (with_robot(SHUTTLE, battery=battery(0.01)), "flat before it gets to the nearest charger, 'plug'"),
    ({**SHUTTLE, "obstacles": [box(1.3, 0, 1.4, 4)]}, "every charger is out of its reach"),
    (with_robot(SHUTTLE, in_service=False), "out of service"),
    ({**TRAY, "stations": {**TRAY["stations"], "hatch": {"at": [2, 0.25]}}}, "give it 'dock: true'"),
    ({**with_robot(TRAY, within="all"), "zones": {"all": box(0, 0, 12, 4)}}, "too near the edge of a zone"),
    ({"obstacles": two_rooms(0.5), "robots": {"a": disc(1, 3, end=[9, 3])}}, "narrows to 0.50 m at ("),
]


@pytest.mark.parametrize(("site", "cause"), IMPOSSIBLE, ids=[cause for _, cause in IMPOSSIBLE])
def test_what_the_rules_make_impossible_is_refused_with_the_cause(site, cause):
    assert cause in why_impossible(site)


def test_a_battery_needs_no_charger_if_it_lasts():
    stations = {name: station for name, station in SHUTTLE["stations"].items() if station is not PLUG}
    assert planned({**with_robot(SHUTTLE, battery=battery(1.0)), "stations": stations})[1].makespan < 85


def test_the_line_that_is_printed_for_an_unknown_speck_cures_it(tmp_path):
    grey = np.full((10, 60), 254)
    grey[5, 30] = 205
    write_map(tmp_path, grey)
    file = tmp_path / "site.yaml"
    file.write_text(yaml.safe_dump({"map": "map.yaml", "robots": {"a": disc(0.5, 0.5, end=[5.5, 0.5])}}))
    with pytest.raises(ImpossibleError, match=r"narrows to 0.50 m at \(3.0\d, 0.75\)") as error:
        plan(load_scenario(file))
    file.write_text(file.read_text() + str(error.value).splitlines()[-1].strip())
    assert plan(load_scenario(file)).makespan == pytest.approx(5, abs=0.01)
