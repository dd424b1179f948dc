"""The validator passes a plan written by hand, and finds each thing done wrong to it."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from builders import box, disc, scenario_of, wheeled

from cbtamp_ros import Run
from cbtamp_ros.model.plan import Action, RobotPlan, measure
from cbtamp_ros.validation import find_faults

SCENARIO = scenario_of(
    obstacles=[box(0, 5, 10, 6)],
    zones={"wet": box(7, 3, 9, 4)},
    robots={
        "a": wheeled(1, 1, skills={"scan": 2, "carry": 1}),
        "b": disc(5.8, 3, skills={"carry": 1}, avoid=["wet"], end=[9, 1]),
    },
    stations={"in": {"at": [3, 1, 0]}, "out": {"area": box(8, 0, 10, 2)}},
    tasks={
        "scan": {"do": "scan", "at": "in", "release": 4},
        "parcel": {"do": "carry", "from": "in", "to": "out", "after": "scan", "deadline": 20},
    },
    handover={"seconds": 2, "places": [[5.5, 1]]},
)
PATHS = {
    "a": [[0, 1, 1, 0], [4, 3, 1, 0], [7, 3, 1, 0], [11, 5, 1, 0]],
    "b": [[0, 5.8, 3, 0], [2, 5.8, 1, 0], [13, 5.8, 1, 0], [17, 9, 1, 0]],
}
ACTIONS = {
    "a": [("work", 4, 6, "scan"), ("load", 6, 7, "parcel"), ("give", 11, 13, "parcel")],
    "b": [("take", 11, 13, "parcel"), ("unload", 17, 18, "parcel")],
}


def written(paths=(), actions=()):
    robots = {
        name: RobotPlan(np.array(path, dtype=float), tuple(Action(*a) for a in (ACTIONS | dict(actions))[name]))
        for name, path in (PATHS | dict(paths)).items()
    }
    return measure(SCENARIO, "hand", robots)


def with_rows(name, start, stop, *rows):
    return written(paths={name: [*PATHS[name][:start], *rows, *PATHS[name][stop:]]})


def with_action(name, index, *actions):
    return written(actions={name: [*ACTIONS[name][:index], *actions, *ACTIONS[name][index + 1 :]]})


def with_robot(name, **changes):
    return replace(SCENARIO, robots={**SCENARIO.robots, name: replace(SCENARIO.robots[name], **changes)})


def with_task(name, **changes):
    return replace(SCENARIO, tasks={**SCENARIO.tasks, name: replace(SCENARIO.tasks[name], **changes)})


def test_the_plan_as_written_is_sound():
    assert find_faults(SCENARIO, written()) == []
    assert (written().makespan, written().sum_of_costs) == (18, 6 + 18 + 17)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (with_rows("a", 0, 1, [0, 1.1, 1, 0]), "does not begin at its start"),
        (with_rows("a", 1, 1, [3, 3, 1, 0]), "faster than 0.5"),
        (with_rows("a", 4, 4, [11.1, 5, 1, 1]), "turns faster"),
        (with_rows("a", 4, 4, [13, 5, 1, 0], [15, 5, 1.5, 0]), "sideways"),
        (with_rows("a", 1, 1, [5, 2, 1, 0]), "times rise"),
        (with_rows("b", 4, 4, [18, 9, 1, 0], [19, 9, 1.5, 0]), "does not finish at its end"),
        (with_rows("b", 1, 2, [2, 5.8, 4.8, 0], [6, 5.8, 1, 0]), "from a wall"),
        (with_rows("b", 1, 2, [2, 6.8, 3, 0], [6, 5.8, 1, 0]), "zone 'wet'"),
        (with_rows("b", 1, 2, [4, 4, 2, 0], [8, 4, 2, 0], [9.5, 4.2, 0.6, 0], [11, 5.6, 0.6, 0]), "'a' and 'b' are"),
        (with_rows("a", 2, 2, [5, 3.1, 1, 0]), "moving during its 'work'"),
        (with_rows("a", 3, 4, [11, 4.5, 1, 0]), "out of reach"),
        (with_action("a", 0), "'scan' is not done"),
        (with_action("a", 0, ("work", 4, 5, "scan")), "less than the 2 s"),
        (with_action("a", 0, ("work", 4, 6.5, "scan")), "at once"),
        (with_action("a", 0, ("work", 11, 13, "scan")), "off the station 'in'"),
        (with_action("a", 0, ACTIONS["a"][0], ("work", 20, 22, "other")), "not in the scenario"),
        (with_action("a", 1), "needs one 'load'"),
        (with_action("b", 0, ("take", 12, 13, "parcel")), "less than 2 s"),
        (written(actions={"a": [*ACTIONS["a"], ACTIONS["b"][1]], "b": ACTIONS["b"][:1]}), "does not hold"),
        (replace(written(), makespan=17), "makespan is 18.000"),
        (replace(written(), robots={"a": written().robots["a"]}), "'b' is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_plan(wrong, words):
    assert words in "\n".join(find_faults(SCENARIO, wrong))


@pytest.mark.parametrize(
    ("stricter", "words"),
    [
        (with_task("scan", release=5), "before its release"),
        (with_task("parcel", deadline=17), "after its deadline"),
        (with_task("scan", after=("parcel",)), "before 'parcel' has ended"),
        (with_task("scan", crew=2), "each of 2 robot"),
        (with_robot("b", skills={}), "lacks the skill"),
        (with_robot("a", acceleration=0.05), "accelerates harder"),
        (with_robot("a", ready_at=1), "before it is ready"),
        (with_robot("b", within="wet", avoid=()), "edge of its zone"),
        (replace(SCENARIO, keepout=shapely.box(1.9, 0, 2, 2)), "keep-out"),
        (replace(SCENARIO, blockages=(shapely.box(1.9, 0, 2, 2),)), "from a wall"),
        (replace(SCENARIO, handover=replace(SCENARIO.handover, places=((1, 1),))), "away from every"),
        (replace(SCENARIO, stations={**SCENARIO.stations, "in": replace(SCENARIO.stations["in"], yaw=1)}), "wrong way"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_stricter_scenario(stricter, words):
    assert words in "\n".join(find_faults(stricter, written()))


def test_a_run_may_use_up_its_margins_but_must_finish():
    close = with_rows("a", 3, 4, [10, 5.25, 1, 0])
    record = {"outcome": "done", "unfinished": {}, "planned_makespan": 18, "replans": 0, "min_gap": 0.05}
    assert find_faults(SCENARIO, close)
    assert find_faults(SCENARIO, Run(**vars(close), **record)) == []
    given_up = Run(**vars(close), **record | {"unfinished": {"parcel": "b died"}})
    assert find_faults(SCENARIO, given_up) == ["task 'parcel' is not done: b died"]
