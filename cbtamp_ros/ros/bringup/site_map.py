"""A scenario's walls as one occupancy map, for Nav2, RViz and Gazebo."""

import io
import math
from pathlib import Path

import numpy as np
import shapely
import yaml
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from cbtamp_ros.model.scenario import Scenario

RESOLUTION = 0.05
FENCE_CELLS = 2
_MOST_CELLS_PER_SIDE = 4000


def site_map(scenario: Scenario) -> OccupancyMap:
    """The scenario's map, or its bounds with a fence around them; and on that, its solid polygons."""
    base = scenario.map or _fenced(scenario.bounds)
    cells = base.cells.copy()
    for solid in scenario.solids:
        _fill(cells, base, solid)
    # Hollow, as a laser would have mapped them: AMCL rewards any pose whose beams end in occupied cells.
    is_hidden = ~ndimage.binary_dilation(cells == FREE, np.ones((3, 3), dtype=bool))
    cells[is_hidden & (base.free if scenario.map else True)] = UNKNOWN
    return OccupancyMap(cells, base.resolution, base.origin)


def _fenced(bounds: tuple[float, float, float, float]) -> OccupancyMap:
    xmin, ymin, xmax, ymax = bounds
    resolution = max(RESOLUTION, max(xmax - xmin, ymax - ymin) / _MOST_CELLS_PER_SIDE)
    shape = [math.ceil(side / resolution - 1e-6) for side in (ymax - ymin, xmax - xmin)]
    cells = np.pad(np.full(shape, FREE, dtype=np.int8), FENCE_CELLS, constant_values=OCCUPIED)
    return OccupancyMap(cells, resolution, (xmin - FENCE_CELLS * resolution, ymin - FENCE_CELLS * resolution))


def _fill(cells: NDArray[np.int8], base: OccupancyMap, solid: Shape) -> None:
    """Marks the cells whose centres are within half a cell of it, so that no thin wall slips through."""
    grown = solid.buffer(0.499 * base.resolution)
    if grown.is_empty:
        return
    corners = (np.reshape(grown.bounds, (2, 2)) - base.origin) / base.resolution
    (left, bottom), (right, top) = np.clip(np.floor(corners) + np.array([[0], [1]]), 0, cells.shape[::-1]).astype(int)
    rows, columns = np.mgrid[bottom:top, left:right]
    x, y = base.origin[0] + (columns + 0.5) * base.resolution, base.origin[1] + (rows + 0.5) * base.resolution
    cells[bottom:top, left:right][shapely.intersects_xy(grown, x, y)] = OCCUPIED


def free_bounds(scenario: Scenario) -> tuple[float, ...]:
    """The corners of the floor that robots can use. A map is often mostly unknown space."""
    if scenario.map is None:
        return scenario.bounds
    cells = np.argwhere(scenario.map.free)[:, ::-1]
    corners = np.array([cells.min(axis=0), cells.max(axis=0) + 1]) * scenario.map.resolution + scenario.map.origin
    return tuple(corners.ravel().tolist())


def write_map(occupancy: OccupancyMap, path: Path) -> None:
    """In map_server's format, with thresholds under which unknown space stays unknown."""
    grey = np.select([occupancy.cells == FREE, occupancy.cells == UNKNOWN], [254, 205], 0).astype(np.uint8)
    image = io.BytesIO()
    Image.fromarray(grey[::-1]).save(image, "PPM")
    write_atomically(path.with_suffix(".pgm"), image.getvalue())
    description = {
        "image": path.with_suffix(".pgm").name,
        "mode": "trinary",
        "resolution": float(occupancy.resolution),
        "origin": [*map(float, occupancy.origin), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    write_atomically(path, yaml.safe_dump(description, sort_keys=False, default_flow_style=None))
