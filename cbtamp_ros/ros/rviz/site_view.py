"""Keeps the latched RViz topics of the planner node up to date."""

import math
import time
from concurrent.futures import Future
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from cbtamp_ros.execution.messages import Mission
from cbtamp_ros.execution.planner.coordinator import Coordinator
from cbtamp_ros.execution.planner.solving import Submit
from cbtamp_ros.model.geometry import Floats, Pose
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.site_map import site_map
from cbtamp_ros.ros.conversions import map_to_ros, transform_to_ros
from cbtamp_ros.ros.node import LATCHED, FleetNode
from cbtamp_ros.ros.rviz import site_markers

_MOST_EDGES_DRAWN = 30_000
_DRAWING_PERIOD, _UNWATCHED_DRAWING_PERIOD = 0.5, 3.0
_REPEAT_PERIOD, _REPEATED_BYTES_PER_SECOND = 2.0, 200_000


class _Display:
    """A latched topic that is also repeated while somebody looks: RViz's Reset forgets it and does not ask again."""

    def __init__(self, node: FleetNode, kind: type, topic: str) -> None:
        self.publisher = node.create_publisher(kind, topic, LATCHED)
        self._serialised = b""
        self._sent_at = self._drawn_at = -math.inf

    def publish(self, message: Any) -> None:
        self._serialised, self._sent_at = serialize_message(message), time.monotonic()
        self._drawn_at = self._sent_at
        self.publisher.publish(self._serialised)

    @property
    def is_due(self) -> bool:
        """A busy fleet changes several times a second, and drawing takes long."""
        period = _DRAWING_PERIOD if self.publisher.get_subscription_count() else _UNWATCHED_DRAWING_PERIOD
        return time.monotonic() - self._drawn_at >= period

    def repeat_when_due(self) -> None:
        period = max(_REPEAT_PERIOD, len(self._serialised) / _REPEATED_BYTES_PER_SECOND)
        if self._serialised and time.monotonic() - self._sent_at >= period and self.publisher.get_subscription_count():
            self._sent_at = time.monotonic()
            self.publisher.publish(self._serialised)


class SiteView:
    def __init__(self, node: FleetNode, coordinator: Coordinator, roadmaps: RoadmapCache, submit: Submit) -> None:
        self._coordinator, self._roadmaps, self._submit = coordinator, roadmaps, submit
        self._frame = node.wiring.map_frame
        topics = {name: topic for name, topic in names.MARKERS.items() if name != "robots"}
        self._publishers = {name: _Display(node, MarkerArray, topic) for name, topic in topics.items()}
        self._map = _Display(node, OccupancyGrid, names.MAP)
        self._shown: dict[str, Any] = {}
        self._edges: Future[list[Floats]] | None = None
        # Robots keep their frames to themselves, and RViz complains of a fixed frame that TF does not know.
        anchor = TFMessage(transforms=[transform_to_ros(Pose(0.0, 0.0), self._frame, "cbtamp", 0.0)])
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(anchor)
        self.refresh(coordinator.mission())
        node.every_wall(_REPEAT_PERIOD / 4, self._repeat)

    def _repeat(self) -> None:
        for display in (self._map, *self._publishers.values()):
            display.repeat_when_due()

    def _has_changed(self, name: str, basis: Any) -> bool:
        is_new = name not in self._shown or self._shown[name] != basis
        self._shown[name] = basis
        return is_new

    def refresh(self, mission: Mission) -> None:
        scenario, ledger, solution = self._coordinator.scenario, self._coordinator.ledger, self._coordinator.solution
        if self._publishers["stations"].is_due and self._has_changed(
            "tasks", (mission.tasks, mission.payloads, len(scenario.zones))
        ):
            self._publishers["stations"].publish(site_markers.station_markers(scenario, mission, self._frame))
            if self._has_changed("map", scenario.solids):
                self._map.publish(map_to_ros(site_map(scenario), self._frame))
        if self._publishers["paths"].is_due and self._has_changed("schedule", ledger.schedule):
            stats = solution.plan.stats if solution else {}
            self._publishers["paths"].publish(site_markers.path_markers(scenario, ledger.schedule, self._frame))
            self._publishers["conflicts"].publish(site_markers.conflict_markers(stats, ledger, self._frame))
            if ledger.schedule and self._edges is None:  # the roadmaps belong to the planning thread
                self._edges = self._submit(partial(self._roadmap_edges, scenario))
        # Thousands of points take long to turn into a message, so that waits for somebody to look.
        is_watched = self._publishers["roadmap"].publisher.get_subscription_count() > 0
        if is_watched and self._edges and self._edges.done() and self._has_changed("roadmap", True):
            edges = [] if self._edges.exception() else self._edges.result()
            self._publishers["roadmap"].publish(site_markers.roadmap_markers(edges, self._frame))

    def _roadmap_edges(self, scenario: Scenario) -> list[Floats]:
        roadmaps = dict.fromkeys(self._roadmaps.get(scenario, robot) for robot in scenario.robots.values())
        thinning = 1 + sum(len(roadmap.edges) for roadmap in roadmaps) // _MOST_EDGES_DRAWN
        return [roadmap.points[roadmap.edges[::thinning]] for roadmap in roadmaps]
