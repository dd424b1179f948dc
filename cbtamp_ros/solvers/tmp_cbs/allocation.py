"""The allocation half of the conflict tree, for any kind of task.

In a node, each open task takes its best path through the task graph crossed with the robots' availability, as if
the other tasks did not exist. Their sum is the node's bound. Where they compete for robots, the node is split on
which step happens next, so that no allocation lies in two branches.
"""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.solvers.tmp_cbs.network import Network
from cbtamp_ros.tasking.model import PlanningJob, Step
from cbtamp_ros.tasking.timed_steps import TimedStep


class Allocation(Protocol):
    """Some first steps of the robots. No plan that begins so costs less than `bound`."""

    bound: float
    timed_steps: tuple[TimedStep, ...]

    @property
    def is_complete(self) -> bool: ...

    def split(self) -> Iterator["Allocation"]: ...


class _Availability(NamedTuple):
    """A robot is free at `place` from `time` on, once it is rid of the payload of job `holding`."""

    place: int
    time: float
    holding: int | None


class _Relays:
    """The task graph of one set of carriers: a node for every handover spot with every giver and taker."""

    def __init__(self, network: Network, carriers: tuple[Agent, ...]) -> None:
        starts = network.model.places.starts
        self.steps = [
            Step((giver.number, taker.number), places, ("give", "take"), network.model.scenario.handover.seconds)
            for places, roadmaps in network.handovers
            for giver, taker in itertools.permutations(carriers, 2)
            if (giver.roadmap, taker.roadmap) == roadmaps
            and network.seconds(giver.number, starts[giver.number], places[0]) < math.inf
            and network.seconds(taker.number, starts[taker.number], places[1]) < math.inf
        ]
        self._network = network
        self.givers, self.takers = (np.array([step.robots[side] for step in self.steps], dtype=int) for side in (0, 1))
        self._to_spot: dict[tuple[int, int, int], np.ndarray] = {}
        self._onward: np.ndarray | None = None

    def to_spots(self, robot: int, origin: int, side: int) -> np.ndarray:
        """The robot's time to its spot in each handover where it is the giver (side 0) or taker (1); else infinity."""
        key = robot, origin, side
        if key not in self._to_spot:
            seconds = self._network.seconds
            self._to_spot[key] = np.array(
                [seconds(robot, origin, s.places[side]) if s.robots[side] == robot else math.inf for s in self.steps]
            )
        return self._to_spot[key]

    @property
    def onward(self) -> np.ndarray:
        """The time to carry a payload from each handover to each other."""
        if self._onward is None:
            self._onward = np.array([self.to_spots(step.robots[1], step.places[1], 0) for step in self.steps])
        return self._onward


