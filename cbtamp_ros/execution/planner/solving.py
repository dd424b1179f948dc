"""Plans as much of a situation as can be done. These calls are slow, and are made off the main thread."""

import contextlib
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from cbtamp_ros.execution.planner.excuses import closure, without
from cbtamp_ros.execution.planner.situation import Situation
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import ImpossibleError, NoPlanError
from cbtamp_ros.model.plan import Plan, RobotPlan, task_spans
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.site_keys import needs_whole_plans
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.solvers import plan as make_plan
from cbtamp_ros.solvers.api import check_keys
from cbtamp_ros.tasking.feasibility import check_possible
from cbtamp_ros.tasking.model import TaskModel

Submit: TypeAlias = Callable[[Callable[[], Any]], "Future[Any]"]

_MOST_FAILED_SEARCHES = 4  # each may save a task from being set aside, and holds the fleet for up to a time limit
_SCREENING_EFFORT = 0.01  # any plan will do


@dataclass(frozen=True, eq=False)
class Solution:
    """`plan` has every robot, the lost ones standing still. Some tasks wait for what the task `scout` finds."""

    situation: Situation
    plan: Plan
    set_aside: Mapping[str, str]
    stranded: Mapping[str, str]
    seconds: float = 0.0
    scout: str | None = None

    @property
    def omissions(self) -> int:
        return len(self.set_aside) + len(self.stranded)


