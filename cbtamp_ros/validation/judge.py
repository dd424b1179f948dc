"""Runs every check on a plan or a run record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cbtamp_ros.model.errors import InvalidPlanError
from cbtamp_ros.model.plan import Plan, Run, measure
from cbtamp_ros.model.scenario import Scenario, enlisting
from cbtamp_ros.validation.batteries import battery_faults
from cbtamp_ros.validation.paths import Site, motion_faults
from cbtamp_ros.validation.rules import Rules
from cbtamp_ros.validation.separation import separation_faults
from cbtamp_ros.validation.tasks import TaskValidator
from cbtamp_ros.validation.zones import zone_faults


def validate(scenario: Scenario, plan: Plan) -> None:
    """Raise an `InvalidPlanError`, with a line per fault, unless the plan or run keeps every rule."""
    if faults := find_faults(scenario, plan):
        raise InvalidPlanError("\n".join(faults))


def find_faults(scenario: Scenario, plan: Plan) -> list[str]:
    if malformed := list(_form_faults(scenario, plan)):
        return malformed
    rules = Rules(executed=isinstance(plan, Run))
    if isinstance(plan, Run) and isinstance(restored := plan.stats.get("restored"), list):
        scenario = enlisting(scenario, restored)
    site = Site(scenario)
    faults = [
        f"robot '{name}' {fault}"
        for name, robot in scenario.robots.items()
        for check in (motion_faults, site.faults)
        for fault in check(robot, plan.robots[name].path, rules)
    ]
    faults += [
        f"robot '{name}' {fault}"
        for name, robot in scenario.robots.items()
        for fault in battery_faults(scenario, robot, plan.robots[name], plan.makespan, rules)
    ]
    faults += separation_faults(scenario, plan.robots, rules)
    faults += zone_faults(scenario, plan, rules)
    faults += TaskValidator(*_without_cancelled(scenario, plan), rules).faults()
    if not rules.executed:
        measured = measure(scenario, plan.solver, plan.robots)
        for figure in ("makespan", "sum_of_costs", "distance"):
            if abs(getattr(measured, figure) - getattr(plan, figure)) > 0.01:
                faults.append(f"{figure} is {getattr(measured, figure):.3f}, not {getattr(plan, figure):.3f} as stated")
    return faults


def _without_cancelled(scenario: Scenario, plan: Plan) -> tuple[Scenario, Plan]:
    if not isinstance(plan, Run) or not (cancelled := set(plan.cancelled)):
        return scenario, plan
    tasks = {
        name: replace(task, after=tuple(each for each in task.after if each not in cancelled))
        for name, task in scenario.tasks.items()
        if name not in cancelled
    }
    robots = {
        name: replace(robot, actions=tuple(action for action in robot.actions if action.task not in cancelled))
        for name, robot in plan.robots.items()
    }
    return replace(scenario, tasks=tasks), replace(plan, robots=robots)


def _form_faults(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """Faults that leave nothing to judge."""
    yield from (f"robot '{name}' is missing from the plan" for name in scenario.robots if name not in plan.robots)
    yield from (f"robot '{name}' is not in the scenario" for name in plan.robots if name not in scenario.robots)
    for name, robot in plan.robots.items():
        times = robot.path[:, 0]
        if not (np.abs(robot.path) < 1e12).all() or times[0] != 0 or (np.diff(times) < 0).any():
            yield f"robot '{name}' needs a path of finite rows whose times rise from 0"
        if not all(0 <= action.start <= action.end for action in robot.actions):
            yield f"robot '{name}' has an action that starts before 0 s or ends before it starts"
