"""Builds marker arrays that RViz accepts and that a late viewer can draw from one message."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from geometry_msgs.msg import Point as RosPoint
from visualization_msgs.msg import Marker, MarkerArray

from cbtamp_ros.model.geometry import Point, Pose
from cbtamp_ros.ros.conversions import yaw_to_ros

Colour: TypeAlias = tuple[float, float, float]

GREY, DARK, RED, ORANGE = (0.55, 0.55, 0.55), (0.1, 0.1, 0.1), (0.85, 0.1, 0.1), (0.95, 0.55, 0.0)
GREEN, BLUE, BROWN, PURPLE = (0.1, 0.6, 0.25), (0.15, 0.4, 0.85), (0.6, 0.4, 0.15), (0.55, 0.25, 0.7)
_TEXT_HEIGHT = 0.2
_RING_CORNERS = 32


class Sketch:
    """Starts by clearing the display. Markers are grouped in `layers`, RViz's namespaces; `z` orders them."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        clear = Marker(action=Marker.DELETEALL, id=0)  # RViz counts its namespace and id too, so no other has these
        clear.header.frame_id = frame
        self.array = MarkerArray(markers=[clear])

    def _add(
        self, layer: str, kind: int, pose: Pose, z: float, size: Sequence[float], colour: Colour, alpha: float
    ) -> Marker:
        marker = Marker(ns=layer, id=len(self.array.markers), type=kind)
        marker.header.frame_id = self._frame
        marker.pose.position = RosPoint(x=float(pose.x), y=float(pose.y), z=z)
        marker.pose.orientation = yaw_to_ros(pose.yaw)
        marker.scale.x, marker.scale.y, marker.scale.z = map(float, size)
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *map(float, colour), alpha
        self.array.markers.append(marker)
        return marker

    def _add_points(
        self,
        layer: str,
        kind: int,
        points: Iterable[Sequence[float]],
        width: float,
        colour: Colour,
        alpha: float,
        z: float,
    ) -> None:
        corners = [RosPoint(x=float(x), y=float(y)) for x, y in points]
        if len(corners) > (kind != Marker.SPHERE_LIST):
            self._add(layer, kind, Pose(0.0, 0.0), z, (width,) * 3, colour, alpha).points = corners

    def line(
        self,
        layer: str,
        points: Iterable[Sequence[float]],
        colour: Colour,
        width: float = 0.03,
        alpha: float = 1.0,
        z: float = 0.02,
    ) -> None:
        self._add_points(layer, Marker.LINE_STRIP, points, width, colour, alpha, z)

    def segments(self, layer: str, ends: Iterable[Sequence[float]], colour: Colour, width: float, alpha: float) -> None:
        self._add_points(layer, Marker.LINE_LIST, ends, width, colour, alpha, 0.01)

    def dots(self, layer: str, points: Iterable[Sequence[float]], colour: Colour, size: float = 0.1) -> None:
        self._add_points(layer, Marker.SPHERE_LIST, points, size, colour, 1.0, 0.05)

    def ring(self, layer: str, centre: Point, radius: float, colour: Colour, width: float = 0.02) -> None:
        angles = [math.tau * corner / _RING_CORNERS for corner in range(_RING_CORNERS + 1)]
        points = [(centre[0] + radius * math.cos(angle), centre[1] + radius * math.sin(angle)) for angle in angles]
        self.line(layer, points, colour, width, z=0.04)

    def ellipse(
        self, layer: str, pose: Pose, radii: Point, colour: Colour, alpha: float = 1.0, height: float = 0.02
    ) -> None:
        size = max(2 * radii[0], 1e-3), max(2 * radii[1], 1e-3), height
        self._add(layer, Marker.CYLINDER, pose, height / 2 + 0.01, size, colour, alpha)

    def box(self, layer: str, pose: Pose, side: float, colour: Colour, z: float) -> None:
        self._add(layer, Marker.CUBE, pose, z, (side,) * 3, colour, 1.0)

    def arrow(self, layer: str, pose: Pose, length: float, colour: Colour, z: float = 0.05) -> None:
        self._add(layer, Marker.ARROW, pose, z, (length, 0.04, 0.04), colour, 1.0)

    def text(self, layer: str, point: Point, words: str, colour: Colour = DARK) -> None:
        size = _TEXT_HEIGHT / 3, _TEXT_HEIGHT, _TEXT_HEIGHT  # x is the width of a space
        self._add(layer, Marker.TEXT_VIEW_FACING, Pose(*point), 0.5, size, colour, 1.0).text = words
