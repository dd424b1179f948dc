"""Watches one robot over ROS. It only subscribes, and asks for states and parameters: nothing here can move it."""

import importlib
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.nav2.parameter_file import LOCAL_COSTMAP
from cbtamp_ros.ros.doctor.chain_checks import VELOCITY_TYPES
from cbtamp_ros.ros.doctor.observation import Endpoint, Observation, RobotSetup, Stream, Topic
from cbtamp_ros.ros.doctor.questions import Questions
from cbtamp_ros.ros.node import LATCHED, NEWEST
from cbtamp_ros.ros.options import TF_CONVENTIONS
from cbtamp_ros.ros.poses import STATIC_TF, TransformTree

PERIOD = 0.5
# A message that waited in a long queue would seem to come from a clock that is behind.
_TF = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_WATCHED_TYPES = *VELOCITY_TYPES, "LaserScan", "PolygonStamped"
_CREATE3_TOPICS = {"dock_status": "DockStatus", "wheel_status": "WheelStatus"}
_WINDOW = 5.0
_QUIET_TIME = 2.5  # without a newly discovered node or topic, before the picture counts as whole
_LONGEST_WAIT = 10.0  # for that, and for answers
_FAST_DDS = bytes([0x01, 0x0F])


class _Arrivals:
    """The last few seconds of a topic."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=1000)
        self._lags: deque[float] = deque(maxlen=1000)

    def add(self, stamp: Any) -> None:
        self._times.append(time.monotonic())
        self._lags.append(time.time() - stamp.sec - stamp.nanosec * 1e-9)

    def stream(self) -> Stream | None:
        recent = np.array(self._times) > time.monotonic() - _WINDOW
        if not recent.any():
            return None
        gaps = np.diff(np.array(self._times)[recent])
        return Stream(float(gaps.max(initial=0.0)), float(np.array(self._lags)[recent].min()))


class Probe:
    """Call `observe` every `PERIOD` while the node spins, and `close` at the end."""

    def __init__(self, node: Node, setup: RobotSetup) -> None:
        self.setup = setup
        self._node, self._space = node, f"/{setup.robot.namespace}"
        self._subscriptions: list[Any] = []
        self._newest: dict[str, Any] = {}
        self._odometry, self._scans, self._costmaps = _Arrivals(), _Arrivals(), _Arrivals()
        self._questions = {name: Questions(node, setup.topic(name)) for name in (*setup.servers, LOCAL_COSTMAP)}
        self._graph: tuple[Any, ...] = ()
        self._began = self._changed_at = time.monotonic()
        self._tree, self._base = self._follow_tf(setup.wiring.tf_topic, setup.wiring.base_frame, is_ours=True)
        self._other_trees = {
            name: self._follow_tf(is_ours=False, **convention)
            for name, convention in TF_CONVENTIONS.items()
            if convention and convention["tf_topic"] != setup.wiring.tf_topic
        }
        self._keep_newest(LaserScan, names.SCAN, NEWEST, self._scans)
        self._keep_newest(OccupancyGrid, names.LOCAL_COSTMAP, NEWEST, self._costmaps)
        self._keep_newest(OccupancyGrid, "map", LATCHED)
        self._keep_newest(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        try:
            create3 = importlib.import_module("irobot_create_msgs.msg")
        except ImportError:
            return  # no TurtleBot 4 here; a docked one would still be noticed by its silent lidar
        for topic, kind in _CREATE3_TOPICS.items():
            self._keep_newest(getattr(create3, kind), topic, NEWEST)

    def _subscribe(self, kind: type, topic: str, callback: Callable[[Any], object], qos: QoSProfile) -> None:
        self._subscriptions.append(self._node.create_subscription(kind, topic, callback, qos))

    def _keep_newest(self, kind: type, name: str, qos: QoSProfile, arrivals: _Arrivals | None = None) -> None:
        def keep(message: Any) -> None:
            self._newest[name] = message
            if arrivals:
                arrivals.add(message.header.stamp)

        self._subscribe(kind, self.setup.topic(name), keep, qos)

    def _follow_tf(self, tf_topic: str, base_frame: str, is_ours: bool) -> tuple[TransformTree, str]:
        tree = TransformTree(self.setup.wiring.map_frame)
        topic, base = (names.filled_in(name, self.setup.robot.name) for name in (tf_topic, base_frame))

        def receive(message: TFMessage) -> None:
            news = tree.update(message, time.monotonic())
            if is_ours and (moving := tree.moving_frame(base)) in news:
                link = next(each for each in message.transforms if each.child_frame_id.lstrip("/") == moving)
                self._odometry.add(link.header.stamp)

        self._subscribe(TFMessage, topic, receive, _TF)
        self._subscribe(TFMessage, f"{topic}_static", partial(tree.update, received=math.inf), STATIC_TF)
        return tree, base

    @property
    def has_settled(self) -> bool:
        """Whether it has listened long enough for what it has not seen to be missing."""
        now, is_answered = time.monotonic(), all(asked.is_answered for asked in self._questions.values())
        return (is_answered and now - self._changed_at >= _QUIET_TIME) or now - self._began >= _LONGEST_WAIT

    def observe(self) -> Observation:
        for questions in self._questions.values():
            questions.ask()
        there = {name: questions for name, questions in self._questions.items() if questions.is_there}
        full_names = (self._name_of(*pair) for pair in self._node.get_node_names_and_namespaces())
        seen = Observation(
            nodes=Counter(name for name in full_names if not name.startswith("/")),
            action_servers=self._node.count_publishers(names.action_status(self.setup.action)),
            states={name: each.state for name, each in there.items() if each.is_managed and name != LOCAL_COSTMAP},
            parameters={name: each.parameters for name, each in there.items() if each.parameters is not None},
            topics=self._topics(),
            odometry=self._odometry.stream(),
            scan=self._scans.stream(),
            costmap=self._costmaps.stream(),
            is_docked=getattr(self._newest.get("dock_status"), "is_docked", None),
            are_wheels_enabled=getattr(self._newest.get("wheel_status"), "wheels_enabled", None),
        )
        self._locate(seen)
        if (graph := (seen.nodes, seen.action_servers, seen.topics, seen.states)) != self._graph:
            if not (self._graph and self._graph[0]):  # a robot that is switched on late gets its full time
                self._began = time.monotonic()
            self._graph, self._changed_at = graph, time.monotonic()
        return seen

    def _locate(self, seen: Observation) -> None:
        now, tree = time.monotonic(), self._tree
        found = tree.lookup(self._base, now)
        seen.pose, seen.missing_link = found[0] if found else None, tree.missing_link(self._base, now)
        if not tree.knows(self._base):
            seen.convention = next(
                (name for name, (other, base) in self._other_trees.items() if other.knows(base)), None
            )
        if scan := self._newest.get(names.SCAN):
            seen.scan_frame = scan.header.frame_id.lstrip("/")
            seen.is_scan_in_tf = tree.root_of(seen.scan_frame) == tree.root_of(self._base)
        if (grid := self._newest.get("map")) and len(grid.data) == grid.info.height * grid.info.width:
            cells = np.asarray(grid.data, dtype=np.int8).reshape(grid.info.height, grid.info.width)
            origin = grid.info.origin.position.x, grid.info.origin.position.y
            seen.map = OccupancyMap(cells, grid.info.resolution, origin) if grid.info.resolution > 0 else None
        if estimate := self._newest.get("amcl_pose"):
            seen.pose_sigma = math.sqrt(max(estimate.pose.covariance[0], estimate.pose.covariance[7], 0.0))

    def _name_of(self, node: str, namespace: str) -> str:
        return f"{namespace.rstrip('/')}/{node}".removeprefix(f"{self._space}/")

    def _topics(self) -> dict[str, Topic]:
        """Those of velocities, scans and footprints that are in the robot's namespace, or that its nodes are on."""
        topics = {}
        for name, types in self._node.get_topic_names_and_types():
            if any(kind.rpartition("/")[2] in _WATCHED_TYPES for kind in types):
                publishers = self._endpoints(self._node.get_publishers_info_by_topic(name))
                subscribers = self._endpoints(self._node.get_subscriptions_info_by_topic(name))
                if any(not end.node.startswith("/") for end in (*publishers, *subscribers)):
                    topics[name] = Topic(publishers, subscribers)
        return topics

    def _endpoints(self, infos: list[Any]) -> tuple[Endpoint, ...]:
        """Fast DDS starts an endpoint's id with two bytes for itself, and two for the computer."""
        return tuple(
            Endpoint(
                self._name_of(info.node_name, info.node_namespace),
                info.topic_type.rpartition("/")[2],
                bytes(info.endpoint_gid[2:4]) if bytes(info.endpoint_gid[:2]) == _FAST_DDS else None,
            )
            for info in infos
            if (info.node_name, info.node_namespace) != (self._node.get_name(), self._node.get_namespace())
        )

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        for questions in self._questions.values():
            questions.close()
