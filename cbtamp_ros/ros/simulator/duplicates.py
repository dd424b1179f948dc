"""Keeps a simulation from driving real robots, whose Nav2 it can hear if that runs on this machine and domain."""

from collections.abc import Iterable

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.drivers.catalogue import DRIVERS
from cbtamp_ros.ros.node import FleetNode

_ONE_PER_ROBOT = *(names.action_status(driver.action) for driver in DRIVERS.values()), names.ODOMETRY


def refuse_duplicates(node: FleetNode, robots: Iterable[str]) -> None:
    """The executors would drive any robot of the same name that they can hear."""
    topics = ["/clock", *(names.of_robot(robot, name) for robot in robots for name in _ONE_PER_ROBOT)]
    if shared := [topic for topic in topics if node.count_publishers(topic) > 1]:
        raise InputError(
            f"something else publishes {shared[0]}: a real robot or another simulation is on this ROS domain. "
            "Set another ROS_DOMAIN_ID"
        )
