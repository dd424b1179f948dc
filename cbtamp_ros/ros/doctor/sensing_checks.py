"""Whether the robot knows where it is: its lidar, TF, clocks and map."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from cbtamp_ros.model.occupancy import OCCUPIED, OccupancyMap
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.site_map import site_map
from cbtamp_ros.ros.doctor.findings import Finding, problem, warning
from cbtamp_ros.ros.doctor.observation import Observation, RobotSetup
from cbtamp_ros.ros.doctor.parameter_checks import number
from cbtamp_ros.world.walls import Walls

_UNDOCK = "ros2 action send_goal {} irobot_create_msgs/action/Undock '{{}}'"
_SYNCHRONISE = "have all its computers and this one take their time from one NTP server"
_LONGEST_SCAN_GAP = 0.5
_LONGEST_LAG = 1.0  # AMCL dates its transform this far ahead
_LOST_SIGMA = 0.75  # a pose from a stock RViz starts at 0.5 m, which shrinks only as the robot drives
_FEW_WALLS, _MANY_WALLS = 0.02, 0.2  # shares of a map's walls that the other map lacks


def check_base(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    if seen.is_docked and setup.may_start_docked:
        cure = "make sure that this is the dock at its start, and that its AMCL has been given that pose"
        yield warning("it is on its dock, where its lidar is off and its localisation cannot be checked", cure)
    elif seen.is_docked:
        cure = f"start it on a station with 'charger: true' and a yaw, or {_UNDOCK.format(setup.topic('undock'))}"
        yield problem("it is on its dock, where its lidar is off", cure)
    if seen.are_wheels_enabled is False:
        yield problem("its wheels are disabled", f"release its emergency stop, through {setup.topic('e_stop')}")


def check_scan(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    topic = setup.topic(names.SCAN)
    if seen.scan is None and not seen.is_docked:
        is_needed = topic in seen.topics and bool(seen.topics[topic].subscribers)
        cure = "start its lidar; a TurtleBot 4 stops it on the dock"
        if setup.is_simulated:
            cure = "if that lasts, Gazebo lacks OpenGL, with which it renders lidars"
        yield Finding(is_needed, f"no scan arrives on {topic}", cure)
    if seen.scan and seen.odometry and not seen.is_scan_in_tf:
        cure = "have the lidar's driver use the frame of the robot's description; an LDS-01 leaves out the namespace"
        yield problem(f"its scan is in the frame '{seen.scan_frame}', which TF does not join to the robot", cure)
    if seen.scan and seen.scan.longest_gap > _LONGEST_SCAN_GAP and not setup.is_simulated:
        yield warning(f"its scans come up to {seen.scan.longest_gap:.1f} s apart", "check its lidar, and the Wi-Fi")


def check_tf(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    topic, base = (names.filled_in(name, setup.robot.name) for name in (setup.wiring.tf_topic, setup.wiring.base_frame))
    if seen.pose is None and seen.odometry and seen.is_docked and setup.may_start_docked:
        return
    if seen.pose is None and seen.convention:
        yield problem(f"its frames are not on {topic}", f"pass tf:={seen.convention}, or --tf {seen.convention}")
    elif seen.pose is None and seen.missing_link:
        yield problem(*seen.missing_link.split("; ", 1))
    elif seen.pose is None:
        yield problem(f"there is no frame {base} on {topic}", "start its own bringup, or set tf_topic and base_frame")
    elif seen.odometry and seen.odometry.longest_gap > setup.settings.pose_timeout and not setup.is_simulated:
        what = f"its poses come up to {seen.odometry.longest_gap:.1f} s apart, which would halt it"
        yield warning(what, "improve the Wi-Fi, or raise pose_timeout")


def check_clocks(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    """Our nodes do not mind the robots' clocks, but Nav2 does. Its costmap tells its own."""
    if seen.scan is None or setup.is_simulated:
        return
    if seen.odometry and abs(apart := seen.scan.lag - seen.odometry.lag) > _LONGEST_LAG:
        yield problem(f"the clocks of its lidar and its odometry are {abs(apart):.1f} s apart", _SYNCHRONISE)
    monitor = seen.parameters.get("collision_monitor", {})
    own = [name for name in monitor if name.endswith(".source_timeout")]  # a source's overrides the node's
    timeouts = [number(monitor, name) for name in own or ["source_timeout"]]
    timeout = min((seconds for seconds in timeouts if seconds > 0), default=math.inf)
    age = seen.scan.lag - (seen.costmap.lag if seen.costmap else 0.0)
    whose = "Nav2's" if seen.costmap else "this computer's"
    if age > timeout:
        what = f"by {whose} clock its scans are {age:.1f} s old, so collision_monitor stops it after {timeout:g} s"
        yield problem(what, _SYNCHRONISE)
    elif abs(age) > _LONGEST_LAG:
        yield Finding(seen.costmap is not None, f"its clock is {abs(age):.1f} s off {whose}", _SYNCHRONISE)


def check_map(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    if seen.map is None:
        return
    planned_on = site_map(setup.scenario)
    unplanned = _share_lacking(seen.map, planned_on)
    unseen = _share_lacking(setup.scenario.map, seen.map) if setup.scenario.map else 0.0
    cure = f"serve the scenario's map on {setup.topic('map')}"
    if min(unplanned, unseen) > _MANY_WALLS:  # either alone may be somebody's edit of the same map
        yield problem(f"its map is not the scenario's: {unplanned:.0%} of its walls are elsewhere", cure)
    elif unplanned > _FEW_WALLS:
        yield warning(f"{unplanned:.0%} of the walls on its map are floor in the scenario", cure)
    elif unseen > _FEW_WALLS:
        yield warning(f"{unseen:.0%} of the walls on the scenario's map are floor on its own", cure)


def _share_lacking(one: OccupancyMap, other: OccupancyMap) -> float:
    """Of the walls that can be seen on `one`, the share that has open floor all around it on the `other`."""
    faces = (one.cells == OCCUPIED) & ndimage.binary_dilation(one.free)
    points = (np.argwhere(faces)[:, ::-1] + 0.5) * one.resolution + one.origin
    step = max(one.resolution, other.resolution)
    around = [other.is_free(points + np.array([x, y])) for x in (-step, 0, step) for y in (-step, 0, step)]
    return float(np.all(around, axis=0).mean()) if len(points) else 0.0


def check_pose(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    if seen.pose is None:
        return
    cure = "give it its pose again, with RViz's 2D Pose Estimate, until its scan lies on the walls"
    if not Walls.of(setup.scenario).is_free(np.array([seen.pose.point]))[0]:
        yield problem(f"it believes itself at ({seen.pose.x:.2f}, {seen.pose.y:.2f}), in a wall or off the map", cure)
    elif seen.pose_sigma is not None and seen.pose_sigma > max(setup.robot.margin, 0.15):
        what = f"AMCL is unsure of its place by {seen.pose_sigma:.2f} m, more than its margin"
        yield Finding(seen.pose_sigma > _LOST_SIGMA, what, cure)
