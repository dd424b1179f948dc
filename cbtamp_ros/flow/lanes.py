"""A small graph of long straight moves, for one size of robot."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Bools, Floats, Ints, Shape, outlines
from cbtamp_ros.roadmap.graph import unique_pairs
from cbtamp_ros.world.space import FreeSpace

_SPACING = 2.3  # sizes between nodes in the open, so that robots on two of them are clear of each other
_MOST_NODES = 2500  # in the open; a larger site gets them farther apart
_NEIGHBOURHOOD = 3.3  # spacings within which all nodes are linked
_STRAIGHTS = 5, 7, 10, 14, 20, 28, 40  # spacings from a node to those in line that it links to
_MOST_CORNERS = 48  # nearest ones that a node tries to link to
_MOST_LONG_LINKS = 400  # nearest nodes that a stop tries to link to


@dataclass(frozen=True, eq=False)
class LaneGraph:
    """Its first nodes are the stops that it was made for. Arcs are sorted by the node that they leave.

    An arc that `is_terminal` comes to a stop from afar, and is only for robots that are bound there. At a node that
    `is_narrow`, two robots cannot pass.
    """

    points: Floats
    arcs: Ints
    first_arc: Ints
    opposite: Ints
    lengths: Floats
    headings: Floats
    is_terminal: Bools
    is_narrow: Bools
    spacing: float


def lane_graph(space: FreeSpace, stops: Floats, may_be_tight: Bools, budget: Budget) -> LaneGraph:
    """Nodes are the stops, the corners round which taut paths bend, and a lattice to wait and to swerve on.

    A stop that `may_be_tight`, as a robot's start may, can lie too close to a wall. Its arcs lead no closer.
    """
    room = _room_for_centres(space)
    spacing = max(_SPACING * space.size, math.sqrt(room.area / _MOST_NODES))
    corners = _thinned(_convex_corners(room, space.size), stops, 0.02 * space.size, 0.3 * space.size)
    lattice = _thinned(_lattice(space, spacing), np.concatenate([stops, corners]), 0.45 * spacing, 0.6 * spacing)
    points = np.concatenate([stops, corners, lattice])
    budget.spend()
    everyone = np.arange(len(points))
    pairs = [
        KDTree(points).query_pairs(_NEIGHBOURHOOD * spacing, output_type="ndarray"),
        _nearest(points, everyone, everyone[len(stops) : len(stops) + len(corners)], _MOST_CORNERS),
        _nearest(points, everyone[: len(stops)], everyone, _MOST_LONG_LINKS),
        _straights(points, len(stops) + len(corners), spacing),
    ]
    edges = unique_pairs(np.concatenate(pairs))
    fits = space.fits(points)
    edges = edges[fits[edges].all(axis=1)]
    shapely.prepare(room)
    edges = edges[shapely.covers(room, shapely.linestrings(points[edges]))]
    budget.spend()
    cramped = np.setdiff1d(np.flatnonzero(may_be_tight | fits[: len(stops)]), edges)
    edges = np.concatenate([edges, *(ways_out(space, points, stop, np.unique(edges)) for stop in cramped)])
    graph = _with_arcs(points, edges, len(stops), _is_narrow(space, points), spacing)
    graph.is_terminal[np.isin(graph.arcs[:, 1], cramped)] = graph.is_narrow[cramped] = True
    return graph


def with_stops(graph: LaneGraph, space: FreeSpace, stops: Floats) -> LaneGraph:
    """The graph with more nodes at its end, each linked to those near it. This is far quicker than making a new one."""
    points, linked = np.concatenate([graph.points, stops]), np.unique(graph.arcs)
    added = len(graph.points) + np.flatnonzero(space.fits(stops))
    old = graph.arcs[:, 0] < graph.arcs[:, 1]
    edges = np.concatenate([graph.arcs[old], *(ways_out(space, points, stop, linked) for stop in added.tolist())])
    grown = _with_arcs(points, edges, 0, np.concatenate([graph.is_narrow, _is_narrow(space, stops)]), graph.spacing)
    was_terminal = np.isin(grown.arcs @ (len(points), 1), graph.arcs[graph.is_terminal] @ (len(points), 1))
    return replace(grown, is_terminal=was_terminal)


def with_spare_nodes(graph: LaneGraph, count: int, arcs: int) -> LaneGraph:
    """So many more nodes, each with so many arcs out and none in, which are yet to be put anywhere."""
    tails = np.repeat(len(graph.points) + np.arange(count), arcs)
    return LaneGraph(
        points=np.concatenate([graph.points, np.zeros((count, 2))]),
        arcs=np.concatenate([graph.arcs, np.column_stack([tails, np.zeros_like(tails)])]),
        first_arc=np.concatenate([graph.first_arc, len(graph.arcs) + arcs * np.arange(1, count + 1)]),
        opposite=np.pad(graph.opposite, (0, len(tails))),
        lengths=np.pad(graph.lengths, (0, len(tails))),
        headings=np.pad(graph.headings, (0, len(tails))),
        is_terminal=np.pad(graph.is_terminal, (0, len(tails))),
        is_narrow=np.pad(graph.is_narrow, (0, count)),
        spacing=graph.spacing,
    )


def ways_out(space: FreeSpace, points: Floats, stop: int, linked: Ints) -> Ints:
    """Edges from a stop to the nearest `linked` nodes in sight. They lead no closer to a wall than it is."""
    size = min(space.size, float(space.clearance(points[[stop]])[0]))
    pairs = _nearest(points, np.array([stop]), linked, _MOST_CORNERS)
    return np.asarray(pairs[space.passable(points[pairs[:, 0]], points[pairs[:, 1]], size)]) if size > 0 else pairs[:0]


def _room_for_centres(space: FreeSpace) -> Shape:
    """Round a corner it keeps a little more than it must, since it is made of straight sides."""
    walls = space.walls
    hedges = shapely.union_all(shapely.buffer(walls.lines, space.size, cap_style="square"))
    parts = shapely.get_parts(shapely.box(*walls.bounds).difference(hedges))
    inside = shapely.get_coordinates(shapely.point_on_surface(parts))
    room = shapely.union_all(parts[walls.is_free(inside)])
    if space.blockage is not None:
        room = room.difference(space.blockage.buffer(1.02 * space.size, quad_segs=4))
    return room.buffer(1e-7, join_style="mitre")


def _convex_corners(room: Shape, size: float) -> Floats:
    found = [np.empty((0, 2))]
    for part in shapely.get_parts(room.buffer(-1e-4 * size, join_style="mitre").simplify(1e-5 * size)):
        for ring in outlines(shapely.geometry.polygon.orient(part)) if not part.is_empty else ():
            into, out_of = ring[:-1] - np.roll(ring[:-1], 1, axis=0), np.diff(ring, axis=0)
            found.append(ring[:-1][into[:, 0] * out_of[:, 1] < into[:, 1] * out_of[:, 0]])
    return np.concatenate(found)


def _lattice(space: FreeSpace, spacing: float) -> Floats:
    """A point near a wall moves to the roomiest spot in its square, which in an aisle is on the centre line."""
    left, bottom, right, top = space.walls.bounds
    axes = np.arange(left + spacing / 2, right, spacing), np.arange(bottom + spacing / 2, top, spacing)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    far = 2 * space.size
    cramped = np.flatnonzero(space.rough_clearance(points, far) < 1.5 * space.size)
    shifts = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 7) * spacing] * 2), axis=-1).reshape(-1, 2)
    tries = (points[cramped, None] + shifts).reshape(-1, 2)
    rooms = np.minimum(space.rough_clearance(tries, far), 1.5 * space.size) * space.walls.is_free(tries)
    merit = rooms.reshape(len(cramped), len(shifts)) - 0.1 * np.hypot(*shifts.T)
    points[cramped] += shifts[merit.argmax(axis=1)]
    return np.asarray(points[space.fits(points)])


def _thinned(points: Floats, taken: Floats, from_taken: float, apart: float) -> Floats:
    points = points[KDTree(taken).query(points)[0] > from_taken]
    kept = np.ones(len(points), dtype=bool)
    for first, second in sorted(KDTree(points).query_pairs(apart)):
        kept[second] &= not kept[first]
    return np.asarray(points[kept])


def _nearest(points: Floats, nodes: Ints, candidates: Ints, most: int) -> Ints:
    if not len(candidates):
        return np.empty((0, 2), dtype=int)
    near = KDTree(points[candidates]).query(points[nodes], np.arange(1, min(most, len(candidates)) + 1))[1]
    return np.column_stack([np.repeat(nodes, near.shape[1]), candidates[near.ravel()]])


def _straights(points: Floats, first: int, spacing: float) -> Ints:
    """Pairs of the nodes from `first` on that lie far apart on one row or column, which robots can use as lanes."""
    steps = np.kron(np.array(_STRAIGHTS)[:, None], np.eye(2)) * spacing
    misses, ends = KDTree(points[first:]).query(points[first:, None] + steps, distance_upper_bound=0.4 * spacing)
    return first + np.column_stack([np.nonzero(misses < math.inf)[0], ends[misses < math.inf]])


def _is_narrow(space: FreeSpace, points: Floats) -> Bools:
    """Whether there is no spot nearby with room for two robots abreast."""
    ring = 1.5 * space.size * np.exp(1j * np.linspace(0, math.tau, 8, endpoint=False))
    around = (points.view(np.complex128) + np.concatenate([[0], ring / 2, ring])).reshape(-1, 1).view(np.float64)
    rooms = space.rough_clearance(around, 3 * space.size) * space.walls.is_free(around)
    return np.asarray(rooms.reshape(len(points), -1).max(axis=1) < 2.3 * space.size)


def _with_arcs(points: Floats, edges: Ints, stops: int, is_narrow: Bools, spacing: float) -> LaneGraph:
    arcs = np.concatenate([edges, edges[:, ::-1]])
    order = np.argsort(arcs[:, 0], kind="stable")
    place = np.argsort(order)
    arcs, opposite = arcs[order], place[(order + len(edges)) % max(len(arcs), 1)]
    steps = points[arcs[:, 1]] - points[arcs[:, 0]]
    lengths = np.hypot(*steps.T)
    return LaneGraph(
        points=points,
        arcs=arcs,
        first_arc=np.searchsorted(arcs[:, 0], np.arange(len(points) + 1)),
        opposite=opposite,
        lengths=lengths,
        headings=np.arctan2(steps[:, 1], steps[:, 0]),
        is_terminal=(arcs[:, 1] < stops) & (lengths > _NEIGHBOURHOOD * spacing),
        is_narrow=is_narrow,
        spacing=spacing,
    )
