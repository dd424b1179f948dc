"""Single parts of the nodes against real ROS peers in this process."""

import math
import os
import time
from functools import partial

import pytest
import yaml
from fleet_sites import SITES
from ros_fleet import PATIENCE, WITH_COMMANDER
from ros_peers import ACTIVE, INACTIVE, UNCONFIGURED, Lifecycle, Server

# isort: split
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import FollowPath, NavigateThroughPoses
from nav_msgs.msg import Odometry
from rclpy.action import GoalResponse
from rclpy.clock import ClockType
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from cbtamp_ros import InputError
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.ros.conversions import time_to_ros, transform_to_ros
from cbtamp_ros.ros.drivers import commander
from cbtamp_ros.ros.drivers.follow_path import FollowPathDriver
from cbtamp_ros.ros.drivers.nav2_link import fill_known_fields
from cbtamp_ros.ros.journal import AlreadyRunningError
from cbtamp_ros.ros.node import FleetNode
from cbtamp_ros.ros.nodes import nav2_starter_node
from cbtamp_ros.ros.nodes.executor_node import ExecutorNode
from cbtamp_ros.ros.nodes.watchdog_node import WatchdogNode
from cbtamp_ros.ros.poses import TransformTree
from cbtamp_ros.ros.simulator.loopback_sim_node import SimNode

PATH = [(0.0, 0.0), (0.05, 0.0), (0.1, 0.0)]


@pytest.fixture
def driver(ros):
    ros.start()
    return FollowPathDriver(ros.add(FleetNode("driver")), "a", TransformTree("map"))


def test_a_missing_or_inactive_nav2_is_named(ros, driver):
    assert driver.missing() == "Nav2's /a/follow_path is not there"
    state = State(id=State.PRIMARY_STATE_INACTIVE)
    ros.peer.create_service(
        GetState, "/a/controller_server/get_state", lambda *_: GetState.Response(current_state=state)
    )
    server = Server(ros.peer)
    server.answer = GoalResponse.REJECT
    ros.wait_for(lambda: driver.missing() == "Nav2's /a/follow_path is not active")
    driver.follow(PATH, 0.0)
    ros.wait_for(lambda: driver.result() == GoalResult("rejected"))
    state.id = State.PRIMARY_STATE_ACTIVE
    ros.wait_for(lambda: driver.missing() is None)


def test_a_half_started_nav2_is_not_ready(ros, driver):
    Lifecycle(ros.peer, "/a/controller_server")
    smoother = Lifecycle(ros.peer, "/a/velocity_smoother", INACTIVE)
    Server(ros.peer)
    ros.wait_for(lambda: driver.missing() == "Nav2's /a/velocity_smoother is not active; see its log")
    smoother.state = ACTIVE
    ros.wait_for(lambda: driver.missing() is None)


def test_the_starter_finishes_what_a_lifecycle_manager_gave_up(ros, monkeypatch):
    monkeypatch.setattr(nav2_starter_node, "PATIENCE", 0.5)
    monkeypatch.setattr(nav2_starter_node, "_POLL_PERIOD", 0.1)
    ros.start(robots="[a]", servers="[map_server, amcl, controller_server]")
    states = {"map_server": ACTIVE, "amcl": INACTIVE, "controller_server": UNCONFIGURED}
    servers = [Lifecycle(ros.peer, f"/a/{name}", state) for name, state in states.items()]
    starter = ros.add(nav2_starter_node.Nav2StarterNode())
    ros.wait_for(lambda: starter.exit_code == 0)
    assert [server.state for server in servers] == [ACTIVE] * 3


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_watchdog_stops_wheels_whose_commands_have_ceased(ros, kind):
    ros.start("__ns:=/a", watchdog_timeout=0.1)
    speeds = []
    ros.peer.create_subscription(
        kind, "/a/cmd_vel", lambda said: speeds.append(getattr(said, "twist", said).linear.x), 50
    )
    ros.add(WatchdogNode())
    ros.wait_for(lambda: speeds)  # they may have been turning before it started
    nav2, command = ros.peer.create_publisher(kind, "/a/cmd_vel", 1), kind()
    getattr(command, "twist", command).linear.x = 0.25
    ros.wait_for(lambda: speeds.count(0.25) >= 20 and speeds[-3:] == [0.25] * 3, lambda: nav2.publish(command))
    ros.wait_for(lambda: speeds[-3:] == [0.0] * 3)
    assert set(speeds) == {0.0, 0.25}


