"""TMP-CBS is optimal on its roadmap, and transports work in every solver."""

import math
import random

import pytest
from builders import box, disc, example, scenario_of, two_rooms
from joint_search import optimum

from cbtamp_ros import InputError, plan
from cbtamp_ros.cli.report import summary


def centre(cell):
    return [cell[0] + 0.5, cell[1] + 0.5]


def tiny_instance(seed, handovers, objective):
    """Two or three robots on a 4 x 3 grid with holes. With handovers, one robot keeps to the west half."""
    rng = random.Random(seed)
    holes = rng.sample([(0, 0), (3, 2), (1, 1), (2, 1)] if not handovers else [(0, 0), (3, 2), (3, 0)], 2)
    cells = [(x, y) for x in range(4) for y in range(3) if (x, y) not in holes]
    west = [cell for cell in cells if cell[0] < 2]
    starts = [rng.choice(west)]
    starts += rng.sample([cell for cell in cells if cell != starts[0]], 1 + (seed % 4 == 0 and not handovers))
    spaces = [west if handovers else cells] + [cells] * (len(starts) - 1)
    parcels = [(rng.choice(west), rng.choice(cells[-4:])), tuple(rng.sample(cells, 2))]
    robots = {f"r{n}": disc(*centre(cell), radius=0.35, margin=0, skills={"carry": 1}) for n, cell in enumerate(starts)}
    keys = {"handover": {"seconds": 1, "places": [[2, 1.5]]}, "zones": {"west": box(0, 0, 2, 3)}} if handovers else {}
    robots["r0"] |= {"within": "west"} if handovers else {}
    scenario = scenario_of(
        (0, 0, 4, 3),
        obstacles=[box(x, y, x + 1, y + 1) for x, y in holes],
        robots=robots,
        stations={f"s{x}{y}": {"at": centre((x, y))} for x, y in cells},
        tasks={
            f"p{n}": {"do": "carry", "from": "s{}{}".format(*a), "to": "s{}{}".format(*b)}
            for n, (a, b) in enumerate(parcels)
        },
        objective=objective,
        reach=0.31,
        **keys,
    )

    def may_meet(a, b):
        return handovers and math.dist([(a[0] + b[0] + 1) / 2, (a[1] + b[1] + 1) / 2], (2, 1.5)) < 1

    return scenario, optimum(spaces, starts, parcels, may_meet, objective)


@pytest.mark.parametrize("objective", ["sum_of_costs", "makespan"])
@pytest.mark.parametrize("handovers", [False, True])
def test_the_cost_equals_that_of_an_exhaustive_search(handovers, objective):
    handed_over = 0
    for seed in range(6):
        scenario, best = tiny_instance(seed, handovers, objective)
        made = plan(scenario, solver="tmp-cbs", lattice=1, effort=0.05)
        assert made.stats["optimal"], seed
        assert getattr(made, objective) == pytest.approx(best) == made.stats["bound"], seed
        handed_over += any(action.kind == "give" for robot in made.robots.values() for action in robot.actions)
    assert bool(handed_over) == handovers


def relay():
    zones = {name: box(4 * n, 0, 4 * n + 4, 6) for n, name in enumerate("abc")}
    return scenario_of(
        (0, 0, 12, 6),
        zones=zones,
        robots={name: disc(4 * n + 2, 3, within=name, skills={"carry": 1, "scan": 2}) for n, name in enumerate("abc")},
        stations={"in": {"at": [1, 1]}, "out": {"at": [11, 1]}},
        tasks={
            "there": {"do": "carry", "from": "in", "to": "out", "release": 3},
            "scan": {"do": "scan", "at": "out", "after": "there"},
            "back": {"do": "carry", "from": "out", "to": "in", "after": "scan", "deadline": 60},
        },
        objective="sum_of_costs",
    )


@pytest.mark.parametrize("solver", ["cbtamp", "prioritized", "tmp-cbs"])
def test_a_relay_through_three_zones_finds_its_own_handover_places(solver):
    made = plan(relay(), solver=solver, suboptimality=1.1 if solver == "tmp-cbs" else 1)
    assert [action.kind for action in made.robots["b"].task_actions] == ["take", "give"] * 2
    assert made.makespan < 38


