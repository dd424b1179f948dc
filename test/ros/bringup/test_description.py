"""What the launch files would start. None of this needs ROS."""

import json
import re
from dataclasses import asdict

import pytest
import yaml

from cbtamp_ros import InputError
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros.bringup.arguments import FleetArguments, RobotArguments, declarations, parse_arguments
from cbtamp_ros.ros.bringup.description import Machine, describe_fleet, describe_robot
from cbtamp_ros.ros.bringup.process import OutputOf
from cbtamp_ros.ros.options import GROUPS, read_parameters

DEMO = str(shared_file("maps/demo.yaml"))
ROBOTS = ("ada", "bo", "cy")
OURS = {"planner", "monitor", *(f"{robot}/executor" for robot in ROBOTS)}
NAV2 = ("map_server", "amcl", "controller_server", "lifecycle_manager")


@pytest.fixture
def describe(tmp_path):
    share = tmp_path / "share" / "package"
    (share / "urdf").mkdir(parents=True)
    (share / "urdf/turtlebot3_waffle.urdf").write_text('<robot name="waffle"/>')

    def describe(missing=(), environment=None, **words):
        machine = Machine(lambda package: None if package in missing else share, environment or {"ROS_DOMAIN_ID": "7"})
        description = describe_fleet(parse_arguments(FleetArguments, words), tmp_path, machine)
        return description, {process.label: process for process in description.processes}

    return describe


def per_robot(*nodes):
    return {f"{robot}/{node}" for robot in ROBOTS for node in nodes}


def nav2_parameters(process):
    """The sections of a Nav2 process's generated file, by node name."""
    sections = yaml.safe_load(process.parameter_files[0].read_text())
    return {name.rsplit("/", 1)[1]: section["ros__parameters"] for name, section in sections.items()}


def test_with_no_arguments_it_is_the_demo_in_rviz_and_cut_off_from_real_robots(describe):
    description, processes = describe(environment={"ROS_STATIC_PEERS": "robot", "ROS_DISCOVERY_SERVER": "robot:1"})
    assert processes.keys() == OURS | {"loopback_sim", "rviz"}
    assert processes["planner"].parameters["scenario"] == DEMO
    assert processes["planner"].parameters["keep_running"]
    assert description.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert description.environment["ROS_STATIC_PEERS"] == description.environment["ROS_DISCOVERY_SERVER"] == ""
    assert int(description.environment["ROS_DOMAIN_ID"]) > 0
    assert {label for label, process in processes.items() if not process.parameters["use_sim_time"]} == {"loopback_sim"}
    view = yaml.safe_load((description.folder / "fleet.rviz").read_text())["Visualization Manager"]["Views"]["Current"]
    assert (view["X"], view["Y"]) == pytest.approx((4.5, 3))


def test_real_robots_get_only_our_nodes_on_wall_time_and_the_users_network(describe):
    description, processes = describe(sim="none", scenario=DEMO, rviz="False", tf="shared", autostart="false")
    assert processes.keys() == OURS
    assert description.environment == {}
    wanted = {"use_sim_time": False, "tf_topic": "/tf", "base_frame": "{robot}/base_link", "autostart": False}
    assert all(wanted.items() <= process.parameters.items() for process in processes.values())
    assert "keep_running" not in processes["planner"].parameters


def test_executors_may_run_on_their_robots(describe, tmp_path):
    assert describe(sim="none", scenario=DEMO, rviz="false", executors="false")[1].keys() == {"planner", "monitor"}
    arguments = parse_arguments(RobotArguments, {"robot": "/yard/ada", "driver": "commander"})
    (executor,) = describe_robot(arguments, tmp_path, Machine(lambda _: tmp_path)).processes
    assert (executor.label, executor.parameters) == (
        "yard/ada/executor",
        {"driver": "commander", "use_sim_time": False},
    )


