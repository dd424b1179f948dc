"""Conflict regions: the places where timed paths collide, as the task planner is told of them (algorithm 2)."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from cbtamp_ros.model.geometry import Bools, Floats, Ints, Point, Shape
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.motion.traffic import Conflict
from cbtamp_ros.roadmap.graph import Roadmap, connected_parts

_PER_ITERATION = 12  # more teaches the task planner faster, and slows the timing of every schedule


class Mouth(NamedTuple):
    """A way in or out: robots wait at the entry waypoint, outside, and pass the collision waypoint, inside."""

    entry: Point
    collision: Point


@dataclass(frozen=True, eq=False)
class Region:
    """In a `narrow` region, walls keep two robots from passing each other."""

    shape: Shape
    narrow: bool
    mouths: tuple[Mouth, ...]

    def to_json(self) -> dict[str, Any]:
        def rounded(points: Any) -> Any:
            return np.round(points, 3).tolist()

        return {
            "narrow": self.narrow,
            "outline": rounded(self.shape.exterior.coords),
            "collision_waypoints": rounded([mouth.collision for mouth in self.mouths]),
            "entry_waypoints": rounded([mouth.entry for mouth in self.mouths]),
        }


class _Collision(NamedTuple):
    narrow: bool
    time: float
    shape: Shape
    roadmap: Roadmap


def colliding_pairs(conflicts: Iterable[Conflict]) -> int:
    return len({frozenset((conflict.robot, conflict.other)) for conflict in conflicts})


def learn_regions(
    known: Sequence[Region], table: Timetable, conflicts: Iterable[Conflict] | None = None
) -> list[Region]:
    """The known regions and some new ones from the timetable's collisions: narrow first, overlapping ones merged.

    `conflicts` are the timetable's, if the caller has them already.
    """
    regions, conflicts = list(known), table.conflicts() if conflicts is None else conflicts
    collisions = sorted(
        _collisions(table, conflicts, known), key=lambda collision: (not collision.narrow, collision.time)
    )
    # Open conflicts often vanish once the narrow ones are settled.
    collisions = [collision for collision in collisions if collision.narrow == collisions[0].narrow]
    for collision in collisions[:_PER_ITERATION]:
        merged = [region for region in regions if region.shape.intersects(collision.shape)]
        narrow = collision.narrow or any(region.narrow for region in merged)
        shape = shapely.union_all([collision.shape, *(region.shape for region in merged)])
        if shape.geom_type == "Polygon" and (mouths := _mouths(shape, narrow, collision.roadmap)):
            shapely.prepare(shape)
            regions = [*(region for region in regions if region not in merged), Region(shape, narrow, mouths)]
    return regions


def _collisions(table: Timetable, everywhere: Iterable[Conflict], known: Sequence[Region]) -> list[_Collision]:
    """The first collision of each two robots that no known region accounts for."""
    by_pair: dict[tuple[int, int], list[Conflict]] = defaultdict(list)
    for conflict in everywhere:
        if not any(shapely.intersects_xy(region.shape, *conflict.point) for region in known):
            by_pair[min(conflict.robot, conflict.other), max(conflict.robot, conflict.other)].append(conflict)
    found = []
    for pair, conflicts in list(by_pair.items())[: 4 * _PER_ITERATION]:
        conflicts.sort(key=lambda conflict: conflict.time)
        larger = max((table.fleet[number] for number in pair), key=lambda agent: agent.robot.size)
        reach, points = table.fleet[pair[0]].reach[pair[1]], np.array([conflict.point for conflict in conflicts])
        passage = _passage(larger.roadmap, reach, points[0], [_track(table, number) for number in pair])
        shape = passage or _first_cluster(points, 1.5 * larger.cell).convex_hull.buffer(reach, quad_segs=3)
        found.append(_Collision(passage is not None, conflicts[0].time, shape, larger.roadmap))
    return found


def _first_cluster(points: Floats, gap: float) -> Shape:
    part = connected_parts(len(points), KDTree(points).query_pairs(gap, output_type="ndarray"))
    return shapely.multipoints(points[part == part[0]])


def _track(table: Timetable, robot: int) -> Shape:
    points = [state.point for leg in table.all_legs(robot) for state in leg.route]
    return shapely.LineString([points[0], *points])


def _passage(roadmap: Roadmap, reach: float, point: Floats, tracks: list[Shape]) -> Shape | None:
    """The narrow stretch that two tracks share around a point, if the point is in one.

    A place is narrow if no spot near it is wide enough for the two robots side by side.
    """
    shared = tracks[0].intersection(tracks[1].buffer(reach, quad_segs=2)).segmentize(reach / 2)
    samples = np.concatenate([[point], shapely.get_coordinates(shared)])
    near = roadmap.index.query_ball_point(samples, reach)
    nodes = np.unique(np.fromiter(itertools.chain.from_iterable(near), dtype=int))
    wide = set(nodes[roadmap.space.rough_clearance(roadmap.points[nodes], reach) >= reach].tolist())
    narrow = np.array([wide.isdisjoint(around) for around in near])
    if not narrow[0]:
        return None
    return _first_cluster(samples[narrow], reach).buffer(0.8 * reach, quad_segs=3).simplify(reach / 10)


def _mouths(shape: Shape, narrow: bool, roadmap: Roadmap) -> tuple[Mouth, ...]:
    inside: Bools = shapely.intersects_xy(shape, *roadmap.points.T)
    leaving = roadmap.arcs[inside[roadmap.arcs[:, 0]] & ~inside[roadmap.arcs[:, 1]]]
    if not len(leaving):
        return ()
    if narrow:
        ring, outer = np.unique(leaving[:, 1], return_inverse=True)
        joined = roadmap.edges[np.isin(roadmap.edges, ring).all(axis=1)]
        part = connected_parts(len(ring), np.searchsorted(ring, joined))[outer]
        chosen = [_most_central(roadmap.points, leaving[part == mouth]) for mouth in np.unique(part)]
    else:
        rim = roadmap.points[leaving[:, 0]]
        first = np.hypot(*(rim - rim.mean(axis=0)).T).argmax()
        farthest_apart = dict.fromkeys(leaving[[first, np.hypot(*(rim - rim[first]).T).argmax()], 0].tolist())
        chosen = [_most_central(roadmap.points, leaving[leaving[:, 0] == node]) for node in farthest_apart]
    return tuple(Mouth(roadmap.coordinates[outer], roadmap.coordinates[inner]) for inner, outer in chosen)


def _most_central(points: Floats, arcs: Ints) -> list[int]:
    ends = points[arcs]
    central: list[int] = arcs[np.linalg.norm(ends - ends.mean(axis=0), axis=2).sum(axis=1).argmin()].tolist()
    return central
