"""The task model as a problem for the domains in `pddl/`, and schedules as plans for it."""

import importlib
import itertools
import re
from collections.abc import Iterator
from fractions import Fraction
from types import ModuleType
from typing import Any, NamedTuple

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.places import ANYWHERE
from cbtamp_ros.tasking.schedule import TaskSchedule
from cbtamp_ros.tasking.waypoints import Way, Waypoint, Waypoints

RELEASES = ("early", "late")
TICK = 0.001  # the shortest action
_DEADLINE_SLACK = 1.05  # smoothed paths beat the roadmap's times; the true deadline is tested on those
_MOST_HOPS = 300_000  # robots x waypoints x waypoints
_INSIDE = (("enter", "way_in"), ("cross", "way_across"), ("leave", "way_out"))


class PlanStep(NamedTuple):
    time: float
    action: str
    arguments: tuple[str, ...]
    seconds: float

    def __str__(self) -> str:
        return f"{self.time:.3f}: ({self.action} {' '.join(self.arguments)}) [{self.seconds:.3f}]"


def domain_text(release: str) -> str:
    return shared_file(f"pddl/{release}_release.pddl").read_text()


def check_expressible(model: TaskModel) -> None:
    """Refuse, by name, what the domains have no actions for."""
    advice = "which the PDDL domains cannot express; use the task planner 'schedule', without --pddl-dir"
    refused = [
        f"task '{task.name}' {'is a transport (from, to)' if task.is_transport else 'needs a crew (robots)'}, {advice}"
        for task in model.scenario.tasks.values()
        if task.is_transport or task.crew > 1
    ]
    if refused:
        raise InputError("\n".join(refused[:10]))
    if len(model.fleet) * len(model.places.names) ** 2 > _MOST_HOPS:
        raise InputError(f"{len(model.fleet)} robots and {len(model.jobs)} tasks are too many for PDDL; use 'schedule'")
    _unified_planning("io")


