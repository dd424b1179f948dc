"""One fleet that keeps running, as an operator and RViz meet it. Each test leaves it idle and unpaused."""

import math
from dataclasses import fields

import pytest
import yaml
from fleet_sites import SITES, brisk
from ros_fleet import Fleet

# isort: split
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid, Path
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from cbtamp_ros.execution.messages import Status
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import LATCHED, NEWEST

LAYOUT = yaml.safe_load(shared_file("rviz/fleet.rviz").read_text())["Visualization Manager"]
TYPES = {"rviz_default_plugins/Map": OccupancyGrid, "rviz_default_plugins/MarkerArray": MarkerArray}


def qos_of(topic):
    def choose(policy, key):
        return policy[topic[key].upper().replace(" ", "_")]

    return QoSProfile(
        depth=topic["Depth"],
        history=choose(HistoryPolicy, "History Policy"),
        reliability=choose(ReliabilityPolicy, "Reliability Policy"),
        durability=choose(DurabilityPolicy, "Durability Policy"),
    )


def wait_until_idle(fleet, *done):
    fleet.wait_for(lambda: fleet.missions and all(fleet.missions[-1].tasks.get(task) == "done" for task in done))
    fleet.missions.clear()
    fleet.wait_for(lambda: fleet.missions and fleet.missions[-1].phase == "idle")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    site = {**brisk(SITES["relay"]), "handover": {"seconds": 8, "places": [[4, 1.5]]}}
    site["robots"] = {
        name: {**robot, "skills": {"scan": 1, "carry": 1, "weld": 1}} for name, robot in site["robots"].items()
    }
    site["robots"]["giver"]["skills"]["paint"] = 1
    options = "--sim", "loopback", "--speedup", "3", "--keep-running"
    parameters = {"work_services": "weld,paint", "point_skill": "scan"}
    with Fleet(tmp_path_factory.mktemp("live"), site, *options, parameters=parameters) as fleet:
        fleet.layers = set()
        watch = fleet.node.create_subscription(
            MarkerArray,
            names.MARKERS["robots"],
            lambda array: fleet.layers.update(m.ns for m in array.markers),
            LATCHED,
        )
        wait_until_idle(fleet, "parcel")
        fleet.node.destroy_subscription(watch)
        yield fleet


def first_message(fleet, kind, topic, qos):
    received = []
    subscription = fleet.node.create_subscription(kind, topic, received.append, qos)
    fleet.wait_for(lambda: received)
    fleet.node.destroy_subscription(subscription)
    return received[0]


def check_markers(array):
    """The rules by which RViz drops a marker, draws nothing or reports an error."""
    assert array.markers[0].action == Marker.DELETEALL
    assert array.markers[0].ns == ""
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in array.markers[1:]:
        position, rotation = marker.pose.position, marker.pose.orientation
        assert (marker.header.frame_id, marker.header.stamp.sec) == (LAYOUT["Global Options"]["Fixed Frame"], 0)
        assert math.hypot(rotation.x, rotation.y, rotation.z, rotation.w) == pytest.approx(1)
        assert min(marker.color.a, marker.scale.x, marker.scale.y, marker.scale.z) > 0
        assert all(math.isfinite(point.x + point.y + point.z) for point in (position, *marker.points))
        assert len(marker.points) >= {Marker.LINE_STRIP: 2, Marker.LINE_LIST: 2, Marker.SPHERE_LIST: 1}.get(
            marker.type, 0
        )
        assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0
        assert marker.type != Marker.ARROW or not marker.points
        assert marker.type != Marker.TEXT_VIEW_FACING or marker.text


@pytest.mark.parametrize("display", LAYOUT["Displays"], ids=lambda display: display["Name"])
def test_a_viewer_that_starts_late_gets_every_display(fleet, display):
    message = first_message(fleet, TYPES[display["Class"]], display["Topic"]["Value"], qos_of(display["Topic"]))
    if isinstance(message, OccupancyGrid):
        assert len(message.data) == message.info.width * message.info.height > 0
        assert set(message.data) == {-1, 0, 100}
    else:
        check_markers(message)
        assert len(message.markers) > 1 or display["Name"] == "Conflict regions"


def test_rviz_saw_the_clearances_the_payload_and_the_handover(fleet):
    assert {"robots", "scheduled", "cleared", "payloads", "handovers"} <= fleet.layers


def test_the_schedule_the_waypoints_and_the_status_are_latched(fleet):
    schedules, statuses = fleet.collect(names.SCHEDULE, Schedule), fleet.collect("/taker/cbtamp/status", Status)
    path = first_message(fleet, Path, "/giver/cbtamp/waypoints", LATCHED)
    fleet.wait_for(lambda: schedules and statuses)
    times = [pose.header.stamp.sec + pose.header.stamp.nanosec * 1e-9 for pose in path.poses]
    assert times == pytest.approx(schedules[-1].start + schedules[-1].plan.robots["giver"].path[:, 0], abs=1e-3)
    assert "parcel" in statuses[-1].finished_tasks


def test_publish_point_adds_a_task_at_that_spot(fleet):
    (tool,) = (tool for tool in LAYOUT["Tools"] if tool["Class"].endswith("PublishPoint"))
    publisher = fleet.node.create_publisher(PointStamped, tool["Topic"]["Value"], qos_of(tool["Topic"]))
    fleet.wait_for(publisher.get_subscription_count)
    click = PointStamped()
    click.header.frame_id, click.point.x, click.point.y = "map", 2.0, 2.0
    publisher.publish(click)
    fleet.wait_for(lambda: any(task.startswith("point_") for task in fleet.missions[-1].tasks))
    wait_until_idle(fleet, *fleet.missions[-1].tasks)
    assert math.dist(fleet.fleet_states[-1].robots["giver"].pose.point, (2, 2)) < 0.1


