"""The drivers by name, with what the launch, the doctor and the simulator must know of each. It imports no ROS."""

from typing import NamedTuple

from cbtamp_ros.ros import names


class DriverKind(NamedTuple):
    """`implementation` is "module:class". The class is a `Nav2Link`, made from a node, a robot's name and its TF."""

    implementation: str
    action: str  # in the robot's namespace
    uses_navigator: bool = False  # needs Nav2's planner and behaviour tree, and not only its controller
    packages: tuple[str, ...] = ()  # beyond Nav2's messages


DEFAULT_DRIVER = "follow_path"
DRIVERS = {
    DEFAULT_DRIVER: DriverKind("cbtamp_ros.ros.drivers.follow_path:FollowPathDriver", names.FOLLOW_PATH),
    "commander": DriverKind(
        "cbtamp_ros.ros.drivers.commander:CommanderDriver",
        names.NAVIGATE_THROUGH_POSES,
        uses_navigator=True,
        packages=("nav2_simple_commander",),
    ),
}
