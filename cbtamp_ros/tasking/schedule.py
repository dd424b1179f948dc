"""Times for a given choice of robots and order of tasks, with waits at stations and conflict regions."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cbtamp_ros.motion.timetable import Cost, objective_value
from cbtamp_ros.motion.visits import TaskPlan
from cbtamp_ros.tasking.charging import BatteryGauge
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
    """`order` lists the jobs so that every robot's come in turn. `starts` has a time for each step of each job.

    `charges` are those before each job, and under None those after the last.
    """

    model: TaskModel
    order: Sequence[int]
    modes: Sequence[Mode]
    starts: Sequence[Sequence[float]]
    ends: Sequence[float]
    finishes: Sequence[float]
    trips: Sequence[Trip]
    cost: Cost
    charges: Mapping[int | None, Sequence[TimedStep]] = field(default_factory=dict)

    @property
    def signature(self) -> Hashable:
        """The same for two schedules in which every robot does the same things in the same order."""
        routes: list[list[tuple[int, int, int]]] = [[] for _ in self.finishes]
        for job in self.order:
            for robot, stint in self.modes[job].stints.items():
                routes[robot].append((stint.job, stint.entry, stint.exit))
        return tuple(map(tuple, routes))

    def task_plan(self) -> TaskPlan:
        timed_steps: list[TimedStep] = []
        for job in self.order:
            timed_steps += self.charges.get(job, ())
            timed_steps += map(TimedStep, itertools.repeat(job), self.modes[job].steps, self.starts[job])
        return task_plan_of(self.model, [*timed_steps, *self.charges.get(None, ())])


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
        self._gauges: dict[int, BatteryGauge] = {}
        self._charges: dict[int | None, list[TimedStep]] = {}

    def schedule(self, order: Sequence[int], modes: Sequence[Mode]) -> TaskSchedule:
        model, jobs = self._model, self._model.all_jobs
        starts: list[list[float]] = [[] for _ in jobs]
        ends = [0.0] * len(jobs)
        lateness = total = urgency = 0.0
        self._gauges = gauges = _gauges(model, [modes[number] for number in order])
        self._charge_the_emptiest(order, modes)
        for number in order:
            job = jobs[number]
            time = job.task.release
            for earlier in job.after:
                time = max(time, ends[earlier] + self._gap)
            crew = [robot for robot in modes[number].stints if robot in gauges] if gauges else ()
            for robot in crew:
                if gauges[robot].should_charge(self._at[robot], self._free[robot], time):
                    self._charge(robot, number, time)
            for step in modes[number].steps:
                time = self._do(step, time)
                starts[number].append(time)
                time += step.seconds
            for robot in crew:
                gauges[robot].next_job += 1
                gauges[robot].check(self._free[robot], is_working=True)
            ends[number] = time
            if job.task.deadline is not None and time > job.task.deadline and job.owner is None:
                lateness += time - job.task.deadline
            urgency += job.urgency * time
        total, finishes = sum(ends[: len(model.jobs)]), self._finish()
        for finish, end in zip(finishes, model.places.ends, strict=True):
            total += finish if end != ANYWHERE else 0.0
        lateness += sum(gauge.seconds_lacking for gauge in gauges.values())
        cost = Cost(lateness, objective_value(model.scenario.objective, finishes, total, self._driving), urgency)
        return TaskSchedule(model, order, modes, starts, ends, finishes, self._trips, cost, self._charges)

    def _charge_the_emptiest(self, order: Sequence[int], modes: Sequence[Mode]) -> None:
        """Robots that start under their reserve go to the head of the queues."""
        for _, robot in sorted((gauge.level(0.0), robot) for robot, gauge in self._gauges.items() if gauge.is_in_need):
            first = next((number for number in order if robot in modes[number].stints), None)
            due = 0.0 if first is None else self._model.all_jobs[first].task.release
            if first is not None and self._gauges[robot].should_charge(self._at[robot], self._free[robot], due):
                self._charge(robot, first, due)

    def _finish(self) -> list[float]:
        """When each robot is through. It charges first if it must last longer, or, at no cost here, to top up."""
        model, ends = self._model, self._model.places.ends
        finishes, topping_up = list(self._free), set()
        homes = (
            [time + model.travel(r, self._at[r], ends[r]) for r, time in enumerate(finishes)] if self._gauges else []
        )
        for robot, gauge in sorted(self._gauges.items(), key=lambda each: each[1].level(finishes[each[0]])):
            if gauge.should_top_up(self._at[robot], finishes[robot]):
                topping_up.add(robot)
            if robot in topping_up or gauge.should_charge(self._at[robot], finishes[robot], max(homes)):
                self._charge(robot, None, max(homes), fills_up=robot in topping_up)
        for robot, end in enumerate(ends):
            if end != ANYWHERE:
                self._free[robot] = self._drive(robot, end)
                finishes[robot] = homes[robot] if robot in topping_up else self._free[robot]
        for robot, gauge in self._gauges.items():
            gauge.check(max(*homes, self._free[robot]), is_working=False)
        return finishes

    def _charge(self, robot: int, job: int | None, due: float, fills_up: bool = False) -> None:
        """At the charger from which it gets on soonest."""
        model, gauge, place, free = self._model, self._gauges[robot], self._at[robot], self._free[robot]
        level, changeover = gauge.level(free), model.changeover[robot]

        def turn_at(name: str) -> tuple[float, float]:
            charger = gauge.chargers[name]
            arrival = free + (driving := model.travel(robot, place, charger))
            held = gauge.seconds(charger, arrival, gauge.level(arrival, driving), due, fills_up) + changeover
            start = self._first_free(self._claims[name], arrival, held, (robot,))
            return start + held + gauge.onward_seconds(charger), held

        (_, held), name = min((turn_at(name), name) for name in gauge.within_reach(place, free))
        charger = gauge.chargers[name]
        start = self._first_free(self._claims[name], self._drive(robot, charger), held, (robot,))
        seconds = gauge.seconds(charger, start, gauge.level(start), due, fills_up)
        self._claims[name].append(_Claim(start, start + seconds + changeover, (robot,)))
        gauge.charge(start, seconds)
        self._free[robot] = start + seconds
        step = Step((robot,), (charger,), ("charge",), seconds, name)
        self._charges.setdefault(job, []).append(TimedStep(-1, step, start, level))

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
        if robot in self._gauges:
            self._gauges[robot].drive(seconds)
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


def _gauges(model: TaskModel, modes: Sequence[Mode]) -> dict[int, BatteryGauge]:
    def own_steps(robot: int) -> list[list[Step]]:
        return [[step for step in mode.steps if robot in step.robots] for mode in modes if robot in mode.stints]

    batteries = ((agent.number, agent.robot.battery) for agent in model.fleet)
    return {robot: BatteryGauge(model, robot, battery, own_steps(robot)) for robot, battery in batteries if battery}
