"""The paper's six scenarios each show their behaviour, and the cases that break fleet planners get a plan."""

import numpy as np
import pytest
from builders import box, disc, example, scenario_of, two_rooms, wheeled

from cbtamp_ros import NoPlanError, plan


def planned(name, **options):
    scenario = example(f"paper/{name}")
    made = plan(scenario, **options)
    times = np.arange(0, made.makespan, 0.05)
    west, _, east, _ = scenario.obstacles[0].bounds
    tracks = [robot.positions(times) for robot in made.robots.values()]
    unskilled = [a.task for robot in made.robots.values() for a in robot.task_actions if a.end - a.start > 5.01]
    return made, tracks, [(track[:, 0] > west) & (track[:, 0] < east) for track in tracks], unskilled


def test_nobody_crosses_when_unskilled_work_is_cheap():
    _, _, in_passage, unskilled = planned("1_cheap_unskilled")
    assert not np.any(in_passage)
    assert len(unskilled) == 2


def test_specialists_cross_when_it_is_dear():
    made, _, in_passage, unskilled = planned("2_dear_unskilled")
    assert np.any(in_passage, axis=1).all()
    assert not unskilled
    assert [region["narrow"] for region in made.stats["history"][-1]["regions"]] == [True]


def test_a_long_passage_is_used_in_turn():
    _, _, in_passage, unskilled = planned("3_long_passage")
    assert np.sum(in_passage, axis=0).max() == 1
    assert not unskilled


def test_a_wide_passage_is_used_at_once():
    _, _, in_passage, _ = planned("4_wide_passage")
    assert np.all(in_passage, axis=0).any()


def test_two_passages_take_one_robot_each():
    _, tracks, in_passage, _ = planned("5_two_passages")
    assert sorted(track[inside, 1].mean() > 7 for track, inside in zip(tracks, in_passage, strict=True)) == [
        False,
        True,
    ]


def test_four_robots_from_one_room():
    made, _, in_passage, unskilled = planned("6_four_robots")
    assert np.any(in_passage, axis=1).sum() >= 2
    assert not unskilled
    assert all(robot.task_actions for robot in made.robots.values())


def test_feedback_changes_who_does_what_and_the_baseline_has_none():
    """Blind to collisions, crossing looks quicker than unskilled work. With the wait for the passage it is not."""
    robots = {"a": disc(1, 1, skills={"x": 1, "y": 20}), "b": disc(19, 1, skills={"y": 1, "x": 20})}
    scenario = scenario_of(
        (0, 0, 20, 6),
        obstacles=[box(3, 0, 17, 2.6), box(3, 3.4, 17, 6)],
        robots=robots,
        stations={"w": {"at": [1, 3]}, "e": {"at": [19, 3]}},
        tasks={skill + at: {"do": skill, "at": at} for skill in "xy" for at in "we"},
    )
    looped, baseline = plan(scenario), plan(scenario, solver="prioritized")
    assert looped.makespan == pytest.approx(23)
    assert [each["regions"] for each in plan(scenario, feedback=False).stats["history"]] == [[]]
    assert baseline.makespan > 33
    assert [iteration["conflicts"] for iteration in looped.stats["history"][:2]] == [1, 0]
    assert looped.stats["history"][0]["scheduled_makespan"] < 23 <= looped.stats["history"][-1]["scheduled_makespan"]


@pytest.mark.parametrize("bay", [4, 8, 23])
def test_two_robots_change_order_at_a_far_bay(bay):
    obstacles = [box(0, 0.9, bay, 2), box(bay + 0.9, 0.9, 26, 2)]
    robots = {"a": wheeled(0.5, 0.45, end=[3, 0.45]), "b": wheeled(3, 0.45, 3.1, end=[0.5, 0.45])}
    made = plan(scenario_of((0, 0, 26, 2), obstacles=obstacles, robots=robots))
    assert 4 * (bay - 2) < made.makespan < 4 * bay + 35


