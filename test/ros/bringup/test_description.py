"""What the launch files would start. None of this needs ROS."""

import json
import re
import socket
import subprocess
import xml.etree.ElementTree as ElementTree
from dataclasses import asdict

import pytest
import yaml

from cbtamp_ros import InputError, load_scenario
from cbtamp_ros.model.resources import example_scenarios, shared_file
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.ros.bringup.arguments import FleetArguments, RobotArguments, declarations, misspellings, parse_arguments
from cbtamp_ros.ros.bringup.description import Machine, describe_fleet, describe_robot
from cbtamp_ros.ros.options import GROUPS, read_parameters

DEMO = str(shared_file("maps/demo.yaml"))
ROBOTS = ("ada", "bo", "cy")
OURS = {"planner", "monitor", *(f"{robot}/executor" for robot in ROBOTS)}
NAV2 = ("map_server", "amcl", "controller_server", "lifecycle_manager")


@pytest.fixture
def describe(tmp_path):
    share = tmp_path / "share" / "package"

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
    assert processes.keys() == OURS | {"doctor"}
    assert processes["monitor"].parameters["await_doctor"]
    assert description.environment == {}
    wanted = {"use_sim_time": False, "tf_topic": "/tf", "base_frame": "{robot}/base_link", "autostart": False}
    assert all(wanted.items() <= process.parameters.items() for process in processes.values())
    assert "keep_running" not in processes["planner"].parameters


def test_executors_may_run_on_their_robots(describe, tmp_path):
    processes = describe(sim="none", scenario=DEMO, rviz="false", executors="false", doctor="false")[1]
    assert processes.keys() == {"planner", "monitor"}
    arguments = parse_arguments(RobotArguments, {"robot": "/yard/ada", "driver": "commander"})
    (executor,) = describe_robot(arguments, tmp_path, Machine(lambda _: tmp_path)).processes
    assert (executor.label, executor.parameters) == (
        "yard/ada/executor",
        {"driver": "commander", "use_sim_time": False},
    )


