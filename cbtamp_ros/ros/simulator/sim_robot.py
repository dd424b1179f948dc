"""One simulated robot's topics and actions: with a stand-in for Nav2, or as bare hardware for a real one."""

import array
import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav2_msgs.action import FollowPath, NavigateThroughPoses
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer, CancelResponse
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Pose, between, compose, inverse
from cbtamp_ros.model.occupancy import OCCUPIED, OccupancyMap
from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import (
    map_to_ros,
    path_from_ros,
    pose_to_ros,
    time_to_ros,
    transform_to_ros,
)
from cbtamp_ros.ros.drivers.catalogue import DRIVERS
from cbtamp_ros.ros.drivers.nav2_link import fill_known_fields
from cbtamp_ros.ros.node import LATCHED, FleetNode
from cbtamp_ros.sim.controller import ControllerGoal
from cbtamp_ros.sim.laser import RANGE, Laser
from cbtamp_ros.sim.pursuit import LOCAL_WINDOW
from cbtamp_ros.sim.world import COSTMAP_CELL, World

_ACTION_TYPES = {names.FOLLOW_PATH: FollowPath, names.NAVIGATE_THROUGH_POSES: NavigateThroughPoses}
_AMCL_POSTDATING = 1.0
_RESULT_TIMEOUT = 10
_STEPS_PER_REPORT, _STEPS_PER_SCAN = 10, 4


class _RobotTopics:
    """Odometry starts at zero wherever the robot starts. Frames take the prefix of the `base_frame` parameter."""

    def __init__(self, node: FleetNode, world: World, name: str, laser: Laser | None) -> None:
        self._node, self._world, self._name, self._laser = node, world, name, laser
        self._scan_publisher = node.create_publisher(LaserScan, names.of_robot(name, names.SCAN), 10)
        self._robot = world.robots[name]
        self._origin = self._robot.chassis.pose
        self._from_map = inverse(self._origin)
        self._steps = 0
        base = names.filled_in(node.wiring.base_frame, name)
        prefix = base[: base.rfind("/") + 1]
        self._odom, self._footprint, self._scanner = (
            prefix + frame for frame in ("odom", "base_footprint", "base_scan")
        )
        topic = names.filled_in(node.wiring.tf_topic, name)
        self._tf = node.create_publisher(TFMessage, topic, 100)
        mounts = [frame for frame in (base, self._scanner) if frame != self._footprint]
        static = TFMessage(
            transforms=[transform_to_ros(Pose(0.0, 0.0), self._footprint, frame, 0.0) for frame in mounts]
        )
        node.create_publisher(TFMessage, f"{topic}_static", LATCHED).publish(static)

    def _odometry(self) -> Pose:
        return compose(self._from_map, self._robot.odometry)

    def publish_scan(self, ranges: Sequence[float]) -> None:
        """The ranges go anticlockwise from straight ahead."""
        step = math.tau / len(ranges)
        scan = LaserScan(angle_max=math.tau - step, angle_increment=step, range_min=0.01, range_max=RANGE)
        scan.header.frame_id, scan.header.stamp = self._scanner, time_to_ros(self._world.time)
        scan.ranges = array.array("f", ranges)
        self._scan_publisher.publish(scan)

    def _scan_when_due(self) -> None:
        is_due = self._steps % _STEPS_PER_SCAN == 0 and self._scan_publisher.get_subscription_count()
        if is_due and self._laser:
            self.publish_scan(self._laser.scan(self._world, self._name).tolist())


