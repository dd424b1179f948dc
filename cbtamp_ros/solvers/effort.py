"""How much work each iteration of the CBTAMP loop gets, and when the loop has done enough."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cbtamp_ros.motion.timetable import Cost
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.tasking.model import FEW_JOBS, TaskModel

# Shares of a full task search, iteration by iteration. More of any gives better plans, and gives them later.
_FIRST_EFFORTS_IF_SMALL = 0.6, 0.3
_FIRST_EFFORTS_IF_LARGE = 0.02, 1.0  # a sketch, to have a safe plan early, and then one full search
_LATER_EFFORT = 0.06

_ITERATIONS = 5  # later ones seldom find a better plan
_ITERATIONS_WITHOUT_PLAN = 12  # more solves tighter sites, and is slower to report a hopeless one
_STALLED_GAIN = 0.002  # share of the cost; an iteration that gains less is the last
_RUNNER_UP_WORK = 1600  # per robot; more gives second-best schedules, which may collide less, a longer look


@dataclass(frozen=True)
class Iteration:
    """`effort` is for the task planner. A sketch is too rough to be worth polishing, or to learn regions from."""

    number: int
    effort: float
    is_sketch: bool
    runner_up_work: float
    cost_before: Cost | None

    def is_last(self, context: Context, has_new_regions: bool) -> bool:
        before = self.cost_before
        has_stalled = self.number > 1 and before is not None and not context.is_better_than(before, _STALLED_GAIN)
        is_enough = has_stalled or not has_new_regions or not context.scenario.tasks or self.number + 1 >= _ITERATIONS
        return context.has_plan and not self.is_sketch and is_enough


def iterations(context: Context, model: TaskModel) -> Iterator[Iteration]:
    """Without a plan, every later iteration gets a full search."""
    scale = context.options.effort
    first = _FIRST_EFFORTS_IF_SMALL if len(model.jobs) < FEW_JOBS else _FIRST_EFFORTS_IF_LARGE
    for number in range(max(_ITERATIONS, math.ceil(_ITERATIONS_WITHOUT_PLAN * scale))):
        effort = first[number] if number < len(first) else _LATER_EFFORT if context.has_plan else 1.0
        runner_up_work = _RUNNER_UP_WORK * len(model.fleet) * scale / (1 + 3 * number)
        yield Iteration(number, effort * scale, effort < _LATER_EFFORT, runner_up_work, context.best_cost)