def test_a_turtlebot3_runs_its_own_nav2_and_a_watchdog(tmp_path):
    words = {"robot": "bo", "nav2": "true", "scenario": DEMO, "tf": "shared"}
    description = describe_robot(parse_arguments(RobotArguments, words), tmp_path, Machine(lambda _: tmp_path, {}))
    processes = {process.label: process for process in description.processes}
    assert processes.keys() == {f"bo/{node}" for node in ("executor", "watchdog", "nav2_starter", *NAV2)}
    nodes = nav2_parameters(processes["bo/amcl"])
    assert (nodes["amcl"]["odom_frame_id"], nodes["amcl"]["use_sim_time"]) == ("bo/odom", False)
    assert nodes["controller_server"]["enable_stamped_cmd_vel"]
    assert [file.name for file in tmp_path.glob("nav2_*")] == ["nav2_bo.yaml"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({}, "robot: is missing"),
        ({"robot": "bo", "nav2": "true"}, "scenario: is missing"),
        ({"robot": "bo", "scenario": DEMO}, "need nav2:=true"),
        ({"robot": "adda", "nav2": "true", "scenario": DEMO}, "did you mean 'ada'"),
    ],
)
def test_a_bad_argument_for_a_robot_is_named(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        describe_robot(parse_arguments(RobotArguments, words), tmp_path, Machine(lambda _: tmp_path))


def test_loopback_with_nav2_starts_a_stack_per_robot_with_parameters_of_its_own(describe):
    _, processes = describe(nav2="true", rviz="false")
    assert processes.keys() == OURS | {"loopback_sim", "doctor", "nav2_starter"} | per_robot(*NAV2)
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
    tree = ElementTree.parse(nav2_parameters(processes["ada/amcl"])["bt_navigator"]["default_nav_through_poses_bt_xml"])
    assert tree.find(".//GoalUpdatedController/ComputePathThroughPoses") is not None
    assert not {"BackUp", "Spin", "RateController"} & {node.tag for node in tree.iter()}


@pytest.mark.parametrize("distro", ["jazzy", "kilted"])
def test_gazebo_has_one_clock_bridge_and_each_robot_in_its_namespace(describe, distro):
    description, processes = describe(environment={"ROS_DISTRO": distro}, sim="gazebo", headless="true", rviz="false")
    own = per_robot(*NAV2, "bridge", "base_frame")
    assert processes.keys() == OURS | own | {"gazebo", "clock_bridge", "doctor", "nav2_starter"}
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
    assert ElementTree.parse(description.folder / "world.sdf").findtext(".//model[@name='cy']/pose").split() == [
        *("7.4", "2.6", "0", "0", "0", "3.14")
    ]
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
        ({"sim": "gazebo"}, "ros_gz_bridge"),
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
        ({"nav2_params_file": "mine.yaml"}, "needs nav2:=true"),
        ({"sim": "gazebo", "tf": "shared"}, "leave out tf:=shared"),
        ({"stand_in": "true"}, "stand_in needs sim:=gazebo"),
        ({"sim": "none", "nav2": "true", "scenario": "paper/6_four_robots"}, "never arrives; give it a margin"),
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
        ("executor: {ros__parameters: {horizon: 4}}", r"write '/\*\*/executor'"),
        ("planer: {ros__parameters: {horizon: 4}}", "did you mean 'planner'"),
    ],
)
def test_a_mistake_in_a_parameter_file_is_reported(describe, tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        describe(params_file=str(tmp_path / "mine.yaml"))


def test_state_dir_and_mission_in_a_parameter_file_take_effect(describe, tmp_path):
    values = {"state_dir": str(tmp_path / "state"), "mission": "day"}
    (tmp_path / "params.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    _, processes = describe(params_file=str(tmp_path / "params.yaml"))
    assert all(values.items() <= processes[node].parameters.items() for node in OURS)


def test_the_state_of_real_robots_is_not_kept_in_the_launchs_temporary_folder(describe, tmp_path):
    _, processes = describe(sim="none", scenario=DEMO)
    on_robot = describe_robot(
        parse_arguments(RobotArguments, {"robot": "ada"}), tmp_path, Machine(lambda _: tmp_path, {})
    )
    for process in (processes["planner"], processes["ada/executor"], *on_robot.processes):
        assert "state_dir" not in process.parameters


def test_a_users_text_stays_text_in_a_parameter_file(describe, tmp_path):
    *_, file = describe(mission="1e3: 'on' #")[1]["planner"].write_parameters(tmp_path)
    assert json.loads(file.read_text())["/**"]["ros__parameters"]["mission"] == "1e3: 'on' #"


def test_a_simulation_is_confined_to_this_machine_whatever_the_terminal_has_set(describe):
    ways_out = {"ROS_DISCOVERY_SERVER": "10.0.0.2:11811", "GZ_RELAY": "10.0.0.3", "GZ_IP": "10.0.0.1"}
    profile = {"FASTRTPS_DEFAULT_PROFILES_FILE": "/etc/turtlebot4/fastdds.xml"}
    description, _ = describe(environment={"ROS_DOMAIN_ID": "7", **ways_out, **profile}, sim="gazebo")
    environment = description.environment
    assert (environment["GZ_IP"], environment["GZ_RELAY"], environment["ROS_DISCOVERY_SERVER"]) == ("127.0.0.1", "", "")
    assert re.sub(r"\W", "_", socket.gethostname()) in environment["GZ_PARTITION"]
    assert environment["FASTRTPS_DEFAULT_PROFILES_FILE"] == str(shared_file("config/many_processes.xml"))
    join = description.notes[-1].split("terminal: ")[1]
    shown = subprocess.check_output(["sh", "-c", f"{join}; env"], env=ways_out, text=True)
    joined = dict(line.split("=", 1) for line in shown.splitlines())
    assert {name: joined.get(name, "") for name in environment} == environment


@pytest.mark.parametrize("example", example_scenarios())
def test_in_gazebo_every_example_is_planned_for_wheels_that_can_arrive(describe, example):
    description, processes = describe(sim="gazebo", scenario=example)
    given = load_scenario(example_scenarios()[example])
    for name, robot in description.scenario.robots.items():
        checker = nav2_parameters(processes[f"{name}/amcl"])["controller_server"]["general_goal_checker"]
        assert checker["xy_goal_tolerance"] <= Body.of(robot).arrival_tolerance
        assert robot.turn_rate
        assert (robot == given.robots[name]) != any(
            name in note and "planned with" in note for note in description.notes
        )
    assert processes["planner"].parameters["on_wheels"]


@pytest.mark.parametrize(
    "text",
    [
        "controller_server: {ros__parameters: {FollowPath: {desired_linear_vel: 1}}}",
        "/**/controller_server: {ros__parameters: {FollowPath.desired_linear_vel: 1.0}}",
        "bo: {controller_server: {ros__parameters: {FollowPath: {desired_linear_vel: 1.0}}}}",
        "/bo/controller_server: {ros__parameters: {FollowPath: {desired_linear_vel: 1.0}}}",
    ],
)
def test_nav2_params_file_takes_effect_in_every_shape(describe, tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text)
    _, processes = describe(nav2="true", nav2_params_file=str(tmp_path / "mine.yaml"))
    bo, ada = (nav2_parameters(processes[f"{name}/amcl"])["controller_server"]["FollowPath"] for name in ("bo", "ada"))
    assert repr(bo["desired_linear_vel"]) == "1.0"
    assert (ada["desired_linear_vel"] == 1) == ("bo" not in text)
    assert bo["lookahead_dist"] == 0.25


def test_no_setting_is_passed_over_in_silence(describe, tmp_path):
    mine = tmp_path / "mine.yaml"
    mine.write_text("controler_server: {ros__parameters: {failure_tolerance: 1.0}}")
    with pytest.raises(InputError, match="did you mean 'controller_server'"):
        describe(nav2="true", nav2_params_file=str(mine))
    mine.write_text(
        "amcl: {ros__parameters: {max_beams: 9}}\nvelocity_smoother: {ros__parameters: {odom_duration: 1.0}}"
    )
    assert "no such node is started: velocity_smoother" in describe(nav2="true", nav2_params_file=str(mine))[0].notes[0]
    for slip in ("desired_linear_vel", "FollowPath.desired_linear_velocity"):
        mine.write_text(yaml.safe_dump({"controller_server": {"ros__parameters": {slip: 0.1}}}))
        (note, _) = describe(nav2="true", nav2_params_file=str(mine))[0].notes
        assert "did you mean 'FollowPath.desired_linear_vel'" in note
    mine.write_text(
        "/**: {ros__parameters: {solver: prioritized, noise: 0.1}}\nmy_tool: {ros__parameters: {use_sim_time: false}}"
    )
    notes = " ".join(describe(sim="none", scenario=DEMO, solver="tmp-cbs", params_file=str(mine))[0].notes)
    assert "solver is replaced by the launch's own value, tmp-cbs" in notes
    assert "noise, faults and the other parameters of our simulator have no effect" in notes
    assert misspellings(FleetArguments, ["senario", "sim", "of_another_file"]) == [
        "the argument 'senario' is unknown, and ignored; did you mean 'scenario'?"
    ]


def test_rviz_has_a_scan_and_a_pose_tool_for_each_robot_and_may_be_closed_on_real_ones(describe):
    description, processes = describe(sim="none", scenario=DEMO)
    layout = yaml.safe_load((description.folder / "fleet.rviz").read_text())["Visualization Manager"]

    def topics(part, kind):
        return [entry["Topic"]["Value"] for entry in layout[part] if entry["Class"].endswith(kind)]

    assert topics("Tools", "SetInitialPose") == [f"/{robot}/initialpose" for robot in ROBOTS]
    assert topics("Displays", "LaserScan") == [f"/{robot}/cbtamp/scan" for robot in ROBOTS]
    assert topics("Tools", "PublishPoint") == ["/cbtamp/clicked_point"]
    assert [processes["rviz"].after_exit(code, 0) for code in (0, -11)] == ["carry_on", "carry_on"]
    assert describe()[1]["rviz"].after_exit(0, 0) == "shut_down"


def test_a_console_keeps_the_fleet_running_and_its_death_does_not_end_the_launch(describe):
    _, processes = describe(console="8080", rviz="false")
    assert (processes["console"].parameters["console"], processes["planner"].parameters["keep_running"]) == (
        "8080",
        True,
    )
    assert [processes["console"].after_exit(code, restarts=5) for code in (-9, 0, 2)] == ["carry_on"] * 3
    with pytest.raises(InputError, match="needs a token"):
        describe(console="0.0.0.0:8080")
