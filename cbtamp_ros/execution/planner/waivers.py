"""A site's rules as a replan can keep them, from wherever trouble has left the robots."""

from collections.abc import Collection
from dataclasses import replace

import shapely

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.site_keys import no_waiting


def within_the_rules(scenario: Scenario, fleet_state: FleetState) -> tuple[Scenario, tuple[str, ...]]:
    """Also gives the zones in which robots may wait for now, because one has to start there."""
    if not scenario.rules:
        return scenario, ()
    starts = [shapely.Point(robot.start.point) for robot in scenario.robots.values()]
    waived = tuple(zone for zone, shape in no_waiting(scenario).items() if any(map(shape.intersects, starts)))
    rules = dict(scenario.rules)
    for zone, rule in scenario.rules.items():
        is_open = zone in fleet_state.doors and fleet_state.doors[zone].mode == "open"
        inside = sum(map(scenario.zones[zone].intersects, starts))
        rules[zone] = replace(
            rule,
            at_most=rule.at_most and max(rule.at_most, int(inside)),
            no_stopping=rule.no_stopping and zone not in waived,
            door=None if zone in waived else 0.0 if is_open else rule.door,
        )
    return replace(scenario, rules=rules), waived


def is_clear(scenario: Scenario, waived: Collection[str], stretches: Collection[Shape]) -> bool:
    """Whether one of the zones could have its rule back."""
    shapes = no_waiting(scenario)
    return any(zone not in shapes or not any(map(shapes[zone].intersects, stretches)) for zone in waived)
