"""Occupancy maps in the file format of Nav2's map_server."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image

from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.geometry import Bools, Floats, Point, Shape
from cbtamp_ros.model.limits import MAX_MAP_PIXELS, MAX_YAML_BYTES

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
_SAVED_UNKNOWN = 205  # the grey that map savers write for unmapped space


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`cells[row, column]` as in nav_msgs/OccupancyGrid: row 0 is at the bottom, and only 0 is free."""

    cells: NDArray[np.int8]
    resolution: float
    origin: Point
    source: Path | None = None
    warnings: tuple[str, ...] = ()

    @property
    def free(self) -> Bools:
        return np.asarray(self.cells == FREE)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        (x, y), (rows, columns) = self.origin, self.cells.shape
        return x, y, x + columns * self.resolution, y + rows * self.resolution

    def is_free(self, points: Floats) -> Bools:
        """Whether each point lies in a free cell."""
        columns, rows = np.floor((points - self.origin) / self.resolution).astype(int).T
        free = (rows >= 0) & (rows < self.cells.shape[0]) & (columns >= 0) & (columns < self.cells.shape[1])
        free[free] = self.cells[rows[free], columns[free]] == FREE
        return np.asarray(free)

    def blocked_boxes(self, window: tuple[float, float, float, float] | None = None) -> Floats:
        """Rows [xmin, ymin, xmax, ymax] that cover the blocked cells, or those near `window`: one per run in a row."""
        corners = (np.reshape(window or self.bounds, (2, 2)) - self.origin) / self.resolution
        (left, bottom), (right, top) = np.maximum(np.floor(corners).astype(int) + np.array([[0], [1]]), 0)
        return self._boxes(self.cells[bottom:top, left:right] != FREE, left, bottom)

    def occupied_shape(self) -> Shape | None:
        """The occupied cells as polygons: what a Nav2 keep-out mask forbids."""
        boxes = self._boxes(self.cells == OCCUPIED, 0, 0).round(9)
        return shapely.union_all(shapely.box(*boxes.T)).simplify(1e-9) if len(boxes) else None

    def _boxes(self, cells: Bools, left: int, bottom: int) -> Floats:
        blocked = np.pad(cells, ((0, 0), (1, 1)))
        rows, columns = np.nonzero(blocked[:, 1:] != blocked[:, :-1])
        boxes = np.column_stack([columns[::2], rows[::2], columns[1::2], rows[::2] + 1])
        return np.asarray((boxes + np.tile([left, bottom], 2)) * self.resolution + np.tile(self.origin, 2))


def load_map(path: str | Path) -> OccupancyMap:
    path = user_path(path)
    file = Field.parse(read_text(path, MAX_YAML_BYTES), str(path))
    image = path.parent / user_path(file["image"].text())
    resolution = file["resolution"].number(low=1e-4, high=100)
    x, y, yaw = file["origin"].numbers("x, y, yaw")
    negate = file["negate"].flag()
    free_below = file["free_thresh"].number(low=0, high=1)
    occupied_from = file["occupied_thresh"].number(low=0, high=1)
    mode = file["mode"].choice(("trinary", "scale", "raw"), "trinary")
    file.report.raise_problems()
    try:
        grey, opaque = _read_image(image)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        file["image"].problem(f"cannot read {image}: {getattr(error, 'strerror', None) or error}")
        file.report.raise_problems()
    if yaw:
        file["origin"].warn(f"the yaw of {yaw:g} is ignored, as Nav2's costmaps and AMCL ignore it")

    shades = np.arange(256)
    if mode == "raw":
        table = np.where(shades <= OCCUPIED, shades, UNKNOWN)
    else:
        table = _occupancy_by_shade(shades / 255 if negate else 1 - shades / 255, free_below, occupied_from, mode)
        if table[_SAVED_UNKNOWN] == FREE and not negate:
            table[_SAVED_UNKNOWN] = UNKNOWN
            if (grey == _SAVED_UNKNOWN).any():
                file["free_thresh"].warn(
                    f"Nav2 reads unmapped grey (205) as free at {free_below:g}; plans keep out of it. "
                    "Set 0.196 to have Nav2 agree"
                )
    cells = table.astype(np.int8)[grey]
    if opaque is not None and mode != "raw":
        cells[~opaque] = UNKNOWN
    return OccupancyMap(np.ascontiguousarray(cells[::-1]), resolution, (x, y), path, tuple(file.report.warnings))


def _occupancy_by_shade(chance: Floats, free_below: float, occupied_from: float, mode: str) -> NDArray[np.int_]:
    # A shade exactly on the threshold is free only for some Nav2 versions, so it is not free here, but for pure white.
    free = (chance < free_below) | (chance == 0)
    scaled = np.clip(np.rint(100 * (chance - free_below) / max(occupied_from - free_below, 1e-9)), 1, OCCUPIED)
    unsure = scaled if mode == "scale" else UNKNOWN
    return np.where(free, FREE, np.where(chance >= occupied_from, OCCUPIED, unsure)).astype(int)


def _read_image(path: Path) -> tuple[NDArray[np.uint8], Bools | None]:
    """Shades of grey, and which pixels are opaque if not all need be."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # the limit below is stricter
        image = Image.open(path)
    with image:
        if image.width * image.height > MAX_MAP_PIXELS:
            raise ValueError(f"{image.width} x {image.height} pixels is over the limit of {MAX_MAP_PIXELS:,}")
        if image.mode.startswith("I"):
            return np.rint(np.asarray(image) / np.float32(257)).astype(np.uint8), None
        if "A" in image.mode or "transparency" in image.info:
            coloured = image.convert("RGBA")
            return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A")) == 255
        return np.asarray(image.convert("L")), None
