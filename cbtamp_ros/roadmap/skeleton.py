"""The middle line of free space, which passes through every door that a robot fits through.

This is the bridge test made exhaustive. A random bridge, two wall points with free space between them, finds a
door by luck. The Delaunay triangulation of the wall points lists the shortest bridge of every door, and its dual,
the Voronoi diagram, joins their midpoints.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay

from cbtamp_ros.model.geometry import Bools, Floats, Ints
from cbtamp_ros.world.space import TOUCH, FreeSpace


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A graph whose `points` are all nearly free; `fits` marks those that are exactly so."""

    points: Floats
    clearance: Floats
    is_bridge: Bools
    fits: Bools
    edges: Ints


def find_skeleton(space: FreeSpace) -> Skeleton:
    walls = space.wall_points
    # Cell corners lie on common circles, which slows the triangulation; a nudge settles those ties.
    nudge = np.random.default_rng(0).normal(0, space.gap * 1e-5, walls.shape)
    mesh = Delaunay(walls - walls.mean(axis=0) + nudge)
    centres, radii = _circumcircles(walls[mesh.simplices])
    roomy = radii >= space.size - TOUCH
    roomy[roomy] = space.walls.is_free(centres[roomy])

    triangle, side = np.nonzero(mesh.neighbors > np.arange(len(centres))[:, None])
    other = mesh.neighbors[triangle, side]
    both = roomy[triangle] & roomy[other]
    triangle, side, other = triangle[both], side[both], other[both]
    left, right = (walls[mesh.simplices[triangle, (side + turn) % 3]] for turn in (1, 2))
    middle, half_width = (left + right) / 2, np.hypot(*(left - right).T) / 2
    # The Voronoi edge is tightest where it crosses its bridge; if it does not cross, at one of its ends.
    crosses = ((centres[triangle] - middle) * (centres[other] - middle)).sum(axis=1) <= 1e-12
    bridged = crosses & (half_width >= space.size - TOUCH)

    number = np.cumsum(roomy) - 1
    bridge = roomy.sum() + np.arange(bridged.sum())
    edges = [
        np.column_stack([number[triangle[~crosses]], number[other[~crosses]]]),
        np.column_stack([number[triangle[bridged]], bridge]),
        np.column_stack([number[other[bridged]], bridge]),
    ]
    points = np.concatenate([centres[roomy], middle[bridged]])
    return Skeleton(
        points=points,
        clearance=np.concatenate([radii[roomy], half_width[bridged]]),
        is_bridge=np.arange(len(points)) >= roomy.sum(),
        fits=space.fits(points),
        edges=np.concatenate(edges),
    )


def _circumcircles(triangles: Floats) -> tuple[Floats, Floats]:
    """Centres and radii; the radius is 0 for three points in a line."""
    (bx, by), (cx, cy) = (triangles[:, 1] - triangles[:, 0]).T, (triangles[:, 2] - triangles[:, 0]).T
    twice_cross = 2 * (bx * cy - by * cx)
    twice_cross[np.abs(twice_cross) < 1e-12] = np.inf
    b_squared, c_squared = bx**2 + by**2, cx**2 + cy**2
    offset = np.column_stack([cy * b_squared - by * c_squared, bx * c_squared - cx * b_squared]) / twice_cross[:, None]
    return triangles[:, 0] + offset, np.hypot(*offset.T)
