"""A Nav2 stack for one robot: only the servers that its driver needs, with config/nav2.yaml fitted to the robot."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.model.scenario import Robot
from cbtamp_ros.model.tracking import YAW_TOLERANCE, Body
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.nav2.fitting import SMALLEST_TOLERANCE
from cbtamp_ros.ros.bringup.nav2.parameter_file import (
    COSTMAPS,
    GLOBAL_COSTMAP,
    LOCAL_COSTMAP,
    Sections,
    flattened,
    under_namespace,
)
from cbtamp_ros.ros.bringup.process import PACKAGE, Process
from cbtamp_ros.ros.drivers.catalogue import DEFAULT_DRIVER, DRIVERS

TREE_FILE = "navigate_stretch.xml"
STAMPED = "enable_stamped_cmd_vel"
_PACKAGES = {
    "map_server": "nav2_map_server",
    "amcl": "nav2_amcl",
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
_FOR_THE_NAVIGATOR = ("planner_server", GLOBAL_COSTMAP, "behavior_server", "bt_navigator")
_FOR_STOCK_BRINGUP = ("velocity_smoother", "collision_monitor", "docking_server")
_BEFORE_PATH_HANDLERS = ("humble", "iron", "jazzy", "kilted")
_SEARCH_DISTANCE = "max_robot_pose_search_dist"


@dataclass(frozen=True)
class Nav2Options:
    """`frame_prefix` is put before every frame but the map's, with {robot} filled in.

    With no `stamped_cmd_vel`, the type of velocity commands is left as it is.
    """

    map_file: Path
    distro: str = "jazzy"
    is_simulated: bool = True
    driver: str = DEFAULT_DRIVER
    stamped_cmd_vel: bool | None = False
    frame_prefix: str = ""
    speedup: float = 1.0


def plugin_packages(driver: str) -> list[str]:
    return ["nav2_regulated_pure_pursuit_controller", *["nav2_navfn_planner"] * DRIVERS[driver].uses_navigator]


def servers(driver: str) -> list[str]:
    return [name for name in _PACKAGES if DRIVERS[driver].uses_navigator or name not in _FOR_THE_NAVIGATOR]


def nav2_parameters(robot: Robot, options: Nav2Options) -> dict[str, Any]:
    """A parameter file's content, keyed by each node's full name."""
    return under_namespace(nav2_sections(robot, options), robot.namespace)


def nav2_sections(robot: Robot, options: Nav2Options, every_server: bool = False) -> Sections:
    """Those of the servers that the driver needs, or of `every_server` that Nav2's own launch starts."""
    needless = (*_FOR_STOCK_BRINGUP, *(() if DRIVERS[options.driver].uses_navigator else _FOR_THE_NAVIGATOR))
    common: dict[str, Any] = {"use_sim_time": options.is_simulated}
    if options.stamped_cmd_vel is not None:
        common[STAMPED] = options.stamped_cmd_vel
    sections = {
        node: common | flattened(values)
        for node, values in yaml.safe_load(shared_file("config/nav2.yaml").read_text()).items()
        if every_server or node not in needless
    }
    for path, value in flattened(_fitted(robot, options)).items():
        node, name = path.split(".", 1)
        if node in sections:
            sections[node][name] = value
    if options.distro not in _BEFORE_PATH_HANDLERS:
        controller = sections["controller_server"]
        controller[f"PathHandler.{_SEARCH_DISTANCE}"] = controller.pop(f"FollowPath.{_SEARCH_DISTANCE}")
    return sections


def behaviour_tree(distro: str) -> str:
    tree = shared_file(f"config/{TREE_FILE}").read_text()
    return re.sub(r' error_code_id="[^"]*"', "", tree) if distro == "humble" else tree  # it has no error codes


