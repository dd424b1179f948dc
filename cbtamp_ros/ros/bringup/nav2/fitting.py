"""What Nav2 and two driven wheels need of a robot, where its scenario describes an ideal one."""

from dataclasses import replace

from cbtamp_ros.model.scenario import Robot, Scenario

SMALLEST_TOLERANCE = 0.02  # what real wheels and localisation can hold
SMALLEST_MARGIN = 0.03  # with less, a robot that stops within that tolerance has not arrived
_AMCL_MARGIN = 0.12  # holds AMCL's usual error and a cut corner


def on_wheels(scenario: Scenario) -> Scenario:
    """For a simulation: each robot with a margin that it can keep and a turn rate, and a warning of each change."""
    robots = {name: _on_wheels(robot) for name, robot in scenario.robots.items()}
    changes: dict[str, list[str]] = {}
    for name, robot in robots.items():
        given = scenario.robots[name]
        if robot.margin != given.margin:
            why = f"simulated wheels cannot keep a margin under {SMALLEST_MARGIN:g} m"
            changes.setdefault(f"planned with margin: {robot.margin:g}, since {why}", []).append(name)
        if robot.turn_rate != given.turn_rate:
            why = "simulated wheels cannot move sideways"
            changes.setdefault(f"planned with turn_rate: {robot.turn_rate:g}, since {why}", []).append(name)
    warnings = [f"{', '.join(names)}: {change}" for change, names in changes.items()]
    return replace(scenario, robots=robots, warnings=(*scenario.warnings, *warnings))


def _on_wheels(robot: Robot) -> Robot:
    margin = robot.margin if robot.margin >= SMALLEST_MARGIN else _AMCL_MARGIN
    return replace(robot, margin=margin, turn_rate=robot.turn_rate or max(1.0, 2 * robot.speed))


def cannot_arrive(robot: Robot) -> str | None:
    """Why Nav2 cannot bring a real robot as near to its goals as its margin asks. Only its owner may change that."""
    if robot.margin >= SMALLEST_MARGIN:
        return None
    why = f"Nav2 stops up to {SMALLEST_TOLERANCE:g} m from a goal, so with a margin of {robot.margin:g} m"
    return f"{why} it never arrives; give it a margin of at least {_AMCL_MARGIN:g} in the scenario"
