"""Where two robots can stand to hand a payload over."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely
from scipy.spatial import KDTree

from cbtamp_ros.model.geometry import Bools, Floats, Point, Shape, bearing, between, outlines
from cbtamp_ros.model.scenario import HANDOVER_PLACE_RADIUS, Scenario, Task
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.tasking.places import Places
from cbtamp_ros.world.walls import Walls

_BORDER_POINTS = 40  # per zone
_GAPS = 8  # per two spaces
_MAX_DIRECT = 30  # transports that get handover spots of their own, on their direct way
_HEADINGS = np.linspace(0, math.tau, 16, endpoint=False)
_UNITS = np.column_stack([np.cos(_HEADINGS), np.sin(_HEADINGS)])
_AT_PLACE = np.concatenate([np.zeros((1, 2)), *(_UNITS * radius for radius in (0.05, 0.1, 0.25, 0.5, 0.75, 0.95))])
_AT_BORDER = np.concatenate([np.zeros((1, 2)), _UNITS[::2] * 0.3])
_AT_GAP = np.array(sorted(itertools.product(np.linspace(-0.4, 0.4, 17), repeat=2), key=lambda xy: math.hypot(*xy)))
_ROUND_GAP = np.array(list(itertools.product(np.linspace(-1.0, 1.0, 81), repeat=2)))

_Space: TypeAlias = tuple[Roadmap, int]  # a roadmap and one of its connected parts


class Meeting(NamedTuple):
    """Two places within reach of each other, and the roadmap of the robot at each. Either may be the giver's."""

    places: tuple[int, int]
    roadmaps: tuple[Roadmap, Roadmap]


class _MeetingPoint(NamedTuple):
    point: Point
    offsets: Floats
    heading: float | None = None
    is_gap: bool = False


def find_meetings(scenario: Scenario, fleet: Sequence[Agent], places: Places) -> list[Meeting]:
    """Meetings for every two kinds of robot that carry, with their spots added to `places`."""
    transports = [task for task in scenario.tasks.values() if task.is_transport]
    carriers = [agent for agent in fleet if any(task.allows(agent.robot) for task in transports)]
    kinds: dict[frozenset[_Space], tuple[Agent, Agent]] = {}
    for pair in itertools.combinations(carriers, 2):
        kinds.setdefault(frozenset(map(_space, pair)), pair)
    meetings: list[Meeting] = []
    # A given place may be a hatch in a wall; one that we find must not reach through walls.
    walls = Walls.of(scenario) if kinds and not scenario.handover.places else None
    for pair in kinds.values():
        roadmaps = pair[0].roadmap, pair[1].roadmap
        for site in _sites(scenario, pair, transports[:_MAX_DIRECT], places, walls):
            if spots := _stand_at(site, pair, scenario.reach, walls):
                first, second = (
                    places.add(f"handover {len(meetings)}{side}", roadmap, spot)
                    for side, roadmap, spot in zip("ab", roadmaps, spots, strict=True)
                )
                meetings.append(Meeting((first, second), roadmaps))
    return meetings


def _space(agent: Agent) -> _Space:
    return agent.roadmap, agent.roadmap.part_of(agent.robot.start.point)


def _can_stand(agent: Agent, points: Floats) -> Bools:
    roadmap, part = _space(agent)
    free = roadmap.space.fits(points) & (part >= 0)
    if free.any():
        free[free] = roadmap.parts[roadmap.index.query(points[free])[1]] == part
    return free


def _sites(
    scenario: Scenario, pair: tuple[Agent, Agent], transports: list[Task], places: Places, walls: Walls | None
) -> Iterator[_MeetingPoint]:
    trips = [(scenario.stations[t.station].centre, scenario.stations[str(t.destination)].centre) for t in transports]
    for place in scenario.handover.places:
        trip = min(trips, key=lambda ends: math.dist(ends[0], place) + math.dist(place, ends[1]))
        yield _MeetingPoint(place, _AT_PLACE, bearing(*trip))
    if walls is None:
        return
    first, second = ({*agent.robot.avoid, *filter(None, [agent.robot.within])} for agent in pair)
    if pair[0].roadmap is not pair[1].roadmap:
        borders = [scenario.zones[name] for name in sorted(first | second)]
        yield from (_MeetingPoint(point, _AT_BORDER) for point in _border_points(borders, trips))
    yield from _gaps(pair, scenario.reach, walls)
    for task in transports if scenario.handover.anywhere else ():
        for roadmap in dict.fromkeys(agent.roadmap for agent in pair):
            source, target = (
                places.goals[roadmap].get(places.stations[str(s)]) for s in (task.station, task.destination)
            )
            if source and target and source.spots and len(way := target.path_from(source.spots[0])) > 2:
                middle = len(way) // 2
                yield _MeetingPoint(way[middle], _AT_BORDER, bearing(way[middle - 1], way[middle + 1]))


