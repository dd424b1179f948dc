"""A scenario in the numbers that the kernels take."""

import itertools
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cbtamp_ros.flow.lanes import LaneGraph, lane_graph
from cbtamp_ros.kernels.errands import Stop
from cbtamp_ros.kernels.network import DrivenGraph, Ways, any_yaw
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Bools, Floats, Ints, Point, wrap
from cbtamp_ros.model.scenario import Robot, Scenario, Task
from cbtamp_ros.model.site_keys import site_keys
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.world.space import TOUCH, FreeSpace
from cbtamp_ros.world.walls import Walls

_SUCCESSORS = 40  # jobs that are tried after another; more finds better tours, and later
_ARCS = 2000  # that a search with no traffic goes over, in a unit of the budget's work
_ROUGHNESS = 3.0  # seconds by which the times between places may be too long
_STRICTNESS = 0.05  # per second; more evens the tours out, at the price of longer ones


class Kind:
    """Robots that drive alike on one graph. A place's number is also that of its node."""

    def __init__(self, graph: LaneGraph, drive: Drive, may_park: list[int]) -> None:
        self.graph, self.drive, self.may_park = graph, drive, may_park
        self.profile = drive.new_profile()
        self.network = DrivenGraph(graph, self.profile, 1 / drive.turn_rate if drive.turn_rate else 0.0)
        self.points: list[Point] = [(x, y) for x, y in graph.points.tolist()]
        self.stride = drive.driving(graph.spacing) + drive.turning(0.0, math.pi / 2)  # seconds of a short move
        self._free_ways: dict[tuple[int, float], Ways] = {}
        self._ways = self._free_ways

    def set_tolls(self, tolls: Floats | None) -> None:
        charged, wanted = np.asarray(self.network.tolls)[: len(self.graph.arcs)], 0.0 if tolls is None else tolls
        if np.any(charged != wanted):
            charged[:], self._ways = wanted, self._free_ways if tolls is None else {}

    def ways(self, place: int, yaw: float) -> Ways:
        """To a place, or with -1 to wherever a robot may park."""
        if (place, yaw) not in self._ways:
            self._ways[place, yaw] = self.network.ways_to([place] if place >= 0 else self.may_park, yaw)
        return self._ways[place, yaw]

    def stop(self, place: int, yaw: float, seconds: float = 0.0, earliest: float = 0.0) -> Stop:
        return Stop(self.ways(place, yaw), place, yaw, seconds, earliest, self.drive.settle)


@dataclass(frozen=True)
class TourProblem:
    """What `Tours` takes."""

    kinds: list[int]
    starts: list[int]
    ends: list[int]
    free_at: list[float]
    travel: Floats
    work: Floats
    origins: list[int]
    targets: list[int]
    releases: list[float]
    deadlines: list[float]
    successors: Ints
    strictness: float


