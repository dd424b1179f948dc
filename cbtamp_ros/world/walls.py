"""Everything that a robot must stay off, as straight outlines in a spatial index."""

from collections.abc import Sequence

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Bools, Floats, Shape, outlines
from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.model.scenario import Robot, Scenario

_SURROUNDINGS = 100.0  # metres round the floor; walls farther out matter to nobody, and their length costs time


class Walls:
    """The outlines of a site's blocked space. `segments` has shape (n, 2 ends, 2 axes)."""

    def __init__(self, floor: Shape, occupancy: OccupancyMap | None, solids: Sequence[Shape]) -> None:
        self._floor = floor
        self._map = occupancy
        self._solid = shapely.union_all(solids)
        if not (surroundings := floor.envelope.buffer(_SURROUNDINGS, join_style="mitre")).covers(self._solid):
            self._solid = self._solid.intersection(surroundings)
        shapely.prepare([self._floor, self._solid])
        rings = outlines(floor) + outlines(self._solid)
        segments = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings]
        self.segments: Floats = np.concatenate(
            [*segments, _map_outline(occupancy) if occupancy else np.empty((0, 2, 2))]
        )
        self.lines = shapely.linestrings(self.segments)
        self.index = shapely.STRtree(self.lines)
        self._all_lines = shapely.multilinestrings(self.lines)
        shapely.prepare(self._all_lines)

    @classmethod
    def of(cls, scenario: Scenario, robot: Robot | None = None) -> "Walls":
        """The lasting walls of a scenario, and with a robot also what is closed to it: zones and keep-out areas."""
        floor = shapely.box(*scenario.bounds)
        if robot and robot.within:
            floor = floor.intersection(scenario.zones[robot.within])
        avoided = [scenario.zones[zone] for zone in robot.avoid] if robot else []
        avoided += [scenario.keepout] if robot and scenario.keepout else []
        return cls(floor, scenario.map, [*scenario.solids, *avoided])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """A box around all free space."""
        bounds: tuple[float, float, float, float] = self._floor.bounds
        return bounds

    def is_free(self, points: Floats) -> Bools:
        x, y = points.T
        free = shapely.contains_xy(self._floor, x, y) & ~shapely.intersects_xy(self._solid, x, y)
        return np.asarray(free & self._map.is_free(points) if self._map else free)

    def clearance(self, points: Floats) -> Floats:
        """The exact distance from each point to the nearest wall; 0 inside one."""
        distance = self.index.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]
        return np.where(self.is_free(points), distance, 0.0)

    def crossed_by(self, lines: Shape) -> Bools:
        return np.asarray(shapely.intersects(self._all_lines, lines))

    def closer_than(self, shapes: Shape, distance: float) -> Bools:
        close = np.zeros(len(shapes), dtype=bool)
        close[self.index.query(shapes, "dwithin", distance=distance)[0]] = True
        return close


def _map_outline(occupancy: OccupancyMap) -> Floats:
    """The borders between free and blocked cells, with straight runs merged."""
    free = np.pad(occupancy.free, 1)
    level = _runs(free[1:, 1:-1] != free[:-1, 1:-1])
    upright = _runs((free[1:-1, 1:] != free[1:-1, :-1]).T)[..., ::-1]
    return np.asarray(np.concatenate([level, upright]) * occupancy.resolution + occupancy.origin)


def _runs(border: Bools) -> Floats:
    padded = np.pad(border, ((0, 0), (1, 1)))
    rows, columns = np.nonzero(padded[:, 1:] != padded[:, :-1])
    return np.column_stack([columns, rows]).reshape(-1, 2, 2).astype(float)
