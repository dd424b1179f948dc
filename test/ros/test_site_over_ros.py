"""Doors, batteries, docks and speed limits over real DDS."""

import pytest
from ros_fleet import Fleet
from ros_peers import Server
from ruled_sites import ON_ITS_DOCK, battery, box

# isort: split
from irobot_create_msgs.action import Dock, Undock
from nav2_msgs.action import DockRobot, UndockRobot
from nav2_msgs.msg import SpeedLimit
from rmf_door_msgs.msg import DoorMode, DoorRequest, DoorState
from sensor_msgs.msg import BatteryState
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from cbtamp_ros.execution.messages import DoorStatus
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.ros import names
from cbtamp_ros.ros.doors import DoorLine
from cbtamp_ros.ros.drivers.power import BatteryListener, DockingActions
from cbtamp_ros.ros.node import LATCHED, FleetNode

SITE = {
    "bounds": [0, 0, 4, 4],
    "obstacles": [box(2, 0, 2.1, 1.4), box(2, 2.6, 2.1, 4)],
    "zones": {"gate": box(2, 1.4, 2.1, 2.6), "ward": box(2.6, 0, 4, 4)},
    "rules": {"gate": {"door": 2}, "ward": {"speed": 0.15}},
    "robots": {"a": {**ON_ITS_DOCK["robots"]["a"], "battery": battery(0.5, driving=200), "end": [0.3, 2, 3.14]}},
    "stations": {"plug": ON_ITS_DOCK["stations"]["plug"], "bed": {"at": [3.3, 2]}},
    "tasks": {"round": {"do": "scan", "at": "bed"}},
}
OPENING, SHUT = {"gate": DoorStatus("opening", 0.0)}, {"gate": DoorStatus("shut", 0.0)}


def test_a_turtlebot_4_leaves_its_dock_passes_a_door_slows_down_and_docks_again(tmp_path):
    with Fleet(tmp_path, SITE, "--sim", "loopback", "--speedup", "4", "--keep-running") as fleet:
        limits, layers = set(), set()
        fleet.node.create_subscription(SpeedLimit, "/a/speed_limit", lambda each: limits.add(each.speed_limit), 10)
        fleet.node.create_subscription(
            MarkerArray, names.MARKERS["robots"], lambda array: layers.update(m.ns for m in array.markers), LATCHED
        )
        fleet.wait_for(lambda: fleet.missions and fleet.missions[-1].tasks.get("round") == "done")
        fleet.wait_for_state("a", "working")
        fleet.wait_for(lambda: fleet.fleet_states[-1].robots["a"].charging == "plug")
        status = fleet.cbtamp("status")[1]
        fleet.interrupt()
        run = fleet.record()
    assert "charges at plug" in status
    assert "the door gate is shut" in status
    assert {0.0, 0.15} <= limits
    assert "doors" in layers
    assert run.doors["gate"]
    assert fleet.faults() == []


def door_line(ros, **parameters):
    ros.start(**parameters)
    reports = []
    return DoorLine(ros.add(FleetNode("monitor")), ["gate"], lambda *report: reports.append(report)), reports


@pytest.mark.parametrize("topic", ["/door_requests", "/adapter_door_requests"])
def test_open_rmfs_doors_are_asked_through_its_supervisor_if_there_is_one(ros, topic):
    (line, reports), requests, clock = door_line(ros), [], iter(range(10**6))
    ros.peer.create_subscription(DoorRequest, topic, requests.append, 10)
    states = ros.peer.create_publisher(DoorState, "/door_states", 10)
    ros.wait_for(lambda: requests and states.get_subscription_count(), lambda: line.tell(next(clock), OPENING))
    assert (requests[0].door_name, requests[0].requested_mode.value) == ("gate", DoorMode.MODE_OPEN)
    for name, mode in (("other", DoorMode.MODE_OPEN), ("gate", DoorMode.MODE_MOVING), ("gate", DoorMode.MODE_OPEN)):
        states.publish(DoorState(door_name=name, current_mode=DoorMode(value=mode)))
    ros.wait_for(lambda: len(reports) == 2)
    assert reports == [("gate", False), ("gate", True)]
    line.tell(next(clock), SHUT)
    ros.wait_for(lambda: requests[-1].requested_mode.value == DoorMode.MODE_CLOSED)
    assert requests[-1].requester_id == requests[0].requester_id


