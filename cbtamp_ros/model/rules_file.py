"""The `rules` of a scenario file, and what contradicts them."""

import itertools
import math
from collections.abc import Collection, Iterator

import shapely

from cbtamp_ros.model.fields import Field, suggestion
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.limits import MAX_ROBOTS
from cbtamp_ros.model.scenario import Scenario, ZoneRule
from cbtamp_ros.model.site_keys import ZONE_KEYS, no_waiting

_OPPOSED = -0.95  # cosine; between two such directions there is next to no way to drive
_SLIVER = 0.01  # square metres of overlap, which come of drawing zones by hand


def zone_rules(section: Field, zones: Collection[str]) -> dict[str, ZoneRule]:
    for name, entry in section.entries().items():
        if name not in zones:
            entry.problem(f"there is no zone '{name}'; {suggestion(name, zones)}")
    return {name: _rule(entry) for name, entry in section.entries().items()}


def _rule(entry: Field) -> ZoneRule:
    entry.allow(ZONE_KEYS)
    return ZoneRule(
        one_way=_direction(entry["one_way"]) if entry["one_way"] else None,
        speed=entry["speed"].number(0, low=0.01, high=100) or None,
        at_most=entry["at_most"].integer(0, low=1, high=MAX_ROBOTS) or None,
        no_stopping=entry["no_stopping"].flag(),
        door=entry["door"].number(low=0, high=3600) if entry["door"] else None,
    )


def _direction(entry: Field) -> Point:
    x, y = entry.numbers("dx, dy")
    if not (length := math.hypot(x, y)):
        entry.problem("points nowhere; give a direction, such as [1, 0] for along x")
    return (x / length, y / length) if length else (1.0, 0.0)


def contradictions(scenario: Scenario) -> Iterator[tuple[tuple[str, str], str]]:
    """Each as the section and the name that are at fault, and why."""
    yield from _opposed_ways(scenario)
    yield from _stops_where_none_may(scenario)
    yield from _crowds(scenario)


def _opposed_ways(scenario: Scenario) -> Iterator[tuple[tuple[str, str], str]]:
    ways = {name: rule.one_way for name, rule in scenario.rules.items() if rule.one_way}
    for (first, (x, y)), (second, (other_x, other_y)) in itertools.combinations(ways.items(), 2):
        shared = scenario.zones[first].intersection(scenario.zones[second])
        if x * other_x + y * other_y < _OPPOSED and shared.area > _SLIVER:
            where = shared.representative_point()
            yield ("rules", second), f"it overlaps '{first}' at ({where.x:.2f}, {where.y:.2f}), and leads the other way"


def _stops_where_none_may(scenario: Scenario) -> Iterator[tuple[tuple[str, str], str]]:
    for zone, shape in no_waiting(scenario).items():
        is_door = scenario.rules[zone].door is not None
        where = (
            f"too near the door '{zone}', in which no robot waits" if is_door else f"in '{zone}', a no_stopping zone"
        )
        for station in scenario.stations.values():
            if station.kind != "around" and shape.covers(station.shape):
                yield ("stations", station.name), f"it is {where}; move it"
        for robot in scenario.robots.values():
            for key, point in (("start", robot.start.point), ("end", robot.end)):
                if point and shapely.intersects_xy(shape, *point):
                    yield ("robots", robot.name), f"its {key} is {where}; move it"


def _crowds(scenario: Scenario) -> Iterator[tuple[tuple[str, str], str]]:
    robots = scenario.robots.values()
    for zone, most in ((name, rule.at_most) for name, rule in scenario.rules.items() if rule.at_most):
        shape = scenario.zones[zone]
        starting = [each.name for each in robots if shapely.intersects_xy(shape, *each.start.point)]
        ending = [each.name for each in robots if each.end and shapely.intersects_xy(shape, *each.end)]
        for verb, names in (("start", starting), ("end", ending)):
            if len(names) > most:
                yield ("rules", zone), f"it takes at most {most}, and {', '.join(names)} {verb} in it"
        for task in scenario.tasks.values():
            if task.crew > most and shape.covers(scenario.stations[task.station].shape):
                yield ("tasks", task.name), f"it needs {task.crew} robots in '{zone}', which takes at most {most}"
