"""Between our plain values and ROS messages."""

import array
import itertools
import math
from collections.abc import Sequence

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, Quaternion, TransformStamped
from nav_msgs.msg import OccupancyGrid, Path

from cbtamp_ros.model.geometry import Floats, Point, Pose, bearing
from cbtamp_ros.model.occupancy import OccupancyMap


def time_to_ros(seconds: float) -> Time:
    whole, nanoseconds = divmod(max(round(seconds * 1e9), 0), 1_000_000_000)
    return Time(sec=whole, nanosec=nanoseconds)


def yaw_to_ros(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def yaw_from_ros(q: Quaternion) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def pose_to_ros(pose: Pose, frame: str) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y = float(pose.x), float(pose.y)
    message.pose.orientation = yaw_to_ros(pose.yaw)
    return message


def path_to_ros(points: Sequence[Point], final_yaw: float, frame: str) -> Path:
    """A path for Nav2. Its stamps stay zero: Nav2 would look a transform up at the last one."""
    yaws = [*(bearing(*piece) for piece in itertools.pairwise(points)), final_yaw]
    path = Path(poses=[pose_to_ros(Pose(*point, yaw), frame) for point, yaw in zip(points, yaws, strict=True)])
    path.header.frame_id = frame
    return path


def path_from_ros(poses: Sequence[PoseStamped]) -> tuple[list[Point], float]:
    """The points and the final yaw."""
    points = [(each.pose.position.x, each.pose.position.y) for each in poses]
    return points, yaw_from_ros(poses[-1].pose.orientation) if poses else 0.0


def timed_path_to_ros(rows: Floats, start: float, frame: str) -> Path:
    """A plan's rows, each stamped with its scheduled time."""
    path = Path()
    path.header.frame_id, path.header.stamp = frame, time_to_ros(start)
    for time, *pose in rows.tolist():
        path.poses.append(pose_to_ros(Pose(*pose), frame))
        path.poses[-1].header.stamp = time_to_ros(start + time)
    return path


def transform_to_ros(pose: Pose, parent: str, child: str, time: float) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, time_to_ros(time)
    message.transform.translation.x, message.transform.translation.y = float(pose.x), float(pose.y)
    message.transform.rotation = yaw_to_ros(pose.yaw)
    return message


def transform_from_ros(message: TransformStamped) -> Pose:
    transform = message.transform
    return Pose(transform.translation.x, transform.translation.y, yaw_from_ros(transform.rotation))


def map_to_ros(occupancy: OccupancyMap, frame: str) -> OccupancyGrid:
    grid = OccupancyGrid(data=array.array("b", occupancy.cells.tobytes()))
    grid.header.frame_id = frame
    grid.info.resolution = float(occupancy.resolution)
    grid.info.height, grid.info.width = occupancy.cells.shape
    grid.info.origin.position.x, grid.info.origin.position.y = map(float, occupancy.origin)
    return grid
