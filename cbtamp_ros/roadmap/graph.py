"""A roadmap and shortest paths on it.

Starts and stations are no nodes: any point is linked to the nodes in its sight when it is needed. One roadmap
therefore serves every replan on a site.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from cbtamp_ros.model.geometry import Bools, Floats, Ints, Point, Shape, distances, outlines
from cbtamp_ros.world.space import TOUCH, FreeSpace
from cbtamp_ros.world.zoning import Zoning

if TYPE_CHECKING:
    import networkx

_LINK_CANDIDATES = (14, 100, 1500)  # nearest nodes tried in turn; a point in a tight spot sees few of them


class BestLink(NamedTuple):
    node: int
    distance: float


class Links(NamedTuple):
    """Straight ways from a point to roadmap nodes."""

    nodes: Ints
    lengths: Floats


class DistanceField(NamedTuple):
    """For each node, the distance to a source and the next node on the way there (negative at the last)."""

    distance: NDArray[np.float32]
    towards: NDArray[np.int32]

    def best_link(self, links: Links) -> BestLink:
        """The node by which a linked point gets to the source soonest, and the whole distance."""
        if not len(links.nodes):
            return BestLink(-1, np.inf)
        totals = self.distance[links.nodes] + links.lengths
        best = totals.argmin()
        return BestLink(int(links.nodes[best]), float(totals[best]))

    def descend(self, node: int) -> list[int]:
        nodes = []
        while node >= 0:
            nodes.append(node)
            node = self.towards.item(node)
        return nodes


class Roadmap:
    """An undirected graph of free `points`. An *arc* is one direction of an edge, numbered by the node it leaves.

    Here each arc costs its length, and links lead both ways. That is not so under a `zoning`, which also has `lanes`:
    for each dock, the one point from which robots drive on to it.
    """

    zoning: Zoning | None = None
    lanes: Mapping[Point, Point] = MappingProxyType({})

    def __init__(self, space: FreeSpace, points: Floats, edges: Ints) -> None:
        self.space = space
        self.points = points
        self.edges = edges
        self.coordinates: list[Point] = [(x, y) for x, y in points.tolist()]
        arcs = np.concatenate([edges, edges[:, ::-1]])
        self.arcs: Ints = arcs[np.argsort(arcs[:, 0], kind="stable")]
        self.arc_lengths: Floats = np.hypot(*(points[self.arcs[:, 0]] - points[self.arcs[:, 1]]).T)
        self.arc_costs = self.arc_lengths
        self.first_arc: Ints = np.searchsorted(self.arcs[:, 0], np.arange(len(points) + 1))
        self.typical_edge = float(np.median(self.arc_lengths)) if len(edges) else space.size
        self.index = KDTree(points)
        self._longest_edge = float(self.arc_lengths.max(initial=0))
        self._links: dict[Point, Links] = {}
        self._neighbours: dict[int, list[tuple[int, float]]] = {}

    def to_networkx(self) -> "networkx.Graph[int]":
        """Each node has its `pos`, and each edge its length in metres as its `weight`."""
        import networkx  # slow to load, and no solver needs this

        graph: networkx.Graph[int] = networkx.Graph()
        graph.add_nodes_from((node, {"pos": point}) for node, point in enumerate(self.coordinates))
        graph.add_weighted_edges_from(zip(*self.arcs.T.tolist(), self.arc_lengths.tolist(), strict=True))
        return graph

    def neighbours(self, node: int) -> list[tuple[int, float]]:
        """(node, cost) pairs, as plain Python for the inner loop of a search."""
        if (found := self._neighbours.get(node)) is None:
            arcs = slice(self.first_arc[node], self.first_arc[node + 1])
            found = list(zip(self.arcs[arcs, 1].tolist(), self.arc_costs[arcs].tolist(), strict=True))
            self._neighbours[node] = found
        return found

    def links(self, point: Point) -> Links:
        if point not in self._links:
            self.link_all([point])
        return self._links[point]

    def links_into(self, point: Point) -> Links:
        return self.links(point)

    def may_rest(self, point: Point) -> bool:
        return self.zoning is None or self.zoning.may_rest(point)

    @cached_property
    def is_for_resting(self) -> Bools:
        return np.array([*map(self.may_rest, self.coordinates)], dtype=bool)

    def keeps_to_lanes(self, origin: Point, target: Point) -> bool:
        lanes = self.lanes
        return origin == target or (lanes.get(origin, target) == target and lanes.get(target, origin) == origin)

    def straight_costs(self, starts: Floats, ends: Floats) -> Floats:
        """Of straight ways that are clear of walls."""
        return np.asarray(np.hypot(*(ends - starts).T))

    def link_all(self, points: Sequence[Point]) -> None:
        """Work out `links` for many points at once. One too close to a wall gets links that lead no closer."""
        new = np.array([point for point in dict.fromkeys(points) if point not in self._links]).reshape(-1, 2)
        if not len(new):
            return
        fits = self.space.fits(new)
        self._link(new[fits], self.space.size)
        for point, clearance in zip(new[~fits], self.space.clearance(new[~fits]), strict=True):
            self._link(point[None], clearance)

    def _link(self, points: Floats, size: float) -> None:
        for x, y in points.tolist():
            self._links[x, y] = Links(np.empty(0, dtype=int), np.empty(0))
        for count in _LINK_CANDIDATES:
            if not len(points) or not len(self.points) or size <= 0:
                return
            lengths, nodes = self.index.query(points, np.arange(1, min(count, len(self.points)) + 1))
            starts = np.repeat(points, nodes.shape[1], axis=0)
            seen = self.space.passable(starts, self.points[nodes.ravel()], size).reshape(nodes.shape)
            for row, (x, y) in enumerate(points.tolist()):
                self._links[x, y] = Links(nodes[row, seen[row]][:24], lengths[row, seen[row]][:24])
            points = points[seen.sum(axis=1) < 3]

    def field(self, sources: Sequence[Links], weights: Floats | None = None) -> DistanceField:
        """Shortest ways to the nearest of some linked points. `weights` replace `arc_costs`; infinity closes."""
        return self.field_from(sources, weights)

    def field_from(self, sources: Sequence[Links], weights: Floats | None = None) -> DistanceField:
        """Likewise, the ways from the points."""
        count = len(self.points)
        start = np.full(count, np.inf)
        for links in sources:
            start[links.nodes] = np.minimum(start[links.nodes], links.lengths)
        linked = np.flatnonzero(np.isfinite(start))
        data = np.concatenate([self.arc_costs if weights is None else weights, start[linked]]) + 1e-9
        columns = np.concatenate([self.arcs[:, 1], linked]).astype(np.int32)
        rows = np.append(self.first_arc, len(data)).astype(np.int32)
        graph = csr_matrix((data, columns, rows), (count + 1, count + 1))
        distance, previous, _ = dijkstra(graph, indices=count, return_predecessors=True, min_only=True)
        return DistanceField(distance[:count].astype(np.float32), np.where(previous == count, -1, previous)[:count])

    @cached_property
    def parts(self) -> Ints:
        """For each node, the number of its connected part."""
        return connected_parts(len(self.points), self.edges)

    def part_of(self, point: Point) -> int:
        """The part that a robot at a point can drive in; -1 if it cannot move."""
        nodes = self.links(point).nodes
        return int(self.parts[nodes[0]]) if len(nodes) else -1

    def arcs_near(self, shape: Shape, distance: float) -> Ints:
        """The arcs that come closer to a shape than `distance`."""
        xmin, ymin, xmax, ymax = shape.bounds
        radius = np.hypot(xmax - xmin, ymax - ymin) / 2 + distance + self._longest_edge
        near = np.zeros(len(self.points), dtype=bool)
        near[self.index.query_ball_point(((xmin + xmax) / 2, (ymin + ymax) / 2), radius)] = True
        arcs = np.flatnonzero(near[self.arcs[:, 0]])
        gap = np.full(len(self.points), np.inf)
        gap[near] = shapely.distance(shape, shapely.points(self.points[near]))
        ends = gap[self.arcs[arcs]]
        close = ends.min(axis=1) < distance - TOUCH
        unsure = ~close & (ends.sum(axis=1) - self.arc_lengths[arcs] < 2 * distance)
        lines = shapely.linestrings(self.points[self.arcs[arcs[unsure]]])
        close[unsure] = distances(shape, lines) < distance - TOUCH
        return np.asarray(arcs[close])

    def around(self, blockages: Sequence[Shape]) -> "Roadmap":
        """The roadmap without the edges that hit the shapes, and with new ones that skirt them."""
        space = self.space.blocked_by(blockages)
        is_open = np.ones(len(self.arcs), dtype=bool)
        for shape in blockages:
            is_open[self.arcs_near(shape, space.size)] = False
        skirt = shapely.union_all(blockages).buffer(1.02 * space.size, quad_segs=6).segmentize(space.size)
        ring = np.concatenate(outlines(skirt))
        fits = space.fits(self.points)
        points = np.concatenate([self.points[fits], ring[space.fits(ring)]])
        edges = (np.cumsum(fits) - 1)[self.arcs[is_open & fits[self.arcs].all(axis=1)]]
        added = np.arange(fits.sum(), len(points))
        if len(added):
            near = KDTree(points).query(points[added], np.arange(1, min(24, len(points)) + 1))[1]
            pairs = np.column_stack([np.repeat(added, near.shape[1]), near.ravel()])
            edges = np.concatenate([edges, pairs[space.passable(points[pairs[:, 0]], points[pairs[:, 1]])]])
        return Roadmap(space, points, unique_pairs(edges))


def connected_parts(count: int, pairs: Ints) -> Ints:
    """For each of `count` things, a number that it shares with those that a chain of pairs joins it to."""
    graph = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def unique_pairs(pairs: Ints) -> Ints:
    """Each unordered pair of two different nodes once."""
    low, high = pairs.min(axis=1).astype(np.int64), pairs.max(axis=1).astype(np.int64)
    base = high.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique((low * base + high)[low != high]), base))