def test_a_click_in_somebody_elses_rviz_sends_no_robot_anywhere(fleet):
    tasks, publisher = set(fleet.missions[-1].tasks), fleet.node.create_publisher(PointStamped, "/clicked_point", 1)
    fleet.wait_for(publisher.get_subscription_count)
    click = PointStamped()
    click.header.frame_id, click.point.x, click.point.y = "map", 2.5, 2.0
    publisher.publish(click)
    fleet.wait_for(lambda: "ignored a point on /clicked_point" in fleet.log)
    fleet.missions.clear()
    wait_until_idle(fleet)
    assert set(fleet.missions[-1].tasks) == tasks


def test_what_rvizs_reset_clears_comes_again(fleet):
    received = {display["Name"]: [] for display in LAYOUT["Displays"]}
    subscriptions = [
        fleet.node.create_subscription(
            TYPES[each["Class"]], each["Topic"]["Value"], received[each["Name"]].append, qos_of(each["Topic"])
        )
        for each in LAYOUT["Displays"]
    ]
    fleet.wait_for(lambda: all(len(messages) > 1 for messages in received.values()))
    assert all(map(fleet.node.destroy_subscription, subscriptions))


def test_a_scan_is_shown_where_its_robot_believes_itself_to_be(fleet):
    places = {}
    watch = fleet.node.create_subscription(
        TFMessage, "/tf", lambda tf: places.update({each.child_frame_id: each for each in tf.transforms}), 100
    )
    scan = first_message(fleet, LaserScan, "/giver/cbtamp/scan", NEWEST)
    fleet.wait_for(lambda: scan.header.frame_id in places)
    fleet.node.destroy_subscription(watch)
    place, pose = places[scan.header.frame_id], fleet.fleet_states[-1].robots["giver"].pose
    assert place.header.frame_id == "map"
    assert (place.transform.translation.x, place.transform.translation.y) == pytest.approx(pose.point, abs=0.02)


def test_the_live_commands(fleet):
    assert fleet.cbtamp("pause")[0] == 0
    assert fleet.cbtamp("add", "-", text="tasks: {more: {do: scan, at: in}}") == (0, "accepted more\n")
    code, refusal = fleet.cbtamp("add", "-", text="tasks: {bad: {do: scan, at: inn}}")
    assert code == 2
    assert "did you mean 'in'" in refusal
    code, status = fleet.cbtamp("status")
    assert (code, status.split()[0]) == (0, "paused")
    assert "1 open" in status
    assert "giver" in status
    assert fleet.cbtamp("resume") == (0, "resumed\n")
    wait_until_idle(fleet, "more")
    replans = fleet.missions[-1].replans
    assert fleet.cbtamp("replan") == (0, "replanning\n")
    fleet.wait_for(lambda: fleet.missions[-1].replans == replans + 1)


def test_the_users_service_does_the_work(fleet):
    calls = []

    def weld(_, response):
        calls.append(fleet.fleet_states[-1].robots["taker"].pose.point)
        response.success = True
        return response

    fleet.node.create_service(Trigger, "/taker/do/weld", weld)
    fleet.add_tasks("tasks: {seam: {do: weld, at: out}}")
    wait_until_idle(fleet, "seam")
    assert calls == [pytest.approx((7, 1), abs=0.1)]


def test_an_operator_settles_a_call_that_a_restart_left_unknown_and_restores_a_broken_tool(fleet):
    answers = [False, True, True]

    def paint(_, response):
        if len(answers) == 2:
            fleet.kill_now("__ns:=/giver")
        response.success = answers.pop(0)
        return response

    fleet.node.create_service(Trigger, "/giver/do/paint", paint)
    fleet.add_tasks("tasks: {coat: {do: paint, at: in}}")
    fleet.wait_for(lambda: fleet.missions[-1].tasks.get("coat") == "set_aside")
    assert fleet.cbtamp("restore", "giver") == (0, "giver is restored\n")
    fleet.wait_for(lambda: len(answers) == 1 and "restarted" in fleet.missions[-1].reasons.get("coat", ""))
    assert "coat: its outcome is unknown" in fleet.cbtamp("status")[1]
    assert fleet.cbtamp("resolve", "cot", "done")[0] == 2
    assert fleet.cbtamp("resolve", "coat", "done") == (0, "the work of coat counts as done\n")
    wait_until_idle(fleet, "coat")
    assert len(answers) == 1


def test_rubbish_on_a_topic_is_ignored(fleet):
    publisher = fleet.node.create_publisher(String, names.SCHEDULE, LATCHED)
    publisher.publish(String(data='{"version": 1, "id": "x"}'))
    fleet.wait_for(lambda: fleet.log.count("not a Schedule message") == 3)
    fleet.node.destroy_publisher(publisher)
    assert "Traceback" not in fleet.log


def test_every_parameter_is_declared_with_its_description_and_range(fleet):
    client = fleet.node.create_client(DescribeParameters, "/giver/executor/describe_parameters")
    fleet.wait_for(client.service_is_ready)
    call = client.call_async(DescribeParameters.Request(names=[entry.name for entry in fields(Settings)]))
    fleet.wait_for(call.done)
    for entry, descriptor in zip(fields(Settings), call.result().descriptors, strict=True):
        assert descriptor.description
        assert bool(descriptor.floating_point_range or descriptor.integer_range) == (
            type(entry.default) in (int, float)
        )
