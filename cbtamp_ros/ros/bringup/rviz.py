"""rviz/fleet.rviz fitted to a scenario: the view on its site, and a scan and a pose tool for each robot."""

from typing import Any

import yaml

from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.site_map import free_bounds
from cbtamp_ros.viz.palette import robot_colour

_VIEW_PIXELS = 840, 700
_CLICK_METRES, _CLICK_RADIANS = 0.1, 0.1  # how well a pose is clicked; from RViz's own 0.5 m, AMCL jumps on the way


def rviz_layout(scenario: Scenario, map_frame: str, point_topic: str) -> dict[str, Any]:
    layout: dict[str, Any] = yaml.safe_load(shared_file("rviz/fleet.rviz").read_text())
    xmin, ymin, xmax, ymax = map(float, free_bounds(scenario))
    scale = min(_VIEW_PIXELS[0] / (xmax - xmin), _VIEW_PIXELS[1] / (ymax - ymin))
    manager = layout["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = map_frame
    manager["Views"]["Current"] |= {"X": (xmin + xmax) / 2, "Y": (ymin + ymax) / 2, "Scale": scale}
    for tool in manager["Tools"]:
        if tool["Class"].endswith("PublishPoint"):
            tool["Topic"]["Value"] = point_topic
    manager["Displays"] += [_scan_display(robot, index) for index, robot in enumerate(scenario.robots.values())]
    manager["Tools"] += [_pose_tool(robot) for robot in scenario.robots.values()]
    return layout


def _topic(name: str, reliability: str) -> dict[str, Any]:
    policies = {"History Policy": "Keep Last", "Reliability Policy": reliability, "Durability Policy": "Volatile"}
    return {"Value": name, "Depth": 5, **policies}


def _scan_display(robot: Robot, index: int) -> dict[str, Any]:
    return {
        "Class": "rviz_default_plugins/LaserScan",
        "Name": f"Scan of {robot.name}",
        "Enabled": True,
        "Value": True,
        "Style": "Points",
        "Size (Pixels)": 4,
        "Color Transformer": "FlatColor",
        "Color": "; ".join(str(round(255 * share)) for share in robot_colour(index)),
        "Topic": _topic(names.of_robot(robot.name, names.SCAN_ON_MAP), "Best Effort"),
    }


def _pose_tool(robot: Robot) -> dict[str, Any]:
    return {
        "Class": "rviz_default_plugins/SetInitialPose",
        "Covariance x": round(_CLICK_METRES**2, 6),
        "Covariance y": round(_CLICK_METRES**2, 6),
        "Covariance yaw": round(_CLICK_RADIANS**2, 6),
        "Topic": _topic(names.of_robot(robot.name, "initialpose"), "Reliable"),
    }
