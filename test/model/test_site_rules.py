import numpy as np
import pytest
from builders import box, disc, scenario_of, write_map

from cbtamp_ros import InputError, load_scenario
from cbtamp_ros.model.scenario import Battery, ZoneRule

ZONES = {"hall": box(2, 0, 6, 6), "nook": box(5, 0, 8, 6)}
BATTERY = {"driving": 600, "charging": 200}


def site(robot=None, **keys):
    return scenario_of(**{"zones": ZONES, "robots": {"a": disc(1, 1, skills={"scan": 1}, **robot or {})}, **keys})


def test_the_keys_and_their_defaults():
    scenario = site(
        {"battery": BATTERY, "capacity": 3},
        rules={"hall": {"one_way": [0, 2], "speed": 0.3}, "nook": {"at_most": 2}},
        stations={"plug": {"at": [1, 5, 0], "charger": True}},
        tasks={"t": {"do": "scan", "at": "plug", "by": "a", "seconds": 0, "priority": -1}},
    )
    assert scenario.robots["a"].battery == Battery(driving=600, charging=200, standing=None, level=1.0, reserve=0.2)
    assert scenario.rules == {"hall": ZoneRule(one_way=(0, 1), speed=0.3), "nook": ZoneRule(at_most=2)}
    assert scenario.stations["plug"].dock
    task = scenario.tasks["t"]
    assert (task.by, task.seconds_for(scenario.robots["a"]), task.priority) == (("a",), 0, -1)


AT = {"stations": {"s": {"at": [3, 3]}}}
REFUSED = [
    ({"rules": {"hal": {"speed": 1}}}, "did you mean 'hall'"),
    ({"rules": {"hall": {"oneway": [1, 0]}}}, "did you mean 'one_way'"),
    ({"rules": {"hall": {"one_way": [0, 0]}}}, "points nowhere"),
    ({"rules": {"hall": {"speed": 0}}}, "rules.hall.speed"),
    ({"rules": {"hall": {"at_most": 0}}}, "rules.hall.at_most"),
    ({"rules": {"hall": {"door": -1}}}, "rules.hall.door"),
    ({"rules": {"hall": {"one_way": [1, 0]}, "nook": {"one_way": [-1, 0]}}}, "leads the other way"),
    ({"rules": {"hall": {"no_stopping": True}}, **AT}, "stations.s: it is in 'hall', a no_stopping zone"),
    ({"rules": {"hall": {"door": 2}}, "robot": {"end": [1.8, 3]}}, "its end is too near the door 'hall'"),
    ({"rules": {"hall": {"at_most": 1}}, "robots": {"a": disc(3, 1), "b": disc(3, 3)}}, "a, b start in it"),
    (
        {"rules": {"hall": {"at_most": 1}}, **AT, "tasks": {"t": {"do": "scan", "at": "s", "robots": 2}}},
        "it needs 2 robots in 'hall'",
    ),
    ({"robot": {"battery": {"driving": 600}}}, "battery.charging"),
    ({"robot": {"battery": {**BATTERY, "level": 60}}}, "battery.level"),
    ({"robot": {"capacity": 0}}, "robots.a.capacity"),
    ({"stations": {"s": {"area": box(1, 1, 2, 2), "charger": True}}}, "a charger is a point"),
    ({**AT, "tasks": {"t": {"do": "scan", "at": "s", "by": ["b"]}}}, "tasks.t.by"),
    ({"known_free": [box(0, 0, 1, 1)]}, "there is none"),
]


@pytest.mark.parametrize(("keys", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_bad_and_contradictory_rules_are_refused_with_the_cause(keys, cause):
    with pytest.raises(InputError) as error:
        site(**keys)
    assert cause in str(error.value)


def test_known_free_clears_unknown_cells_and_no_walls(tmp_path):
    grey = np.full((20, 20), 254)
    grey[10, 10], grey[10, 11], grey[2, 2] = 205, 0, 205
    write_map(tmp_path, grey)
    (tmp_path / "site.yaml").write_text(
        f"map: map.yaml\nknown_free: [{box(0.8, 0.8, 1.4, 1.2)}]\nrobots: {{a: {disc(0.5, 0.5)}}}"
    )
    grid = load_scenario(tmp_path / "site.yaml").map
    assert grid.is_free(np.array([[1.05, 0.95], [1.15, 0.95], [0.25, 1.75]])).tolist() == [True, False, False]
