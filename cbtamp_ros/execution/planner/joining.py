"""Where a new plan takes each robot up, and how the robot gets there."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.messages import Clearance, FleetState
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Itinerary, Schedule
from cbtamp_ros.model.geometry import Point, Pose, Shape, bearing, between, distances, wrap
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.model.tracking import YAW_TOLERANCE, Body
from cbtamp_ros.world.walls import Walls
from cbtamp_ros.world.zoning import Zoning

_WAYS_OUT = np.outer(np.arange(1, 61) * 0.05, np.exp(1j * np.linspace(0, math.tau, 24, endpoint=False)))  # to 3 m
_GRAZING = 0.02  # metres; a centre this near the edge of what is closed to it counts as inside


class Entry(NamedTuple):
    start: Pose
    way: Itinerary

    @property
    def reach(self) -> Shape:
        """All that its centre may yet pass before the new plan."""
        return shapely.LineString([*self.way.lead_in, self.start.point, self.start.point])


def entry_of(robot: Robot, clearance: Clearance, route: Route | None, from_rest: bool = False) -> Entry:
    """At the end of its stretch, or where it stands if it needs a replan or all are to start `from_rest`."""
    body, pose = Body.of(robot), clearance.places[0] if clearance.places else robot.start
    if route is None:
        is_as_declared = math.dist(pose.point, robot.start.point) <= body.arrival_tolerance
        is_as_declared &= abs(wrap(pose.yaw - robot.start.yaw)) <= YAW_TOLERANCE
        return Entry(robot.start if is_as_declared or clearance.doubt else pose, Itinerary(body, end_yaw=robot.end_yaw))
    if clearance.needs_replan or (from_rest and clearance.settled and not clearance.alarm):
        return Entry(pose, Itinerary(body, route.last + 1, end_yaw=robot.end_yaw))
    *lead_in, end = route.stretch(clearance.progress, clearance.limit)
    seconds = route.length(clearance.progress, clearance.limit) / body.speed
    yaw = route.heading_into(clearance.limit) if lead_in else pose.yaw
    return Entry(Pose(*end, yaw), Itinerary(body, clearance.progress, tuple(lead_in), seconds, robot.end_yaw))


def is_out_of_bounds(scenario: Scenario, robot: Robot, pose: Pose) -> bool:
    """Whether it stands in a place that is closed to it, from which no plan can start."""
    centre, zones = shapely.Point(pose.point), scenario.zones
    closed = [*(zones[name] for name in robot.avoid), *scenario.solids, scenario.keepout]
    if not shapely.box(*scenario.bounds).contains(centre):
        return True
    if robot.within and not zones[robot.within].contains(centre.buffer(_GRAZING)):
        return True
    return bool(shapely.dwithin(closed, centre, _GRAZING).any())


def with_way_out(
    scenario: Scenario, walls: Walls, name: str, entries: Mapping[str, Entry], avoided: Shape
) -> Entry | None:
    """A robot's entry, led on straight to the nearest spot that is open to it, if it can get to one.

    The way may cross what is merely closed to it, but keeps off the real `walls`, `avoided`, and other robots. It keeps
    to one-way rules, and ends in no passage.
    """
    robot, (start, way) = scenario.robots[name], entries[name]
    spots = (complex(*start.point) + _WAYS_OUT).reshape(-1, 1).view(np.float64)
    spots = spots[Walls.of(scenario, robot).clearance(spots) >= robot.size]
    lines = shapely.linestrings(np.stack([np.broadcast_to(start.point, spots.shape), spots], axis=1))
    here = shapely.Point(start.point)
    room = min(robot.size, walls.clearance(np.array([start.point]))[0]) - 1e-6
    is_clear = ~walls.closer_than(lines, max(room, 0.0))
    others = [(each.reach, robot.size + each.way.body.size) for other, each in entries.items() if other != name]
    for shape, needed in [*others, *([] if avoided.is_empty else [(avoided, robot.size)])]:
        is_clear &= distances(shape, lines) >= min(needed, float(distances(shape, here))) - 1e-6
    if zoning := Zoning.of(scenario):
        is_clear &= zoning.slowness(np.broadcast_to(start.point, spots.shape), spots, robot.speed) < math.inf
        is_clear[is_clear] = [zoning.may_rest((x, y)) for x, y in spots[is_clear].tolist()]
    if not is_clear.any():
        return None
    x, y = spots[is_clear][0].tolist()
    metres, yaw = math.dist(start.point, (x, y)), bearing(start.point, (x, y))
    steps = math.ceil(metres / SPACING - 1e-5)
    lead_in = (*way.lead_in, *(between(start.point, (x, y), step / steps) for step in range(steps)))
    ready_at = way.ready_at + metres / robot.speed + way.body.turning_time(wrap(yaw - start.yaw))
    return Entry(Pose(x, y, yaw), replace(way, lead_in=lead_in, ready_at=ready_at, way_out=way.way_out + steps))


def exit_from(scenario: Scenario, walls: Walls, robot: Robot, here: Point, taken: Collection[Point]) -> Point | None:
    """Where a robot that is deep in a zone closed to it should head for: the nearest way out in sight, or else home."""
    closed = shapely.union_all([scenario.zones[zone] for zone in robot.avoid])
    spots = shapely.get_coordinates(closed.buffer(3 * robot.size).boundary.segmentize(robot.size))
    spots = np.concatenate([spots[np.argsort(np.hypot(*(spots - here).T))], [robot.end or robot.start.point]])
    is_free = Walls.of(scenario, robot).clearance(spots) >= robot.size
    for other in taken:
        is_free &= np.hypot(*(spots - other).T) > 3 * robot.size
    is_known = ~walls.crossed_by(shapely.linestrings(np.stack([np.broadcast_to(here, spots.shape), spots], axis=1)))
    is_known[-1] = True
    for x, y in np.concatenate([spots[is_free & is_known], spots[is_free]])[:1].tolist():
        return x, y
    return None


def is_in_the_way(shapes: Collection[Shape], schedule: Schedule | None, fleet_state: FleetState | None) -> bool:
    """Whether robots would drive there if no new plan came, or may be there now."""
    if schedule is None or not shapes:
        return False
    for name, way in schedule.itineraries.items():
        route, word = Route(schedule, name), fleet_state.robots.get(name) if fleet_state else None
        progress = min(max(word.progress, route.first), route.last) if word else route.first
        ahead = [shapely.LineString(route.outline(progress, route.last))]
        ahead += [shapely.Point(pose.point) for pose in (word.places if word else ())]
        if any(distances(shape, np.array(ahead)).min() < way.body.size + way.body.return_reach for shape in shapes):
            return True
    return False