class Planner:
    """The library's `plan` with the fleet's settings, and graphs that are kept. Not for two threads at once."""

    def __init__(self, settings: Settings, roadmaps: RoadmapCache | None = None) -> None:
        self._settings = settings
        self.roadmaps = roadmaps or RoadmapCache(abs(settings.seed))
        self.live_site = LiveSite()
        self.prepared: Plan | None = None  # to start with, instead of making one

    def _plan(self, scenario: Scenario, effort: float | None = None) -> Plan:
        """With an `effort` it is a replan, which cannot wait for a proof of optimality."""
        settings = self._settings
        if not scenario.robots:
            raise ImpossibleError(dict.fromkeys(scenario.tasks, "no robot is left"))
        return make_plan(
            scenario,
            solver="cbtamp" if effort and settings.solver == "tmp-cbs" else settings.solver,
            task_planner=settings.task_planner,
            seed=settings.seed,
            time_limit=settings.replan_time_limit if effort else settings.time_limit,
            effort=effort or 1.0,
            roadmaps=self.roadmaps,
        )

    def plan_all(self, situation: Situation) -> Solution:
        """The first plan of a whole fleet. Whatever stands in its way is an error."""
        plan = self.prepared or self._plan(situation.scenario)
        return Solution(situation, _with_all(plan, situation), situation.set_aside, {})

    def plan_all_or_the_possible(self, situation: Situation) -> Solution:
        """For a mission that has been accepted, but has changed before it began."""
        with contextlib.suppress(ImpossibleError, NoPlanError):
            return Solution(situation, _with_all(self._plan(situation.scenario), situation), situation.set_aside, {})
        return self.plan_the_possible(situation)

    def plan_the_possible(self, situation: Situation) -> Solution:
        """Gives up deadlines, then tasks and ends, until there is a plan. Raises `NoPlanError` if that fails too."""
        began, failed_searches = time.perf_counter(), 0
        scenario, set_aside, stranded = situation.scenario, dict(situation.set_aside), dict(situation.stranded)
        plan = Plan(self._settings.solver, {}, 0.0, 0.0, 0.0)
        while scenario.tasks or any(robot.end or robot.battery for robot in scenario.robots.values()):
            try:
                plan = self._plan(scenario, self._settings.replan_effort)
                break
            except ImpossibleError as error:
                tasks, ends, hurried = error.tasks, error.ends, set(error.tasks)
            except NoPlanError as error:
                failed_searches += 1
                tasks = dict.fromkeys(error.tasks, "no plan for it was found")
                homing = [name for name in error.robots if scenario.robots[name].end and not tasks]
                # One end less may free all the others.
                ends = dict.fromkeys(homing[: 2 ** (failed_searches - 1)], "no way there was found")
                hurried = set(scenario.tasks)
                if failed_searches > _MOST_FAILED_SEARCHES:
                    raise
            eased = _without_deadlines(scenario, hurried)
            if eased.tasks == scenario.tasks:
                eased, dropped = without(_without_ends(scenario, ends), _explained(tasks, situation))
                set_aside |= dropped
                stranded |= {
                    name: why for name, why in _explained(ends, situation).items() if scenario.robots[name].end
                }
            if (eased.tasks, eased.robots) == (scenario.tasks, scenario.robots):
                raise NoPlanError("no plan was found from where the robots are")
            scenario = eased
        return Solution(situation, _with_all(plan, situation), set_aside, stranded, time.perf_counter() - began)

    def plan_a_look(self, waiting: Collection[str], situation: Situation) -> Solution:
        """For tasks that have been `waiting` for an obstacle to go. It may be there still, so one goes first, alone."""
        whole = self.plan_the_possible(situation)
        starts = sorted((span, task) for task, span in task_spans(whole.plan.robots).items() if task in waiting)
        goers = {name for name, way in whole.plan.robots.items() if any(each.task in waiting for each in way.actions)}
        laden = {task for robot in situation.scenario.robots.values() for task in robot.cargo}
        if len(goers) < 2:
            return whole
        scout = starts[0][1]
        later = {task: f"it waits until {scout} has found the way free" for _, task in starts[1:] if task not in laden}
        scenario, dropped = without(situation.scenario, {**whole.set_aside, **later})
        look = self.plan_the_possible(
            replace(situation, scenario=scenario, set_aside={**situation.set_aside, **dropped})
        )
        return whole if scout in look.set_aside else replace(look, scout=scout, seconds=whole.seconds + look.seconds)

    def impossible(self, scenario: Scenario, names: Collection[str]) -> set[str]:
        """Those of some tasks, and of the robots' ends, that are out of reach."""
        tasks = {name: replace(scenario.tasks[name], after=(), deadline=None) for name in names}
        try:
            check_possible(TaskModel(replace(scenario, tasks=tasks), self.roadmaps, Budget(), inset=False))
        except ImpossibleError as error:
            return {*(f"the task {name}" for name in error.tasks), *(f"the end of {name}" for name in error.ends)}
        return set()

    def screen(self, scenario: Scenario, new_tasks: Collection[str]) -> None:
        """Raises `ImpossibleError` if the fleet could not do the new tasks even with nothing in its way."""
        tasks = {name: replace(scenario.tasks[name], after=(), release=0.0, deadline=None) for name in new_tasks}
        scenario = replace(_without_ends(scenario, scenario.robots), tasks=tasks)
        if needs_whole_plans(scenario):  # every request comes here, so this must be quick
            check_keys(scenario, self._settings.solver, self._settings.task_planner)
            check_possible(TaskModel(scenario, self.roadmaps, Budget(), inset=False))
            return
        try:
            self._plan(scenario, _SCREENING_EFFORT)
        except NoPlanError:
            return  # that proves nothing


def _with_all(plan: Plan, situation: Situation) -> Plan:
    standing = {name: RobotPlan(np.array([[0.0, *pose]])) for name, pose in situation.starts.items()}
    return replace(plan, robots={**standing, **plan.robots})


def _explained(reasons: Mapping[str, str], situation: Situation) -> dict[str, str]:
    """The planner cannot know why a robot is missing or a way is shut."""
    robots = situation.mission.robots
    causes = [f"{name} is {'lost' if robots[name].in_service else 'out of service'}" for name in situation.lost]
    causes += [f"the charger {name} is out of order" for name in situation.dead_chargers]
    causes += ["an obstacle was found"] * bool(situation.obstacles)
    causes += map(closure, situation.closed)
    return {name: f"{reason} ({', '.join(causes)})" if causes else reason for name, reason in reasons.items()}


def _without_deadlines(scenario: Scenario, names: Collection[str]) -> Scenario:
    tasks = {name: replace(task, deadline=None) if name in names else task for name, task in scenario.tasks.items()}
    return replace(scenario, tasks=tasks)


def _without_ends(scenario: Scenario, names: Collection[str]) -> Scenario:
    robots = {
        name: replace(robot, end=None, end_yaw=None) if name in names else robot
        for name, robot in scenario.robots.items()
    }
    return replace(scenario, robots=robots)