def _gaps(pair: tuple[Agent, Agent], reach: float, walls: Walls) -> Iterator[_MeetingPoint]:
    """Where two robots that cannot get into each other's space come closest, as at a door too narrow for both."""
    here, there = (roadmap.points[roadmap.parts == part] for roadmap, part in map(_space, pair))
    if not len(here) or not len(there) or _can_stand(pair[1], here).any():
        return
    near = pair[0].robot.size + pair[1].robot.size + reach + 2 * pair[0].roadmap.typical_edge
    close = np.sort(KDTree(here).sparse_distance_matrix(KDTree(there), near, output_type="ndarray"), order="v")
    ends = np.stack([here[close["i"]], there[close["j"]]], axis=1)
    found: list[Point] = []
    for (ax, ay), (bx, by) in ends[~walls.crossed_by(shapely.linestrings(ends))].tolist():
        middle = between((ax, ay), (bx, by), 0.5)
        if len(found) < _GAPS and all(math.dist(middle, known) > near / 2 for known in found):
            found.append(middle)
            yield _MeetingPoint(middle, _AT_GAP, bearing((ax, ay), (bx, by)), is_gap=True)


def _border_points(zones: list[Shape], trips: list[tuple[Point, Point]]) -> list[Point]:
    """Points on the zones' outlines: where the straight line of a trip crosses, and at even steps."""
    points: list[Point] = []
    for zone in zones:
        step = max(zone.length / _BORDER_POINTS, 1.0)
        crossings = shapely.get_coordinates(shapely.intersection(shapely.linestrings(trips), zone.boundary))
        rings = [ring for ring in outlines(zone.segmentize(step)) if len(ring) > 1]
        for x, y in np.concatenate([crossings, *((ring[1:] + ring[:-1]) / 2 for ring in rings)]).tolist():
            if all(math.dist((x, y), known) > step / 3 for known in points):
                points.append((x, y))
    return points


def _stand_at(
    site: _MeetingPoint, pair: tuple[Agent, Agent], reach: float, walls: Walls | None
) -> tuple[Point, Point] | None:
    """The free pair of spots nearest to a site, in line with its heading if possible."""
    first, second = pair
    turns = np.argsort(-np.cos(_HEADINGS - (site.heading or 0.0)), kind="stable")
    contact = np.repeat(site.point + site.offsets, len(turns), axis=0)
    direction = np.tile(_UNITS[turns], (len(site.offsets), 1))
    margin = max(first.robot.margin, second.robot.margin)
    for gap, straying in ((reach / 2, margin + 0.02), (reach * 0.999, 0.02)):  # with room to stop short, if there is
        here = contact - direction * (first.robot.size + gap / 2)
        there = contact + direction * (second.robot.size + gap / 2)
        good = _can_stand(first, here) & _can_stand(second, there)
        good &= np.hypot(*((here + there) / 2 - site.point).T) < HANDOVER_PLACE_RADIUS - straying
        if walls is not None and good.any():
            good[good] = ~walls.crossed_by(shapely.linestrings(np.stack([here[good], there[good]], axis=1)))
        if spots := _first_allowed(first, np.stack([here[good], there[good]], axis=1)):
            return spots
    return _nearest_across(site.point, pair, reach, walls) if site.is_gap and walls else None


def _nearest_across(gap: Point, pair: tuple[Agent, Agent], reach: float, walls: Walls) -> tuple[Point, Point] | None:
    """For a gap that can be bridged only from the tips of two corners, which fixed headings miss."""
    around = gap + _ROUND_GAP
    here, there = (around[_can_stand(agent, around)] for agent in pair)
    touching = pair[0].robot.size + pair[1].robot.size
    close = KDTree(here).sparse_distance_matrix(KDTree(there), touching + reach * 0.999, output_type="ndarray")
    close = np.sort(close[close["v"] >= touching], order="v")
    ends = np.stack([here[close["i"]], there[close["j"]]], axis=1)
    return _first_allowed(pair[0], ends[~walls.crossed_by(shapely.linestrings(ends))])


def _first_allowed(agent: Agent, ends: Floats) -> tuple[Point, Point] | None:
    """Of pairs of spots, by the site's rules."""
    pairs, zoning = (((ax, ay), (bx, by)) for (ax, ay), (bx, by) in ends.tolist()), agent.roadmap.zoning
    return next((pair for pair in pairs if zoning is None or zoning.may_meet(*pair)), None)
