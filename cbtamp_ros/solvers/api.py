"""`plan()`: checks the options, runs a solver, and lets no plan out unvalidated."""

import math
import os
import random
from collections.abc import Callable, Mapping
from dataclasses import replace

from cbtamp_ros.model.budget import Budget, OutOfTimeError
from cbtamp_ros.model.errors import InputError, InvalidPlanError, NoPlanError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.plan import Plan, measure
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.solvers import cbtamp
from cbtamp_ros.solvers.context import Context, Options, Progress
from cbtamp_ros.tasking.feasibility import check_possible
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.validation import find_faults

SOLVERS: Mapping[str, Callable[[Context, TaskModel], None]] = {
    "cbtamp": cbtamp.solve,
}
DEFAULT_TIME_LIMIT = 60.0
_REPORT_EVERY = 0.2


def plan(
    scenario: Scenario,
    *,
    solver: str = "cbtamp",
    task_planner: str = "schedule",
    seed: int = 0,
    time_limit: float = DEFAULT_TIME_LIMIT,
    effort: float = 1.0,
    pddl_dir: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Callable[[], bool] | None = None,
    roadmaps: RoadmapCache | None = None,
) -> Plan:
    """Decide who does what, along which path and when.

    The search improves its plan until it stalls, `time_limit` seconds have passed, or `stop` returns true. `effort`
    scales how long it tries before it counts as stalled. `progress` is called for each better plan and a few times a
    second. Keep one `roadmaps` cache to plan faster on the same site again.

    Raises `InputError` for a bad option, `ImpossibleError` if no plan exists, and `NoPlanError` if none was found.
    """
    if solver not in SOLVERS:
        raise InputError(f"unknown solver '{solver}'; {suggestion(solver, SOLVERS)}")
    for name, value in {"time limit": time_limit, "effort": effort}.items():
        if not value > 0 or (name == "effort" and value == math.inf):
            raise InputError(f"the {name} must be a number above 0, not {value:g}")
    reported = 0.0

    def report() -> None:
        nonlocal reported
        reported = budget.elapsed
        if progress is not None:
            best, cost = (context.best, context.best_cost) if context.has_plan else (None, None)
            progress(Progress(reported, best.makespan if best else None, cost.value if cost else None))

    def pulse() -> bool:
        if progress is not None and budget.elapsed > reported + _REPORT_EVERY:
            report()
        return stop is not None and stop()

    budget = Budget(time_limit, pulse)
    options = Options(task_planner, effort, None if pddl_dir is None else user_path(pddl_dir))
    context = Context(scenario, options, roadmaps or RoadmapCache(abs(seed)), budget, random.Random(seed), report)
    try:
        model = TaskModel(scenario, context.roadmaps, budget)
        check_possible(model)
        SOLVERS[solver](context, model)
    except OutOfTimeError:
        context.stats["cut_short"] = True
    return _validated_plan(context, solver)


def _validated_plan(context: Context, solver: str) -> Plan:
    if context.best is None or not context.has_plan:
        failure = context.failure or NoPlanError("the search had not got that far; raise the time limit")
        raise NoPlanError(f"no plan found in {context.budget.elapsed:.1f} s: {failure}", failure.tasks, failure.robots)
    found = measure(context.scenario, solver, context.best.robot_plans())
    if faults := find_faults(context.scenario, found):
        raise InvalidPlanError("\n".join([f"the solver '{solver}' made an unsound plan, which is a bug:", *faults]))
    return replace(found, stats={"seconds": context.budget.elapsed, "cut_short": False, **context.stats})
