"""What is seen of one robot. Nodes are named within its namespace, and topics in full."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.ros import names
from cbtamp_ros.ros.drivers.catalogue import DRIVERS
from cbtamp_ros.ros.options import Wiring

ACTIVE = "active"


class Endpoint(NamedTuple):
    """One of the robot's nodes, or another by its full name, on a topic. Only Fast DDS tells its `computer`."""

    node: str
    type: str
    computer: bytes | None = None


class Topic(NamedTuple):
    publishers: tuple[Endpoint, ...] = ()
    subscribers: tuple[Endpoint, ...] = ()


class Stream(NamedTuple):
    """Messages that keep coming: the longest wait for one, and how far their stamps are behind our clock."""

    longest_gap: float
    lag: float


@dataclass
class Observation:
    """A lifecycle node that has not answered has None in `states`. `convention` is the other `tf:=`, if in use."""

    nodes: Counter[str] = field(default_factory=Counter)
    action_servers: int = 0
    states: dict[str, str | None] = field(default_factory=dict)
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    topics: dict[str, Topic] = field(default_factory=dict)
    pose: Pose | None = None
    missing_link: str | None = None
    convention: str | None = None
    odometry: Stream | None = None
    scan: Stream | None = None
    costmap: Stream | None = None
    scan_frame: str = ""
    is_scan_in_tf: bool = False
    map: OccupancyMap | None = None
    pose_sigma: float | None = None
    is_docked: bool | None = None
    are_wheels_enabled: bool | None = None


@dataclass(frozen=True)
class RobotSetup:
    """A robot, and what the fleet expects of it."""

    robot: Robot
    scenario: Scenario
    wiring: Wiring
    settings: Settings
    environment: Mapping[str, str]

    @property
    def is_simulated(self) -> bool:
        return self.wiring.sim != "none"

    @property
    def may_start_docked(self) -> bool:
        """The fleet then takes it to be on that charger, and undocks it."""
        start, chargers = self.robot.start.point, (each for each in self.scenario.chargers if each.yaw is not None)
        is_on_one = any(math.dist(start, charger.centre) <= self.robot.radius for charger in chargers)
        return is_on_one and self.wiring.docking in ("auto", "create3")

    @property
    def action(self) -> str:
        return self.topic(DRIVERS[self.wiring.driver].action)

    @property
    def servers(self) -> tuple[str, ...]:
        """The lifecycle nodes that it needs, where it has them."""
        planning = ("planner_server", "bt_navigator") if DRIVERS[self.wiring.driver].uses_navigator else ()
        return "map_server", "amcl", *names.VELOCITY_CHAIN, *planning

    def topic(self, name: str) -> str:
        return names.of_robot(self.robot.name, name)
