"""Times for a given choice of robots and order of tasks, with waits at stations and conflict regions."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cbtamp_ros.motion.timetable import Cost, objective_value
from cbtamp_ros.motion.visits import TaskPlan
from cbtamp_ros.tasking.model import Mode, Step, TaskModel
from cbtamp_ros.tasking.places import ANYWHERE
from cbtamp_ros.tasking.timed_steps import TimedStep, task_plan_of
from cbtamp_ros.tasking.waypoints import Way, Waypoints

_WORTH_A_DETOUR = 0.15  # share of a way's time spent waiting


class Trip(NamedTuple):
    """A drive from place to place, and when it takes the semaphore of each region on the way."""

    robot: int
    origin: int
    target: int
    way: Way
    departure: float
    entered: tuple[float, ...]
    arrival: float


class _Claim(NamedTuple):
    start: float
    end: float
    side: Hashable  # claims of one side may overlap


@dataclass(frozen=True, eq=False)
class TaskSchedule:
    """`order` lists the jobs so that every robot's come in turn. `starts` has a time for each step of each job."""

    model: TaskModel
    order: Sequence[int]
    modes: Sequence[Mode]
    starts: Sequence[Sequence[float]]
    ends: Sequence[float]
    finishes: Sequence[float]
    trips: Sequence[Trip]
    cost: Cost

    @property
    def signature(self) -> Hashable:
        """The same for two schedules in which every robot does the same things in the same order."""
        routes: list[list[tuple[int, int, int]]] = [[] for _ in self.finishes]
        for job in self.order:
            for robot, stint in self.modes[job].stints.items():
                routes[robot].append((stint.job, stint.entry, stint.exit))
        return tuple(map(tuple, routes))

    def task_plan(self) -> TaskPlan:
        timed_steps = [
            TimedStep(job, step, start)
            for job in self.order
            for step, start in zip(self.modes[job].steps, self.starts[job], strict=True)
        ]
        return task_plan_of(self.model, timed_steps)


class Timer:
    """Works through the jobs in order, giving each step the first time at which all that it needs is free.

    `gap` separates dependent events, as PDDL demands.
    """

    def __init__(self, waypoints: Waypoints, late_release: bool = False, gap: float = 0.0) -> None:
        self._waypoints, self._model = waypoints, waypoints.model
        self._late_release, self._gap = late_release, gap
        self._claims: dict[Hashable, list[_Claim]] = defaultdict(list)
        self._free = [agent.robot.ready_at for agent in self._model.fleet]
        self._at = list(self._model.places.starts)
        self._trips: list[Trip] = []
        self._driving = 0.0

    def schedule(self, order: Sequence[int], modes: Sequence[Mode]) -> TaskSchedule:
        model, jobs = self._model, self._model.jobs
        starts: list[list[float]] = [[] for _ in jobs]
        ends = [0.0] * len(jobs)
        lateness = 0.0
        for number in order:
            job = jobs[number]
            time = job.task.release
            for earlier in job.after:
                time = max(time, ends[earlier] + self._gap)
            for step in modes[number].steps:
                time = self._do(step, time)
                starts[number].append(time)
                time += step.seconds
            ends[number] = time
            if job.task.deadline is not None and time > job.task.deadline:
                lateness += time - job.task.deadline
        total = sum(ends)
        for robot, end in enumerate(model.places.ends):
            if end != ANYWHERE:
                self._free[robot] = self._drive(robot, end)
                total += self._free[robot]
        cost = Cost(lateness, objective_value(model.scenario.objective, self._free, total, self._driving))
        return TaskSchedule(model, order, modes, starts, ends, self._free, self._trips, cost)

    def _do(self, step: Step, time: float) -> float:
        for robot, place in zip(step.robots, step.places, strict=True):
            arrival = self._drive(robot, place)
            if arrival > time:
                time = arrival
        if step.station is not None:
            claims, held = self._claims[step.station], step.seconds
            if step.station in self._model.one_spot_stations:
                held += self._model.changeover[step.robots[0]]
            time = self._first_free(claims, time, held, step.robots) if claims else time
            claims.append(_Claim(time, time + held, step.robots))
        for robot in step.robots:
            self._free[robot] = time + step.seconds + self._gap
        return time

    def _first_free(self, claims: list[_Claim], time: float, seconds: float, side: Hashable) -> float:
        claims.sort(key=lambda claim: claim.start)
        for start, end, other in claims:
            if other != side and time < end + self._gap and time + seconds + self._gap > start:
                time = end + self._gap
        return time

    def _drive(self, robot: int, target: int) -> float:
        """Move a robot to a place, and return when it is there."""
        origin, self._at[robot] = self._at[robot], target
        seconds = self._model.travel(robot, origin, target)
        self._driving += seconds
        way = self._waypoints.way(robot, origin, target) if self._waypoints.regions else None
        if way is None or not way.crossings:
            departure, arrival = self._free[robot], self._free[robot] + seconds + self._gap
            self._trips.append(Trip(robot, origin, target, Way((), seconds), departure, (), arrival))
            return arrival
        trip, claims = self._try(robot, origin, target, way)
        if trip.arrival - self._free[robot] > seconds * (1 + _WORTH_A_DETOUR):
            for crossing in way.crossings:
                narrow = self._waypoints.regions[crossing.region].narrow
                if narrow and (detour := self._waypoints.way(robot, origin, target, avoiding=crossing.region)):
                    other = self._try(robot, origin, target, detour)
                    trip, claims = other if other[0].arrival < trip.arrival else (trip, claims)
        for crossing, claim in zip(trip.way.crossings, claims, strict=True):
            self._claims[crossing.region].append(claim)
        self._trips.append(trip)
        return trip.arrival

    def _try(self, robot: int, origin: int, target: int, way: Way) -> tuple[Trip, list[_Claim]]:
        gap, time = self._gap, self._free[robot]
        claims = []
        for region, waypoints, (approach, enter, cross, leave) in way.crossings:
            whole = enter + cross + leave + 3 * gap
            held = whole - (0.0 if self._late_release else leave)
            time = self._first_free(self._claims[region], time + approach + gap, held, waypoints[0])
            claims.append(_Claim(time, time + held, waypoints[0]))
            time += whole
        entered = tuple(claim.start for claim in claims)
        return Trip(robot, origin, target, way, self._free[robot], entered, time + way.last_seconds + gap), claims
