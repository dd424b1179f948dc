"""What the doctor makes of what it sees. None of this needs ROS."""

from collections import Counter
from dataclasses import replace

import pytest

from cbtamp_ros import load_scenario
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros.bringup.nav2.parameter_file import LOCAL_COSTMAP
from cbtamp_ros.ros.bringup.nav2.stack import Nav2Options, nav2_sections
from cbtamp_ros.ros.bringup.site_map import site_map
from cbtamp_ros.ros.doctor.examination import examine
from cbtamp_ros.ros.doctor.observation import Endpoint, Observation, RobotSetup, Stream, Topic
from cbtamp_ros.ros.doctor.parameter_checks import WANTED
from cbtamp_ros.ros.options import Wiring

SITE = load_scenario(shared_file("maps/demo.yaml"))
PATIENT = RobotSetup(SITE.robots["bo"], SITE, Wiring(), Settings(), {})
ROBOT, PC = b"01", b"02"


def healthy(setup=PATIENT):
    options = Nav2Options(shared_file("maps/demo_map.yaml"), is_simulated=False, driver=setup.wiring.driver)
    return Observation(
        nodes=Counter(setup.servers),
        action_servers=1,
        states=dict.fromkeys(setup.servers, "active"),
        parameters={name: {} for name in setup.servers} | nav2_sections(setup.robot, options),
        topics=commands(Endpoint("create3", "TwistStamped")),
        pose=setup.robot.start,
        **dict.fromkeys(("odometry", "scan", "costmap"), Stream(0.2, 0.05)),
        is_scan_in_tf=True,
        map=site_map(SITE),
        pose_sigma=0.05,
    )


def commands(*listeners, sender=PC, watchdog=None):
    guards = [Endpoint("watchdog", "TwistStamped", watchdog)] if watchdog else []
    return {
        "/bo/cmd_vel": Topic((Endpoint("collision_monitor", "TwistStamped", sender), *guards), (*listeners, *guards))
    }


def findings(changes, setup=PATIENT):
    """A key is a field of the observation, or a node and one of its parameters. The probe fetches only some."""
    seen = replace(healthy(setup), **{key: value for key, value in changes.items() if isinstance(key, str)})
    for (node, name), value in (change for change in changes.items() if isinstance(change[0], tuple)):
        seen.parameters.setdefault(node, {})[name] = value
    for node, values in seen.parameters.items():
        seen.parameters[node] = {name: value for name, value in values.items() if name.split(".")[-1] in WANTED}
    return [f"{'problem' if each.is_problem else 'warning'}: {each}" for each in examine(setup, seen)]


def controller(name):
    return "controller_server", name