@pytest.mark.parametrize("solver", ["cbtamp", "tmp-cbs"])
def test_the_ferry_takes_the_parcel_for_which_it_pays(solver):
    made = plan(example("lake"), solver=solver, suboptimality=1.15 if solver == "tmp-cbs" else 1)
    assert [(action.kind, action.task) for action in made.robots["ferry"].task_actions] == [
        ("take", "flour"),
        ("give", "flour"),
    ]


@pytest.mark.parametrize(
    ("obstacles", "handover"),
    [([box(5, 0, 5.1, 2.85), box(5, 3.15, 5.1, 6)], {}), ([box(5, 0, 5.2, 6)], {"places": [[5.1, 4]]})],
    ids=["a gap too narrow to pass", "a hatch in a wall"],
)
def test_a_payload_crosses_where_no_robot_can(obstacles, handover):
    robots = {"a": disc(1, 1, skills={"carry": 1}), "b": disc(9, 5, skills={"carry": 1})}
    keys = {
        "stations": {"w": {"at": [1, 5]}, "e": {"at": [9, 1]}},
        "tasks": {"p": {"do": "carry", "from": "w", "to": "e"}},
    }
    made = plan(scenario_of(obstacles=obstacles, robots=robots, handover=handover, **keys))
    assert [action.kind for action in made.robots["b"].task_actions] == ["take", "unload"]


def test_robots_of_one_kind_hand_over_only_if_the_scenario_allows_it():
    keys = {
        "robots": {
            "a": disc(1, 3, skills={"carry": 0}, end=[1, 3]),
            "b": disc(19, 3, skills={"carry": 0}, end=[19, 3]),
        },
        "stations": {"w": {"at": [1, 2]}, "e": {"at": [19, 2]}},
        "tasks": {"p": {"do": "carry", "from": "w", "to": "e"}},
    }
    assert plan(scenario_of((0, 0, 20, 6), **keys)).makespan > 36
    assert plan(scenario_of((0, 0, 20, 6), **keys, handover={"seconds": 1})).makespan < 23


def test_suboptimality_stops_at_a_proven_factor_and_a_cut_search_keeps_its_bound():
    robots = {"a": disc(1, 3, end=[9, 3]), "b": disc(9, 3, end=[1, 3])}
    scenario = scenario_of(obstacles=two_rooms(), robots=robots, objective="sum_of_costs")
    loose = plan(scenario, solver="tmp-cbs", suboptimality=1.3)
    assert not loose.stats["optimal"]
    assert 16 <= loose.stats["bound"] < loose.sum_of_costs <= 1.3 * loose.stats["bound"]
    checks = iter(range(30_000))
    cut = plan(scenario, solver="tmp-cbs", stop=lambda: next(checks, None) is None)
    assert cut.stats["cut_short"]
    assert not cut.stats["optimal"]
    assert 16 < cut.stats["bound"] < cut.sum_of_costs <= plan(scenario).sum_of_costs


def test_a_search_whose_gap_has_stopped_closing_ends_and_says_what_the_gap_is():
    robots = {"a": disc(1, 3, end=[9, 3]), "b": disc(9, 3, end=[1, 3])}
    made = plan(
        scenario_of(obstacles=two_rooms(), robots=robots, objective="sum_of_costs"), solver="tmp-cbs", effort=0.02
    )
    assert (made.stats["stalled"], made.stats["cut_short"], made.stats["optimal"]) == (True, False, False)
    assert made.stats["gap"] == pytest.approx(1 - made.stats["bound"] / made.sum_of_costs)
    assert f"{made.stats['gap']:.1%} below this one" in summary(made)


def test_an_objective_that_it_cannot_prove_is_refused():
    with pytest.raises(InputError, match="not makespan_and_distance"):
        plan(scenario_of(robots={"a": disc(1, 1)}, objective="makespan_and_distance"), solver="tmp-cbs")
