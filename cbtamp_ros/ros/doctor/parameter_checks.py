"""Whether Nav2's parameters let the robot keep to its plan."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from cbtamp_ros.model.tracking import YAW_ACCEPTED, Body
from cbtamp_ros.ros.bringup.nav2.fitting import cannot_arrive
from cbtamp_ros.ros.bringup.nav2.parameter_file import LOCAL_COSTMAP
from cbtamp_ros.ros.bringup.nav2.stack import TREE_FILE
from cbtamp_ros.ros.doctor.findings import Finding, problem, warning
from cbtamp_ros.ros.doctor.observation import ACTIVE, Observation, RobotSetup
from cbtamp_ros.ros.drivers.catalogue import DRIVERS

# The last words of the names of the parameters that the checks read.
WANTED = frozenset(
    {
        *("use_sim_time", "controller_plugins", "goal_checker_plugins", "progress_checker_plugins", "plugin"),
        *("desired_linear_vel", "max_linear_vel", "lookahead_dist", "stateful", "max_angular_accel"),
        *("xy_goal_tolerance", "yaw_goal_tolerance", "failure_tolerance", "max_velocity", "robot_radius", "footprint"),
        *("always_send_full_costmap", "source_timeout", "default_nav_through_poses_bt_xml"),
        *("primary_controller", "use_velocity_scaled_lookahead_dist", "max_lookahead_dist", "use_rotate_to_heading"),
        *("rotate_to_heading_min_angle", "use_collision_detection", "approach_velocity_scaling_dist"),
        "min_approach_linear_velocity",
    }
)
_EXPORT = "start Nav2 with the file from 'cbtamp export SCENARIO DIR --real --merge NAV2.yaml'"
_SWERVING_CONTROLLERS = "MPPIController", "DWBLocalPlanner"
_SPEED_SLACK = 0.05
_LONGEST_LOOKAHEAD = 1.5  # times ours; corners are cut in proportion
_LEAST_FAILURE_TOLERANCE = 1.0
_FOOTPRINT_SLACK = 0.02


def number(values: Mapping[str, Any], name: str) -> float:
    """NaN where there is none, which no comparison holds for."""
    value = values.get(name)
    return float(value) if isinstance(value, int | float) else math.nan


def check_robot(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    if reason := cannot_arrive(setup.robot):
        yield warning(*reason.split("; "))  # a problem once Nav2's tolerance is known
    if setup.robot.turn_rate is None:
        yield warning("it is planned for as if it could move sideways", "unless it can, give it a turn_rate")


def check_answers(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    """What could not be read has not passed. A server that is not active has been reported already."""
    there = [name for name in (*setup.servers, LOCAL_COSTMAP) if seen.nodes[name] or name in seen.states]
    is_active = all(state == ACTIVE for state in seen.states.values())
    if is_active and (silent := [name for name in there if name not in seen.parameters]):
        yield problem(
            f"the parameters of {', '.join(silent)} cannot be read", "if that lasts, check the network and the load"
        )


def check_clock_source(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    wrong = [node for node, values in seen.parameters.items() if values.get("use_sim_time") is not setup.is_simulated]
    if wrong := [node for node in wrong if "use_sim_time" in seen.parameters[node]]:
        if setup.is_simulated:
            yield problem(f"use_sim_time is off for {', '.join(wrong)}", "if that is a real robot, set ROS_DOMAIN_ID")
        else:
            yield problem(f"use_sim_time is on for {', '.join(wrong)}", "start Nav2 with use_sim_time:=false")


def check_controller(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    values, chosen = seen.parameters.get("controller_server"), {}
    if values is None:
        if seen.action_servers and not (seen.nodes["controller_server"] or "controller_server" in seen.states):
            yield warning("no controller_server tells its parameters", "see that its goal tolerance fits the margin")
        return
    for kind in ("controller", "goal_checker", "progress_checker"):
        loaded, asked = values.get(f"{kind}_plugins") or [], getattr(setup.wiring, f"{kind}_id")
        if DRIVERS[setup.wiring.driver].uses_navigator:  # as our behaviour tree asks
            asked = "FollowPath" if kind == "controller" else ""
        if asked not in loaded if asked and loaded else len(loaded) > 1:
            what = f"controller_server has the {kind.replace('_', ' ')}s {', '.join(loaded)}"
            yield problem(f"{what}, and {kind}_id is '{asked}'", "name one of them in params_file, or load only one")
        elif loaded:
            chosen[kind] = {name.removeprefix(f"{asked or loaded[0]}."): value for name, value in values.items()}
    body, tolerance = Body.of(setup.robot), number(chosen.get("goal_checker", {}), "xy_goal_tolerance")
    yield from _check_goal_checker(setup, chosen.get("goal_checker", {}), body)
    yield from _check_pursuit(chosen.get("controller", {}), tolerance, body)
    if 0 <= (patience := number(values, "failure_tolerance")) < _LEAST_FAILURE_TOLERANCE:
        yield warning(f"failure_tolerance is {patience:g} s, so a passer-by aborts its goal", "set it to 3.0")


def _check_goal_checker(setup: RobotSetup, checker: Mapping[str, Any], body: Body) -> Iterator[Finding]:
    if (metres := number(checker, "xy_goal_tolerance")) > body.arrival_tolerance:
        what = f"xy_goal_tolerance is {metres:g} m, but it has arrived only within {body.arrival_tolerance:.3g} m"
        yield problem(what, "raise its margin in the scenario" if cannot_arrive(setup.robot) else _EXPORT)
    if (radians := number(checker, "yaw_goal_tolerance")) > YAW_ACCEPTED + 1e-6:
        yield problem(f"yaw_goal_tolerance is {radians:g}, but it has to face its way within {YAW_ACCEPTED:g}", _EXPORT)


def _check_pursuit(controller: Mapping[str, Any], tolerance: float, body: Body) -> Iterator[Finding]:
    plugin = str(controller.get("primary_controller") or controller.get("plugin", "")).rpartition("::")[2]
    if plugin in _SWERVING_CONTROLLERS:
        yield problem(f"its controller is {plugin}, which leaves the path on purpose", _EXPORT)
        return
    if plugin not in ("", "RegulatedPurePursuitController"):
        yield warning(f"its controller is {plugin}, which is untried", "see that it keeps within the margin")
        return
    name = "desired_linear_vel" if "desired_linear_vel" in controller else "max_linear_vel"
    if abs((speed := number(controller, name)) / body.speed - 1) > _SPEED_SLACK:
        yield Finding(speed > body.speed, f"{name} is {speed:g} m/s, but its plan has {body.speed:g}", _EXPORT)
    name = "max_lookahead_dist" if controller.get("use_velocity_scaled_lookahead_dist") else "lookahead_dist"
    if (lookahead := number(controller, name)) <= tolerance:
        yield problem(f"{name} is {lookahead:g} m, within the goal tolerance, so it never moves", _EXPORT)
    elif lookahead > _LONGEST_LOOKAHEAD * body.lookahead:
        yield problem(f"{name} is {lookahead:g} m, so it cuts corners beyond its margin", _EXPORT)
    if controller.get("use_rotate_to_heading") is False:
        yield problem("use_rotate_to_heading is off, so it swings out of its margin instead of turning", _EXPORT)
    elif (angle := number(controller, "rotate_to_heading_min_angle")) > _LONGEST_LOOKAHEAD * body.rotating_angle:
        yield warning(f"rotate_to_heading_min_angle is {angle:g}, so it sets off before it faces its way", _EXPORT)
    if (approach := number(controller, "approach_velocity_scaling_dist")) < body.approach - body.margin / 4:
        what = f"approach_velocity_scaling_dist is {approach:g} m, so without odometry it could overrun its margin"
        yield warning(what, _EXPORT)
    if (least := number(controller, "min_approach_linear_velocity")) > (1 + _SPEED_SLACK) * body.approach_speed:
        what = f"min_approach_linear_velocity is {least:g} m/s, so without odometry it could overrun its margin"
        yield warning(what, _EXPORT)
    if controller.get("use_collision_detection") is False:
        yield warning("use_collision_detection is off, so its controller stops for no obstacle", _EXPORT)
    if controller.get("stateful"):
        yield warning("its controller is stateful, and can hang at the end of a path", _EXPORT)
    if (ramp := number(controller, "max_angular_accel")) < body.commanded_angular_acceleration / 2:
        yield warning(f"max_angular_accel is {ramp:g}, so turns crawl if the wheels fall short of a command", _EXPORT)


def check_smoother(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    caps, robot = seen.parameters.get("velocity_smoother", {}).get("max_velocity") or (), setup.robot
    for cap, planned, unit in zip(caps, (robot.speed, 0.0, robot.turn_rate or 0.0), ("m/s", "", "rad/s"), strict=False):
        if cap < planned * (1 - _SPEED_SLACK):
            what = f"velocity_smoother's max_velocity is {cap:g} {unit}, but its plan has {planned:g}"
            yield warning(what, "raise that, or lower the scenario's figure; or else it runs late")


def check_costmap(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    values, robot = seen.parameters.get(LOCAL_COSTMAP, {}), setup.robot
    corners = [float(word) for word in re.findall(r"-?\d*\.?\d+(?:[eE]-?\d+)?", str(values.get("footprint", "")))]
    reach = max(map(math.hypot, corners[::2], corners[1::2]), default=number(values, "robot_radius"))
    if reach > robot.radius + _FOOTPRINT_SLACK:
        what = f"its local costmap has it reach {reach:.3g} m from its centre, but its radius is {robot.radius:g}"
        yield Finding(reach > robot.size, what, "correct robot_radius or footprint there, or radius in the scenario")
    if values.get("always_send_full_costmap") is False:
        yield warning("always_send_full_costmap is off, so a replan has to guess an obstacle's shape", _EXPORT)


def check_behaviour_tree(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    tree = seen.parameters.get("bt_navigator", {}).get("default_nav_through_poses_bt_xml")
    if isinstance(tree, str) and not tree.endswith(TREE_FILE):
        what = f"bt_navigator runs {tree.rpartition('/')[2]}; stock trees stop and go, and back up beyond the margin"
        yield warning(what, "export its parameters with --driver commander")