def test_goals_are_as_nav2_needs_them_and_only_the_newest_result_counts(ros, driver):
    server = Server(ros.peer)
    ros.wait_for(lambda: driver.missing() is None)
    driver.follow(PATH, 0.0)
    driver.follow(PATH, math.pi / 2)
    ros.wait_for(lambda: len(server.goals) == 2)
    path = server.goals[1].request.path
    assert path.header.frame_id == "map"
    assert {(pose.header.stamp.sec, pose.header.stamp.nanosec) for pose in (path, *path.poses)} == {(0, 0)}
    assert path.poses[-1].pose.orientation.z == pytest.approx(math.sqrt(0.5))
    server.end(0, "abort")
    ros.wait_for(lambda: not server.goals[0].is_active)
    server.end(1, "abort", 104)
    ros.wait_for(driver.result)
    assert driver.result() == GoalResult("aborted", 104)


def test_a_stop_that_overtakes_its_goal_still_cancels_it(ros, driver):
    server = Server(ros.peer)
    ros.wait_for(lambda: driver.missing() is None)
    driver.follow(PATH, 0.0)
    driver.stop()
    ros.wait_for(lambda: server.goals and server.goals[0].is_cancel_requested)
    assert driver.result() is None
    server.end(0, "canceled")
    ros.wait_for(lambda: driver.result() == GoalResult("canceled"))


def test_a_goal_whose_server_dies_is_not_waited_for(ros):
    ros.start()
    driver = FollowPathDriver(ros.add(FleetNode("driver")), "doomed", TransformTree("map"))
    server = Server(ros.peer, name="/doomed/follow_path")
    ros.wait_for(lambda: driver.missing() is None)
    driver.follow(PATH, 0.0)
    ros.wait_for(lambda: server.goals)
    server.server.destroy()
    ros.wait_for(driver.result)
    assert driver.result().ending == "aborted"
    assert driver.missing()


def test_a_commander_that_hangs_is_replaced(ros, monkeypatch):
    monkeypatch.syspath_prepend(WITH_COMMANDER["PYTHONPATH"].split(os.pathsep)[-1])
    monkeypatch.setenv("PYTHONPATH", WITH_COMMANDER["PYTHONPATH"])
    monkeypatch.setattr(commander, "_ANSWER_TIMEOUT", 1.0)
    ros.start()
    server = Server(ros.peer, NavigateThroughPoses, "/a/navigate_through_poses")
    driver = commander.CommanderDriver(ros.add(FleetNode("driver")), "a", TransformTree("map"))
    try:
        ros.wait_for(lambda: driver.missing() is None)
        ros.executor.remove_node(ros.peer)  # the server is there, but does not answer
        driver.follow(PATH, 0.0)
        ros.wait_for(driver.result)
        assert driver.result().ending == "aborted"
        monkeypatch.setattr(commander, "_ANSWER_TIMEOUT", PATIENCE)
        ros.add(ros.peer)
        ros.wait_for(lambda: driver.missing() is None)
        driver.follow(PATH[:2], 0.0)
        ros.wait_for(lambda: server.goals and server.goals[-1].request.poses[-1].pose.position.x == 0.05)
        server.end(-1, "succeed")
        ros.wait_for(lambda: driver.result() == GoalResult("succeeded"))
    finally:
        driver.close()


def test_fields_that_a_distribution_lacks_are_left_out():
    assert fill_known_fields(FollowPath.Goal(), controller_id="c", path_handler_id="p").controller_id == "c"


def test_a_node_ticks_through_a_clock_that_starts_at_zero_pauses_and_steps_back(ros):
    ros.start(use_sim_time="true")
    node, ticks = ros.add(FleetNode("ticker")), []
    node.tick = ticks.append
    node.start_ticking()
    clock = ros.peer.create_publisher(Clock, "/clock", 1)
    for seconds in (0.0, 100.0, 100.2, 100.2, 100.4, 3.0, 3.2, 3.4, 3.6):
        ros.wait_for(
            lambda now=seconds: node.get_clock().now().nanoseconds == round(now * 1e9),
            lambda now=seconds: clock.publish(Clock(clock=time_to_ros(now))),
        )
        node.now()
    ros.wait_for(lambda: ticks and ticks[-1] > 100.7)
    assert ticks == sorted(ticks)
    assert node.now() == pytest.approx(101.0)


def test_on_real_robots_neither_ticks_nor_durations_follow_the_systems_clock(ros, monkeypatch):
    ros.start()
    node = ros.add(FleetNode("ticker"))
    node.start_ticking()
    assert {timer.clock.clock_type for timer in node.timers} == {ClockType.STEADY_TIME}
    before = node.now()
    monkeypatch.setattr(time, "time", lambda: 0.0)
    assert before < node.now() < before + PATIENCE


