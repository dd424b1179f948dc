"""Occupancy maps in the file format of Nav2's map_server."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image

from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.geometry import Bools, Floats, Ints, Point, Shape
from cbtamp_ros.model.limits import MAX_MAP_PIXELS, MAX_YAML_BYTES

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
_SAVED_UNKNOWN = 205  # the grey that map savers write for unmapped space
_DARKEST_WHITE = 245
_SHARE_OF_OUTSIDE = 0.25  # of the image or of its edge: less grey than this is the blur of walls
_SHARE_OF_FLOOR = 0.01  # of all that is free: with less white than this, grey is the colour of the floor


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`cells[row, column]` as in nav_msgs/OccupancyGrid: row 0 is at the bottom, and only 0 is free.

    `doubtful` marks the cells, if any, that load as free but look unmapped.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Point
    source: Path | None = None
    warnings: tuple[str, ...] = ()
    doubtful: Bools | None = None

    def without_doubtful(self) -> "OccupancyMap":
        if self.doubtful is None:
            return self
        return replace(self, cells=np.where(self.doubtful, UNKNOWN, self.cells).astype(np.int8), doubtful=None)

    def with_known_free(self, shapes: Sequence[Shape]) -> "OccupancyMap":
        """Cells that are neither free nor occupied become free, if their centre is in one of the shapes."""
        cells, known = self.cells.copy(), shapely.union_all(shapes)
        rows, columns = np.nonzero(self.unknown)
        is_known = shapely.contains_xy(known, *self.centres(rows, columns).T)
        cells[rows[is_known], columns[is_known]] = FREE
        return replace(self, cells=cells)

    def centres(self, rows: Ints, columns: Ints) -> Floats:
        return np.asarray((np.column_stack([columns, rows]) + 0.5) * self.resolution + self.origin)

    @property
    def unknown(self) -> Bools:
        return np.asarray((self.cells != FREE) & (self.cells != OCCUPIED))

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
    image = _find_image(file["image"], path.parent)
    resolution = file["resolution"].number(low=1e-4, high=100)
    origin = _origin(file["origin"])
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
    doubtful = None if mode == "raw" else _grey_outside(file["free_thresh"], grey, cells == FREE, negate)
    return OccupancyMap(
        np.ascontiguousarray(cells[::-1]), resolution, origin, path, tuple(file.report.warnings), doubtful
    )


def _find_image(entry: Field, folder: Path) -> Path:
    """A map that was copied off a robot still names its image by the path that it had there."""
    written = entry.text()
    image, beside = folder / user_path(written), folder / PureWindowsPath(written).name
    # Path.exists raises for a folder that may not be read, such as another user's home.
    if os.path.exists(image) or not os.path.isfile(beside):  # noqa: PTH110, PTH113
        return image
    entry.warn(
        f"{written} is not there, so {beside.name} beside this file is used. "
        f"Write 'image: {beside.name}' to have Nav2 find it too"
    )
    return beside


def _origin(entry: Field) -> Point:
    if not (components := entry.components("x, y, yaw")):
        return 0.0, 0.0
    x, y, yaw = components
    if yaw.is_not_finite:
        entry.warn(f"the yaw of {yaw.text()} is no number, and is ignored; write 0")
    elif angle := yaw.number():
        entry.warn(f"the yaw of {angle:g} is ignored, as Nav2's costmaps and AMCL ignore it")
    return x.number(), y.number()


def _grey_outside(threshold: Field, grey: NDArray[np.uint8], free: Bools, negate: bool) -> Bools | None:
    """An editor can lighten the unmapped grey round a white floor until it counts as free. Its cells, bottom first."""
    lightness = 255 - grey if negate else grey
    is_grey = free & (lightness < _DARKEST_WHITE)
    is_edge = np.ones_like(free)
    is_edge[1:-1, 1:-1] = False
    share_of_edge = is_grey[is_edge].mean()
    has_white_floor = is_grey.sum() <= (1 - _SHARE_OF_FLOOR) * free.sum()
    if not has_white_floor or max(share_of_edge, is_grey.mean()) < _SHARE_OF_OUTSIDE:
        return None
    outside = lightness[is_grey & is_edge if share_of_edge >= _SHARE_OF_OUTSIDE else is_grey]
    usual, lightest = (int(np.percentile(outside, share, method="lower")) for share in (50, 99))
    cure = math.floor(1000 * (254.5 - lightest) / 255) / 1000
    threshold.warn(
        f"the grey {255 - usual if negate else usual} round the map counts as free, so plans may lead through it. "
        f"If it is unmapped space, set free_thresh to {cure:g}"
    )
    return np.asarray(is_grey[::-1])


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