class WithNav2(_RobotTopics):
    """Serves `follow_path`, and for the commander driver `navigate_through_poses` with straight lines between poses."""

    def __init__(self, node: FleetNode, world: World, name: str, laser: Laser | None = None) -> None:
        super().__init__(node, world, name, laser)
        self._goals: dict[bytes, tuple[Any, ControllerGoal]] = {}
        self._costmap = node.create_publisher(OccupancyGrid, names.of_robot(name, names.LOCAL_COSTMAP), LATCHED)
        node.create_subscription(SpeedLimit, names.of_robot(name, names.SPEED_LIMIT), self._limit_speed, 10)
        action = DRIVERS[node.wiring.driver].action
        if action not in _ACTION_TYPES:
            raise InputError(f"our stand-in for Nav2 does not serve {action}; use a real Nav2, with nav2:=true")
        self._type = _ACTION_TYPES[action]
        self._server = ActionServer(
            node,
            self._type,
            names.of_robot(name, action),
            lambda _: self._type.Result(),
            handle_accepted_callback=self._accept,
            cancel_callback=self._cancel,
            result_timeout=_RESULT_TIMEOUT,
        )

    def _limit_speed(self, limit: SpeedLimit) -> None:
        scale = self._robot.chassis.body.speed / 100 if limit.percentage else 1.0
        self._robot.limit_speed(limit.speed_limit * scale or None)

    def _accept(self, handle: Any) -> None:
        """The goal is executed only when it ends: rclpy would poll a waiting callback at full speed."""
        request, on_end = handle.request, partial(self._finish, handle)
        if self._type is FollowPath:
            goal = ControllerGoal(*path_from_ros(request.path.poses), on_end, self._refusal(request))
        else:
            corners, yaw = path_from_ros(getattr(request.poses, "goals", request.poses))
            points = [self._robot.believed.point]
            for start, end in itertools.pairwise([*points, *corners]):
                count = math.ceil(math.dist(start, end) / SPACING)
                points += [between(start, end, (step + 1) / count) for step in range(count)]
            goal = ControllerGoal(points, yaw, on_end)
        self._goals[bytes(handle.goal_id.uuid)] = handle, goal
        self._robot.send(goal)

    def _refusal(self, request: Any) -> int | None:
        if request.controller_id not in ("", "FollowPath"):
            return ports.INVALID_CONTROLLER
        if request.goal_checker_id not in ("", "general_goal_checker"):
            return ports.UNKNOWN
        return (
            ports.TF_ERROR
            if request.path.poses and request.path.header.frame_id != self._node.wiring.map_frame
            else None
        )

    def _cancel(self, handle: Any) -> Any:
        if entry := self._goals.get(bytes(handle.goal_id.uuid)):
            self._robot.cancel(entry[1])
        return CancelResponse.ACCEPT

    def _finish(self, handle: Any, result: GoalResult) -> None:
        def conclude(_: Any) -> Any:
            {"succeeded": handle.succeed, "canceled": handle.canceled}.get(result.ending, handle.abort)()
            return fill_known_fields(self._type.Result(), error_code=result.code)

        del self._goals[bytes(handle.goal_id.uuid)]
        handle.execute(conclude)

    def publish(self) -> None:
        if not self._robot.has_pose:
            return
        now, frame = self._world.time, self._node.wiring.map_frame
        is_lidar_off = self._robot.dock and self._robot.dock.charger
        localisation = transform_to_ros(self._correction(), frame, self._odom, now + _AMCL_POSTDATING)
        odometry = transform_to_ros(self._odometry(), self._odom, self._footprint, now)
        self._tf.publish(TFMessage(transforms=[odometry] if is_lidar_off else [localisation, odometry]))
        self._steps += 1
        self._scan_when_due()
        if self._steps % _STEPS_PER_REPORT == 0:
            self._publish_feedback()
            if self._world.blocks is not None:
                self._costmap.publish(self._local_costmap())

    def _correction(self) -> Pose:
        """The odometry frame on the map. As with AMCL, all of a pose's error and jumps are in here."""
        (x, y, _), (wheels_x, wheels_y, _) = self._robot.believed, self._robot.odometry
        return Pose(self._origin.x + x - wheels_x, self._origin.y + y - wheels_y, self._origin.yaw)

    def _publish_feedback(self) -> None:
        """As in Jazzy, the distance mixes up the odometry and map frames."""
        for handle, goal in self._goals.values():
            if self._type is FollowPath and goal is self._robot.server.goal:
                distance = math.dist(self._odometry().point, goal.points[-1])
                handle.publish_feedback(fill_known_fields(FollowPath.Feedback(), distance_to_goal=distance))

    def _local_costmap(self) -> OccupancyGrid:
        side, here = round(2 * LOCAL_WINDOW / COSTMAP_CELL), self._odometry()
        corner = here.x - LOCAL_WINDOW, here.y - LOCAL_WINDOW
        from_map = inverse(self._correction())
        seen = [compose(from_map, Pose(*point)).point for point in self._world.seen_by(self._name)]
        cells = np.floor((np.reshape(seen, (-1, 2)) - corner) / COSTMAP_CELL).astype(int)
        columns, rows = cells[((cells >= 0) & (cells < side)).all(axis=1)].T
        grid = np.zeros((side, side), dtype=np.int8)
        grid[rows, columns] = OCCUPIED
        return map_to_ros(OccupancyMap(grid, COSTMAP_CELL, corner), self._odom)


class Hardware(_RobotTopics):
    """Takes `cmd_vel`, and gives odometry, TF and a laser scan."""

    def __init__(self, node: FleetNode, world: World, name: str, laser: Laser) -> None:
        super().__init__(node, world, name, laser)
        self._robot.command_wheels(0.0, 0.0)
        self._odometry_publisher = node.create_publisher(Odometry, names.of_robot(name, names.ODOMETRY), 10)
        node.create_subscription(Twist, names.of_robot(name, names.CMD_VEL), self._command, 1)

    def _odometry(self) -> Pose:
        """The real AMCL has to cope with the simulator's noise and jumps."""
        return compose(self._from_map, self._robot.believed)

    def _command(self, twist: Twist) -> None:
        if math.isfinite(twist.linear.x + twist.angular.z):
            self._robot.command_wheels(twist.linear.x, twist.angular.z)

    def publish(self) -> None:
        if not self._robot.has_pose:
            return
        now, pose, chassis = self._world.time, self._odometry(), self._robot.chassis
        self._tf.publish(TFMessage(transforms=[transform_to_ros(pose, self._odom, self._footprint, now)]))
        odometry = Odometry(child_frame_id=self._footprint)
        odometry.header.frame_id, odometry.header.stamp = self._odom, time_to_ros(now)
        odometry.pose.pose = pose_to_ros(pose, self._odom).pose
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = chassis.speed, chassis.spin
        self._odometry_publisher.publish(odometry)
        self._steps += 1
        self._scan_when_due()