def test_three_robots_reverse_their_order_at_one_bay():
    obstacles = [box(0, 0.8, 5, 2), box(5.8, 0.8, 9, 2)]
    robots = {f"r{n}": disc(0.5 + n, 0.4, end=[2.5 - n, 0.4]) for n in range(3)}
    assert plan(scenario_of((0, 0, 9, 2), obstacles=obstacles, robots=robots), effort=0.2).makespan < 60


def test_four_robots_cross_a_junction_of_one_robot_corridors():
    corners = [box(x, y, x + 3.55, y + 3.55) for x in (-4, 0.45) for y in (-4, 0.45)]
    ends = {"n": (0, 3), "s": (0, -3), "e": (3, 0), "w": (-3, 0)}
    robots = {name: wheeled(x, y, end=[-x, -y]) for name, (x, y) in ends.items()}
    assert plan(scenario_of((-4, -4, 4, 4), obstacles=corners, robots=robots)).makespan < 45


def test_an_idle_robot_leaves_the_only_door():
    robots = {"worker": wheeled(1, 3, skills={"x": 1}), "idle": wheeled(5, 3), "bystander": wheeled(1, 5)}
    keys = {"stations": {"s": {"at": [9, 3]}}, "tasks": {"t": {"do": "x", "at": "s"}}}
    made = plan(scenario_of(obstacles=two_rooms(), robots=robots, **keys))
    assert made.makespan == pytest.approx(18.1, abs=0.6)
    assert made.robots["idle"].distance > 1
    assert made.robots["bystander"].distance == 0


def test_a_queue_for_one_pickup_in_a_dead_end():
    robots = {f"r{n}": wheeled(1, 1 + 1.2 * n, skills={f"carry{n}": 1}) for n in range(4)}
    stations = {"deep": {"at": [9.5, 3]}, "out": {"at": [3, 5]}}
    tasks = {f"p{n}": {"do": f"carry{n}", "from": "deep", "to": "out"} for n in range(4)}
    obstacles = [box(6, 0, 10, 2.55), box(6, 3.45, 10, 6)]
    made = plan(scenario_of(obstacles=obstacles, robots=robots, stations=stations, tasks=tasks), effort=0.3)
    assert made.makespan < 135


def test_docked_robots_move_clear_and_may_come_back():
    robots = {
        f"r{n}": wheeled(0.27, 2 + 0.55 * n, 3.14, skills={f"k{n}": 9}, end=[0.27, 2 + 0.55 * n]) for n in range(3)
    }
    stations = {f"s{n}": {"at": [6, 1.5 + n]} for n in range(3)}
    made = plan(
        scenario_of(robots=robots, stations=stations, tasks={f"t{n}": {"do": f"k{n}", "at": f"s{n}"} for n in range(3)})
    )
    times = np.arange(0, made.makespan, 0.05)
    middle, outer = (made.robots[name].positions(times) for name in ("r1", "r2"))
    away = np.minimum(middle[:, 0], outer[:, 0]) > 2
    assert np.hypot(*(middle - outer)[away].T).min() > 0.7 - 1e-4


def test_each_robot_takes_a_door_that_it_fits():
    obstacles = [box(4, 0, 5, 0.7), box(4, 1.4, 5, 4.5)]
    robots = {"small": disc(1, 1, end=[9, 1]), "large": disc(1, 2.5, radius=0.6, end=[9, 2.5])}
    made = plan(scenario_of(obstacles=obstacles, robots=robots))
    assert made.robots["small"].path[:, 2].max() < 1.4
    assert made.robots["large"].path[:, 2].max() > 5


