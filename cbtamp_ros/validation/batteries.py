"""A plan keeps each battery's reserve, and a run flattens none."""

import math
from collections.abc import Iterator

import numpy as np

from cbtamp_ros.model.levels import battery_levels
from cbtamp_ros.model.plan import Action, RobotPlan
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.validation.paths import angle_between, drift
from cbtamp_ros.validation.rules import SECONDS, Rules

_SHARE = 5e-4  # of a full charge: rounding error


def battery_faults(scenario: Scenario, robot: Robot, plan: RobotPlan, makespan: float, rules: Rules) -> Iterator[str]:
    for charge in plan.charges:
        yield from _charge_faults(scenario, robot, plan, charge, rules)
    if (battery := robot.battery) is None or not robot.in_service:
        return
    times, levels = battery_levels(battery, plan, makespan)
    if battery.is_measured:
        low = [each for each in plan.task_actions if np.interp(each.end, times, levels) < battery.reserve - _SHARE]
        yield from (f"is under its reserve of {battery.reserve:g} when it does '{each.task}'" for each in low[:1])
        return
    if levels.min() <= 0:
        yield f"has a flat battery at {times[(levels <= 0).argmax()]:.2f} s"
    if rules.executed:
        return
    is_enough = levels >= battery.reserve - _SHARE
    is_fit = np.maximum.accumulate(is_enough)
    if (is_low := is_fit & ~is_enough).any():
        yield f"is under its reserve of {battery.reserve:g} by {times[is_low.argmax()]:.2f} s"
    fit_since = times[is_fit.argmax()] if is_fit.any() else math.inf
    if early := [action for action in plan.task_actions if action.start < fit_since - SECONDS]:
        yield f"does '{early[0].task}' before it has charged to its reserve"


def _charge_faults(scenario: Scenario, robot: Robot, plan: RobotPlan, charge: Action, rules: Rules) -> Iterator[str]:
    station, pose = scenario.stations.get(charge.station or ""), plan.pose_at(charge.start + 1e-9)
    when = f"at {charge.start:.2f} s"
    if robot.battery is None or station is None or not station.charger:
        yield f"charges {when} with no battery, or at '{charge.station}', which is no charger"
    elif max(math.dist(pose.point, station.centre), drift(plan, charge.start, charge.end)) > rules.slack(robot):
        yield f"charges off the charger '{station.name}' {when}"
    elif station.yaw is not None and angle_between(pose.yaw, station.yaw) > rules.radians:
        yield f"faces away from the charger '{station.name}' {when}"
    if not rules.executed and any(
        min(each.end, charge.end) - max(each.start, charge.start) > SECONDS for each in plan.task_actions
    ):
        yield f"works while it charges {when}"
