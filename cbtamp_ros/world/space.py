"""Where a disc of one size can stand and drive."""

import copy
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from cbtamp_ros.model.geometry import Bools, Floats, Ints, Shape, distances
from cbtamp_ros.world.walls import Walls

TOUCH = 1e-6  # metres of overlap that still count as touching
_MAX_WALL_POINTS = 200_000  # bounds memory; fewer leaves more tests to exact geometry
_FEW_SEGMENTS = 400  # up to here the exact test alone is the fastest


class FreeSpace:
    """Exact tests for a disc of radius `size`.

    Points strung along the walls, `gap` apart at most, settle most tests at a tenth of the cost of exact geometry:
    the nearest one is never closer than the wall, and never much farther.
    """

    def __init__(self, walls: Walls, size: float) -> None:
        self.walls = walls
        self.size = size
        self.blockage: Shape | None = None
        self.gap = max(size / 1.9, float(shapely.length(walls.lines).sum()) / _MAX_WALL_POINTS)
        strung, _ = _string_along(walls.segments[:, 0], walls.segments[:, 1], self.gap)
        unique = np.unique(strung.round(9).view(np.complex128))
        self.wall_points: Floats = unique.view(np.float64).reshape(-1, 2)
        self._nearest = KDTree(self.wall_points)

    def blocked_by(self, shapes: Sequence[Shape]) -> "FreeSpace":
        blocked = copy.copy(self)
        blocked.blockage = shapely.union_all(shapes)
        return blocked

    def rough_clearance(self, points: Floats, far: float) -> Floats:
        """The distance to the nearest wall point, or `far` if that is less: looking farther is slow."""
        return np.asarray(np.minimum(self._nearest.query(points, distance_upper_bound=far)[0], far))

    def nearest_wall_points(self, points: Floats) -> Floats:
        return np.asarray(self.wall_points[self._nearest.query(points)[1]])

    def clearance(self, points: Floats) -> Floats:
        clearance = self.walls.clearance(points)
        if self.blockage is None:
            return clearance
        return np.asarray(np.minimum(clearance, shapely.distance(self.blockage, shapely.points(points))))

    def fits(self, points: Floats) -> Bools:
        """Whether the disc can stand at each point."""
        fits = self.walls.is_free(points)
        rough = self.rough_clearance(points[fits], self.size + self.gap)
        clear = rough >= self.size - TOUCH
        unsure = clear & (rough**2 < self.size**2 + self.gap**2 / 4)
        clear[unsure] = ~self.walls.closer_than(shapely.points(points[fits][unsure]), self.size - TOUCH)
        fits[fits] = clear
        if self.blockage is not None:
            fits &= shapely.distance(self.blockage, shapely.points(points)) >= self.size - TOUCH
        return fits

    def passable(self, starts: Floats, ends: Floats, size: float | None = None) -> Bools:
        """Whether the disc, or a smaller one, can drive straight from each free start to each end."""
        needed = max((self.size if size is None else size) - TOUCH, 0)
        lines = shapely.linestrings(np.stack([starts, ends], axis=1))
        if len(self.walls.lines) <= _FEW_SEGMENTS:
            passable = ~self.walls.closer_than(lines, needed)
        else:
            passable = ~self.walls.crossed_by(lines)
            passable[passable] = self._passable_in_pieces(starts[passable], ends[passable], needed)
        if self.blockage is not None:
            passable[passable] = distances(self.blockage, lines[passable]) >= needed
        return passable

    def spanned(self, rough_clearance: Floats, size: float) -> Floats:
        """How far the disc can surely drive, in any line that goes on into another such span."""
        return np.asarray(np.sqrt(np.maximum(rough_clearance**2 - self.gap**2 / 4 - size**2, 0)))

    def _passable_in_pieces(self, starts: Floats, ends: Floats, needed: float) -> Bools:
        step = max(1.5 * self.size, self.gap)
        points, line = _string_along(starts, ends, step)
        rough = self.rough_clearance(points, self.size + step)
        passable = np.ones(len(starts), dtype=bool)
        passable[line[rough < needed]] = False
        span = self.spanned(rough, needed)
        length = np.hypot(*(points[1:] - points[:-1]).T)
        covered = (span[1:] + span[:-1] >= length) & (span[1:] > 0) & (span[:-1] > 0)
        unsure = np.flatnonzero((line[1:] == line[:-1]) & passable[line[1:]] & ~covered)
        if len(unsure):
            pieces = shapely.linestrings(np.stack([points[unsure], points[unsure + 1]], axis=1))
            passable[line[unsure[self.walls.closer_than(pieces, needed)]]] = False
        return passable


def _string_along(starts: Floats, ends: Floats, gap: float) -> tuple[Floats, Ints]:
    """Evenly spaced points on each segment, both ends included, and the segment of each point."""
    step = ends - starts
    pieces = np.maximum(np.ceil(np.hypot(step[:, 0], step[:, 1]) / gap), 1).astype(int)
    segment = np.repeat(np.arange(len(starts)), pieces + 1)
    first = np.cumsum(pieces + 1) - pieces - 1
    share = (np.arange(len(segment)) - first[segment]) / pieces[segment]
    return starts[segment] + share[:, None] * step[segment], segment