def test_loopback_with_nav2_starts_a_stack_per_robot_with_parameters_of_its_own(describe):
    _, processes = describe(nav2="true", rviz="false")
    assert processes.keys() == OURS | {"loopback_sim"} | per_robot(*NAV2)
    assert processes["loopback_sim"].parameters["robots_only"]
    assert all(
        processes[label].remappings == (("/tf", "tf"), ("/tf_static", "tf_static")) for label in per_robot(*NAV2)
    )
    text = processes["bo/amcl"].parameter_files[0].read_text()
    assert all(name.startswith("/bo/") for name in yaml.safe_load(text))
    assert not re.search(r" /(scan|odom|map)\b|[<{]robot|[&*]id0", text)
    nodes = nav2_parameters(processes["bo/amcl"])
    assert nodes["amcl"]["set_initial_pose"]
    assert nodes["amcl"]["initial_pose"] == {"x": 2.4, "y": 4.6, "z": 0.0, "yaw": 0.0}
    assert nodes["local_costmap"]["obstacle_layer"]["scan"]["topic"] == "/bo/scan"
    assert nodes["lifecycle_manager"]["node_names"] == list(NAV2[:3])
    pursuit, checker = (nodes["controller_server"][key] for key in ("FollowPath", "general_goal_checker"))
    assert (pursuit["desired_linear_vel"], pursuit["lookahead_dist"], pursuit["stateful"]) == (0.24, 0.25, False)
    assert checker["xy_goal_tolerance"] < pursuit["lookahead_dist"]


def test_nav2_parameters_keep_their_types_when_the_scenario_has_whole_numbers(describe, tmp_path):
    (tmp_path / "site.yaml").write_text(
        "bounds: [0, 0, 9, 9]\nrobots: {r: {start: [3, 3], radius: 1, speed: 1, turn_rate: 2}}"
    )
    nodes = nav2_parameters(describe(nav2="true", scenario=str(tmp_path / "site.yaml"))[1]["r/amcl"])
    pursuit, costmap = nodes["controller_server"]["FollowPath"], nodes["local_costmap"]
    numbers = pursuit["desired_linear_vel"], pursuit["max_angular_accel"], costmap["robot_radius"]
    assert {type(number) for number in (*numbers, *nodes["amcl"]["initial_pose"].values())} == {float}
    assert type(costmap["width"]) is int


@pytest.mark.parametrize(("distro", "stamped"), [("humble", False), ("jazzy", True), ("kilted", True)])
def test_real_robots_get_no_initial_pose_and_the_twist_that_they_expect(describe, distro, stamped):
    _, processes = describe(environment={"ROS_DISTRO": distro}, sim="none", scenario=DEMO, nav2="true", tf="shared")
    nodes = nav2_parameters(processes["cy/amcl"])
    assert "set_initial_pose" not in nodes["amcl"]
    assert nodes["controller_server"]["enable_stamped_cmd_vel"] == stamped
    assert (nodes["amcl"]["odom_frame_id"], processes["cy/amcl"].remappings) == ("cy/odom", ())


def test_the_commander_driver_gets_the_rest_of_nav2(describe):
    _, processes = describe(nav2="true", driver="commander")
    assert per_robot("planner_server", "behavior_server", "bt_navigator") <= processes.keys()
    assert nav2_parameters(processes["ada/amcl"])["lifecycle_manager"]["node_names"][-1] == "bt_navigator"


@pytest.mark.parametrize("distro", ["jazzy", "kilted"])
def test_gazebo_has_one_clock_bridge_and_each_robot_in_its_namespace(describe, distro):
    description, processes = describe(environment={"ROS_DISTRO": distro}, sim="gazebo", headless="true", rviz="false")
    own = per_robot(*NAV2, "spawn", "bridge", "robot_state_publisher")
    assert processes.keys() == OURS | own | {"gazebo", "clock_bridge"}
    assert processes["gazebo"].arguments == ("sim", "-r", "-s", str(description.folder / "world.sdf"))
    bridged = [
        (process.namespace, entry["topic_name"], entry["ros_type_name"])
        for process in processes.values()
        if process.package == "ros_gz_bridge"
        for entry in yaml.safe_load((description.folder / process.parameters["config_file"]).read_text())
    ]
    assert [space for space, topic, _ in bridged if topic.startswith("/")] == [""]
    assert {topic for space, topic, _ in bridged if space == "cy"} >= {"odom", "tf", "scan", "cmd_vel"}
    assert ("cy", "cmd_vel", "geometry_msgs/msg/Twist") in bridged
    assert not nav2_parameters(processes["cy/amcl"])["controller_server"]["enable_stamped_cmd_vel"]
    spawn = dict(zip(*[iter(processes["cy/spawn"].arguments)] * 2, strict=True))
    assert (spawn["-name"], spawn["-x"], spawn["-y"], spawn["-Y"]) == ("cy", "7.4", "2.6", "3.14")
    assert isinstance(spawn["-string"], OutputOf)
    assert spawn["-string"].command[:2] == ("xacro", "namespace:=cy")
    assert description.environment["GZ_SIM_RESOURCE_PATH"].endswith("share")
    assert description.environment["FASTRTPS_DEFAULT_PROFILES_FILE"].endswith("many_processes.xml")
    assert "gazebo_window" in describe(sim="gazebo")[1]


