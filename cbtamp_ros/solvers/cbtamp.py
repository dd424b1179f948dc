"""Conflict-based task and motion planning (Lee and Long), with a safe plan from every iteration."""

import itertools
from collections.abc import Hashable

from cbtamp_ros.motion.coordinate import Coordinator
from cbtamp_ros.motion.dispatch import StuckError, ignoring_collisions
from cbtamp_ros.motion.regions import Region, learn_regions
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.planners import make_task_planner
from cbtamp_ros.tasking.schedule import Schedule
from cbtamp_ros.tasking.waypoints import Waypoints

_FIRST_EFFORT, _LATER_EFFORT = 0.02, 0.06
_SMALL = 15  # tasks, up to which a full task search costs less than one motion plan
_ITERATIONS = 5
_ITERATIONS_WITHOUT_PLAN = 12


def solve(context: Context, model: TaskModel) -> None:
    _Loop(context, model).run()


class _Loop:
    def __init__(self, context: Context, model: TaskModel) -> None:
        self._context, self._model = context, model
        self._router = Router(context.budget)
        self._tried: set[Hashable] = set()
        self._leader: Coordinator | None = None

    def run(self) -> None:
        context, model, effort = self._context, self._model, self._context.options.effort
        planner = make_task_planner(
            context.options.task_planner, model, context.rng, context.budget, context.options.pddl_dir
        )
        efforts = [0.6, 0.3] if len(model.jobs) < _SMALL else [_FIRST_EFFORT, 1.0]
        history = context.stats["history"] = []
        regions: list[Region] = []
        for iteration in itertools.count():
            # 1. Assign and order the tasks, knowing where robots have met so far.
            share = efforts[iteration] if iteration < 2 else _LATER_EFFORT if context.has_plan else 1.0
            known = regions if iteration > 1 or len(model.jobs) < _SMALL else []
            schedules = planner.propose(Waypoints(model, known, context.budget), share * effort)

            # 2. Make the promising schedules collision-free.
            before = context.best_cost
            for schedule in schedules:
                self._realise(schedule, iteration, polish=share > _FIRST_EFFORT)

            # 3. Learn from where the best one collides as it stands.
            timed = ignoring_collisions(Timetable(model.fleet, schedules[0].agenda()), self._router, on_schedule=True)
            regions = learn_regions(known, timed)
            context.stats["iterations"] += 1
            history.append(
                {
                    "scheduled_makespan": max(schedules[0].finishes),
                    "makespan": context.best.makespan if context.best and context.has_plan else None,
                    "regions": [region.to_json() for region in regions],
                }
            )
            if not context.has_plan:
                if iteration + 1 >= _ITERATIONS_WITHOUT_PLAN:
                    break
            elif share > _FIRST_EFFORT and (
                regions == known
                or not model.jobs
                or iteration + 1 >= _ITERATIONS
                or (iteration > 1 and before and not context.best_cost.beats(before, 0.002))
            ):
                break
        if self._leader and context.best:
            self._improve(self._leader, context.best, 1.0)
        context.stats["cut_short"] = planner.hurried

    def _realise(self, schedule: Schedule, iteration: int, polish: bool) -> None:
        context = self._context
        if context.has_plan and schedule.signature in self._tried:
            return
        self._tried.add(schedule.signature)
        agenda = schedule.agenda()
        coordinator = Coordinator(self._model.fleet, agenda, context.scenario.objective, self._router, context.rng)
        if context.has_plan and not context.would_gain(coordinator.alone.cost(context.scenario.objective), 0.003):
            return
        try:
            hard = not context.has_plan
            table = coordinator.first_timetable(patience=60 << min(iteration * hard, 7), tries=4 if hard else 2)
        except StuckError as stuck:
            context.note_stuck(agenda, stuck)
            return
        if context.offer(table):
            self._leader = coordinator
        if polish and self._model.jobs:
            self._improve(coordinator, table, 0.2)

    def _improve(self, coordinator: Coordinator, table: Timetable, share: float) -> None:
        context, robots = self._context, len(self._model.fleet)
        effort = share * context.options.effort
        work = effort * min(700 * robots**2, 8000 * robots, 250_000)
        for better in coordinator.improvements(table, stall=round(effort * (4 + 3 * robots)), work=work):
            if context.offer(better):
                self._leader = coordinator