BURGER = Endpoint("turtlebot3_node", "TwistStamped", ROBOT)
BROKEN = [
    ({"is_docked": True, "scan": None}, "problem: it is on its dock"),
    ({"are_wheels_enabled": False}, "problem: its wheels are disabled"),
    ({"nodes": Counter(amcl=2)}, "problem: there is more than one amcl"),
    ({"nodes": Counter(executor=2)}, "problem: it has two executors"),
    ({"parameters": {}}, "problem: the parameters of map_server, amcl, controller_server"),
    ({"action_servers": 2}, "problem: there is more than one server of /bo/follow_path"),
    ({"action_servers": 0, "states": {}}, "problem: Nav2's /bo/follow_path is not there"),
    (
        {"states": {"controller_server": "active", "collision_monitor": "inactive"}},
        "problem: collision_monitor is",
    ),
    ({"states": {"controller_server": None}}, "problem: controller_server does not answer"),
    ({"is_scan_in_tf": False, "scan_frame": "base_scan"}, "problem: its scan is in the frame 'base_scan'"),
    ({"scan": Stream(2.0, 0.05)}, "warning: its scans come up to 2.0 s apart"),
    ({"odometry": Stream(3.0, 0.05)}, "warning: its poses come up to 3.0 s apart"),
    ({"pose": None}, "problem: there is no frame base_link on /bo/tf"),
    ({"pose": None, "convention": "shared"}, "problem: its frames are not on /bo/tf; pass tf:=shared"),
    ({"pose": Pose(-5, 2)}, "problem: it believes itself at (-5.00, 2.00)"),
    ({"pose_sigma": 3.0}, "problem: AMCL is unsure"),
    ({"pose_sigma": 0.5}, "warning: AMCL is unsure"),
    ({"odometry": Stream(0.1, 40.0)}, "problem: the clocks of its lidar and its odometry"),
    ({"costmap": Stream(1.0, -30.0)}, "problem: its clock is 30.1 s off Nav2's"),
    ({"costmap": Stream(1.0, -0.4), ("collision_monitor", "source_timeout"): 0.2}, "problem: by Nav2's clock"),
    ({"map": replace(site_map(SITE), origin=(0.6, 0.7))}, "problem: its map is not the scenario's"),
    ({("amcl", "use_sim_time"): True}, "problem: use_sim_time is on for amcl"),
    ({controller("goal_checker_plugins"): ["a", "b"]}, "problem: controller_server has the goal checkers a, b"),
    ({controller("general_goal_checker.xy_goal_tolerance"): 0.2}, "problem: xy_goal_tolerance is 0.2 m"),
    ({controller("general_goal_checker.yaw_goal_tolerance"): 0.5}, "problem: yaw_goal_tolerance is 0.5"),
    ({controller("FollowPath.plugin"): "dwb_core::DWBLocalPlanner"}, "problem: its controller is DWBLocalPlanner"),
    ({controller("FollowPath.desired_linear_vel"): 0.5}, "problem: desired_linear_vel is 0.5 m/s"),
    ({controller("FollowPath.desired_linear_vel"): 0.1}, "warning: desired_linear_vel is 0.1 m/s"),
    ({controller("FollowPath.lookahead_dist"): 0.6}, "problem: lookahead_dist is 0.6 m"),
    ({controller("FollowPath.primary_controller"): "a::MPPIController"}, "problem: its controller is MPPIController"),
    (
        {
            controller("FollowPath.use_velocity_scaled_lookahead_dist"): True,
            controller("FollowPath.max_lookahead_dist"): 0.9,
        },
        "problem: max_lookahead_dist is 0.9 m",
    ),
    ({controller("FollowPath.use_rotate_to_heading"): False}, "problem: use_rotate_to_heading is off"),
    ({controller("FollowPath.rotate_to_heading_min_angle"): 0.785}, "warning: rotate_to_heading_min_angle is 0.785"),
    ({controller("FollowPath.use_collision_detection"): False}, "warning: use_collision_detection is off"),
    ({controller("FollowPath.min_approach_linear_velocity"): 0.2}, "warning: min_approach_linear_velocity is 0.2"),
    ({controller("FollowPath.stateful"): True}, "warning: its controller is stateful"),
    ({controller("failure_tolerance"): 0.3}, "warning: failure_tolerance is 0.3 s"),
    ({("velocity_smoother", "max_velocity"): [0.1, 0.0, 3.0]}, "warning: velocity_smoother's max_velocity is 0.1 m/s"),
    ({(LOCAL_COSTMAP, "footprint"): "[[0.5, 0.3], [-0.5, 0.3], [0, -0.3]]"}, "problem: its local costmap has it reach"),
    ({(LOCAL_COSTMAP, "always_send_full_costmap"): False}, "warning: always_send_full_costmap is off"),
    (
        {"topics": commands(Endpoint("create3", "Twist"))},
        "problem: collision_monitor sends TwistStamped on /bo/cmd_vel",
    ),
    ({"topics": commands()}, "problem: collision_monitor sends its commands to /bo/cmd_vel, where nothing listens"),
    ({"topics": {"/scan": Topic((), (Endpoint(LOCAL_COSTMAP, "LaserScan"),))}}, f"problem: {LOCAL_COSTMAP} listens"),
    ({"topics": commands(BURGER)}, "problem: a TurtleBot 3 keeps its last velocity when Wi-Fi drops"),
    ({"topics": commands(BURGER, watchdog=PC)}, "problem: a TurtleBot 3 keeps its last velocity when Wi-Fi drops"),
    (
        {"topics": {"/bo/cmd_vel": Topic((Endpoint("watchdog", "TwistStamped"),), (BURGER._replace(computer=None),))}},
        "warning: this DDS does not tell where its watchdog runs",
    ),
    (
        {"topics": {"/bo/cmd_vel": Topic((Endpoint("watchdog", "Twist", ROBOT),), (BURGER,))}},
        "warning: a TurtleBot 3 keeps its last velocity if Nav2 dies",
    ),
    ({"topics": commands(BURGER, sender=ROBOT)}, "warning: a TurtleBot 3 keeps its last velocity if Nav2 dies"),
]


@pytest.mark.parametrize(("changes", "start"), BROKEN, ids=[start for _, start in BROKEN])
def test_one_fault_gives_one_finding(changes, start):
    (finding,) = findings(changes)
    assert finding.startswith(start)


@pytest.mark.parametrize("driver", ["follow_path", "commander"])
@pytest.mark.parametrize("name", SITE.robots)
def test_what_we_export_passes(name, driver):
    assert findings({}, replace(PATIENT, robot=SITE.robots[name], wiring=Wiring(driver=driver))) == []


def test_what_does_no_harm_passes():
    assert findings({"topics": commands(BURGER, watchdog=ROBOT)}) == []
    assert findings({"topics": commands(Endpoint("create3", "TwistStamped"), Endpoint("/recorder", "Twist"))}) == []
    assert findings(dict.fromkeys(("odometry", "scan", "costmap"), Stream(0.1, 3600.0))) == []  # only our clock is off


def test_a_robot_may_start_on_a_dock_that_the_scenario_has():
    clinic = load_scenario(shared_file("maps/clinic.yaml"))
    docked = {"is_docked": True, "scan": None, "pose": None, "missing_link": "TF lacks map -> odom; give it its pose"}
    setup = RobotSetup(clinic.robots["ash"], clinic, Wiring(), Settings(), {})
    seen = replace(healthy(setup), **docked, topics={}, map=None)
    assert [each.is_problem for each in examine(setup, seen) if "dock" in each.what or "TF" in each.what] == [False]
    without_docking = replace(setup, wiring=Wiring(docking="none"))
    assert [each.what[:17] for each in examine(without_docking, seen)][:2] == ["it is on its dock", "TF lacks map -> o"]
