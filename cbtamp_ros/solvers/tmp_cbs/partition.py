"""The allocation half of the conflict tree for independent tasks with no handovers, where its bound can be exact.

Dynamic programming over sets of tasks gives the best cost of every completion of a node, collisions aside. The
tree then meets whole allocations in the order of their cost, and wastes no node on the way.
"""

import math
from collections.abc import Iterator

import numpy as np

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Ints
from cbtamp_ros.solvers.tmp_cbs.allocation import Allocation
from cbtamp_ros.solvers.tmp_cbs.network import Network
from cbtamp_ros.tasking.timed_steps import TimedStep

_MOST_JOBS = 14  # the tables have 3 ** jobs entries


def can_partition(network: Network) -> bool:
    jobs = network.model.jobs
    independent = all(job.task.crew == 1 and not job.after and job.holder is None for job in jobs)
    return independent and not network.handovers and len(jobs) <= _MOST_JOBS


class _Tables:
    """Sets of jobs are bit masks. A robot stands at the exit of a job, or at its start, which is numbered last."""

    def __init__(self, network: Network, budget: Budget) -> None:
        self.network, self.count = network, len(network.model.jobs)
        self.by_sum = network.model.scenario.objective == "sum_of_costs"
        self.combine = np.add if self.by_sum else np.maximum
        self._sizes: Ints = np.array([mask.bit_count() for mask in range(1 << self.count)])
        sets, parts = np.zeros(1, dtype=np.int32), np.zeros(1, dtype=np.int32)
        for job in range(self.count):
            sets, parts = (
                np.concatenate([sets, sets | 1 << job, sets | 1 << job]),
                np.concatenate([parts, parts, parts | 1 << job]),
            )
        order = np.argsort(sets, kind="stable")
        sets, self._parts = sets[order], parts[order]
        self._first_part = np.searchsorted(sets, np.arange((1 << self.count) + 1))

        robots = range(len(network.model.fleet))
        self._tours = []
        for robot in robots:
            budget.spend()
            self._tours.append(self._best_tours(robot))
        self._others = [np.where(self._sizes == 0, 0.0, math.inf)]  # the best for the robots from each one on
        for robot in reversed(robots):
            budget.spend()
            own = self.own_cost(
                robot, np.arange(1 << self.count), self.count, network.model.fleet[robot].robot.ready_at
            )
            both = self.combine(own[self._parts], self._others[0][sets ^ self._parts])
            self._others.insert(0, np.minimum.reduceat(both, self._first_part[:-1]))

    def place(self, robot: int, at: int) -> int:
        model = self.network.model
        return model.places.starts[robot] if at == self.count else model.jobs[at].destination or model.jobs[at].place

    def own_cost(self, robot: int, sets: Ints, at: int, time: float) -> Floats:
        """What it costs the robot to do each set of jobs from here, and then to go to its end."""
        tours = self._tours[robot][sets, at]
        return np.asarray(tours + np.where((sets > 0) | (tours > 0), self._weights(robot, sets) * time, 0.0))

    def completion(self, robot: int, at: int, time: float, open_jobs: int) -> float:
        """The least cost of the open jobs for this robot and the later ones."""
        parts = self._parts[self._first_part[open_jobs] : self._first_part[open_jobs + 1]]
        return float(
            self.combine(
                self.own_cost(robot, parts.astype(int), at, time), self._others[robot + 1][open_jobs ^ parts]
            ).min()
        )

    def _weights(self, robot: int, sets: Ints) -> Ints:
        """How many terms of the objective a second delays while these jobs are still to come."""
        return self._sizes[sets] + self.network.end_counts[robot] if self.by_sum else np.ones_like(sets)

    def _best_tours(self, robot: int) -> Floats:
        network, model = self.network, self.network.model
        origins = [self.place(robot, at) for at in range(self.count + 1)]
        tours = np.full((1 << self.count, self.count + 1), math.inf)
        end = model.places.ends[robot]
        tours[0] = [network.seconds(robot, origin, end) if network.end_counts[robot] else 0.0 for origin in origins]
        seconds = {
            job.number: np.array([network.seconds(robot, origin, job.place) for origin in origins])
            + sum(step.seconds for step in job.solo[robot].steps)
            + (network.seconds(robot, job.place, job.destination) if job.destination else 0.0)
            for job in model.jobs
            if robot in job.solo
        }
        for size in range(1, self.count + 1):
            layer = np.flatnonzero(self._sizes == size)
            for job, first_leg in seconds.items():
                sets = layer[layer >> job & 1 == 1]
                costs = self._weights(robot, sets)[:, None] * first_leg + tours[sets ^ 1 << job, job, None]
                tours[sets] = np.minimum(tours[sets], costs)
        return tours


class RobotwiseAllocation:
    """The robots before `robot` have their whole tours, which cost `spent`; `robot` has the start of its own."""

    def __init__(
        self,
        tables: _Tables,
        robot: int,
        at: int,
        time: float,
        open_jobs: int,
        spent: float,
        timed_steps: tuple[TimedStep, ...],
    ) -> None:
        self._tables, self._robot, self._at, self._time = tables, robot, at, time
        self._open_jobs, self._spent, self.timed_steps = open_jobs, spent, timed_steps
        self.bound = float(tables.combine(spent, tables.completion(robot, at, time, open_jobs)))

    @classmethod
    def root(cls, network: Network, budget: Budget) -> "RobotwiseAllocation":
        tables = _Tables(network, budget)
        return cls(tables, 0, tables.count, network.model.fleet[0].robot.ready_at, (1 << tables.count) - 1, 0.0, ())

    @property
    def is_complete(self) -> bool:
        return not self._open_jobs

    def split(self) -> Iterator[Allocation]:
        """The robot does each open job next, or no more."""
        tables, robot = self._tables, self._robot
        network, model = tables.network, tables.network.model
        for job in model.jobs:
            if self._open_jobs >> job.number & 1 and robot in job.solo:
                place, time, timed_steps = tables.place(robot, self._at), self._time, self.timed_steps
                for step in job.solo[robot].steps:
                    start = max(time + network.seconds(robot, place, step.places[0]), job.task.release)
                    place, time, timed_steps = (
                        step.places[0],
                        start + step.seconds,
                        (*timed_steps, TimedStep(job.number, step, start)),
                    )
                if time < math.inf and time <= job.deadline + 1e-6:
                    spent, rest = float(tables.combine(self._spent, time)), self._open_jobs ^ 1 << job.number
                    yield RobotwiseAllocation(tables, robot, job.number, time, rest, spent, timed_steps)
        if robot + 1 < len(model.fleet):
            home = tables.own_cost(robot, np.zeros(1, dtype=int), self._at, self._time)[0]
            spent, ready = float(tables.combine(self._spent, home)), model.fleet[robot + 1].robot.ready_at
            yield RobotwiseAllocation(tables, robot + 1, tables.count, ready, self._open_jobs, spent, self.timed_steps)
