"""Builds a probabilistic roadmap from bridge and uniform samples (Lee and Long, algorithm 1)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Bools, Floats, Ints
from cbtamp_ros.roadmap.graph import Roadmap, connected_parts, unique_pairs
from cbtamp_ros.roadmap.skeleton import Skeleton, find_skeleton
from cbtamp_ros.world.space import FreeSpace

_NEIGHBOURS = 14  # edges per node; more gives straighter paths, and slower searches
_CASTING = 3.0  # the longest edge, in local spacings
_SPACING = 1.2  # between samples near walls, in robot sizes
_OPEN_SPACING = 2.5  # between samples in the open, in the spacing near walls
_FEWEST_CELLS, _MOST_CELLS = 400, 120_000  # the free area, in squares of the spacing
_FINE_ENOUGH = 0.15  # metres; a tiny robot gains nothing from a finer roadmap of a room
_WALL_HUG = 1.03  # clearance of the samples along walls, in robot sizes
_GROWTH_ROUNDS = 10  # more joins up longer winding passages, and takes longer


@dataclass(frozen=True)
class _Spacing:
    near_walls: float

    @property
    def far(self) -> float:
        """A clearance beyond which the spacing grows no more."""
        return 1.5 * _OPEN_SPACING * self.near_walls

    def at(self, clearance: Floats) -> Floats:
        return np.clip(0.7 * clearance, self.near_walls, _OPEN_SPACING * self.near_walls)


def sample_roadmap(space: FreeSpace, anchors: Floats, seed: int, budget: Budget) -> Roadmap:
    """A roadmap with an edge through every door, and a node in sight of each of the `anchors`."""
    rng = np.random.default_rng(seed)
    skeleton = find_skeleton(space)
    budget.spend()
    spacing = _choose_spacing(space, rng)
    on_skeleton = np.flatnonzero(skeleton.fits)
    on_skeleton = on_skeleton[np.lexsort((skeleton.clearance[on_skeleton], ~skeleton.is_bridge[on_skeleton]))]
    uniform = _uniform_samples(space, spacing.near_walls, rng)
    budget.spend()

    # Tight doors come first; in wide places the middle line is no better than any other sample.
    tight = skeleton.clearance[on_skeleton] < space.size + spacing.near_walls / 2
    candidates = np.concatenate([skeleton.points[on_skeleton[tight]], uniform])
    kept = _thin(candidates, spacing.at(space.rough_clearance(candidates, spacing.far)))
    uniform = candidates[kept[kept >= tight.sum()]]
    wide = on_skeleton[~tight]
    chosen = np.zeros(len(skeleton.points), dtype=bool)
    chosen[on_skeleton[tight][kept[kept < tight.sum()]]] = True
    chosen[wide[_thin(skeleton.points[wide], 2 * spacing.at(skeleton.clearance[wide]))]] = True
    chosen[_in_sight(space, skeleton, anchors)] = True
    budget.spend()

    spine = _grow_until_connected(space, skeleton, chosen)
    points = np.concatenate([skeleton.points[chosen], uniform])
    budget.spend()
    edges = unique_pairs(np.concatenate([(np.cumsum(chosen) - 1)[spine], _connect(space, points, spacing)]))
    return _without_strays(space, points, edges, int(chosen.sum()))


def _choose_spacing(space: FreeSpace, rng: np.random.Generator) -> _Spacing:
    xmin, ymin, xmax, ymax = space.walls.bounds
    box = (xmax - xmin) * (ymax - ymin)
    area = box * space.walls.is_free(rng.uniform((xmin, ymin), (xmax, ymax), (1000, 2))).mean()
    spacing = max(min(_SPACING * space.size, math.sqrt(area / _FEWEST_CELLS)), space.size / 3)
    spacing = max(spacing, min(_FINE_ENOUGH, math.sqrt(area / _FEWEST_CELLS) / 2))
    return _Spacing(max(spacing, math.sqrt(max(area, box / 8) / _MOST_CELLS)))


def _uniform_samples(space: FreeSpace, spacing: float, rng: np.random.Generator) -> Floats:
    """Free samples, first those along walls, where robots pass each other and round corners."""
    xmin, ymin, xmax, ymax = space.walls.bounds
    cell = 0.75 * spacing
    points = np.mgrid[xmin:xmax:cell, ymin:ymax:cell].reshape(2, -1).T
    points = points + rng.uniform(0, cell, points.shape)
    points = rng.permutation(points[space.walls.is_free(points)])
    clearance = space.rough_clearance(points, 2 * space.size)
    close = (clearance < _WALL_HUG * space.size) & (clearance > 0)
    wall = space.nearest_wall_points(points[close])
    hugging = wall + (points[close] - wall) * (_WALL_HUG * space.size / clearance[close, None])
    return np.concatenate([hugging[space.fits(hugging)], points[~close][space.fits(points[~close])]])


def _thin(points: Floats, spacing: Floats) -> Ints:
    """Indices of points that keep their spacing from each other, earlier ones preferred."""
    if not len(points):
        return np.empty(0, dtype=int)
    level = np.floor(np.log2(spacing / spacing.min()))
    cells = np.floor((points - points.min(axis=0)) / (spacing.min() * 2**level / 2)[:, None])
    left = np.sort(np.unique((cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1]) * 4 + level, return_index=True)[1])
    crowded = np.zeros(len(left), dtype=bool)
    kept = []
    distance, near = KDTree(points[left]).query(points[left], 13, distance_upper_bound=spacing.max())
    near = np.where(distance < spacing[left, None], near, np.arange(len(left))[:, None])
    for index in range(len(left)):
        if not crowded[index]:
            kept.append(index)
            crowded[near[index]] = True
    return left[kept]


def _in_sight(space: FreeSpace, skeleton: Skeleton, anchors: Floats) -> Ints:
    """For each anchor, the skeleton points nearby that a robot can drive straight to."""
    usable = np.flatnonzero(skeleton.fits)
    found = [np.empty(0, dtype=int)]
    for anchor, clearance in zip(anchors, space.clearance(anchors), strict=True):
        near = usable[np.argsort(np.hypot(*(skeleton.points[usable] - anchor).T))[:200]]
        starts = np.broadcast_to(anchor, (len(near), 2))
        found.append(near[space.passable(starts, skeleton.points[near], min(clearance, space.size))][:3])
    return np.concatenate(found)


def _grow_until_connected(space: FreeSpace, skeleton: Skeleton, chosen: Bools) -> Ints:
    """Choose more skeleton points until neighbours along the skeleton see each other; return those pairs."""
    count = len(skeleton.points)
    spine = [np.empty((0, 2), dtype=int)]
    if not chosen.any():
        return spine[0]
    lengths = np.hypot(*(skeleton.points[skeleton.edges[:, 0]] - skeleton.points[skeleton.edges[:, 1]]).T) + 1e-9
    graph = coo_matrix((lengths, tuple(skeleton.edges.T)), (count, count)).tocsr()
    part = connected_parts(count, skeleton.edges)
    forgotten = np.flatnonzero(skeleton.fits & ~np.isin(part, part[chosen]))
    chosen[forgotten[np.unique(part[forgotten], return_index=True)[1]]] = True
    fresh = chosen.copy()
    for _ in range(_GROWTH_ROUNDS):
        owner = dijkstra(graph, False, np.flatnonzero(chosen), return_predecessors=True, min_only=True)[2]
        pairs = owner[skeleton.edges].astype(int)
        borders = (pairs[:, 0] != pairs[:, 1]) & fresh[np.maximum(pairs, 0)].any(axis=1)
        pairs = pairs[borders]
        seen = space.passable(skeleton.points[pairs[:, 0]], skeleton.points[pairs[:, 1]])
        spine.append(pairs[seen])
        ends = skeleton.edges[borders][~seen]
        usable = skeleton.fits[ends] & ~chosen[ends]
        fresh = np.zeros(count, dtype=bool)
        fresh[np.where(usable[:, 0], ends[:, 0], ends[:, 1])[usable.any(axis=1)]] = True
        if not fresh.any():
            break
        chosen |= fresh
    return np.concatenate(spine)


def _connect(space: FreeSpace, points: Floats, spacing: _Spacing) -> Ints:
    """Edges to the nearest neighbours within the casting distance."""
    if not len(points):
        return np.empty((0, 2), dtype=int)
    clearance = space.rough_clearance(points, spacing.far + space.size)
    distance, near = KDTree(points).query(points, _NEIGHBOURS + 1)
    node, rank = np.nonzero(distance <= _CASTING * spacing.at(clearance)[:, None])
    pairs = unique_pairs(np.column_stack([node, near[node, rank]]))
    starts, ends = points[pairs[:, 0]], points[pairs[:, 1]]
    spans = space.spanned(clearance, space.size)[pairs]
    free = (spans.sum(axis=1) >= np.hypot(*(ends - starts).T)) & (spans.min(axis=1) > 0)
    free[~free] = space.passable(starts[~free], ends[~free])
    return np.asarray(pairs[free])


def _without_strays(space: FreeSpace, points: Floats, edges: Ints, on_skeleton: int) -> Roadmap:
    """Drop samples with no way to the skeleton: a start linked only to one of them would seem walled in."""
    part = connected_parts(len(points), edges)
    kept = np.isin(part, part[:on_skeleton])
    return Roadmap(space, points[kept], (np.cumsum(kept) - 1)[edges[kept[edges[:, 0]]]])
