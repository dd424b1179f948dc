"""Start poses that cannot be true. A robot may start inside its margin, but its body needs room."""

import itertools
import math
from collections.abc import Iterator

import shapely

from cbtamp_ros.model.scenario import Robot, Scenario

_ROUNDING = 0.005


def misplaced_starts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each robot that starts where it cannot stand, and why."""
    for robot in scenario.robots.values():
        if place := _forbidden_place(scenario, robot):
            x, y = robot.start.point
            yield robot.name, f"robot '{robot.name}' at ({x:g}, {y:g}) is {place}; move its start to free space"
    for first, second in itertools.combinations(scenario.robots.values(), 2):
        apart, needed = math.dist(first.start.point, second.start.point), first.radius + second.radius
        if apart < needed - _ROUNDING:
            yield (
                second.name,
                (f"robot '{second.name}' overlaps '{first.name}': {apart:.2f} m apart, bodies need {needed:g} m"),
            )


def _forbidden_place(scenario: Scenario, robot: Robot) -> str | None:
    centre = shapely.Point(robot.start.point)
    body = robot.radius - _ROUNDING
    site = shapely.box(*scenario.bounds)
    if not site.contains(centre) or site.exterior.distance(centre) < body:
        return "not inside the site, which spans [{:g}, {:g}, {:g}, {:g}]".format(*scenario.bounds)
    if scenario.solids and shapely.distance(scenario.solids, centre).min() < body:
        return "in an obstacle or a solid station"
    if scenario.map:
        boxes = shapely.box(*scenario.map.blocked_boxes(centre.buffer(robot.radius).bounds).T)
        blur = min(scenario.map.resolution, body / 2)  # a mapped wall is up to a cell thicker than the real one
        if shapely.distance(boxes, centre).min(initial=math.inf) < body - blur:
            return "in a wall or in unmapped space"
    if scenario.keepout and scenario.keepout.intersects(centre):
        return "in a keep-out area"
    for zone in robot.avoid:
        if scenario.zones[zone].intersects(centre):
            return f"in the zone '{zone}', which it must avoid"
    if robot.within and not scenario.zones[robot.within].contains(centre):
        return f"outside its zone '{robot.within}'"
    return None