def test_a_plain_service_is_asked_until_its_door_is_open(ros):
    (line, reports), calls, clock = door_line(ros, doors="services"), [], iter(range(10**6))

    def serve(request, response):
        calls.append(request.data)
        response.success = len(calls) > 2
        return response

    ros.peer.create_service(SetBool, "/cbtamp/doors/gate/open", serve)
    ros.wait_for(lambda: ros.peer.count_clients("/cbtamp/doors/gate/open"))
    for count, wish in enumerate([OPENING, OPENING, OPENING, SHUT]):
        line.tell(next(clock), wish)
        ros.wait_for(lambda count=count: len(reports) > count)
    assert calls == [True, True, True, False]
    assert [is_open for _, is_open in reports] == [False, False, True, False]


@pytest.mark.parametrize(("percentages", "level"), [([0.42], 0.42), ([104.0], 1.0), ([50.0, float("nan"), 1.0], 0.01)])
def test_a_level_may_come_as_a_share_or_in_percent(ros, percentages, level):
    ros.start()
    levels = []
    listener = BatteryListener(ros.add(FleetNode("executor")), "a", lambda _, share: levels.append(share))
    publisher = ros.peer.create_publisher(BatteryState, "/a/battery_state", 10)
    for status, percentage in enumerate(percentages):
        state = BatteryState(percentage=percentage, power_supply_status=1 + status % 2)
        ros.wait_for(lambda: listener.is_charging == (state.power_supply_status == 1), lambda: publisher.publish(state))  # noqa: B023
    assert levels[-1] == pytest.approx(level)


def docking_with(ros, *servers):
    ros.start()
    node, servers = ros.add(FleetNode("executor")), [Server(ros.peer, kind, f"/a/{name}") for kind, name in servers]
    actions = DockingActions(node, "a", lambda: None, BatteryListener(node, "a", lambda *_: None))
    actions.connect()
    ros.wait_for(actions.is_offered)
    return actions, *servers


def end(goal, result):
    goal.execute(lambda handle: handle.succeed() or result)


def test_nav2s_docking_server_gets_the_pose_and_drives_no_route_of_its_own(ros):
    actions, docking, undocking = docking_with(ros, (DockRobot, "dock_robot"), (UndockRobot, "undock_robot"))
    actions.dock(Pose(1.0, 2.0, 0.0))
    ros.wait_for(lambda: docking.goals)
    request = docking.goals[0].request
    assert (request.use_dock_id, request.navigate_to_staging_pose, request.dock_pose.pose.position.y) == (
        False,
        False,
        2,
    )
    end(docking.goals[0], DockRobot.Result(success=True))
    ros.wait_for(actions.result)
    assert actions.is_docked()
    actions.undock()
    ros.wait_for(lambda: undocking.goals)
    end(undocking.goals[0], UndockRobot.Result(success=False, error_code=905))
    ros.wait_for(actions.result)
    assert actions.result() == (False, "error 905")
    assert actions.is_docked()


def test_a_create_3_that_has_not_found_its_dock_has_failed_and_a_stop_cancels(ros):
    actions, docking, _ = docking_with(ros, (Dock, "dock"), (Undock, "undock"))
    actions.dock(Pose(1.0, 2.0, 0.0))
    ros.wait_for(lambda: docking.goals)
    end(docking.goals[0], Dock.Result(is_docked=False))
    ros.wait_for(actions.result)
    assert (actions.result()[0], actions.is_docked()) == (False, False)
    actions.dock(Pose(1.0, 2.0, 0.0))
    actions.stop()
    ros.wait_for(lambda: len(docking.goals) == 2 and docking.goals[1].is_cancel_requested)
