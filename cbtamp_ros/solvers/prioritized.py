"""The decoupled baseline: plan tasks on true path costs, then paths by fixed priorities. Nothing is fed back.

Earlier robots in the scenario go first. Their paths lock roadmap nodes for the times that they pass, and a later
robot goes round or waits.
"""

from cbtamp_ros.motion.planner import MotionPlanner
from cbtamp_ros.motion.prioritized import StuckError
from cbtamp_ros.motion.router import Router
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.planners import make_task_planner
from cbtamp_ros.tasking.waypoints import Waypoints

# Both solve tighter sites if they are larger, and are slower to give up.
_JOINT_SEARCH_STATES = 2000
_PRIORITY_ORDERS = 8


def solve(context: Context, model: TaskModel) -> None:
    options, budget = context.options, context.budget
    planner = make_task_planner(options.task_planner, model, context.rng, budget, options.pddl_dir)
    schedule = planner.propose(Waypoints(model, [], budget), options.effort)[0]
    task_plan = schedule.task_plan()
    motion_planner = MotionPlanner(model.fleet, task_plan, context.scenario.objective, Router(budget), context.rng)
    try:
        context.offer(
            motion_planner.first_timetable(_JOINT_SEARCH_STATES, _PRIORITY_ORDERS, priorities=range(len(model.fleet)))
        )
    except StuckError as stuck:
        context.note_stuck(stuck)
    context.record_iteration(max(schedule.finishes), [], planner.hurried)
