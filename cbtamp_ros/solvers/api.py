"""`plan()`: checks the options, runs a solver, and lets no plan out unvalidated."""

import contextlib
import math
import os
import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from cbtamp_ros.model.budget import Budget, OutOfTimeError
from cbtamp_ros.model.errors import ImpossibleError, InputError, InvalidPlanError, NoPlanError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.plan import Plan, measure
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.site_keys import SITE_KEYS, TOUR_KEYS, refuse_site_keys, site_keys
from cbtamp_ros.motion.prioritized import StuckError
from cbtamp_ros.motion.setting_off import setting_off_when_due
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.solvers import belief, by_traffic, cbtamp, out_of_service, prioritized, tmp_cbs
from cbtamp_ros.solvers.context import Context, Options, Progress
from cbtamp_ros.tasking.feasibility import check_possible
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.planners import check_task_planner
from cbtamp_ros.tasking.station_load import check_station_loads
from cbtamp_ros.validation import find_faults

SOLVERS: Mapping[str, Callable[[Context, TaskModel], None]] = {
    "cbtamp": cbtamp.solve,
    "tmp-cbs": tmp_cbs.solve,
    "prioritized": prioritized.solve,
    "belief": belief.solve,
}
DEFAULT_TIME_LIMIT = 60.0
_EFFORT_WITH_QUEUES = 0.55  # each step of a search costs about twice as much where robots queue by rule
_REPORT_EVERY = 0.2  # seconds between calls of `progress`
_WORK_BEFORE_THE_RIM = 10_000  # more keeps robots off the rim under tighter deadlines, and delays those that need it


def plan(
    scenario: Scenario,
    *,
    solver: str = "cbtamp",
    task_planner: str = "schedule",
    seed: int = 0,
    time_limit: float = DEFAULT_TIME_LIMIT,
    effort: float = 1.0,
    pddl_dir: str | os.PathLike[str] | None = None,
    suboptimality: float = 1.0,
    lattice: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Callable[[], bool] | None = None,
    roadmaps: RoadmapCache | None = None,
    feedback: bool = True,
) -> Plan:
    """Decide who does what, along which path and when.

    The search improves its plan until it stalls, `time_limit` seconds have passed, or `stop` returns true. `effort`
    scales how long it tries before it counts as stalled. `progress` is called for each better plan and a few times a
    second. Keep one `roadmaps` cache to plan faster on the same site again. `suboptimality` and `lattice` are for the
    solver `tmp-cbs`; docs/solvers.md explains them. Without `feedback`, conflicts teach the task planner nothing; that
    is for comparison.

    Raises `InputError` for a bad option, `ImpossibleError` if no plan exists, and `NoPlanError` if none was found.
    """
    reported = 0.0

    def report() -> None:
        nonlocal reported
        reported = budget.elapsed
        if progress is not None:
            best, cost = (context.found, context.best_cost) if context.has_plan else (None, None)
            progress(Progress(reported, best.makespan if best else None, cost.value if cost else None))

    def pulse() -> bool:
        if progress is not None and budget.elapsed > reported + _REPORT_EVERY:
            report()
        return stop is not None and stop()

    budget = Budget(time_limit, pulse)
    pddl_path = None if pddl_dir is None else user_path(pddl_dir)
    options = Options(task_planner, effort, pddl_path, suboptimality, lattice, feedback)
    _check_options(solver, time_limit, options)
    if site_keys(scenario).keys() & {"battery", "at_most", "no_stopping", "door"}:
        options = replace(options, effort=effort * _EFFORT_WITH_QUEUES)
    working = out_of_service.without_them(scenario)
    check_keys(working, solver, task_planner, writes_pddl=pddl_path is not None)
    if not working.robots:
        if working.tasks:
            raise ImpossibleError(dict.fromkeys(working.tasks, "every robot is out of service"))
        return measure(scenario, solver, out_of_service.with_them(scenario, {}))
    context = Context(working, options, roadmaps or RoadmapCache(abs(seed)), budget, random.Random(seed), report)
    check_station_loads(working)
    try:
        if solver == "cbtamp":
            by_traffic.solve(context, partial(_search, context, cbtamp.solve))
        else:
            _search(context, SOLVERS[solver])
    except OutOfTimeError as error:
        if isinstance(error.__cause__, StuckError):
            context.note_stuck(error.__cause__)
        context.stats["cut_short"] = True
    return _validated_plan(scenario, context, solver)