def _fitted(robot: Robot, options: Nav2Options) -> dict[str, Any]:
    body, prefix = Body.of(robot), names.filled_in(options.frame_prefix, robot.name)
    odom, base, pursuit = f"{prefix}odom", f"{prefix}base_link", "controller_server.FollowPath"
    values: dict[str, Any] = {
        "map_server.yaml_filename": str(options.map_file),
        "amcl.odom_frame_id": odom,
        "amcl.base_frame_id": base,
        # The controller's loop keeps wall time, whatever the clock says.
        "controller_server.controller_frequency": 20.0 * options.speedup,
        "controller_server.general_goal_checker.xy_goal_tolerance": max(body.goal_tolerance, SMALLEST_TOLERANCE),
        "controller_server.general_goal_checker.yaw_goal_tolerance": YAW_TOLERANCE,
        f"{pursuit}.desired_linear_vel": float(body.speed),
        f"{pursuit}.lookahead_dist": body.lookahead,
        f"{pursuit}.approach_velocity_scaling_dist": round(body.approach, 3),
        f"{pursuit}.min_approach_linear_velocity": round(body.approach_speed, 3),
        f"{pursuit}.rotate_to_heading_angular_vel": float(body.turn_rate or 1.0),
        f"{pursuit}.rotate_to_heading_min_angle": round(body.rotating_angle, 3),
        f"{pursuit}.regulated_linear_scaling_min_radius": round(body.slowing_radius, 3),
        f"{pursuit}.max_angular_accel": body.commanded_angular_acceleration * options.speedup,
        "local_costmap/local_costmap.global_frame": odom,
        "behavior_server.local_frame": odom,
        "behavior_server.robot_base_frame": base,
        "bt_navigator.robot_base_frame": base,
        "velocity_smoother.max_velocity": [float(body.speed), 0.0, float(body.turn_rate or 1.0)],
        "velocity_smoother.min_velocity": [-float(body.speed), 0.0, -float(body.turn_rate or 1.0)],
        "collision_monitor.base_frame_id": base,
        "collision_monitor.odom_frame_id": odom,
        "lifecycle_manager.node_names": servers(options.driver),
    }
    for costmap in COSTMAPS:
        values[f"{costmap}.robot_base_frame"] = base
        values[f"{costmap}.robot_radius"] = float(body.radius)
        values[f"{costmap}.inflation_layer.inflation_radius"] = round(body.size + 0.1, 3)
    # A costmap lives a level down, so its topics need their full names.
    values[f"{LOCAL_COSTMAP}.obstacle_layer.scan.topic"] = names.of_robot(robot.name, names.SCAN)
    values[f"{GLOBAL_COSTMAP}.static_layer.map_topic"] = names.of_robot(robot.name, "map")
    if DRIVERS[options.driver].uses_navigator:
        values["bt_navigator.default_nav_through_poses_bt_xml"] = str(options.map_file.with_name(TREE_FILE))
    if options.is_simulated:  # a real robot's pose is for its operator to give
        values["amcl.set_initial_pose"] = True
        values["amcl.initial_pose"] = {
            "z": 0.0,
            **{axis: float(value) for axis, value in robot.start._asdict().items()},
        }
    if options.distro == "humble":
        values["planner_server.GridBased.plugin"] = "nav2_navfn_planner/NavfnPlanner"
        values["behavior_server.global_frame"] = odom
        for behaviour, plugin in (("spin", "Spin"), ("backup", "BackUp"), ("wait", "Wait")):
            values[f"behavior_server.{behaviour}.plugin"] = f"nav2_behaviors/{plugin}"
    return values


def own_tf() -> tuple[tuple[str, str], ...]:
    """The remappings that give a namespace its own TF topics."""
    return ("/tf", "tf"), ("/tf_static", "tf_static")


def nav2_processes(robot: Robot, options: Nav2Options, files: tuple[Path, ...]) -> list[Process]:
    programs = {name: _PACKAGES[name] for name in servers(options.driver)}
    programs["lifecycle_manager"] = "nav2_lifecycle_manager"
    remappings = () if options.frame_prefix else own_tf()
    return [
        Process(package, name, name, robot.namespace, parameter_files=files, remappings=remappings)
        for name, package in programs.items()
    ]


def starter_process(robots: Sequence[Robot], driver: str) -> Process:
    """Finishes what a lifecycle manager gave up. On a robot it takes that namespace, for a name of its own."""
    wanted = {"robots": [robot.namespace for robot in robots], "servers": servers(driver)}
    return Process(PACKAGE, "nav2_starter", "nav2_starter", robots[0].namespace if len(robots) == 1 else "", wanted)
