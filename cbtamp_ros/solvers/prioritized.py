"""The decoupled baseline: plan tasks on true path costs, then paths by fixed priorities. Nothing is fed back.

Earlier robots in the scenario go first. Their paths lock roadmap nodes for the times that they pass, and a later
robot goes round or waits.
"""

from cbtamp_ros.motion.coordinate import Coordinator
from cbtamp_ros.motion.dispatch import StuckError
from cbtamp_ros.motion.router import Router
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.planners import make_task_planner
from cbtamp_ros.tasking.waypoints import Waypoints

_PATIENCE = 2000
_TRIES = 8


def solve(context: Context, model: TaskModel) -> None:
    options, budget = context.options, context.budget
    planner = make_task_planner(options.task_planner, model, context.rng, budget, options.pddl_dir)
    schedule = planner.propose(Waypoints(model, [], budget), options.effort)[0]
    context.stats["cut_short"] = planner.hurried
    agenda = schedule.agenda()
    coordinator = Coordinator(model.fleet, agenda, context.scenario.objective, Router(budget), context.rng)
    try:
        context.offer(coordinator.first_timetable(_PATIENCE, _TRIES, priorities=range(len(model.fleet))))
    except StuckError as stuck:
        context.note_stuck(stuck)
    context.record_iteration(max(schedule.finishes), [])
