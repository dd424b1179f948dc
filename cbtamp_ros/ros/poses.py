"""Robots' poses from TF.

tf2_ros's listener knows only the global /tf and one tree, and would hand out an old pose as if it were new. So this
follows each robot's chain of planar transforms itself, and reports a pose only when the robot has sent a new one.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from builtin_interfaces.msg import Time
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from cbtamp_ros.model.geometry import Pose, compose, inverse
from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import transform_from_ros
from cbtamp_ros.ros.node import NEWEST, FleetNode
from cbtamp_ros.ros.optional import interface

STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_QUEUE_PER_ROBOT = 5  # short, for a pose that waited in a queue looks fresher than it is
_SHARED_QUEUE = 50  # all robots' transforms pass through it
_LOCALISATION_TIMEOUT = 5.0  # seconds; more rides out a slow AMCL, and trusts bare odometry for longer
_UNDOCKING_TIME = 10.0  # seconds after leaving its dock, by which a robot's lidar and its localiser are back
_DEEPEST_CHAIN = 20  # ends a walk round a loop in TF


@dataclass(frozen=True)
class _Link:
    parent: str
    pose: Pose
    stamp: Time
    received: float  # infinite if static


class TransformTree:
    """Age is judged by arrival and never by stamp, so the robot's clock may differ from ours, or step."""

    def __init__(self, map_frame: str) -> None:
        self._map_frame = map_frame
        self._links: dict[str, _Link] = {}

    def update(self, message: TFMessage, received: float) -> set[str]:
        """Returns the frames with news. A stamp that repeats is a frozen source, and no news."""
        news = set()
        for transform in message.transforms:
            child, pose = transform.child_frame_id.lstrip("/"), transform_from_ros(transform)
            known = self._links.get(child)
            is_new = known is None or known.stamp != transform.header.stamp or received == math.inf
            if is_new and all(map(math.isfinite, pose)):
                self._links[child] = _Link(
                    transform.header.frame_id.lstrip("/"), pose, transform.header.stamp, received
                )
                news.add(child)
        return news

    def knows(self, frame: str) -> bool:
        return frame in self._links or any(link.parent == frame for link in self._links.values())

    def _chain(self, frame: str) -> list[str]:
        """A frame and those above it, up to the map or to one that has no parent."""
        chain = [frame]
        while chain[-1] in self._links and chain[-1] != self._map_frame and len(chain) < _DEEPEST_CHAIN:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def root_of(self, frame: str) -> str:
        return self._chain(frame)[-1]

    def moving_frame(self, frame: str) -> str | None:
        """The nearest frame that is not static: for a robot, that of its odometry."""
        return next((each for each in self._chain(frame)[:-1] if self._links[each].received < math.inf), None)

    def missing_link(self, frame: str, now: float) -> str | None:
        """Where the chain from the map to a robot's frame is broken, and the likely cure. None for an unknown frame."""
        *linked, root = self._chain(frame)
        stale = [each for each in linked if now - self._links[each].received > _LOCALISATION_TIMEOUT]
        orphan = stale[0] if stale else root
        if orphan == self._map_frame or not self.knows(frame):
            return None
        if self.moving_frame(frame) in (None, orphan):
            return f"TF lacks odometry for {orphan}; start the robot's own bringup"
        cure = "give AMCL its initial pose, and undock a TurtleBot 4, whose lidar is off on the dock"
        return f"TF has odometry, but lacks {self._map_frame} -> {orphan}; {cure}"

    def odometry(self, frame: str) -> Pose | None:
        """A frame's pose in that of its odometry. None if no localiser stands between that and the map."""
        pose = Pose(0.0, 0.0)
        for link in (self._links[each] for each in self._chain(frame)[:-1]):
            pose = compose(link.pose, pose)
            if link.received < math.inf:
                return None if link.parent == self._map_frame else pose
        return None

    def hold_localisation(self, frame: str, now: float, assumed: Pose | None) -> None:
        """Keep the links above a robot's odometry fresh. If they never came, it is at the `assumed` pose."""
        *linked, root = self._chain(frame)
        moving = self.moving_frame(frame)
        for each in linked[linked.index(moving) + 1 :] if moving else ():
            self._links[each] = replace(self._links[each], received=max(now, self._links[each].received))
        if root != self._map_frame and assumed and (odometry := self.odometry(frame)) and moving == linked[-1]:
            self._links[root] = _Link(self._map_frame, compose(assumed, inverse(odometry)), Time(), now)

    def lookup(self, frame: str, now: float) -> tuple[Pose, str | None] | None:
        """A frame's pose on the map, and the moving frame nearest to it: for a robot, that of its odometry."""
        pose, moving = Pose(0.0, 0.0), None
        for _ in range(_DEEPEST_CHAIN):
            if frame == self._map_frame:
                return pose, moving
            link = self._links.get(frame)
            if link is None or now - link.received > _LOCALISATION_TIMEOUT:
                return None
            if moving is None and link.received < math.inf:
                moving = frame
            pose, frame = compose(link.pose, pose), link.parent
        return None


