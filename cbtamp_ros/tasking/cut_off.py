"""Why a robot cannot get somewhere: the narrowest spot on its widest way, and what would open it."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from scipy.ndimage import find_objects, label
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay

from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.occupancy import FREE
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.roadmap.goals import Goal
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.world.space import FreeSpace

_AS_A_LAST_RESORT = 1000.0  # times its length that a way counts through unknown cells, or against a rule
_hoped: WeakKeyDictionary[Roadmap, Roadmap] = WeakKeyDictionary()  # many stations may be cut off at once


class Bottleneck(NamedTuple):
    point: Point
    width: float


def why_cut_off(scenario: Scenario, agent: Agent, target: Point) -> str:
    roadmap, robot, start = agent.roadmap, agent.robot, agent.robot.start.point
    if one_ways := _one_ways_in_the_way(scenario, roadmap, start, target):
        return f"every way there is against the one_way rule of {' or '.join(one_ways)}"
    if (neck := _Gaps.of(roadmap.space).bottleneck(start, target)) is None:
        reason = "it is cut off by walls or by the robot's zones" if robot.avoid or robot.within else "it is walled off"
    else:
        reason = (
            f"the widest way there narrows to {neck.width:.2f} m at ({neck.point[0]:.2f}, {neck.point[1]:.2f}), "
            f"and '{robot.name}' needs {2 * robot.size:g} m"
        )
    if boxes := _unknown_in_the_way(scenario, agent, target):
        reason += f". Unknown cells of the map are the cause. If they are floor, add the line\n  known_free: {boxes}"
    return reason


def _one_ways_in_the_way(scenario: Scenario, roadmap: Roadmap, start: Point, target: Point) -> list[str]:
    """Those on the way that is least against them."""
    directions = {zone: rule.one_way for zone, rule in scenario.rules.items() if rule.one_way}
    if not directions:
        return []
    weights = np.minimum(roadmap.arc_costs, _AS_A_LAST_RESORT * roadmap.arc_lengths)
    field = roadmap.field_from([Roadmap.links(roadmap, start)], weights)
    if (last := field.best_link(Roadmap.links(roadmap, target))).distance == math.inf:
        return []
    way = np.array([start, *roadmap.points[field.descend(last.node)[::-1]], target])
    steps, lines = np.diff(way, axis=0), shapely.linestrings(np.stack([way[:-1], way[1:]], axis=1))
    return [
        f"'{zone}'" for zone, to in directions.items() if scenario.zones[zone].intersects(lines[steps @ to < 0]).any()
    ]


class _Gaps:
    """Triangles between points on the walls. A robot gets from one to the next through the side that they share."""

    def __init__(self, space: FreeSpace) -> None:
        self._space, points = space, space.wall_points
        if space.blockage is not None:
            points = np.concatenate([points, shapely.get_coordinates(space.blockage.segmentize(space.gap))])
        self._triangles = triangles = Delaunay(points)
        own, corner = np.nonzero(triangles.neighbors > np.arange(len(triangles.neighbors))[:, None])
        sides = points[np.column_stack([triangles.simplices[own, (corner + turn) % 3] for turn in (1, 2)])]
        is_open = space.clearance(sides.mean(axis=1)) > 1e-6
        own, other, sides = own[is_open], triangles.neighbors[own, corner][is_open], sides[is_open]
        self._sides = dict(zip(zip(own.tolist(), other.tolist(), strict=True), sides, strict=True))
        narrowness = 1 / np.hypot(*(sides[:, 0] - sides[:, 1]).T)
        self._widest = minimum_spanning_tree(coo_matrix((narrowness, (own, other)), (len(triangles.neighbors),) * 2))

    @staticmethod
    @lru_cache(maxsize=4)
    def of(space: FreeSpace) -> "_Gaps":
        return _Gaps(space)

    def bottleneck(self, origin: Point, target: Point) -> Bottleneck | None:
        """None if there is no gap at all."""
        first, last = self._triangles.find_simplex([origin, target]).tolist()
        if min(first, last) < 0:
            return None
        before, sides = breadth_first_order(self._widest, first, directed=False)[1].tolist(), []
        while before[last] >= 0:
            sides.append(self._sides[min(last, before[last]), max(last, before[last])])
            last = before[last]
        if last != first or not sides:
            return None
        side = min(sides, key=lambda ends: math.dist(*ends))
        across = shapely.shortest_line(*(self._wall_at(end) for end in shapely.points(side)))
        x, y = shapely.get_coordinates(across).mean(axis=0).tolist()
        return Bottleneck((x, y), across.length) if 1e-6 < across.length < 2.1 * self._space.size else None

    def _wall_at(self, point: shapely.Point) -> shapely.Geometry:
        """The points lie some way apart, and so need not be where the walls come closest."""
        walls, near = self._space.walls, point.buffer(self._space.gap)
        lines = walls.lines[walls.index.query(point, "dwithin", distance=1e-6)]
        return shapely.union_all([point, *shapely.intersection(lines, near)])


def _unknown_in_the_way(scenario: Scenario, agent: Agent, target: Point) -> list[list[list[float]]]:
    """Boxes round few unknown cells, without which there would be a way."""
    grid, robot = scenario.map, agent.robot
    if grid is None or scenario.blockages or not grid.unknown.any():
        return []
    hoped = _roadmap_without_unknown(scenario, agent)
    ends = hoped.points[hoped.arcs]
    is_known = agent.roadmap.space.fits(ends[:, 0])
    is_known[is_known] = agent.roadmap.space.passable(ends[is_known, 0], ends[is_known, 1])
    weights = hoped.arc_lengths * np.where(is_known, 1.0, _AS_A_LAST_RESORT)
    way = Goal(hoped, [target]).path_from(robot.start.point, hoped.field([hoped.links(target)], weights))
    if len(way) < 2:
        return []
    rows, columns = np.nonzero(grid.unknown)
    swept = shapely.LineString(way).buffer(robot.size + 1.5 * grid.resolution)
    is_hit, hit = shapely.contains_xy(swept, *grid.centres(rows, columns).T), np.zeros(grid.cells.shape, dtype=bool)
    hit[rows[is_hit], columns[is_hit]] = True
    boxes = []
    for down, across in find_objects(label(hit, np.ones((3, 3)))[0]):
        corners = np.array([[across.start, down.start], [across.stop, down.stop]]) * grid.resolution + grid.origin
        (left, bottom), (right, top) = corners.round(4).tolist()
        boxes.append([[left, bottom], [right, bottom], [right, top], [left, top]])
    return boxes


def _roadmap_without_unknown(scenario: Scenario, agent: Agent) -> Roadmap:
    if agent.roadmap not in _hoped and (grid := scenario.map):
        cleared = replace(grid, cells=np.where(grid.unknown, FREE, grid.cells).astype(np.int8))
        _hoped[agent.roadmap] = RoadmapCache().get(replace(scenario, map=cleared, rules={}), agent.robot)
    return _hoped[agent.roadmap]
