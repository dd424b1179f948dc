"""Makes a task planner's schedules collision-free, and decides how much work each is worth."""

from collections.abc import Hashable, Sequence

from cbtamp_ros.motion.planner import MotionPlanner
from cbtamp_ros.motion.prioritized import StuckError, ignoring_collisions
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.motion.visits import TaskPlan
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.solvers.effort import Iteration
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.schedule import TaskSchedule

_PATIENCE, _MOST_PATIENCE = 60, 4000  # states of a joint search; it doubles while there is no plan at all
_MORE_CAUTION = 1.1
_FIRST_POLISH = 0.2  # of the final one; more tells schedules apart better, and wastes more on those that lose
# A schedule is skipped unless, with no collisions, it would beat the best plan by this share. Less is slower.
_LEAST_GAIN, _LEAST_GAIN_OF_A_RUNNER_UP = 0.003, 0.02
# The work of a final polish. More gives shorter plans, mostly where robots meet often.
_POLISH_PER_ROBOT, _POLISH_PER_PAIR, _MOST_POLISH = 1400, 300, 90_000


class MotionStep:
    def __init__(self, context: Context, model: TaskModel, router: Router | None = None) -> None:
        self._context, self._model = context, model
        self.router = router or Router(context.budget)
        self._tried: set[Hashable] = set()
        self._leader: MotionPlanner | None = None
        self._patience = _PATIENCE

    def as_scheduled(self, task_plan: TaskPlan) -> Timetable:
        """The task plan's timed paths, collisions and all."""
        return ignoring_collisions(Timetable(self._model.fleet, task_plan), self.router, on_schedule=True)

    def realise_promising(self, best: TaskSchedule, runners_up: Sequence[TaskSchedule], iteration: Iteration) -> None:
        """The runners-up get their turn while the iteration's work lasts, or until there is a plan."""
        context = self._context
        self.realise(best.task_plan(), _LEAST_GAIN, polish=not iteration.is_sketch)
        allowed = context.budget.work + iteration.runner_up_work
        for schedule in runners_up:
            if context.budget.work < allowed or not context.has_plan:
                self.realise(schedule.task_plan(), _LEAST_GAIN_OF_A_RUNNER_UP, polish=True)

    def realise(self, task_plan: TaskPlan, min_gain: float, polish: bool) -> None:
        """Offer a safe timetable for a task plan, unless it could not beat the best plan by the share `min_gain`."""
        context, objective = self._context, self._context.scenario.objective
        if context.has_plan and task_plan.signature in self._tried:
            return
        self._tried.add(task_plan.signature)
        motion_planner = MotionPlanner(self._model.fleet, task_plan, objective, self.router, context.rng)
        if context.best is not None and not context.would_gain(motion_planner.alone.cost(objective), min_gain):
            return
        try:
            table = motion_planner.first_timetable(self._patience, tries=2 if context.best else 4)
        except StuckError as stuck:
            context.note_stuck(stuck)
            self._patience = _PATIENCE if context.best else min(2 * self._patience, _MOST_PATIENCE)
            return
        self._patience = _PATIENCE
        table = motion_planner.with_longer_charges(table, self._patience)
        for robot in table.shortfalls():  # the traffic has run its battery down, so it charges for longer next time
            self._model.caution[robot] *= _MORE_CAUTION
        if context.offer(table):
            self._leader = motion_planner
        if not context.has_plan or (polish and self._model.jobs):
            self._improve(motion_planner, table, _FIRST_POLISH if context.has_plan else 1.0)

    def polish_best(self) -> None:
        if self._leader and self._context.best:
            self._improve(self._leader, self._context.best, 1.0)
        self._context.record_polished()

    def _improve(self, motion_planner: MotionPlanner, table: Timetable, share: float) -> None:
        robots, effort = len(self._model.fleet), share * self._context.options.effort
        work = effort * min(max(_POLISH_PER_ROBOT * robots, _POLISH_PER_PAIR * robots**2), _MOST_POLISH)
        for better in motion_planner.improvements(table, stall=round(effort * (4 + 3 * robots)), work=work):
            if self._context.offer(better):
                self._leader = motion_planner