def test_a_crew_and_time_windows():
    robots = {
        name: wheeled(x, 1, skills={"lift": seconds, "scan": 1}) for name, x, seconds in [("a", 1, 4), ("b", 9, 7)]
    }
    stations = {"cart": {"around": box(4, 3, 6, 4)}, "gate": {"at": [1, 5, 1.0]}}
    tasks = {
        "late": {"do": "scan", "at": "gate", "release": 50},
        "lift": {"do": "lift", "at": "cart", "robots": 2},
        "check": {"do": "scan", "at": "cart", "after": "lift"},
        "early": {"do": "scan", "at": "gate", "deadline": 13},
    }
    made = plan(scenario_of(robots=robots, stations=stations, tasks=tasks))
    lifts = {(a.start, a.end) for robot in made.robots.values() for a in robot.task_actions if a.task == "lift"}
    assert [end - start for start, end in lifts] == [pytest.approx(7)]
    assert made.makespan == pytest.approx(51)


def test_a_crew_is_made_of_robots_that_fit_together():
    robots = {name: disc(x, 3, radius=0.6, skills={"lift": 1}) for name, x in (("big", 3), ("bigger", 7))}
    robots["small"] = disc(0.5, 0.5, radius=0.1, speed=0.3, skills={"lift": 1})
    keys = {
        "stations": {"s": {"area": box(4.6, 2.6, 5.4, 3.4)}},
        "tasks": {"t": {"do": "lift", "at": "s", "robots": 2}},
    }
    assert plan(scenario_of(robots=robots, **keys)).robots["small"].task_actions


def test_a_crew_fills_a_strip_from_its_far_end():
    robots = {f"r{n}": disc(1, 2 + n, skills={"lift": 1}) for n in range(3)}
    keys = {
        "stations": {"s": {"area": box(6, 2.95, 7.4, 3.05)}},
        "tasks": {"t": {"do": "lift", "at": "s", "robots": 3}},
    }
    assert plan(scenario_of(robots=robots, **keys)).makespan < 8.5


def test_a_robot_that_stands_in_an_area_works_where_it_is():
    keys = {"stations": {"hall": {"area": box(0, 0, 10, 6)}}, "tasks": {"t": {"do": "x", "at": "hall", "deadline": 1}}}
    assert plan(scenario_of(robots={"a": disc(4.3, 2.2, skills={"x": 1})}, **keys)).distance == 0


def test_turning_is_done_while_waiting_for_a_release():
    robots = {"slow": wheeled(1, 1, turn_rate=0.3, skills={"x": 0}), "quick": disc(9, 1, skills={"x": 5})}
    keys = {"stations": {"s": {"at": [5, 3]}}, "tasks": {"t": {"do": "x", "at": "s", "release": 30}}}
    assert {plan(scenario_of(robots=robots, objective="sum_of_costs", **keys), seed=s).makespan for s in range(4)} == {
        30
    }


@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs"])
def test_clustered_tasks_are_shared_out(objective):
    robots = {f"r{n}": disc(1, 1 + n, skills={"x": 20}) for n in range(5)}
    stations = {f"s{n}": {"at": [7 + n // 5, 1 + n % 5]} for n in range(10)}
    tasks = {f"t{n}": {"do": "x", "at": f"s{n}"} for n in range(10)}
    made = plan(scenario_of(robots=robots, stations=stations, tasks=tasks, objective=objective))
    assert [len(robot.task_actions) for robot in made.robots.values()] == [2] * 5


def test_with_no_room_to_pass_the_message_says_who_blocks_whom():
    robots = {"ada": disc(0.5, 0.35, end=[2.5, 0.35]), "bob": disc(2.5, 0.35, end=[0.5, 0.35])}
    with pytest.raises(NoPlanError, match=r"'(ada|bob)' is blocked by '(ada|bob)' on its way to its end") as caught:
        plan(scenario_of((0, 0, 3, 0.7), robots=robots), time_limit=3)
    assert set(caught.value.robots) == {"ada", "bob"}


def test_deadlines_that_cannot_all_be_met_are_named():
    stations = {"w": {"at": [1, 3]}, "e": {"at": [9, 3]}}
    tasks = {name: {"do": "x", "at": name, "deadline": 6} for name in stations}
    with pytest.raises(NoPlanError, match=r"misses the deadline of '[we]' by 8\.0 s"):
        plan(scenario_of(robots={"a": disc(5, 3, skills={"x": 1})}, stations=stations, tasks=tasks))
