"""What is blocked now is tried again, and a slow robot is planned for as slow."""

import itertools

from fleet_sites import actions, box, finish, pose_of, robot, run_to, said, simulation, work

DOOR = box(4.3, 2.5, 4.7, 3.5)
ONE_DOOR = {
    "bounds": [0, 0, 9, 6],
    "obstacles": [box(4, 0, 5, 2.5), box(4, 3.5, 5, 6)],
    "robots": {name: robot(1, y, skills={"scan": 20}, end=[1, y]) for name, y in (("a", 1), ("b", 3), ("c", 5))},
    **work(t1=(8, 1), t2=(8, 3), t3=(8, 5)),
}


def shut(seconds, polygon=DOOR):
    return f"- {{at: 0, fault: block, seconds: {seconds}, polygon: {polygon}}}"


def test_a_shut_door_is_tried_again_by_one_robot_at_a_time_until_it_opens():
    sim = simulation(ONE_DOOR, shut(120))
    run_to(sim, 35)
    crowds = []
    sim.watchers.append(lambda: crowds.append(sum(pose_of(sim, name).x > 1.5 for name in "abc")))
    run_to(sim, 120)
    assert max(crowds) == 1
    assert min(action.start for task in ("t1", "t2", "t3") for _, action in actions(finish(sim), task)) < 120 + 65


def test_a_door_that_never_opens_ends_a_mission_but_not_a_fleet_that_keeps_running():
    site = {**ONE_DOOR, "robots": {"a": ONE_DOOR["robots"]["b"]}}
    assert simulation(site, shut(1e6), give_up_after=100.0).run(300).outcome == "incomplete"
    sim = simulation(site, shut(250), give_up_after=100.0, keep_running=True, max_replans=3)
    assert sim.run_until(lambda: sim.mission and set(sim.mission.tasks.values()) == {"done"}, 700)


def test_a_short_way_is_used_again_once_it_is_free():
    stations = {"west": {"at": [1, 1]}, "east": {"at": [8, 1]}}
    tasks = {f"t{n}": {"do": "scan", "at": ["east", "west"][n % 2], "after": [f"t{n - 1}"][:n]} for n in range(4)}
    site = {
        "bounds": [0, 0, 9, 20],
        "obstacles": [box(4, 0, 5, 0.5), box(4, 1.5, 5, 18)],
        "robots": {"a": robot(1, 1, skills={"scan": 1})},
        "stations": stations,
        "tasks": tasks,
    }
    run = finish(simulation(site, shut(20, box(4.3, 0.5, 4.7, 1.5))))
    ends = [actions(run, task)[0][1].end for task in tasks]
    assert all(later - earlier < 20 for earlier, later in itertools.pairwise(ends))


def test_a_second_look_does_not_wait_for_a_booked_task():
    tasks = {"urgent": {"do": "scan", "at": "t2"}, "tonight": {"do": "scan", "at": "home", "release": 1800}}
    stations = {**ONE_DOOR["stations"], "home": {"at": [2, 1]}}
    sim = simulation({**ONE_DOOR, "stations": stations, "tasks": tasks}, shut(20))
    assert sim.run_until(lambda: said(sim, "finished"), 90)


def test_a_task_on_whose_station_a_robot_has_broken_down_says_so():
    site = {
        "bounds": [0, 0, 8, 4],
        "robots": {"a": robot(3, 1, skills={"look": 10}), "b": robot(1, 3, skills={"scan": 1})},
        "stations": {"bench": {"at": [4, 1]}},
        "tasks": {"t": {"do": "look", "at": "bench"}, "u": {"do": "scan", "at": "bench", "release": 20}},
    }
    run = simulation(site, "- {at: 13, robot: a, fault: stall, seconds: 1000}", give_up_after=0.0).run(200)
    assert "a is lost, and stands on station 'bench'" in run.unfinished["u"]


LONG_HALL = {
    "bounds": [0, 0, 16, 6],
    "robots": {"a": robot(1, 1, skills={"scan": 1}), "b": robot(1, 5, skills={"scan": 1})},
    "stations": {"a1": {"at": [8, 1]}, "a2": {"at": [15, 1]}, "b1": {"at": [8, 5]}, "b2": {"at": [15, 5]}},
    "tasks": {name: {"do": "scan", "at": name} for name in ("a1", "a2", "b1", "b2")},
}


def test_a_robot_that_stays_slow_is_named_and_loses_work():
    sim = simulation(LONG_HALL, "- {at: 0, robot: a, fault: slow, factor: 0.2}")
    run = finish(sim)
    assert said(sim, "slow") in [[f"a reaches only {share}% of its speed"] for share in (20, 25)]
    assert actions(run, "a2")[0][0] == "b"


def test_a_robot_that_has_recovered_is_planned_for_at_its_own_speed_again():
    site = {**LONG_HALL, "robots": {"a": LONG_HALL["robots"]["a"]}}
    sim = simulation(site, "- {at: 0, robot: a, fault: slow, factor: 0.3, seconds: 40}")
    finish(sim)
    assert "a is up to speed again" in said(sim, "recovered")
    assert sim.coordinator.ledger.paces == {}
