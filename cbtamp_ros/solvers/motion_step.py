"""Makes a task planner's schedules collision-free, and decides how much work each is worth."""

from collections.abc import Hashable

from cbtamp_ros.motion.coordinate import Coordinator
from cbtamp_ros.motion.dispatch import StuckError, ignoring_collisions
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.motion.visits import Agenda
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.tasking.model import TaskModel

_PATIENCE, _MOST_PATIENCE = 60, 4000  # states of a joint search
_FIRST_POLISH = 0.2  # of the final one


class MotionStep:
    def __init__(self, context: Context, model: TaskModel, router: Router | None = None) -> None:
        self._context, self._model = context, model
        self.router = router or Router(context.budget)
        self._tried: set[Hashable] = set()
        self._leader: Coordinator | None = None
        self._patience = _PATIENCE

    def as_scheduled(self, agenda: Agenda) -> Timetable:
        """The agenda's timed paths, collisions and all."""
        return ignoring_collisions(Timetable(self._model.fleet, agenda), self.router, on_schedule=True)

    def realise(self, agenda: Agenda, min_gain: float, polish: bool) -> None:
        """Offer a safe timetable for an agenda, unless it could not beat the best plan by the share `min_gain`."""
        context, objective = self._context, self._context.scenario.objective
        if context.has_plan and agenda.signature in self._tried:
            return
        self._tried.add(agenda.signature)
        coordinator = Coordinator(self._model.fleet, agenda, objective, self.router, context.rng)
        if context.best is not None and not context.would_gain(coordinator.alone.cost(objective), min_gain):
            return
        try:
            table = coordinator.first_timetable(self._patience, tries=2 if context.best else 4)
        except StuckError as stuck:
            context.note_stuck(stuck)
            self._patience = _PATIENCE if context.best else min(2 * self._patience, _MOST_PATIENCE)
            return
        self._patience = _PATIENCE
        if context.offer(table):
            self._leader = coordinator
        if not context.has_plan or (polish and self._model.jobs):
            self._improve(coordinator, table, _FIRST_POLISH if context.has_plan else 1.0)

    def polish_best(self) -> None:
        if self._leader and self._context.best:
            self._improve(self._leader, self._context.best, 1.0)

    def _improve(self, coordinator: Coordinator, table: Timetable, share: float) -> None:
        robots, effort = len(self._model.fleet), share * self._context.options.effort
        work = effort * min(max(1400 * robots, 300 * robots**2), 90_000)
        for better in coordinator.improvements(table, stall=round(effort * (4 + 3 * robots)), work=work):
            if self._context.offer(better):
                self._leader = coordinator