@pytest.mark.parametrize(
    ("words", "package"),
    [
        ({}, "rviz2"),
        ({}, "nav2_msgs"),
        ({"nav2": "true"}, "nav2_regulated_pure_pursuit_controller"),
        ({"nav2": "true"}, "nav2_amcl"),
        ({"driver": "commander"}, "nav2_simple_commander"),
        ({"sim": "gazebo"}, "ros_gz_sim"),
        ({"sim": "gazebo"}, "nav2_minimal_tb3_sim"),
    ],
)
def test_a_missing_package_gives_one_line_that_says_what_to_install(describe, words, package):
    with pytest.raises(InputError, match=f"^[^\n]*sudo apt install ros-jazzy-{package.replace('_', '-')}[^\n]*$"):
        describe(missing=[package], **words)


def test_package_xml_names_every_package_that_a_launch_may_need(describe, tmp_path):
    asked = set()

    def share_of(package):
        asked.add(package)
        return tmp_path / "share/package"

    describe_fleet(FleetArguments(sim="gazebo", driver="commander"), tmp_path, Machine(share_of))
    assert asked <= set(re.findall(r">(\w+)</exec_depend>", shared_file("package.xml").read_text()))
    assert "nav2_bt_navigator" in asked


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"sim": "none"}, "real robots need one of their own"),
        ({"sim": "webots"}, "choose from loopback, gazebo, none"),
        ({"rviz": "maybe"}, "rviz: expected true or false"),
        ({"speedup": "fast"}, "speedup: expected a number"),
        ({"sim": "gazebo", "speedup": "3"}, "need the loopback simulator"),
        ({"solver": "cbtmap"}, "did you mean 'cbtamp'"),
        ({"scenario": "nowhere.yaml"}, "cannot be read"),
        ({"params_file": "nowhere.yaml"}, "cannot be read"),
    ],
)
def test_a_bad_argument_is_named(describe, words, message):
    with pytest.raises(InputError, match=message):
        describe(**words)


def test_the_declared_defaults_parse_to_the_defaults():
    words = {name: default for name, default, description in declarations(FleetArguments) if description}
    assert words.keys() == asdict(FleetArguments()).keys()
    assert parse_arguments(FleetArguments, words) == FleetArguments()


def test_config_holds_every_parameter_at_its_default():
    defaults = {name: value for group in GROUPS for name, value in asdict(group()).items()}
    assert read_parameters(shared_file("config/fleet.yaml")) == defaults


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**: {ros__parameters: {horizen: 4}}", "did you mean 'horizon'"),
        ("ada: {executor: {ros__parameters: {horizon: 400}}}", "out of range"),
        ("horizon: 4", "parameters go under"),
    ],
)
def test_a_mistake_in_a_parameter_file_is_reported(describe, tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        describe(params_file=str(tmp_path / "mine.yaml"))


def test_a_users_text_stays_text_in_a_parameter_file(describe, tmp_path):
    *_, file = describe(mission="1e3: 'on' #")[1]["planner"].write_parameters(tmp_path)
    assert json.loads(file.read_text())["/**"]["ros__parameters"]["mission"] == "1e3: 'on' #"
