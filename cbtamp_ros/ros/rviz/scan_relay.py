"""Shows each robot's scan in one RViz, although all robots call their frames the same and keep their own clocks."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import transform_to_ros
from cbtamp_ros.ros.node import NEWEST, FleetNode
from cbtamp_ros.ros.poses import TransformTree

_POLL_PERIOD = 1.0


class ScanRelay:
    """Sends scans on in a frame of ours, placed where the robot believes its lidar to be. Only while somebody looks."""

    def __init__(self, node: FleetNode, trees: Mapping[str, TransformTree]) -> None:
        self._node, self._trees = node, trees
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._publishers: dict[str, Any] = {}
        self._subscriptions: dict[str, Any] = {}
        self._follow_viewers()
        node.every_wall(_POLL_PERIOD, self._follow_viewers)

    def _follow_viewers(self) -> None:
        for robot in self._trees.keys() - self._publishers.keys():
            topic = names.of_robot(robot, names.SCAN_ON_MAP)
            self._publishers[robot] = self._node.create_publisher(LaserScan, topic, 5)
        for robot, publisher in self._publishers.items():
            if not publisher.get_subscription_count():
                if robot in self._subscriptions:
                    self._node.destroy_subscription(self._subscriptions.pop(robot))
            elif robot not in self._subscriptions:
                topic, relay = names.of_robot(robot, names.SCAN), partial(self._relay, robot)
                self._subscriptions[robot] = self._node.create_subscription(LaserScan, topic, relay, NEWEST)

    def _relay(self, robot: str, scan: LaserScan) -> None:
        found = self._trees[robot].lookup(scan.header.frame_id.lstrip("/"), self._node.now())
        if found is None:
            return
        frame, time = f"cbtamp{names.of_robot(robot, names.SCAN)}", self._node.get_clock().now().nanoseconds * 1e-9
        place = transform_to_ros(found[0], self._node.wiring.map_frame, frame, time)
        scan.header.frame_id, scan.header.stamp, scan.time_increment = frame, place.header.stamp, 0.0
        self._tf.publish(TFMessage(transforms=[place]))
        self._publishers[robot].publish(scan)
