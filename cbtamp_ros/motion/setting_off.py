"""Searches find the earliest arrival. For a task that is booked for much later, a robot had better stay where it is."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from cbtamp_ros.model.plan import Action, RobotPlan
from cbtamp_ros.model.scenario import Robot, Scenario, first_distance
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.motion.timetable import robot_plan
from cbtamp_ros.validation.separation import closest_approach
from cbtamp_ros.validation.zones import spells_in
from cbtamp_ros.world.space import TOUCH
from cbtamp_ros.world.walls import Walls
from cbtamp_ros.world.zoning import Zoning

_NOTICE, _NOTICE_SHARE = 5.0, 0.1  # seconds, and share of the way, by which a robot is early all the same
_LEAST_DELAY = 15.0  # seconds; a shorter wait at a station hinders nobody much
_ROOMY = 3.0  # sizes from the nearest wall, at which others can pass a robot


def notice(driving: float) -> float:
    """How early a robot should be for a booked task, after so many seconds on its way."""
    return _NOTICE + _NOTICE_SHARE * driving


def setting_off_when_due(scenario: Scenario, plans: Mapping[str, RobotPlan]) -> dict[str, RobotPlan]:
    """No task's time changes. A robot keeps its early start if it would be in another's way otherwise."""
    plans, walls = dict(plans), cache(partial(Walls.of, scenario))  # most plans never need them
    for name, robot in scenario.robots.items():
        free_at = robot.ready_at
        for action in plans[name].stops:
            is_booked = action.task and scenario.tasks[action.task].release - free_at > _LEAST_DELAY
            later = _delayed(scenario, walls, robot, plans[name], free_at, action) if is_booked else None
            if later and _keeps_clear(scenario, robot, later, plans) and _keeps_rules(scenario, robot, later, plans):
                plans[name] = later
            free_at = action.end
    return plans


def _delayed(
    scenario: Scenario, walls: Callable[[], Walls], robot: Robot, plan: RobotPlan, free_at: float, action: Action
) -> RobotPlan | None:
    before = RobotPlan(plan.path[plan.path[:, 0] <= action.start])
    arrival, here = before.arrival(), plan.pose_at(free_at)
    delay = min(action.start, scenario.tasks[str(action.task)].release) - arrival - notice(arrival - free_at)
    if arrival <= free_at or delay < _LEAST_DELAY:
        return None
    if free_at > robot.ready_at:  # it would wait on the station of its last task
        here_room, there_room = walls().clearance(np.array([here.point, before.path[-1, 1:3]]))
        if here_room < min(there_room, _ROOMY * robot.size):
            return None
    rows = [(time, x, y, yaw) for time, x, y, yaw in plan.path.tolist()]
    way = [(free_at, *here), *(row for row in rows if free_at < row[0] <= arrival)]
    rows = [
        *(row for row in rows if row[0] < free_at),
        way[0],
        *((time + delay, x, y, yaw) for time, x, y, yaw in way),
        *(row for row in rows if row[0] > arrival + delay),
    ]
    return robot_plan(rows, plan.stops)


def _keeps_clear(scenario: Scenario, robot: Robot, plan: RobotPlan, plans: Mapping[str, RobotPlan]) -> bool:
    for name, other in scenario.robots.items():
        needed = min(robot.size + other.size, first_distance(robot, other)) - TOUCH
        headway = max(Drive.of(each).headway for each in (robot, other))
        for shift in {-headway, 0.0, headway} if other is not robot else ():
            if closest_approach(RobotPlan(plan.path + np.array([shift, 0, 0, 0])), plans[name])[0] < needed:
                return False
    return True


def _keeps_rules(scenario: Scenario, robot: Robot, plan: RobotPlan, plans: Mapping[str, RobotPlan]) -> bool:
    """A later start uses no more of a battery. But it must meet nobody new in a zone or at a passage."""
    zoning, headway = Zoning.of(scenario), Drive.of(robot).headway
    for bar in (bars := zoning.bars if zoning else []):
        watched = bars[bar.watches].shape
        theirs = [each for name in plans if name != robot.name for each in spells_in(plans[name].path, watched)]
        before = spells_in(plans[robot.name].path, bar.shape)
        for start, end in set(spells_in(plan.path, bar.shape)) - set(before):
            if sum(first < end + headway and last > start - headway for first, last in theirs) >= bar.crowd:
                return False
    return True
