"""Who is meant for which of the tasks that wait, and where the others wait."""

import math

from builders import disc, scenario_of

from cbtamp_ros.flow.live.sharing import Opening, share_out
from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.flow.live.waiting import Idler, spread_out
from cbtamp_ros.model.scenario import Task


def test_a_long_backlog_hides_neither_a_deadline_nor_another_robots_work():
    robots = {"a": disc(1, 1, skills={"scan": 1}), "b": disc(1, 5, skills={"weld": 1})}
    site = LiveSite()
    site.follow(scenario_of(robots=robots, stations={"near": {"at": [2, 1]}, "far": {"at": [9, 3]}}))
    tasks = [Task(f"t{n}", "scan", "near") for n in range(200)]
    tasks += [Task("seam", "weld", "far", release=1.0), Task("rush", "scan", "far", release=1.0, deadline=11.0)]
    orders = share_out(site, {"a": Opening((1, 1), 1.0), "b": Opening((1, 5), 1.0)}, tasks, 0).orders
    assert [order[0][0].name for order in orders.values()] == ["rush", "seam"]


def moves_for(spots, stations):
    """Where robots are sent from their spots, after tasks at some stations."""
    robots = {name: disc(*spot, skills={"scan": 1}) for name, spot in spots.items()}
    site, moves = LiveSite(), {}
    site.follow(scenario_of(robots=robots, stations={"west": {"at": [1, 3]}, "east": {"at": [9, 3]}}))

    def send(name, nodes):
        moves[name] = site.kinds[name].points[nodes[0]]
        return moves[name]

    work = [Task(f"t{n}", "scan", station) for n, station in enumerate(stations)]
    spread_out(site, {name: Idler(spot, spot) for name, spot in spots.items()}, work, send)
    return moves


def test_the_nearer_of_two_idle_robots_moves_over_to_work_that_has_none_and_then_both_stay():
    spots, work = {"a": (2.5, 3), "b": (4, 3)}, ["west"] * 3 + ["east"] * 7
    moves = moves_for(spots, work)
    assert list(moves) == ["b"]
    assert math.dist(moves["b"], (9, 3)) < 2.5
    assert moves_for(spots | moves, work) == {}