class PddlProblem:
    """Objects are named by kind and number; a user's name is appended only as far as it is safe in PDDL."""

    def __init__(self, waypoints: Waypoints) -> None:
        self._waypoints, self._model = waypoints, waypoints.model
        model = self._model
        self.robots = [_name("robot", agent.number, agent.robot.name) for agent in model.fleet]
        self.tasks = [_name("task", job.number, job.task.name) for job in model.jobs]
        self._regions = [f"region{n}" for n in range(len(waypoints.regions) or 1)]  # Tamer fails on an empty type
        self._points: dict[Waypoint, str] = {
            place: _name("place", place, name) for place, name in enumerate(model.places.names) if place != ANYWHERE
        }
        self._facts: dict[tuple[str, ...], float | bool] = {}
        self._timed: list[tuple[float, tuple[str, ...], bool]] = []
        self._goals: list[tuple[str, ...]] = []
        self._add_tasks()
        for robot in range(len(model.fleet)):
            self._add_robot(robot)

    def text(self) -> str:
        """The problem in PDDL. It suits both domains."""
        io, up = _unified_planning("io"), _unified_planning("model")
        problem = io.PDDLReader().parse_problem_string(domain_text(RELEASES[0]))
        problem.name = "fleet"
        names = {"robot": self.robots, "waypoint": self._points.values(), "region": self._regions, "task": self.tasks}
        objects = {name: problem.add_object(name, problem.user_type(kind)) for kind in names for name in names[kind]}

        def ground(fact: tuple[str, ...]) -> Any:
            return problem.fluent(fact[0])(*(objects[name] for name in fact[1:]))

        for fluent in problem.fluents:  # Tamer reads no undefined values
            if not fluent.type.is_bool_type():
                for arguments in itertools.product(*(problem.objects(p.type) for p in fluent.signature)):
                    problem.set_initial_value(fluent(*arguments), 0)
        for fact, value in self._facts.items():
            problem.set_initial_value(ground(fact), value if isinstance(value, bool) else _decimal(value))
        for time, fact, value in self._timed:
            problem.add_timed_effect(up.GlobalStartTiming(_decimal(time)), ground(fact), value)
        for fact in self._goals:
            problem.add_goal(ground(fact))
        problem.add_quality_metric(up.MinimizeMakespan())
        return str(io.PDDLWriter(problem).get_problem())

    def plan_for(self, schedule: TaskSchedule) -> list[PlanStep]:
        """A schedule as a PDDL plan. It must have been timed with a gap between events, of several ticks."""
        steps = []
        for trip in schedule.trips:
            if trip.target != ANYWHERE:
                entered, time = iter(trip.entered), trip.departure
                for action, origin, target, rest, _ in self._hops(trip.origin, trip.target, trip.way):
                    arguments = self.robots[trip.robot], origin, target
                    time = next(entered) if action == "enter" else time
                    steps.append(
                        PlanStep(time, action, (*arguments, *rest), self._facts[("drive_seconds", *arguments)])
                    )
                    time += steps[-1].seconds + 2 * TICK
        for job, mode, starts in zip(self._model.jobs, schedule.modes, schedule.starts, strict=True):
            robot, task = self.robots[mode.steps[0].robots[0]], self.tasks[job.number]
            seconds = self._facts["work_seconds", robot, task]
            steps.append(PlanStep(starts[0], "work", (robot, task, self._points[job.place]), seconds))
            for index, earlier in enumerate(job.after):
                time = starts[0] - 3 * TICK * (index + 1)
                steps.append(PlanStep(time, "unlock", (task, self.tasks[earlier]), TICK))
        return sorted(steps)

    def _add_tasks(self) -> None:
        for job, task in zip(self._model.jobs, self.tasks, strict=True):
            place = self._points[job.place]
            self._state(("task_at", task, place), ("vacant", place), ("pending", task), ("in_time", task))
            self._state(*(("waits_for", task, self.tasks[earlier]) for earlier in job.after))
            self._facts["awaited", task] = len(job.after)
            self._from(job.task.release, ("released", task))
            if job.task.deadline is not None:
                self._timed.append((job.task.deadline * _DEADLINE_SLACK + 100 * TICK, ("in_time", task), False))
            for robot in job.able:
                self._state(("able", self.robots[robot], task))
                self._facts["work_seconds", self.robots[robot], task] = max(self._model.skill_seconds(job, robot), TICK)
            self._goals.append(("done", task))

    def _add_robot(self, robot: int) -> None:
        model, name = self._model, self.robots[robot]
        start, end = model.places.starts[robot], model.places.ends[robot]
        self._from(model.fleet[robot].robot.ready_at, ("located", name, self._points[start]))
        stations = list(dict.fromkeys(job.place for job in model.jobs if robot in job.able))
        if end != ANYWHERE:
            self._goals.append(("located", name, self._points[end]))
        for origin, target in itertools.product([start, *stations], [*stations, end]):
            if target not in (origin, ANYWHERE) and (way := self._waypoints.way(robot, origin, target)):
                narrow = [c.region for c in way.crossings if self._waypoints.regions[c.region].narrow]
                detours = (self._waypoints.way(robot, origin, target, avoiding=region) for region in narrow)
                for option in filter(None, (way, *detours)):
                    self._add_way(name, origin, target, option)

    def _add_way(self, robot: str, origin: int, target: int, way: Way) -> None:
        for action, here, there, rest, seconds in self._hops(origin, target, way):
            fact = "drive_seconds", robot, here, there
            self._facts[fact] = min(max(round(seconds, 3), TICK), self._facts.get(fact, seconds + 1))
            if action == "move":
                self._state(("open_way", robot, here, there))
            else:
                self._state((dict(_INSIDE)[action], here, there, rest[0]), ("drivable", robot, here, there))
            if action == "enter":
                self._state(("gate_of", here, rest[0]))

    def _hops(self, origin: int, target: int, way: Way) -> Iterator[tuple[str, str, str, tuple[str, ...], float]]:
        """(action, from, to, further arguments, seconds) for each action of a way."""
        at = self._points[origin]
        for region, waypoints, seconds in way.crossings:
            names = [self._points.setdefault(point, f"waypoint{len(self._points)}") for point in waypoints]
            if at != names[0]:
                yield "move", at, names[0], (), seconds[0]
            for index, (action, _) in enumerate(_INSIDE):
                rest = (self._regions[region], names[0]) if action == "leave" else (self._regions[region],)
                yield action, names[index], names[index + 1], rest, seconds[index + 1]
            at = names[-1]
        if at != self._points[target]:
            yield "move", at, self._points[target], (), way.last_seconds

    def _state(self, *facts: tuple[str, ...]) -> None:
        self._facts.update(dict.fromkeys(facts, True))

    def _from(self, time: float, fact: tuple[str, ...]) -> None:
        if time > 2 * TICK:
            self._timed.append((time - 2 * TICK, fact, True))  # an action may not start at the very instant
        else:
            self._state(fact)


def _name(kind: str, number: int, label: str) -> str:
    return f"{kind}{number}_{re.sub('[^a-z0-9]+', '_', label.lower())[:30]}".rstrip("_")


def _decimal(value: float) -> Fraction:
    return Fraction(f"{value:.3f}")


def _unified_planning(module: str) -> ModuleType:
    """Imported only when needed: it is optional, and takes longer to load than most plans take to make."""
    try:
        return importlib.import_module(f"unified_planning.{module}")
    except ImportError as error:
        raise InputError("PDDL needs unified-planning: pip install unified-planning up-kairos") from error
