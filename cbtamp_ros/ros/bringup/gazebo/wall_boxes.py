"""A scenario's walls as boxes, and those as meshes."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from cbtamp_ros.model.geometry import Bools, Shape, bearing, between, outlines
from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.model.scenario import Scenario

WALL_HEIGHT = 0.6
_THICKNESS = 0.1
_TILE = 6.0  # metres; smaller tiles spare a lidar triangles, but each costs a file and a draw call
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
# Corners 0 to 3 are on the floor and 4 to 7 above them. Faces run anticlockwise from outside; none sees the bottom.
_FACES = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7], [4, 5, 6, 7]])
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


class Box(NamedTuple):
    x: float
    y: float
    length: float
    width: float
    yaw: float = 0.0


def wall_boxes(scenario: Scenario) -> list[Box]:
    """Boxes whose faces are exactly the scenario's walls. What lies deep behind a face is left hollow."""
    fence = shapely.box(*scenario.bounds)
    is_open_to_the_edge = scenario.map is None or _border(scenario.map.free).any()
    boxes = [beside(*edge, _THICKNESS) for edge in edges_of(fence.reverse())] if is_open_to_the_edge else []
    boxes += _map_boxes(scenario.map) if scenario.map else []
    return boxes + [box for solid in scenario.solids for box in _polygon_boxes(solid)]


def _border(cells: Bools) -> Bools:
    return np.concatenate([cells[0], cells[-1], cells[:, 0], cells[:, -1]])


def _map_boxes(occupancy: OccupancyMap) -> Iterator[Box]:
    """Covers each blocked cell beside a free one, by growing the largest blocked rectangle that is easy to find."""
    blocked = ~occupancy.free
    uncovered = blocked & ndimage.binary_dilation(occupancy.free)
    for row, column in np.argwhere(uncovered).tolist():
        if not uncovered[row, column]:
            continue
        level = _grown(blocked, row, column)
        columns, rows = _grown(blocked.T, column, row)
        rows, columns = max(level, (rows, columns), key=lambda window: np.count_nonzero(uncovered[window]))
        uncovered[rows, columns] = False
        (x, y), cell = occupancy.origin, occupancy.resolution
        centre = x + cell * (columns.start + columns.stop) / 2, y + cell * (rows.start + rows.stop) / 2
        yield Box(*centre, cell * (columns.stop - columns.start), cell * (rows.stop - rows.start))


def _grown(blocked: Bools, row: int, column: int) -> tuple[slice, slice]:
    """The rectangle got by running along the row as far as it is blocked, and then across."""
    columns = _run(blocked[row], column)
    bottom, top = row, row + 1
    while bottom > 0 and blocked[bottom - 1, columns].all():
        bottom -= 1
    while top < len(blocked) and blocked[top, columns].all():
        top += 1
    return slice(bottom, top), columns


def _run(line: Bools, index: int) -> slice:
    gaps = np.flatnonzero(~line)
    after = int(np.searchsorted(gaps, index))
    return slice(int(gaps[after - 1]) + 1 if after else 0, int(gaps[after]) if after < len(gaps) else len(line))


def edges_of(polygon: Shape) -> list[tuple[tuple[float, float], tuple[float, float]]]:
    rings = [[(x, y) for x, y in ring.tolist()] for ring in outlines(polygon)]
    return [(start, end) for ring in rings for start, end in itertools.pairwise(ring) if start != end]


def beside(start: tuple[float, float], end: tuple[float, float], width: float) -> Box:
    """A box with this edge as its right-hand face."""
    (x, y), yaw = between(start, end, 0.5), bearing(start, end)
    return Box(x - width / 2 * math.sin(yaw), y + width / 2 * math.cos(yaw), math.dist(start, end), width, yaw)


def _polygon_boxes(solid: Shape) -> Iterator[Box]:
    """A rectangle is one box. Any other shape is a thin fence along the inside of its outline."""
    for part in shapely.get_parts(shapely.get_parts(solid)):
        is_area = part.geom_type == "Polygon"
        edges = edges_of(shapely.geometry.polygon.orient(part.simplify(0)) if is_area else part)
        if is_area and len(edges) == 4 and part.area >= 0.9999 * part.minimum_rotated_rectangle.area:
            yield beside(*edges[0], math.dist(*edges[1]))
        else:
            yield from (beside(*edge, 0.01) for edge in edges)


def wall_meshes(scenario: Scenario) -> dict[str, bytes]:
    """STL files by name, one for each tile of the floor. A lidar renders only the meshes that are within its range."""
    tiles: dict[str, list[Box]] = {}
    left, bottom, _, _ = scenario.bounds
    for box in wall_boxes(scenario):
        column, row = (int(max(metres, 0) / _TILE) for metres in (box.x - left, box.y - bottom))
        tiles.setdefault(f"walls/{column}_{row}.stl", []).append(box)
    return {name: _stl(boxes) for name, boxes in tiles.items()}


def _stl(boxes: Iterable[Box]) -> bytes:
    """The boxes, as high as a wall, in a binary STL file."""
    x, y, length, width, yaw = np.reshape(list(boxes), (-1, 5)).T[..., None]
    along, across = _CORNERS[:, 0] * length, _CORNERS[:, 1] * width
    east, north = x + along * np.cos(yaw) - across * np.sin(yaw), y + along * np.sin(yaw) + across * np.cos(yaw)
    corners = np.hstack([np.dstack([east, north, np.full_like(east, height)]) for height in (0.0, WALL_HEIGHT)])
    points = corners[:, _FACES[:, [[0, 1, 2], [0, 2, 3]]]].reshape(-1, 3, 3)
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    triangles = np.zeros(len(points), _STL_TRIANGLE)
    triangles["corners"], triangles["normal"] = points, normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return b"Walls".ljust(80) + len(triangles).to_bytes(4, "little") + triangles.tobytes()