class StepwiseAllocation:
    """Steps are added in the order of their earliest start times."""

    def __init__(
        self,
        network: Network,
        relays: dict[int, _Relays],
        seen: set[Hashable],
        robots: tuple[_Availability, ...],
        ends: dict[int, float],
        timed_steps: tuple[TimedStep, ...],
    ) -> None:
        self._network, self._model, self._relays, self._seen = network, network.model, relays, seen
        self._robots, self._ends, self.timed_steps = robots, ends, timed_steps
        self._now = timed_steps[-1].start if timed_steps else 0.0
        self.bound = self._bound()

    @classmethod
    def root(cls, network: Network) -> "StepwiseAllocation":
        model = network.model
        holding = {job.holder: job.number for job in model.jobs}
        robots = tuple(
            _Availability(start, agent.robot.ready_at, holding.get(agent.number))
            for agent, start in zip(model.fleet, model.places.starts, strict=True)
        )
        relays_among = functools.cache(functools.partial(_Relays, network))
        relays = {
            job.number: relays_among(tuple(agent for agent in model.fleet if job.task.allows(agent.robot)))
            for job in model.jobs
            if job.task.is_transport
        }
        return cls(network, relays, set(), robots, {}, ())

    @property
    def is_complete(self) -> bool:
        return len(self._ends) == len(self._model.jobs)

    def split(self) -> Iterator[Allocation]:
        for job in self._model.jobs:
            if job.number not in self._ends and all(earlier in self._ends for earlier in job.after):
                ready = max([job.task.release, *(self._ends[earlier] for earlier in job.after)])
                for step in self._next_steps(job):
                    start = max(ready, *map(self._arrival, step.robots, step.places))
                    if self._now - 1e-9 <= start < math.inf and (child := self._after(job, step, start)):
                        yield child

    def _holder(self, job: PlanningJob) -> int | None:
        return next((number for number, robot in enumerate(self._robots) if robot.holding == job.number), None)

    def _next_steps(self, job: PlanningJob) -> Iterator[Step]:
        model, holder = self._model, self._holder(job)
        free = [robot for robot in job.able if self._robots[robot].holding is None]
        if job.destination is None:
            yield from (model.work(job, crew).steps[0] for crew in itertools.combinations(free, job.task.crew))
        elif holder is None:
            yield from (
                Step((r,), (job.place,), ("load",), model.skill_seconds(job, r), job.task.station) for r in free
            )
        else:
            yield Step(
                (holder,), (job.destination,), ("unload",), model.skill_seconds(job, holder), job.task.destination
            )
            for step in self._relays[job.number].steps:
                if step.robots[0] == holder and self._robots[step.robots[1]].holding is None:
                    yield step

    def _after(self, job: PlanningJob, step: Step, start: float) -> "StepwiseAllocation | None":
        timed_steps, end = (*self.timed_steps, TimedStep(job.number, step, start)), start + step.seconds
        if start <= self._now + 1e-9:  # steps that start together could be added in either order
            tours = tuple(
                tuple((e.job, e.step) for e in timed_steps if robot in e.step.robots)
                for robot in range(len(self._robots))
            )
            if tours in self._seen:
                return None
            self._seen.add(tours)
        robots = list(self._robots)
        for robot, place, kind in zip(step.robots, step.places, step.kinds, strict=True):
            robots[robot] = _Availability(place, end, job.number if kind in ("load", "take") else None)
        ends = {**self._ends, job.number: end} if step.kinds[0] in ("work", "unload") else self._ends
        return StepwiseAllocation(self._network, self._relays, self._seen, tuple(robots), ends, timed_steps)

    def _arrival(self, robot: int, place: int) -> float:
        return self._robots[robot].time + self._network.seconds(robot, self._robots[robot].place, place)

    def _bound(self) -> float:
        model, ends = self._model, dict(self._ends)
        for job in model.jobs:
            if job.number not in ends:
                ready = max([self._now, job.task.release, *(ends[earlier] for earlier in job.after)])
                ends[job.number] = self._soonest_end(job, ready)
            if ends[job.number] > job.deadline + 1e-6:
                return math.inf
        homeward = [
            self._arrival(robot, end)
            for robot, end in enumerate(model.places.ends)
            if self._network.end_counts[robot] and self._network.seconds(robot, self._robots[robot].place, end)
        ]
        costs = [0.0, *ends.values(), *homeward]
        return sum(costs) if model.scenario.objective == "sum_of_costs" else max(costs)

    def _soonest_end(self, job: PlanningJob, ready: float) -> float:
        model, holder = self._model, self._holder(job)
        if holder is not None:
            loaded = {holder: (self._robots[holder].place, self._robots[holder].time)}
        else:
            done = {r: max(self._arrival(r, job.place), ready) + model.skill_seconds(job, r) for r in job.able}
            if job.destination is None:
                return sorted(done.values())[job.task.crew - 1]
            loaded = {robot: (job.place, time) for robot, time in done.items()}
        return self._soonest_delivery(job, loaded)

    def _soonest_delivery(self, job: PlanningJob, loaded: dict[int, tuple[int, float]]) -> float:
        """Earliest arrivals in the task graph: a handover waits until its taker can be there."""
        model, relays, target = self._model, self._relays[job.number], job.destination or job.place
        best = min(
            max(time + self._network.seconds(robot, place, target), self._now) + model.skill_seconds(job, robot)
            for robot, (place, time) in loaded.items()
        )
        if not relays.steps:
            return best
        takers = dict.fromkeys(relays.takers.tolist())
        present = np.min([self._robots[r].time + relays.to_spots(r, self._robots[r].place, 1) for r in takers], axis=0)
        present = np.maximum(present, self._now)
        brought = np.min([time + relays.to_spots(robot, place, 0) for robot, (place, time) in loaded.items()], axis=0)
        while True:
            handed = np.maximum(brought, present) + model.scenario.handover.seconds
            sooner = np.minimum(brought, (handed[:, None] + relays.onward).min(axis=0))
            if (sooner == brought).all():
                break
            brought = sooner
        last = np.min([relays.to_spots(r, target, 1) + model.skill_seconds(job, r) for r in takers], axis=0)
        return min(best, float((handed + last).min()))