def test_a_pose_is_composed_through_the_chain_and_only_news_counts():
    tree = TransformTree("map")
    tree.update(TFMessage(transforms=[transform_to_ros(Pose(0.1, 0), "base_footprint", "base_link", 0)]), math.inf)
    odometry = TFMessage(transforms=[transform_to_ros(Pose(1, 0), "odom", "base_footprint", 5000.0)])
    assert tree.update(odometry, 1.0) == {"base_footprint"}
    assert tree.lookup("base_link", 1.0) is None
    tree.update(TFMessage(transforms=[transform_to_ros(Pose(10, 20, math.pi / 2), "/map", "odom", 1.0)]), 1.0)
    assert tree.lookup("base_link", 1.0) == (pytest.approx((10, 21.1, math.pi / 2)), "base_footprint")
    assert tree.update(odometry, 2.0) == set()
    assert tree.lookup("base_link", 7.0) is None


def test_the_link_that_tf_lacks_is_named():
    tree = TransformTree("map")
    assert tree.missing_link("base_link", 0.0) is None
    tree.update(TFMessage(transforms=[transform_to_ros(Pose(0, 0), "base_footprint", "base_link", 0)]), math.inf)
    assert "lacks odometry for base_footprint" in tree.missing_link("base_link", 0.0)
    odometry, localisation = (
        partial(transform_to_ros, Pose(1, 0), *link) for link in (("odom", "base_footprint"), ("map", "odom"))
    )
    tree.update(TFMessage(transforms=[odometry(1.0)]), 1.0)
    assert "lacks map -> odom" in tree.missing_link("base_link", 1.0)
    tree.update(TFMessage(transforms=[localisation(1.0)]), 1.0)
    assert tree.missing_link("base_link", 1.0) is None
    tree.update(TFMessage(transforms=[odometry(9.0)]), 9.0)  # it has docked, which stops its lidar and so AMCL
    assert "undock" in tree.missing_link("base_link", 9.0)


@pytest.mark.parametrize(
    "parameters", [{"horizon": 0}, {"horizon": "far"}, {"driver": "teleport"}, {"seed": 1.5}], ids=str
)
def test_a_bad_parameter_is_named(ros, parameters):
    ros.start(**parameters)
    with pytest.raises(InputError, match=next(iter(parameters))):
        FleetNode("picky")


def test_a_second_executor_for_one_robot_does_not_start(ros, tmp_path):
    ros.start("__ns:=/a", state_dir=tmp_path)
    ros.add(ExecutorNode())
    with pytest.raises(AlreadyRunningError):
        ExecutorNode()


def test_the_executor_of_a_simulation_ends_as_soon_as_it_hears_a_second_nav2(ros, tmp_path):
    ros.start("__ns:=/twin", state_dir=tmp_path, sim="loopback")
    executor, status = ros.add(ExecutorNode()), "/twin/follow_path/_action/status"
    Server(ros.peer, name="/twin/follow_path")
    ros.wait_for(lambda: executor.count_publishers(status) == 1)
    executor.tick(executor.now())
    Server(ros.peer, name="/twin/follow_path")
    with pytest.raises(InputError, match="a real robot or another simulation"):
        ros.wait_for(lambda: False)


def test_for_a_real_nav2_the_simulator_is_only_the_robot(ros, tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(SITES["lone"]))
    ros.start(scenario=tmp_path / "site.yaml", robots_only="true")
    ros.add(SimNode())
    odometry, scans, frames = [], [], set()
    ros.peer.create_subscription(Odometry, "/a/odom", odometry.append, 10)
    ros.peer.create_subscription(LaserScan, "/a/scan", scans.append, 10)
    ros.peer.create_subscription(
        TFMessage, "/a/tf", lambda tf: frames.update(t.header.frame_id for t in tf.transforms), 10
    )
    ros.wait_for(lambda: odometry and scans and frames)
    assert odometry[0].pose.pose.position.x == 0
    assert [scans[0].ranges[beam] for beam in (0, 90, 180)] == pytest.approx([9, 2, 1])
    wheels, command = ros.peer.create_publisher(Twist, "/a/cmd_vel", 1), Twist()
    command.linear.x = 0.4
    ros.wait_for(wheels.get_subscription_count)
    wheels.publish(command)
    ros.wait_for(lambda: scans[-1].ranges[0] < 8.7)
    assert odometry[-1].twist.twist.linear.x == pytest.approx(0.4)
    assert frames == {"odom"}
