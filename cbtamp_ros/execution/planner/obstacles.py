"""Works out what blocked a robot, from what it saw."""

import math
from collections.abc import Iterable

import numpy as np

from cbtamp_ros.execution.messages import Clearance
from cbtamp_ros.execution.planner.ledger import Disc
from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.geometry import bearing
from cbtamp_ros.world.walls import Walls

_CELL_RADIUS = 0.05  # covers a costmap cell
_EXPLAINED_WITHIN = 0.12  # of a wall or a robot, given an error in localisation
_WELL_KNOWN = 3  # reports of one cell; fewer gives up sooner on a gap that a robot could just pass
_GUESSED_GAP = 0.1  # metres from the robot's body to an obstacle that it did not see


def found_by(
    clearance: Clearance, route: Route, walls: Walls, robots: Iterable[Disc], known: Iterable[Disc] = ()
) -> list[Disc]:
    """The cells that it saw and that are neither walls nor `robots`. If none is in its way, a guess just ahead.

    Cells that are well `known` explain nothing: plans have gone round them, and Nav2 still would not pass.
    """
    if clearance.pose is None:
        return []
    body, here = route.body, clearance.pose.point
    seen = np.array(clearance.obstacles, dtype=float).reshape(-1, 2)
    if len(seen):
        seen = seen[walls.clearance(seen) > _EXPLAINED_WITHIN]
    for x, y, radius in robots:
        seen = seen[np.hypot(seen[:, 0] - x, seen[:, 1] - y) > radius + _EXPLAINED_WITHIN]
    discs = [(x, y, _CELL_RADIUS) for x, y in seen.tolist()]
    ahead = route.ahead(clearance.progress, 2 * body.lookahead)
    earlier = np.array(list(known), dtype=float).reshape(-1, 3)[:, :2]
    for x, y, radius in discs:
        is_news = (np.hypot(*(earlier - (x, y)).T) < radius / 2).sum() < _WELL_KNOWN
        if is_news and route.is_near((x, y), clearance.progress, ahead, body.size + radius):
            return discs
    way = bearing(here, route.point(route.ahead(clearance.progress, body.lookahead)))
    distance = 2 * body.radius + _GUESSED_GAP
    return [*discs, (here[0] + distance * math.cos(way), here[1] + distance * math.sin(way), body.radius)]
