"""The model that every task planner works on: places, travel times, and the ways in which each task can be done."""

import graphlib
import itertools
import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.plan import ActionKind
from cbtamp_ros.model.scenario import Scenario, Task
from cbtamp_ros.model.site_keys import urgencies
from cbtamp_ros.motion.agents import Agent, build_fleet
from cbtamp_ros.motion.crews import crew_spots
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.roadmap.goals import Goal
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.tasking.meetings import find_meetings
from cbtamp_ros.tasking.places import Places
from cbtamp_ros.tasking.relays import Relay, Stage, TaskGraph

_TURNING_PER_LEG = 2.5  # radians, on average, in setting off and at corners
_CAUTION = 1.08  # more charges for longer, and has fewer plans fail in traffic
_RELAYS = 8  # ways to split one transport that the search may choose from; more slows every insertion
_MOST_CREWS = 2000  # tried for room at a station, before the task is given up
FEW_JOBS = 15  # with fewer, searches are cheap enough to be thorough, and runners-up are worth a motion plan


class Step(NamedTuple):
    """What some robots do together, each at its place."""

    robots: tuple[int, ...]
    places: tuple[int, ...]
    kinds: tuple[ActionKind, ...]
    seconds: float
    station: str | None = None


class Stint(NamedTuple):
    """One robot's unbroken part in a task: it begins at `entry`, and is free at `exit` some `seconds` later.

    These include the overhead of the drive to `entry`, which a robot can spend before the task is ready.
    """

    job: int
    entry: int
    exit: int
    seconds: float
    completes: bool


class Mode(NamedTuple):
    """One way of doing a task."""

    steps: tuple[Step, ...]
    stints: dict[int, Stint]


NO_MODE = Mode((), {})


class TrayModes(NamedTuple):
    """A transport in two parts, between which a robot with a tray may do other things."""

    pickup: Mode
    drop: Mode


@dataclass(eq=False)
class PlanningJob:
    """A whole task, as scheduling calls it, in the model's numbers.

    `able` are the skilled robots that can get to its first place, `solo` its modes for one robot alone, and
    `relays` its splits with handovers. `holder` has the payload on board already, and gets rid of it first.

    Robots with a tray do a transport by `tray_modes`. Its `pickup` is then a job of its own, whose `owner` it is.
    There is none if the payload is `on_a_tray` already.
    """

    number: int
    task: Task
    place: int
    destination: int | None
    holder: int | None
    able: list[int] = field(default_factory=list)
    solo: dict[int, Mode] = field(default_factory=dict)
    relays: list[Relay] = field(default_factory=list)
    after: list[int] = field(default_factory=list)
    ancestors: set[int] = field(default_factory=set)
    descendants: set[int] = field(default_factory=set)
    urgency: float = 0.0
    tray_modes: dict[int, TrayModes] = field(default_factory=dict)
    pickup: int | None = None
    owner: int | None = None
    on_a_tray: bool = False

    @property
    def deadline(self) -> float:
        return math.inf if self.task.deadline is None else self.task.deadline