def _search(context: Context, solve: Callable[[Context, TaskModel], None]) -> None:
    """Robots stand well inside their stations, unless only spots on the very rim give a plan."""
    model = TaskModel(context.scenario, context.roadmaps, context.budget)
    if model.places.is_inset:
        chance = context.rng.getstate()
        with contextlib.suppress(ImpossibleError, NoPlanError), context.budget.giving_up_when(_is_in_vain(context)):
            check_possible(model)
            solve(context, model)
        if context.has_plan:
            return
        context.forget_best()  # a late plan would be the one to beat, and stall the next search
        context.rng.setstate(chance)
        model = TaskModel(context.scenario, context.roadmaps, context.budget, inset=False)
    check_possible(model)
    solve(context, model)


def _is_in_vain(context: Context) -> Callable[[], bool]:
    """Whether a search that has met with failure has gone on for as long again, or a third of the time, to no avail."""
    budget, limit = context.budget, math.inf

    def is_in_vain() -> bool:
        nonlocal limit
        if context.failure is None or context.has_plan:
            return False
        limit = min(limit, 2 * budget.work + _WORK_BEFORE_THE_RIM)
        return budget.work > limit or budget.elapsed > budget.seconds / 3

    return is_in_vain


def _check_options(solver: str, time_limit: float, options: Options) -> None:
    if solver not in SOLVERS:
        raise InputError(f"unknown solver '{solver}'; {suggestion(solver, SOLVERS)}")
    check_task_planner(options.task_planner)
    if not time_limit > 0:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit:g}")
    for name, value in {"effort": options.effort, "lattice spacing": options.lattice}.items():
        if value is not None and not 0 < value <= 1000:
            raise InputError(f"the {name} must be above 0 and at most 1000, not {value:g}")
    if not 1 <= options.suboptimality < math.inf:
        raise InputError(f"the suboptimality must be 1 or more, such as 1.05 for 5 %, not {options.suboptimality:g}")
    if solver != "tmp-cbs" and (options.suboptimality != 1 or options.lattice):
        raise InputError(f"a suboptimality and a lattice are options of the solver 'tmp-cbs', not of '{solver}'")


def check_keys(scenario: Scenario, solver: str, task_planner: str, writes_pddl: bool = False) -> None:
    """Raises an `InputError` that names each key that would be ignored."""
    if solver in ("tmp-cbs", "belief"):
        refuse_site_keys(scenario, SITE_KEYS, f"the solver '{solver}'", "use 'cbtamp'")
    if task_planner != "schedule":
        refuse_site_keys(scenario, TOUR_KEYS, f"the task planner '{task_planner}'", "use 'schedule'")
    elif writes_pddl:
        refuse_site_keys(scenario, TOUR_KEYS, "a model in PDDL", "do without the PDDL folder")


def _validated_plan(scenario: Scenario, context: Context, solver: str) -> Plan:
    if context.found is None or not context.has_plan:
        failure = context.failure or NoPlanError("the search had not got that far; raise the time limit")
        raise NoPlanError(f"no plan found in {context.budget.elapsed:.1f} s: {failure}", failure.tasks, failure.robots)
    robots = context.found.robot_plans()
    if context.covariances:
        robots = {name: replace(robot, covariance=context.covariances.get(name)) for name, robot in robots.items()}
    else:
        robots = setting_off_when_due(context.scenario, robots)
    found = measure(scenario, solver, out_of_service.with_them(scenario, robots))
    if faults := find_faults(scenario, found):
        raise InvalidPlanError("\n".join([f"the solver '{solver}' made an unsound plan, which is a bug:", *faults]))
    if "bound" in context.stats:
        cost = found.sum_of_costs if context.scenario.objective == "sum_of_costs" else found.makespan
        context.stats["gap"] = max(1 - context.stats["bound"] / cost, 0.0) if cost else 0.0
    return replace(found, stats={"seconds": context.budget.elapsed, "cut_short": False, **context.stats})
