"""Conflict-based task and motion planning (Lee and Long), with a safe plan from every iteration."""

import math

from cbtamp_ros.motion.regions import Region, learn_regions
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.solvers.motion_step import MotionStep
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.planners import make_task_planner
from cbtamp_ros.tasking.waypoints import Waypoints

# Task-search efforts. A large job gets a quick first plan, then one full search; a small one needs no quick plan.
_EFFORTS_SMALL, _EFFORTS_LARGE, _LATER_EFFORT = (0.6, 0.3), (0.02, 1.0), 0.06
_SMALL = 15  # tasks
_ITERATIONS, _ITERATIONS_WITHOUT_PLAN = 5, 12
_RUNNER_UP_WORK = 1600  # per robot


def solve(context: Context, model: TaskModel, motion: MotionStep | None = None) -> None:
    options, budget = context.options, context.budget
    planner = make_task_planner(options.task_planner, model, context.rng, budget, options.pddl_dir)
    motion = motion or MotionStep(context, model)
    efforts = _EFFORTS_SMALL if len(model.jobs) < _SMALL else _EFFORTS_LARGE
    regions: list[Region] = []
    for iteration in range(max(_ITERATIONS, math.ceil(_ITERATIONS_WITHOUT_PLAN * options.effort))):
        effort = efforts[iteration] if iteration < len(efforts) else _LATER_EFFORT if context.has_plan else 1.0
        is_sketch = effort < _LATER_EFFORT
        before = context.best_cost

        # 1. Assign and order the tasks, knowing where robots have met so far.
        best, *runners_up = planner.propose(Waypoints(model, regions, budget), effort * options.effort)

        # 2. Make the promising schedules collision-free.
        motion.realise(best.agenda(), min_gain=0.003, polish=not is_sketch)
        allowed = budget.work + _RUNNER_UP_WORK * len(model.fleet) * options.effort / (1 + 3 * iteration)
        for schedule in runners_up:
            if budget.work < allowed or not context.has_plan:
                motion.realise(schedule.agenda(), min_gain=0.02, polish=True)

        # 3. Learn where the best one collides as it stands. A sketch says little about where good plans do.
        known, regions = regions, regions if is_sketch else learn_regions(regions, motion.as_scheduled(best.agenda()))
        context.record_iteration(max(best.finishes), regions)
        context.stats["cut_short"] = planner.hurried
        stalled = iteration > 1 and before is not None and not context.is_better_than(before, 0.002)
        nothing_new = regions == known or stalled or not model.jobs
        if context.has_plan and not is_sketch and (nothing_new or iteration + 1 >= _ITERATIONS):
            break
    motion.polish_best()
    if context.best and context.has_plan:
        context.stats["history"][-1]["makespan"] = context.best.makespan