class TaskModel:
    """Robots go by their number in `fleet`. Jobs are numbered so that each comes after those that it waits for.

    `all_jobs` has their pickups too. Each robot is taken to use its `caution` times the charge that it should need.
    """

    def __init__(
        self,
        scenario: Scenario,
        roadmaps: RoadmapCache,
        budget: Budget,
        apart: Mapping[tuple[int, int], float] | None = None,
        inset: bool = True,
    ) -> None:
        self.scenario = scenario
        robots = list(scenario.robots.values())
        self.fleet: list[Agent] = build_fleet(
            robots, [roadmaps.get(scenario, robot, budget) for robot in robots], apart
        )
        self.places = Places(scenario, self.fleet, roadmaps, budget, inset)
        self.meetings = find_meetings(scenario, self.fleet, self.places)
        self.places.measure(budget)
        self.metres: list[Sequence[Sequence[float]]] = [self.places.metres[agent.roadmap] for agent in self.fleet]
        self.pace = [1 / robot.speed for robot in robots]
        self.overhead = [_overhead(agent) for agent in self.fleet]
        self.one_spot_stations = {name for name, station in scenario.stations.items() if station.kind == "at"}
        self.changeover = [_changeover(agent) for agent in self.fleet]
        self._room: dict[Hashable, bool] = {}
        self._graphs: dict[tuple[Agent, ...], TaskGraph] = {}
        self.jobs: list[PlanningJob] = []
        numbers: dict[str, int] = {}
        waits = {name: [t for t in task.after if t in scenario.tasks] for name, task in scenario.tasks.items()}
        for name in graphlib.TopologicalSorter(waits).static_order():
            budget.spend()
            numbers[name] = len(self.jobs)
            self.jobs.append(self._job(scenario.tasks[name], [numbers[earlier] for earlier in waits[name]]))
        for name, urgency in urgencies(scenario.tasks.values()).items():
            self.jobs[numbers[name]].urgency = urgency
        self.all_jobs = list(self.jobs)
        for job in self.jobs:
            self._split_for_trays(job)
        self.chargers = {name: place for name, place in self.places.stations.items() if scenario.stations[name].charger}
        self.caution = [_CAUTION] * len(robots)
        zoned = {roadmap: table for roadmap, table in self.places.metres.items() if roadmap.zoning}
        self._metres_into = {roadmap: np.transpose(table).tolist() for roadmap, table in zoned.items()}

    def metres_into(self, robot: int) -> Sequence[Sequence[float]]:
        """`metres` by the target first."""
        return self._metres_into.get(self.fleet[robot].roadmap) or self.metres[robot]

    def goal(self, robot: int, place: int) -> Goal:
        return self.places.goals[self.fleet[robot].roadmap][place]

    def travel(self, robot: int, origin: int, target: int) -> float:
        """Seconds from one place to another with nobody in the way."""
        metres = self.metres[robot][origin][target]
        return metres and metres * self.pace[robot] + self.overhead[robot]

    def skill_seconds(self, job: PlanningJob, robot: int) -> float:
        return job.task.seconds_for(self.fleet[robot].robot)

    def first_fitting_crew(self, job: PlanningJob, robots: Sequence[int]) -> tuple[int, ...] | None:
        """The crew from the front of a ranking for which there is room at the station."""
        kinds: dict[Roadmap, list[int]] = {}
        for robot in robots:
            kinds.setdefault(self.fleet[robot].roadmap, []).append(robot)
        shortlist = [robot for robot in robots if robot in kinds[self.fleet[robot].roadmap][: job.task.crew]]
        crews = itertools.islice(itertools.combinations(shortlist, job.task.crew), _MOST_CREWS)
        return next((crew for crew in crews if self._has_room(job.place, crew)), None)

    def _has_room(self, place: int, crew: Sequence[int]) -> bool:
        key = place, frozenset(Counter(self.fleet[robot].roadmap for robot in crew).items())
        if key not in self._room:
            self._room[key] = bool(crew_spots([self.fleet[r] for r in crew], [self.goal(r, place) for r in crew]))
        return self._room[key]

    def work(self, job: PlanningJob, crew: Sequence[int]) -> Mode:
        seconds = max(self.skill_seconds(job, robot) for robot in crew)
        kinds: tuple[ActionKind, ...] = ("work",)
        step = Step(tuple(crew), (job.place,) * len(crew), kinds * len(crew), seconds, job.task.station)
        stints = {r: Stint(job.number, job.place, job.place, seconds + self.overhead[r], r == crew[0]) for r in crew}
        return Mode((step,), stints)

    def transport(self, job: PlanningJob, relay: Relay, robots: Sequence[int]) -> Mode:
        """The mode in which each of the robots carries the payload over its stage."""
        first, last, swap = robots[0], robots[-1], self.scenario.handover.seconds
        steps = [Step((first,), (job.place,), ("load",), self.skill_seconds(job, first), job.task.station)]
        steps += [
            Step((giver, taker), (relay[index].target, relay[index + 1].origin), ("give", "take"), swap)
            for index, (giver, taker) in enumerate(itertools.pairwise(robots))
        ]
        steps.append(
            Step((last,), (relay[-1].target,), ("unload",), self.skill_seconds(job, last), job.task.destination)
        )
        if job.holder is not None:
            steps[0] = steps[0]._replace(seconds=0.0)
        stints = {}
        for index, (robot, (origin, target, _)) in enumerate(zip(robots, relay, strict=True)):
            seconds = steps[index].seconds + self.travel(robot, origin, target) + steps[index + 1].seconds
            stints[robot] = Stint(job.number, origin, target, seconds + self.overhead[robot], robot == last)
        return Mode(tuple(steps[job.holder is not None :]), stints)

    def _job(self, task: Task, after: list[int]) -> PlanningJob:
        places = self.places
        holder = next((agent.number for agent in self.fleet if task.name in agent.robot.cargo), None)
        if holder is not None and (job := self._job_on_a_tray(task, holder)):
            return job
        place = places.stations[task.station] if holder is None else places.starts[holder]
        job = PlanningJob(len(self.jobs), task, place, places.stations.get(task.destination or ""), holder)
        job.after = after if holder is None else []
        job.ancestors = {*job.after, *(older for earlier in job.after for older in self.jobs[earlier].ancestors)}
        for ancestor in job.ancestors:
            self.jobs[ancestor].descendants.add(job.number)
        skilled = [agent for agent in self.fleet if task.allows(agent.robot)]
        job.able = [
            agent.number
            for agent in skilled
            if holder in (None, agent.number)
            and self.metres[agent.number][places.starts[agent.number]][place] < math.inf
        ]
        if job.destination is None:
            job.solo = {robot: self.work(job, [robot]) for robot in job.able if task.crew == 1}
            return job
        direct = (Stage(place, job.destination, tuple(job.able)),)
        through = [robot for robot in job.able if self.metres[robot][place][job.destination] < math.inf]
        job.solo = {robot: self.transport(job, direct, [robot]) for robot in through}
        if (carriers := tuple(skilled)) not in self._graphs:
            self._graphs[carriers] = TaskGraph(skilled, places, self.meetings, self.scenario.handover.seconds)
        job.relays = self._graphs[carriers].relays(place, job.destination, _RELAYS, holder)
        return job

    def _job_on_a_tray(self, task: Task, robot: int) -> PlanningJob | None:
        """None if the robot has no tray, or must hand the payload on."""
        target = self.places.stations[str(task.destination)]
        is_in_reach = (
            task.allows(self.fleet[robot].robot) and self.travel(robot, self.places.starts[robot], target) < math.inf
        )
        if self.fleet[robot].robot.capacity == 1 or not is_in_reach:
            return None
        job = PlanningJob(len(self.jobs), task, target, target, None, able=[robot], on_a_tray=True)
        job.solo = {robot: self._one_end(job, robot, "unload", job.number)}
        job.tray_modes = {robot: TrayModes(NO_MODE, job.solo[robot])}
        return job

    def _split_for_trays(self, job: PlanningJob) -> None:
        robots = [robot for robot in job.solo if self.fleet[robot].robot.capacity > 1]
        if not robots or job.destination is None or job.holder is not None or job.on_a_tray:
            return
        job.pickup = number = len(self.all_jobs)
        self.all_jobs.append(PlanningJob(number, job.task, job.place, None, None, after=job.after, owner=job.number))
        for ancestor in job.ancestors:
            self.jobs[ancestor].descendants.add(number)
        job.tray_modes = {
            robot: TrayModes(self._one_end(job, robot, "load", number), self._one_end(job, robot, "unload", job.number))
            for robot in robots
        }

    def _one_end(self, job: PlanningJob, robot: int, kind: ActionKind, number: int) -> Mode:
        station = job.task.station if kind == "load" else str(job.task.destination)
        place, seconds = self.places.stations[station], self.skill_seconds(job, robot)
        stint = Stint(number, place, place, seconds + self.overhead[robot], kind == "unload")
        return Mode((Step((robot,), (place,), (kind,), seconds, station),), {robot: stint})


def _changeover(agent: Agent) -> float:
    """Seconds from the end of a robot's work until the next robot can start in the same spot."""
    drive = agent.drive
    return drive.driving(2 * agent.robot.size) + drive.turning(0, math.pi / 2) + drive.headway + drive.settle


def _overhead(agent: Agent) -> float:
    """Seconds that a leg takes beyond its length at full speed."""
    drive = agent.drive
    return drive.settle + drive.turning(0, _TURNING_PER_LEG) + 2 * drive.ramp_loss
