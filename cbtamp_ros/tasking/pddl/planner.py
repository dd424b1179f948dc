"""The task planner that asks a PDDL engine, and the files that `--pddl-dir` asks for."""

import itertools
import random
import tempfile
from collections.abc import Sequence
from pathlib import Path

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import InputError, NoPlanError
from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.pddl.engines import Engine, run_engine
from cbtamp_ros.tasking.pddl.problem import RELEASES, TICK, PddlProblem, PlanStep, check_expressible, domain_text
from cbtamp_ros.tasking.schedule import TaskSchedule, Timer
from cbtamp_ros.tasking.search import ScheduleSearch
from cbtamp_ros.tasking.waypoints import Waypoints

_SECONDS_PER_CALL, _LEAST_SECONDS = 5.0, 1.0  # more gives better schedules, and fewer iterations


class PddlPlanner:
    """Solves the early- and the late-release domain, and takes who does what, and in which order, from each plan."""

    def __init__(
        self, model: TaskModel, engine: Engine, rng: random.Random, budget: Budget, folder: Path | None
    ) -> None:
        check_expressible(model)
        self._model, self._engine, self._rng, self._budget = model, engine, rng, budget
        self._archive = None if folder is None else _Archive(folder)
        self._last: list[TaskSchedule] = []
        self.hurried = False

    def propose(self, waypoints: Waypoints, effort: float) -> list[TaskSchedule]:
        if not self._model.jobs:
            return [Timer(waypoints).schedule([], [])]
        problem = PddlProblem(waypoints)
        text = problem.text()
        seconds = min(max(_SECONDS_PER_CALL * effort, _LEAST_SECONDS), self._budget.remaining / 3)
        with tempfile.TemporaryDirectory(prefix="cbtamp-") as scratch:
            *domains, problem_file = _write_task(Path(scratch), text)
            answers = run_engine(self._engine, domains, problem_file, self._rng.randrange(2**31), seconds, self._budget)
        self.hurried |= not all(answer.finished for answer in answers)
        if self._archive:
            self._archive.add(text, [answer.steps for answer in answers])
        found = [
            schedule
            for release, answer in zip(RELEASES, answers, strict=True)
            if (schedule := self._read_plan(answer.steps, problem, Timer(waypoints, release == "late")))
        ]
        self._last = sorted(found, key=lambda schedule: schedule.cost) or self._last
        if not self._last:
            remedy = "raise the time limit" if self.hurried else "ease the deadlines"
            raise NoPlanError(
                f"the PDDL engine '{self._engine.name}' found no plan in {self._budget.elapsed:.1f} s; "
                f"{remedy}, or use the task planner 'schedule'"
            )
        return self._last

    def _read_plan(self, steps: list[PlanStep], problem: PddlProblem, timer: Timer) -> TaskSchedule | None:
        """The plan as a schedule, or None unless it does every task once, by an able robot, in an allowed order."""
        work = [step.arguments[:2] for step in sorted(steps) if step.action == "work"]
        known = all(len(names) == 2 and names[0] in problem.robots for names in work)
        if not known or sorted(task for _, task in work) != sorted(problem.tasks):
            return None
        robots = {problem.tasks.index(task): problem.robots.index(robot) for robot, task in work}
        order, jobs = list(robots), self._model.jobs
        for position, number in enumerate(order):
            if robots[number] not in jobs[number].solo or not set(jobs[number].after) <= set(order[:position]):
                return None
        return timer.schedule(order, [job.solo[robots[job.number]] for job in jobs])


class WrittenAsPddl:
    """The `schedule` planner, with each iteration's problem and best schedule also written as PDDL."""

    def __init__(self, search: ScheduleSearch, model: TaskModel, folder: Path) -> None:
        check_expressible(model)
        self._search, self._archive = search, _Archive(folder)
        self.hurried = False

    def propose(self, waypoints: Waypoints, effort: float) -> list[TaskSchedule]:
        schedules = self._search.propose(waypoints, effort)
        self.hurried = self._search.hurried
        problem, best = PddlProblem(waypoints), schedules[0]
        gap = TICK * (10 + 3 * max((len(job.after) for job in waypoints.model.jobs), default=0))
        timers = (Timer(waypoints, release == "late", gap) for release in RELEASES)
        self._archive.add(
            problem.text(), [problem.plan_for(timer.schedule(best.order, best.modes)) for timer in timers]
        )
        return schedules


class _Archive:
    def __init__(self, folder: Path) -> None:
        self._folder, self._iterations = folder, itertools.count(1)
        _make_folder(folder)

    def add(self, problem: str, plans: Sequence[list[PlanStep]]) -> None:
        folder = self._folder / f"iteration_{next(self._iterations):02}"
        _make_folder(folder)
        _write_task(folder, problem)
        for release, steps in zip(RELEASES, plans, strict=True):
            text = "".join(f"{step}\n" for step in steps) or "; no plan\n"
            write_atomically(folder / f"{release}_release.plan", text)


def _write_task(folder: Path, problem: str) -> list[Path]:
    """Write the domains and the problem, and return their files in that order."""
    texts = {folder / f"{release}_release_domain.pddl": domain_text(release) for release in RELEASES}
    texts[folder / "problem.pddl"] = problem
    for file, text in texts.items():
        write_atomically(file, text)
    return list(texts)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
