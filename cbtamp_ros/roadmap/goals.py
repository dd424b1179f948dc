"""Where a robot may stand to be at a station, and how far that is from anywhere."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Floats, Point, Shape, outlines
from cbtamp_ros.model.scenario import Station
from cbtamp_ros.roadmap.graph import DistanceField, Roadmap
from cbtamp_ros.world.space import FreeSpace

_RIM_SPOTS, _INNER_SPOTS = 24, 8  # per station; more shortens paths a little and fits tighter crews, but slows searches
INSET_SHARES = 1.0, 0.75, 0.5, 0.25, 0.0  # of a margin, tried in turn where there is little room
_ROUNDING = 1e-4  # keeps spots on the right side of an outline despite rounding


class Goal:
    """A set of spots, any of which will do, and the yaw to face there if it matters."""

    def __init__(self, roadmap: Roadmap, spots: Sequence[Point], yaw: float | None = None) -> None:
        roadmap.link_all(spots)
        self.roadmap = roadmap
        linked = (spot for spot in spots if len(roadmap.links(spot).nodes) or len(roadmap.links_into(spot).nodes))
        self.spots = tuple(filter(roadmap.may_rest, linked))
        self.points: Floats = np.array(self.spots).reshape(-1, 2)
        self.yaw = yaw
        self._single: dict[Point, Goal] = {}

    def only(self, spot: Point) -> "Goal":
        if len(self.spots) > 1 and spot not in self._single:
            self._single[spot] = Goal(self.roadmap, [spot], self.yaw)
        return self._single.get(spot, self)

    @cached_property
    def field(self) -> DistanceField:
        return self.roadmap.field([self.roadmap.links_into(spot) for spot in self.spots])

    @cached_property
    def entries(self) -> dict[int, list[tuple[int, float]]]:
        """For each roadmap node that is linked to spots: (spot number, distance) pairs."""
        entries: dict[int, list[tuple[int, float]]] = {}
        for number, spot in enumerate(self.spots):
            links = self.roadmap.links_into(spot)
            for node, length in zip(links.nodes.tolist(), links.lengths.tolist(), strict=True):
                entries.setdefault(node, []).append((number, length))
        return entries

    def distance_from(self, point: Point) -> float:
        return 0.0 if point in self.spots else self.field.best_link(self.roadmap.links(point)).distance

    def distances_to_spots(self, point: Point) -> Floats:
        if len(self.spots) == 1:
            return np.array([self.distance_from(point)])
        field, links = self.roadmap.field_from([self.roadmap.links(point)]), self.roadmap.links_into
        return np.array([field.best_link(links(spot)).distance if spot != point else 0.0 for spot in self.spots])

    def path_from(self, point: Point, field: DistanceField | None = None) -> list[Point]:
        """The shortest way along the roadmap from a point to a spot, by this goal's field or a weighted one."""
        if point in self.spots:
            return [point]
        field = field or self.field
        first, distance = field.best_link(self.roadmap.links(point))
        if distance == math.inf:
            return []
        nodes = field.descend(first)
        spot = min(self.entries[nodes[-1]], key=lambda entry: entry[1])[0]
        return [point, *(self.roadmap.coordinates[node] for node in nodes), self.spots[spot]]


def standing_room(station: Station, space: FreeSpace, reach: float, inset: float = 0.0) -> Shape:
    """Where a robot's centre counts as being at the station, walls aside, even if it is `inset` metres out."""
    room = station.shape.buffer(space.size + reach) if station.kind == "around" else station.shape
    return room.buffer(-inset) if inset else room


def station_spots(
    station: Station, space: FreeSpace, reach: float, handy: Sequence[Point] = (), inset: float = 0.0
) -> list[Point]:
    """Free spots that count as being at the station: most on the rim, which robots reach first, and `handy` ones.

    Robots stop short, so the rim is drawn `inset` metres inside the true one, or as far as there is room.
    """
    if station.kind == "at":
        candidates = np.array([station.centre])
    else:
        candidates = np.concatenate(
            [_spread_over(standing_room(station, space, reach), space, inset), np.reshape(handy, (-1, 2))]
        )
    return [(x, y) for x, y in candidates[space.fits(candidates)].tolist()]


def _core(part: Shape, allowed: Shape, inset: float) -> list[Shape]:
    """What lies well inside `allowed`. Every part keeps something, since it may be all that a robot can reach."""
    for share in filter(None, INSET_SHARES):
        pieces = shapely.get_parts(part.intersection(allowed.buffer(-share * inset)))
        if core := [piece for piece in pieces if piece.area > _ROUNDING**2]:
            return core
    return [part]


def _spread_over(allowed: Shape, space: FreeSpace, inset: float) -> Floats:
    walls = space.walls.lines[space.walls.index.query(allowed, "dwithin", distance=space.size)]
    solids = shapely.GeometryCollection([*walls, *([] if space.blockage is None else [space.blockage])])
    free = allowed.buffer(-_ROUNDING, join_style="mitre").difference(solids.buffer(space.size * 1.005))
    parts = [part for part in shapely.get_parts(free) if not part.is_empty]
    if inset:
        parts = [piece for part in parts for piece in _core(part, allowed, inset)]
    inside = shapely.get_coordinates(shapely.point_on_surface(parts))
    parts = [part for part, is_free in zip(parts, space.walls.is_free(inside), strict=True) if is_free]
    if not parts:  # a robot may still fit exactly, or the station is a sliver
        rim = np.concatenate(outlines(allowed.segmentize(max(space.size, allowed.length / _RIM_SPOTS))))
        return np.concatenate([rim, shapely.get_coordinates(allowed.centroid.intersection(allowed))])
    free = shapely.MultiPolygon(parts)
    step = max(free.length / _RIM_SPOTS, space.size / 3)
    rim = np.concatenate([ring[:-1] for ring in outlines(free.simplify(step / 8).segmentize(step))])
    xmin, ymin, xmax, ymax = free.bounds
    cell = max(math.sqrt((xmax - xmin) * (ymax - ymin) / _INNER_SPOTS), space.size)
    grid = np.mgrid[xmin + cell / 2 : xmax : cell, ymin + cell / 2 : ymax : cell].reshape(2, -1).T
    spots = np.concatenate([rim[:: 1 + len(rim) // (4 * _RIM_SPOTS)], grid, inside])
    return np.asarray(spots[shapely.intersects_xy(allowed, *spots.T)])
