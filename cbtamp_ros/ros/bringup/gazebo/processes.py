"""Gazebo, and what joins its robots to ROS.

The robots are in the world from the start, and /clock has a bridge of its own: one per robot makes time step back.
"""

from pathlib import Path

from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.gazebo.robot_sdf import BASE_FRAME, FLOOR_FRAME
from cbtamp_ros.ros.bringup.nav2.stack import own_tf
from cbtamp_ros.ros.bringup.process import Process

PACKAGES = "ros_gz_sim", "ros_gz_bridge", "tf2_ros"
WORLD_FILE, ROBOT_BRIDGE_FILE, CLOCK_BRIDGE_FILE = "world.sdf", "robot_bridge.yaml", "clock_bridge.yaml"


def _bridge(topic: str, ros_type: str, gz_type: str, direction: str = "GZ_TO_ROS") -> dict[str, object]:
    return {"topic_name": topic, "ros_type_name": ros_type, "gz_type_name": gz_type, "direction": direction}


BRIDGES = {
    CLOCK_BRIDGE_FILE: [_bridge("/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock")],
    ROBOT_BRIDGE_FILE: [
        _bridge("joint_states", "sensor_msgs/msg/JointState", "gz.msgs.Model") | {"lazy": True},
        _bridge(names.ODOMETRY, "nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
        _bridge("tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V"),
        _bridge(names.SCAN, "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan"),
        _bridge(names.CMD_VEL, "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
    ],
}


def gazebo_processes(folder: Path, headless: bool) -> list[Process]:
    world = "sim", "-r", "-s", str(folder / WORLD_FILE)
    window = [] if headless else [Process(None, "gz", "gazebo_window", arguments=("sim", "-g"))]
    return [Process(None, "gz", "gazebo", arguments=world, ends_launch=True, is_vital=True), *window]


def bridge_processes(scenario: Scenario, folder: Path) -> list[Process]:
    clock = {"config_file": str(folder / CLOCK_BRIDGE_FILE)}
    processes = [Process("ros_gz_bridge", "parameter_bridge", "clock_bridge", parameters=clock)]
    bridge = {"config_file": str(folder / ROBOT_BRIDGE_FILE), "expand_gz_topic_names": True}
    mount = "--frame-id", FLOOR_FRAME, "--child-frame-id", BASE_FRAME
    for space in (robot.namespace for robot in scenario.robots.values()):
        processes += [
            Process("ros_gz_bridge", "parameter_bridge", "bridge", space, bridge),
            Process("tf2_ros", "static_transform_publisher", "base_frame", space, remappings=own_tf(), arguments=mount),
        ]
    return processes
