"""Points, poses and angles."""

import math
from typing import Any, NamedTuple, TypeAlias, overload

import numpy as np
import shapely
from numpy.typing import NDArray

Point: TypeAlias = tuple[float, float]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int_]
Bools: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = Any  # a shapely geometry; shapely ships no types


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float = 0.0

    @property
    def point(self) -> Point:
        return self.x, self.y


@overload
def wrap(angle: float) -> float: ...
@overload
def wrap(angle: Floats) -> Floats: ...
def wrap(angle: float | Floats) -> float | Floats:
    """The same direction, in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def bearing(origin: Point, target: Point) -> float:
    return math.atan2(target[1] - origin[1], target[0] - origin[0])


def between(origin: Point, target: Point, share: float) -> Point:
    return origin[0] + share * (target[0] - origin[0]), origin[1] + share * (target[1] - origin[1])


def distance_to_segment(point: Point, start: Point, end: Point) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    along = ((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / (dx * dx + dy * dy or 1.0)
    return math.dist(point, between(start, end, min(max(along, 0.0), 1.0)))


def compose(outer: Pose, inner: Pose) -> Pose:
    """A pose given in the frame at `outer`, in the frame that `outer` is given in."""
    cos, sin = math.cos(outer.yaw), math.sin(outer.yaw)
    x, y = outer.x + cos * inner.x - sin * inner.y, outer.y + sin * inner.x + cos * inner.y
    return Pose(x, y, wrap(outer.yaw + inner.yaw))


def inverse(pose: Pose) -> Pose:
    return compose(Pose(0.0, 0.0, -pose.yaw), Pose(-pose.x, -pose.y))


def largest_sigma(covariance: Floats) -> Floats:
    """The longer half-axis of the one-sigma ellipse of each [xx, xy, yy]."""
    xx, xy, yy = np.moveaxis(covariance, -1, 0)
    return np.asarray(np.sqrt(np.maximum((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), 0)))


def distances(first: Shape, second: Shape) -> Floats:
    """`shapely.distance`, without the false warning that older versions give for a line of no length."""
    with np.errstate(invalid="ignore"):
        return np.asarray(shapely.distance(first, second))


def outlines(shape: Shape) -> list[Floats]:
    """Every ring and loose line of a shape, as an array of points each."""
    if shape.geom_type.startswith(("Multi", "Geometry")):
        return [outline for part in shape.geoms for outline in outlines(part)]
    lines = shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]
    return [shapely.get_coordinates(line) for line in lines if not line.is_empty]
