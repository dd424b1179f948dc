"""The whole fleet, simulated or real. `--show-args` lists the arguments; docs/ros.md explains them."""

from launch import LaunchDescription

from cbtamp_ros.ros.bringup.arguments import FleetArguments
from cbtamp_ros.ros.bringup.description import describe_fleet
from cbtamp_ros.ros.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(FleetArguments, describe_fleet)
