"""A scenario as a world for Gazebo Harmonic."""

import itertools
import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from cbtamp_ros.model.geometry import Bools, Shape, bearing, between, outlines
from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.model.scenario import Scenario

WALL_HEIGHT = 0.6
_THICKNESS = 0.1
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "sensors": "Sensors",
    "imu": "Imu",
}
_WALL_COLOUR, _FLOOR_COLOUR, _STATION_COLOUR = "0.5 0.5 0.55 1", "0.85 0.85 0.85 1", "0.15 0.4 0.85 1"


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
    boxes = [_beside(*edge, _THICKNESS) for edge in _edges(fence.reverse())] if is_open_to_the_edge else []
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


def _edges(polygon: Shape) -> list[tuple[tuple[float, float], tuple[float, float]]]:
    rings = [[(x, y) for x, y in ring.tolist()] for ring in outlines(polygon)]
    return [(start, end) for ring in rings for start, end in itertools.pairwise(ring) if start != end]


def _beside(start: tuple[float, float], end: tuple[float, float], width: float) -> Box:
    """A box with this edge as its right-hand face."""
    (x, y), yaw = between(start, end, 0.5), bearing(start, end)
    return Box(x - width / 2 * math.sin(yaw), y + width / 2 * math.cos(yaw), math.dist(start, end), width, yaw)


def _polygon_boxes(solid: Shape) -> Iterator[Box]:
    """A rectangle is one box. Any other shape is a thin fence along the inside of its outline."""
    for part in shapely.get_parts(shapely.get_parts(solid)):
        is_area = part.geom_type == "Polygon"
        edges = _edges(shapely.geometry.polygon.orient(part.simplify(0)) if is_area else part)
        if is_area and len(edges) == 4 and part.area >= 0.9999 * part.minimum_rotated_rectangle.area:
            yield _beside(*edges[0], math.dist(*edges[1]))
        else:
            yield from (_beside(*edge, 0.01) for edge in edges)


def world_sdf(scenario: Scenario) -> str:
    root = ElementTree.Element("sdf", version="1.9")
    world = _add(root, "world", name="site")
    for file, name in _SYSTEMS.items():
        plugin = _add(world, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}")
        if name == "Sensors":
            _add(plugin, "render_engine", "ogre2")
    physics = _add(world, "physics", name="default", type="ode")
    _add(physics, "max_step_size", "0.003")
    _add(physics, "real_time_factor", "1")
    sun = _add(world, "light", name="sun", type="directional")
    for tag, text in (("cast_shadows", "false"), ("diffuse", "0.9 0.9 0.9 1"), ("direction", "-0.3 0.2 -0.9")):
        _add(sun, tag, text)

    # A robot is a model too, and no robot's name can hold a hyphen.
    xmin, ymin, xmax, ymax = scenario.bounds
    floor = _static_link(world, "site-floor")
    for tag in ("collision", "visual"):
        part = _add(floor, tag, name=tag)
        _add(part, "pose", f"{(xmin + xmax) / 2:.4f} {(ymin + ymax) / 2:.4f} 0 0 0 0")
        plane = _add(_add(part, "geometry"), "plane")
        _add(plane, "normal", "0 0 1")
        _add(plane, "size", f"{xmax - xmin + 2:.4f} {ymax - ymin + 2:.4f}")
    _paint(part, _FLOOR_COLOUR)

    walls = _static_link(world, "site-walls")
    for index, box in enumerate(wall_boxes(scenario)):
        _add_box(walls, "collision", f"collision_{index}", box, WALL_HEIGHT)
        _paint(_add_box(walls, "visual", f"visual_{index}", box, WALL_HEIGHT), _WALL_COLOUR)  # lidars see only visuals

    marks = _static_link(world, "site-stations")
    for number, station in enumerate(scenario.stations.values()):
        shape = station.shape.buffer(scenario.reach, join_style="mitre") if station.kind == "around" else station.shape
        strips = [_beside(*edge, 0.05) for edge in _edges(shape)] or [
            Box(*station.centre, 0.3, 0.3, station.yaw or 0.0)
        ]
        for index, strip in enumerate(strips):
            _paint(_add_box(marks, "visual", f"station_{number}_{index}", strip, 0.002), _STATION_COLOUR)
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _add(parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text
    return child


def _static_link(world: ElementTree.Element, name: str) -> ElementTree.Element:
    model = _add(world, "model", name=name)
    _add(model, "static", "true")
    return _add(model, "link", name="link")


def _add_box(link: ElementTree.Element, tag: str, name: str, box: Box, height: float) -> ElementTree.Element:
    part = _add(link, tag, name=name)
    _add(part, "pose", f"{box.x:.4f} {box.y:.4f} {height / 2:g} 0 0 {box.yaw:.6f}")
    size = f"{max(box.length, 1e-3):.4f} {max(box.width, 1e-3):.4f} {height:g}"
    _add(_add(_add(part, "geometry"), "box"), "size", size)
    return part


def _paint(visual: ElementTree.Element, colour: str) -> None:
    material = _add(visual, "material")
    _add(material, "ambient", colour)
    _add(material, "diffuse", colour)
