"""Fetches a robot's scan when the monitor wants one. Subscribing all the time would load the Wi-Fi for nothing."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import LaserScan

from cbtamp_ros.execution.monitor import Monitor
from cbtamp_ros.model.geometry import compose, inverse
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import NEWEST, FleetNode
from cbtamp_ros.ros.poses import TransformTree
from cbtamp_ros.sim.laser import hits_of


class ScanFetcher:
    def __init__(self, node: FleetNode, trees: Mapping[str, TransformTree], monitor: Monitor) -> None:
        self._node, self._trees, self._monitor = node, trees, monitor
        self._subscriptions: dict[str, Any] = {}

    def follow_doubts(self) -> None:
        """It subscribes as soon as there is a doubt, so that scans are coming by the time that the robot stands."""
        for robot, track in self._monitor.tracks.items():
            if track.clearance.doubt is None:
                if robot in self._subscriptions:
                    self._node.destroy_subscription(self._subscriptions.pop(robot))
            elif robot not in self._subscriptions:
                topic, receive = names.of_robot(robot, names.SCAN), partial(self._receive, robot)
                self._subscriptions[robot] = self._node.create_subscription(LaserScan, topic, receive, NEWEST)

    def _receive(self, robot: str, scan: LaserScan) -> None:
        tree, now = self._trees[robot], self._node.now()
        base = tree.lookup(names.filled_in(self._node.wiring.base_frame, robot), now)
        lidar = tree.lookup(scan.header.frame_id.lstrip("/"), now)
        if base and lidar and self._monitor.wants_scan(robot) and math.isfinite(scan.angle_min + scan.angle_increment):
            mount, ranges = compose(inverse(base[0]), lidar[0]), np.array(scan.ranges, dtype=float)
            ranges[~((ranges > scan.range_min) & (ranges < scan.range_max))] = math.inf
            hits = hits_of(ranges, mount.yaw + scan.angle_min, scan.angle_increment)
            self._monitor.see_scan(robot, hits + mount.point)
