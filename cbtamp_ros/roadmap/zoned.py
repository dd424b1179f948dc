"""A roadmap under a site's rules, for robots of one speed."""

import math
from collections.abc import Sequence

import numpy as np

from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.scenario import Station
from cbtamp_ros.roadmap.graph import DistanceField, Links, Roadmap
from cbtamp_ros.world.zoning import Zoning

_LANE_LENGTHS = np.array([0.6, 0.7, 0.8, 0.9, 0.5, 0.4, 0.3])  # metres; a Create 3 backs 0.4 m off its dock
_LANE_ANGLES = np.array(sorted(np.linspace(-math.pi, math.pi, 24, endpoint=False), key=abs))


class ZonedRoadmap(Roadmap):
    """Its arcs and links cost the metres that a robot would drive in their time, and lead one way where they must.

    The only way to a dock, and from it, is a straight lane from a node before it.
    """

    def __init__(self, plain: Roadmap, zoning: Zoning, speed: float, docks: Sequence[Station]) -> None:
        self.lanes = {dock.centre: mouth for dock in docks if (mouth := _mouth_of_lane(plain, dock))}
        first = len(plain.points)
        edges = [(first + n, node) for n, mouth in enumerate(self.lanes.values()) for node in plain.links(mouth).nodes]
        points = np.concatenate([plain.points, np.reshape(list(self.lanes.values()), (-1, 2))])
        super().__init__(plain.space, points, np.concatenate([plain.edges, np.array(edges, dtype=int).reshape(-1, 2)]))
        self.zoning, self._speed = zoning, speed
        self._rules = zoning
        for node, (dock, mouth) in enumerate(self.lanes.items(), first):
            self._links[dock] = Links(np.array([node]), np.array([math.dist(dock, mouth)]))
        self.arc_costs = self.arc_lengths * zoning.slowness(points[self.arcs[:, 0]], points[self.arcs[:, 1]], speed)
        forward, backward = (self.arcs @ order for order in ((len(points), 1), (1, len(points))))
        by_ends = np.argsort(forward)
        self._opposite = by_ends[np.searchsorted(forward, backward, sorter=by_ends)]
        self._costed: dict[tuple[Point, bool], Links] = {}

    def links(self, point: Point) -> Links:
        return self._ruled_links(point, is_outward=True)

    def links_into(self, point: Point) -> Links:
        return self._ruled_links(point, is_outward=False)

    def _ruled_links(self, point: Point, is_outward: bool) -> Links:
        if (point, is_outward) not in self._costed:
            nodes, lengths = super().links(point)
            ends = np.broadcast_to(point, (len(nodes), 2)), self.points[nodes]
            costs = lengths * self._rules.slowness(ends[not is_outward], ends[is_outward], self._speed)
            self._costed[point, is_outward] = Links(nodes[costs < math.inf], costs[costs < math.inf])
        return self._costed[point, is_outward]

    def field(self, sources: Sequence[Links], weights: Floats | None = None) -> DistanceField:
        return self.field_from(sources, (self.arc_costs if weights is None else weights)[self._opposite])

    def straight_costs(self, starts: Floats, ends: Floats) -> Floats:
        pairs = zip(starts.tolist(), ends.tolist(), strict=True)
        is_on_lanes = [self.keeps_to_lanes((x, y), (to_x, to_y)) for (x, y), (to_x, to_y) in pairs]
        costs = super().straight_costs(starts, ends) * self._rules.slowness(starts, ends, self._speed)
        return np.where(is_on_lanes, costs, math.inf)


def _mouth_of_lane(roadmap: Roadmap, dock: Station) -> Point | None:
    """Straight behind a robot on the dock, if there is room there. The lane is no nearer to a wall than the dock."""
    space, centre = roadmap.space, np.array([dock.centre])
    turns = np.exp(1j * ((dock.yaw or 0.0) + math.pi + _LANE_ANGLES))
    spots = centre + np.outer(turns, _LANE_LENGTHS).reshape(-1, 1).view(np.float64)
    spots = spots[space.fits(spots)]
    room = min(float(space.clearance(centre)[0]), space.size)
    spots = spots[space.passable(np.broadcast_to(centre, spots.shape), spots, room) & (room > 0)]
    if dock.yaw is None:
        spots = spots[np.argsort(np.hypot(*(spots - centre).T) - space.clearance(spots), kind="stable")]
    return next(((x, y) for x, y in spots.tolist() if len(roadmap.links((x, y)).nodes)), None)