class BusySite:
    """Robots and jobs go by their number in the scenario."""

    def __init__(self, scenario: Scenario, budget: Budget) -> None:
        self.scenario, self.robots, self.tasks = scenario, list(scenario.robots.values()), list(scenario.tasks.values())
        self._places: dict[Point, int] = {}
        stations = scenario.stations
        self.origins = [self._place(stations[task.station].centre) for task in self.tasks]
        self.targets = [self._place(stations[task.destination or task.station].centre) for task in self.tasks]
        self.origin_yaws = [open_yaw(stations[task.station].yaw) for task in self.tasks]
        self.target_yaws = [open_yaw(stations[task.destination or task.station].yaw) for task in self.tasks]
        self.stations = len(self._places)
        self.starts = [self._place(robot.start.point) for robot in self.robots]
        self.ends = [self._place(robot.end) if robot.end else -1 for robot in self.robots]
        self.points = np.array(list(self._places))
        jobs = {task.name: number for number, task in enumerate(self.tasks)}
        self.cargo = {number: jobs[robot.carrying] for number, robot in enumerate(self.robots) if robot.carrying}
        graphs: dict[Hashable, LaneGraph] = {}
        kinds: dict[Hashable, Kind] = {}
        self.kinds, largest = [], max(robot.size for robot in self.robots)
        for robot in self.robots:
            body, drive = (robot.size, frozenset(robot.avoid), robot.within), Drive.of(robot)
            if body not in graphs:
                space = FreeSpace(Walls.of(scenario, robot), robot.size)
                space = space.blocked_by(scenario.blockages) if scenario.blockages else space
                graphs[body] = lane_graph(space, self.points, self._is_only_start(), budget)
            if (body, drive) not in kinds:
                kinds[body, drive] = Kind(
                    graphs[body],
                    drive,
                    out_of_the_way(graphs[body], self.points[: self.stations], robot.size + largest),
                )
            self.kinds.append(kinds[body, drive])
        self.distinct_kinds = list(kinds.values())
        self.problem = self._tour_problem(budget)

    @property
    def work_of_ways(self) -> int:
        """What it takes to find the ways to every place."""
        return sum(len(kind.graph.arcs) for kind in self.distinct_kinds) * len(self.points) // _ARCS

    def _place(self, point: Point) -> int:
        return self._places.setdefault(point, len(self._places))

    def _is_only_start(self) -> Bools:
        """For each place, whether it is no station, and no end but that of the robot that starts there."""
        ends = [end for start, end in zip(self.starts, self.ends, strict=True) if end != start]
        return ~np.isin(np.arange(len(self.points)), self.origins + self.targets + ends)

    def stops(self, robot: int, job: int) -> list[Stop]:
        kind, task, stops = self.kinds[robot], self.tasks[job], []
        seconds = task.seconds_for(self.robots[robot])
        if self.cargo.get(robot) != job:
            stops.append(kind.stop(self.origins[job], self.origin_yaws[job], seconds, task.release))
        if task.is_transport:
            stops.append(kind.stop(self.targets[job], self.target_yaws[job], seconds))
        return stops

    def overdue(self, ends: Floats) -> Floats:
        """By how much each job misses its deadline."""
        seconds = ends - self.problem.deadlines
        return np.where(seconds > 1e-6, seconds, 0.0)

    def can_be_in_time(self, job: int) -> bool:
        """Whether some robot would meet a job's deadline if it had the site to itself."""
        problem = self.problem
        if problem.deadlines[job] == math.inf:
            return True
        arrivals = problem.free_at + problem.travel[problem.kinds, problem.starts, problem.origins[job]]
        ends = np.maximum(arrivals, problem.releases[job]) + problem.work[problem.kinds, job]
        return bool(ends.min() <= problem.deadlines[job] + _ROUGHNESS)

    def is_in_the_way(self, robot: int, node: int, jobs: Ints) -> bool:
        """Whether a robot that stayed at a node might hinder some jobs."""
        graph, places = self.kinds[robot].graph, np.array([self.origins, self.targets])[:, jobs].ravel()
        reach = 2 * max(each.size for each in self.robots)
        is_on_a_station = (np.hypot(*(self.points[places] - graph.points[node]).T) < reach).any()
        return bool(is_on_a_station or (len(jobs) and graph.is_narrow[node]))

    def _tour_problem(self, budget: Budget) -> TourProblem:
        sorts: dict[Hashable, int] = {}
        keys = [(kind, trade(robot, self.tasks)) for kind, robot in zip(self.kinds, self.robots, strict=True)]
        numbers = [sorts.setdefault(key, len(sorts)) for key in keys]
        tables = {kind: self._travel(kind, budget) for kind in self.distinct_kinds}
        samples = [numbers.index(number) for number in range(len(sorts))]
        travel = np.array([tables[self.kinds[robot]] for robot in samples])
        work = np.array([self._work(self.robots[robot], tables[self.kinds[robot]]) for robot in samples])
        nearness = travel.min(axis=0)[:, self.origins]
        nearness = nearness + 1e-3 * np.random.default_rng(0).random(nearness.shape)
        starts, free_at = list(self.starts), [robot.ready_at for robot in self.robots]
        for robot, job in self.cargo.items():
            free_at[robot] += travel[numbers[robot], starts[robot], self.targets[job]]
            starts[robot] = self.targets[job]
        return TourProblem(
            kinds=numbers,
            starts=starts,
            ends=self.ends,
            free_at=free_at,
            travel=travel,
            work=work,
            origins=self.origins,
            targets=self.targets,
            releases=[task.release for task in self.tasks],
            deadlines=[math.inf if task.deadline is None else task.deadline for task in self.tasks],
            successors=np.argsort(nearness, axis=1)[:, :_SUCCESSORS],
            strictness=0.0 if self.scenario.objective == "sum_of_costs" else _STRICTNESS,
        )

    def _travel(self, kind: Kind, budget: Budget) -> Floats:
        """Seconds from rest at one place until work can start at another."""
        count = len(self.points)
        yaws = {end: open_yaw(robot.end_yaw) for end, robot in zip(self.ends, self.robots, strict=True) if end >= 0}
        yaws |= dict(zip(self.origins + self.targets, self.origin_yaws + self.target_yaws, strict=True))
        facing = np.array([yaws.get(place, any_yaw()) for place in range(count)])
        table = np.full((count, count), math.inf)
        for place, yaw in yaws.items():
            budget.spend()
            ways = kind.ways(place, yaw)
            turns = np.abs(wrap(np.asarray(ways.yaws)[:count] - facing))
            turning = kind.network.pace * np.where(facing == any_yaw(), math.pi / 2, turns)
            table[:, place] = np.asarray(ways.seconds)[:count] + turning + kind.drive.settle
        np.fill_diagonal(table, 0.0)
        return table

    def _work(self, robot: Robot, travel: Floats) -> list[float]:
        return [
            (1 + task.is_transport) * task.seconds_for(robot) + travel[origin, target]
            if task.allows(robot)
            else math.inf
            for task, origin, target in zip(self.tasks, self.origins, self.targets, strict=True)
        ]


def trade(robot: Robot, tasks: Iterable[Task]) -> Hashable:
    """The same for two robots that may do the same of some tasks, and as fast."""
    return frozenset(robot.skills.items()), frozenset(task.name for task in tasks if robot.name in task.by)


def out_of_the_way(graph: LaneGraph, stations: Floats, reach: float) -> list[int]:
    """The nodes at which a robot stands in no aisle, at no aisle's mouth and on no station."""
    keep_clear = np.concatenate([graph.points[graph.is_narrow], stations])
    return np.flatnonzero(KDTree(keep_clear).query(graph.points)[0] > reach).tolist()


def suits(scenario: Scenario) -> bool:
    """Whether every task is one robot's, at points, and waits for no other; and robots start clear of each other.

    Lanes know nothing of a site's rules.
    """
    if site_keys(scenario):
        return False
    for task in scenario.tasks.values():
        stations = [scenario.stations[name] for name in (task.station, task.destination) if name]
        if task.crew > 1 or set(task.after) & scenario.tasks.keys() or any(each.kind != "at" for each in stations):
            return False
    pairs = itertools.combinations(scenario.robots.values(), 2)
    return all(math.dist(a.start.point, b.start.point) >= a.size + b.size - TOUCH for a, b in pairs)


def open_yaw(yaw: float | None) -> float:
    return any_yaw() if yaw is None else wrap(yaw)
