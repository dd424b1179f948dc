"""What the console says of a fleet."""

import pytest
from fleet_sites import SITES, box, pose_of, run_to, simulation, site_with, strike
from ruled_sites import BOOTH, CROSSING, DOOR, SHUTTLE
from served_fleet import board_of

from cbtamp_ros.execution.messages import OperatorCommand
from cbtamp_ros.web.console.alarms import alarms
from cbtamp_ros.web.console.figures import HOUR, HeatMap
from cbtamp_ros.web.console.views import fleet_view
from cbtamp_ros.web.console.waiting import doing

LATER = site_with("depot", t={"do": "scan", "at": "ne", "release": 40})


@pytest.mark.parametrize(
    ("site", "faults", "words"),
    [
        ("junction", "", "pass, and sets off in"),
        ({**CROSSING, "rules": {}}, "- {at: 8, fault: stall, robot: a, seconds: 12}", "waits for a to pass"),
        ("workshop", "- {at: 0, fault: slow, robot: a, factor: 0.5}", "waits for a, to do lift together"),
        (LATER, "", "waits until t is due"),
        (DOOR, "- {at: 0, fault: door, zone: gate, seconds: 12}", "waits for the door gate to open"),
        (BOOTH, "- {at: 0, fault: slow, robot: b, factor: 0.5}", "waits before booth for b"),
        (SHUTTLE, "", "charges at plug"),
        ("lone", "- {at: 2, fault: silent, robot: a, seconds: 3}", "is in trouble: its pose has stopped arriving"),
    ],
    ids=lambda value: value if isinstance(value, str) and "fault" not in value else "",
)
def test_a_robot_that_stands_says_what_it_waits_for(site, faults, words):
    sim = simulation(site, faults)
    board = board_of(sim)
    assert sim.run_until(lambda: any(words in robot["doing"] for robot in fleet_view(board)["robots"]), 60)


def test_a_pause_is_no_lost_time():
    sim = simulation("lone")
    board = board_of(sim)
    run_to(sim, 3)
    assert doing(board, "a").text == "drives to far for far"
    sim.coordinator.pause()
    run_to(sim, 5)
    assert doing(board, "a") == ("waits for the fleet to be resumed", None, False)


def test_lost_time_lies_where_the_robot_stood_and_is_forgotten():
    sim, heat = simulation(DOOR, "- {at: 0, fault: door, zone: gate, seconds: 15}"), HeatMap()
    board = board_of(sim)
    sim.watchers.append(lambda: heat.count(board.age, [pose_of(sim, "a").point] * doing(board, "a").is_held_up))
    run = sim.run(60)
    x, y, seconds = heat.cells()[0]
    assert (x, y) == pytest.approx((4.6, 2), abs=0.5)
    assert seconds == pytest.approx(run.makespan - run.planned_makespan, abs=2)
    heat.count(2 * HOUR, [])
    assert heat.cells() == []


def test_each_alarm_says_what_to_do():
    sim = simulation({**SITES["lone"], "robots": {"a": {**SITES["lone"]["robots"]["a"], "end": [1, 2]}}})
    board = board_of(sim)
    run_to(sim, 2)
    assert alarms(board) == []
    strike(sim, "dead", "a")
    assert sim.run_until(lambda: len(alarms(board)) == 2, 60)
    robot, task = alarms(board)
    assert (robot["about"], "switched on" in robot["advice"]) == ("a", True)
    assert (task["about"], task["commands"]) == ("far", ("retry", "cancel"))


def test_only_the_closed_zone_that_holds_up_work_has_an_alarm():
    zones = {"bay": box(4, 0, 5, 0.5), "far_bay": box(7, 0, 10, 4)}
    sim = simulation({**SITES["lone"], "zones": zones})
    board = board_of(sim)
    run_to(sim, 2)
    for zone in zones:
        assert sim.coordinator.obey(OperatorCommand("close", zone))[0]
    assert sim.run_until(lambda: alarms(board), 30)
    assert [alarm["about"] for alarm in alarms(board) if alarm["kind"] == "closed"] == ["far_bay"]
