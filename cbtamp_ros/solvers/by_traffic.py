"""Chooses between the default solver's two loops: whole tours for light traffic, and passes in time for heavy."""

import contextlib
from collections.abc import Callable

from cbtamp_ros.flow.site import suits
from cbtamp_ros.model.errors import NoPlanError
from cbtamp_ros.solvers import heavy_traffic
from cbtamp_ros.solvers.context import Context

_FEWEST_TASKS = 20  # with fewer, whole tours are quick to plan in any traffic, and give better plans
_MANY_TASKS = 250  # from here on they are slow in any traffic, as they are from the fewest transports on
_MOST_TASKS_FOR_A_SECOND_TRY = 40  # with more, whole tours would not meet deadlines that the passes have missed
_HEAVY = 1.25  # a plan that takes so much longer than its schedule has met heavy traffic
_WORK_FOR_A_FIRST_PLAN = 100_000  # and so has a search with no plan after this


def solve(context: Context, plan_whole_tours: Callable[[], None]) -> None:
    scenario, options = context.scenario, context.options
    tasks = scenario.tasks.values()
    if len(tasks) < _FEWEST_TASKS or options.task_planner != "schedule" or options.pddl_dir or not suits(scenario):
        plan_whole_tours()
        return
    if len(tasks) < _MANY_TASKS and sum(task.is_transport for task in tasks) < _FEWEST_TASKS:
        with contextlib.suppress(NoPlanError), context.budget.giving_up_when(lambda: _has_met_heavy_traffic(context)):
            plan_whole_tours()
            if context.has_plan:
                return
    if heavy_traffic.solve(context) and (context.has_plan or len(tasks) > _MOST_TASKS_FOR_A_SECOND_TRY):
        return
    if not context.has_plan:
        context.forget_best()
    plan_whole_tours()


def _has_met_heavy_traffic(context: Context) -> bool:
    if not context.has_plan:
        return context.budget.work > _WORK_FOR_A_FIRST_PLAN
    history = context.stats.get("history")
    return bool(history and (history[-1]["makespan"] or 0.0) > _HEAVY * history[-1]["scheduled_makespan"])
