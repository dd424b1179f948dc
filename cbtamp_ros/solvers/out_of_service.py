"""Robots that are out of service stay where they are, as obstacles."""

from dataclasses import replace

import numpy as np
import shapely

from cbtamp_ros.model.errors import ImpossibleError
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.site_keys import with_slots_taken

_ROUND = 1.005  # makes a polygon of 32 sides cover its circle


def without_them(scenario: Scenario) -> Scenario:
    """Raises an `ImpossibleError` for the tasks that cannot do without them."""
    idle = [robot for robot in scenario.robots.values() if not robot.in_service]
    if not idle:
        return scenario
    robots = {name: robot for name, robot in scenario.robots.items() if robot.in_service}
    missed = {
        name: f"it needs {' or '.join(able)}, and that is out of service"
        for name, task in scenario.tasks.items()
        if (able := [robot.name for robot in idle if task.allows(robot)])
        and sum(map(task.allows, robots.values())) < task.crew
    }
    if missed:
        raise ImpossibleError(missed)
    centres = {robot.name: shapely.Point(robot.start.point) for robot in idle}
    discs = (centres[robot.name].buffer(_ROUND * robot.size, quad_segs=8) for robot in idle)
    return with_slots_taken(replace(scenario, robots=robots, blockages=(*scenario.blockages, *discs)), centres)[0]


def with_them(scenario: Scenario, plans: dict[str, RobotPlan]) -> dict[str, RobotPlan]:
    return {
        name: plans[name] if robot.in_service else RobotPlan(np.array([[0.0, *robot.start]]))
        for name, robot in scenario.robots.items()
    }
