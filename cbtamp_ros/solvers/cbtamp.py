"""Conflict-based task and motion planning (Lee and Long), with a safe plan from every iteration."""

from cbtamp_ros.motion.regions import Region, colliding_pairs, learn_regions
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.solvers.effort import iterations
from cbtamp_ros.solvers.motion_step import MotionStep
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.planners import make_task_planner
from cbtamp_ros.tasking.waypoints import Waypoints


def solve(context: Context, model: TaskModel, motion: MotionStep | None = None) -> None:
    options, budget = context.options, context.budget
    task_planner = make_task_planner(options.task_planner, model, context.rng, budget, options.pddl_dir)
    motion = motion or MotionStep(context, model)
    regions: list[Region] = []

    for iteration in iterations(context, model):
        # 1. Assign and order the tasks. Robots take turns in the conflict regions found so far.
        best, *runners_up = task_planner.propose(Waypoints(model, regions, budget), iteration.effort)

        # 2. Plan collision-free motion for the promising schedules. The context keeps the best plan.
        motion.realise_promising(best, runners_up, iteration)

        # 3. Find where the best schedule's shortest paths collide, and make regions of those places.
        known, pairs = regions, None
        if not iteration.is_sketch:
            as_scheduled = motion.as_scheduled(best.task_plan())
            conflicts = list(as_scheduled.conflicts())
            pairs = colliding_pairs(conflicts)
            regions = learn_regions(known, as_scheduled, conflicts) if options.feedback else known

        # 4. Go round again while the task planner has something new to learn.
        context.record_iteration(max(best.finishes), regions, task_planner.hurried, pairs)
        if iteration.is_last(context, has_new_regions=regions != known):
            break

    motion.polish_best()