class PoseListener:
    """Calls `on_pose(now, robot, pose)` for every new pose. Robots that share a topic share a tree.

    A TurtleBot 4's lidar is off on its dock, and its localiser is silent. There its pose goes by its odometry: from
    the last that the localiser said, or else from where it is `expected` to be docked.
    """

    def __init__(self, node: FleetNode, robots: Iterable[str], on_pose: Callable[[float, str, Pose], None]) -> None:
        self._node, self._on_pose = node, on_pose
        self.trees: dict[str, TransformTree] = {}
        self._topics: dict[str, tuple[TransformTree, dict[str, str]]] = {}
        self.expected: dict[str, Pose] = {}
        self.is_docked: dict[str, bool] = {}
        self._docked_at: dict[str, float] = {}
        for robot in robots:
            self.add(robot)

    def add(self, robot: str) -> None:
        node, topic = self._node, names.filled_in(self._node.wiring.tf_topic, robot)
        if topic not in self._topics:
            tree, bases = self._topics[topic] = TransformTree(node.wiring.map_frame), dict[str, str]()
            depth = _QUEUE_PER_ROBOT if "{robot}" in node.wiring.tf_topic else _SHARED_QUEUE
            live = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
            node.create_subscription(TFMessage, topic, partial(self._receive, tree, bases), live)
            node.create_subscription(TFMessage, f"{topic}_static", partial(tree.update, received=math.inf), STATIC_TF)
        self.trees[robot], bases = self._topics[topic]
        bases[robot] = names.filled_in(node.wiring.base_frame, robot)
        if (kind := interface("irobot_create_msgs.msg", "DockStatus")) and node.wiring.docking in ("auto", "create3"):
            topic = names.of_robot(robot, names.DOCK_STATUS)
            node.create_subscription(kind, topic, lambda status: self._hear_dock(robot, status.is_docked), NEWEST)

    def _hear_dock(self, robot: str, is_docked: bool) -> None:
        self.is_docked[robot] = is_docked
        if is_docked:
            self._docked_at[robot] = self._node.now()

    def odometry(self, robot: str) -> Pose | None:
        return self.trees[robot].odometry(names.filled_in(self._node.wiring.base_frame, robot))

    def _receive(self, tree: TransformTree, bases: dict[str, str], message: TFMessage) -> None:
        now = self._node.now()
        news = tree.update(message, now)
        for robot, base in bases.items():
            if now - self._docked_at.get(robot, -math.inf) < _UNDOCKING_TIME:
                tree.hold_localisation(base, now, self.expected.get(robot) if self.is_docked[robot] else None)
            if (found := tree.lookup(base, now)) and found[1] in news:
                self._on_pose(now, robot, found[0])
