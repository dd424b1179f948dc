"""The keys for a real site's rules: which of them a scenario uses, and what they come to."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace

import shapely

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import DOCK_APRON, DOCK_SPEED, Scenario, Task

ZONE_KEYS = "one_way", "speed", "at_most", "no_stopping", "door"
TOUR_KEYS = "battery", "capacity", "priority"
SITE_KEYS = *ZONE_KEYS, *TOUR_KEYS, "dock"
CLEAR_OF = 0.06  # metres: more than from one waypoint to the next


def site_keys(scenario: Scenario) -> dict[str, str]:
    """Those that make a difference to a plan, each with a place where it stands."""
    robots, tasks = scenario.robots.values(), scenario.tasks.values()
    places = {
        key: f"rules.{zone}"
        for zone, rule in scenario.rules.items()
        for key, value in asdict(rule).items()
        if value is not None and value is not False
    }
    has_priorities = len({task.priority for task in tasks}) > 1
    users = {
        "battery": (f"robots.{robot.name}" for robot in robots if robot.battery),
        "capacity": (f"robots.{robot.name}" for robot in robots if robot.capacity > 1),
        "priority": (f"tasks.{task.name}" for task in tasks if task.priority and has_priorities),
        "dock": (f"stations.{station.name}" for station in scenario.stations.values() if station.dock),
    }
    return places | {key: place for key, each in users.items() if (place := next(each, None))}


def needs_whole_plans(scenario: Scenario) -> bool:
    """Whether it has rules that lanes, and so amendments, know nothing of."""
    return bool(site_keys(replace(scenario, tasks={})))


def refuse_site_keys(scenario: Scenario, keys: Collection[str], planner: str, cure: str) -> None:
    refused = [f"'{key}' ({place})" for key, place in site_keys(scenario).items() if key in keys]
    if refused:
        raise InputError(f"{planner} cannot honour {', '.join(refused)}; {cure}")


def no_waiting(scenario: Scenario) -> dict[str, Shape]:
    """By zone, where no robot's centre may come to rest. Round a door that leaves room for the largest robot."""
    largest = max((robot.size for robot in scenario.robots.values()), default=0.0)
    return {
        name: scenario.zones[name].buffer(CLEAR_OF + largest * (rule.door is not None), quad_segs=8)
        for name, rule in scenario.rules.items()
        if rule.no_stopping or rule.door is not None
    }


def passages(scenario: Scenario) -> list[Shape]:
    """The same, as one shape wherever they touch."""
    return list(shapely.get_parts(shapely.union_all(list(no_waiting(scenario).values()))))


def speed_limits(scenario: Scenario) -> list[tuple[Shape, float]]:
    """Those of zones, and those round docks."""
    limits = [(scenario.zones[name], rule.speed) for name, rule in scenario.rules.items() if rule.speed]
    docks = (station for station in scenario.stations.values() if station.dock)
    return limits + [(dock.shape.buffer(DOCK_APRON, quad_segs=4), DOCK_SPEED) for dock in docks]


def with_slots_taken(scenario: Scenario, standing: Mapping[str, Shape]) -> tuple[Scenario, dict[str, list[str]]]:
    """For robots that are not planned for, and whose centres are somewhere in these shapes.

    A zone in which they take every place is closed. Those zones are returned too, each with its robots.
    """
    rules, robots, full = dict(scenario.rules), scenario.robots, {}
    for zone, rule in scenario.rules.items():
        if rule.at_most:
            inside = [name for name, where in standing.items() if scenario.zones[zone].intersects(where)]
            rules[zone] = replace(rule, at_most=max(rule.at_most - len(inside), 0) or None)
            if len(inside) >= rule.at_most:
                robots = {name: replace(each, avoid=(*each.avoid, zone)) for name, each in robots.items()}
                full[zone] = inside
    return replace(scenario, rules=rules, robots=robots), full


def urgencies(tasks: Collection[Task]) -> dict[str, float]:
    """What a second counts for each task that is above the lowest priority: far more than for any task below it."""
    levels = sorted({task.priority for task in tasks})[1:]
    step = min(20.0, 1e6 ** (1 / max(len(levels) - 1, 1)))
    weights = {level: step**rank for rank, level in enumerate(levels)}
    return {task.name: weights[task.priority] for task in tasks if task.priority in weights}
