"""One robot's executor, to run on that robot beside its Nav2. See docs/real-robots.md."""

from launch import LaunchDescription

from cbtamp_ros.ros.bringup.arguments import RobotArguments
from cbtamp_ros.ros.bringup.description import describe_robot
from cbtamp_ros.ros.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(RobotArguments, describe_robot)
