"""A choice of robots and orders that is being taken apart and put together again."""

import bisect
import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

from cbtamp_ros.tasking.model import Mode, PlanningJob, Stint, TaskModel
from cbtamp_ros.tasking.schedule import TaskSchedule

_KEY_STEP = 1e-6  # keeps keys apart


class Tour(NamedTuple):
    """One robot's stints, timed as if it waited for nothing but each job's `ready` time."""

    stints: tuple[Stint, ...]
    ends: list[float]
    finish: float
    total: float
    lateness: float
    urgency: float = 0.0


class Draft:
    """Every job has a `key`, and robots do their jobs by rising key, so that waits can never form a circle.

    `ready` and `delays` are what the last timed schedule showed: when each job's forerunners end, and how much each
    robot waits beyond its tour's own times. They steer insertion, as do `urgencies`, which a job has from those
    that wait for it too.
    """

    def __init__(self, model: TaskModel) -> None:
        self.model = model
        self.modes: dict[int, Mode] = {}
        self.keys = [0.0] * len(model.all_jobs)
        self.ready = [job.task.release for job in model.all_jobs]
        self.delays = [0.0] * len(model.fleet)
        self.deadlines = [job.deadline for job in model.all_jobs]
        self.urgencies = _urgencies(model)
        self.tours = [self.timed(robot, ()) for robot in range(len(model.fleet))]

    def copy(self) -> "Draft":
        twin = copy.copy(self)
        twin.modes, twin.keys, twin.ready, twin.tours = dict(self.modes), self.keys[:], self.ready[:], self.tours[:]
        return twin

    def add(self, job: PlanningJob, mode: Mode, key: float) -> None:
        self.modes[job.number], self.keys[job.number] = mode, key
        for robot, stint in mode.stints.items():
            stints, position = self.tours[robot].stints, self.position(robot, key)
            self.tours[robot] = self.timed(robot, (*stints[:position], stint, *stints[position:]))

    def remove(self, jobs: Sequence[int]) -> None:
        """With their pickups."""
        jobs = [*jobs, *(pickup for job in jobs if (pickup := self.model.jobs[job].pickup) in self.modes and pickup)]
        for robot in {robot for job in jobs for robot in self.modes.pop(job).stints}:
            self.tours[robot] = self.timed(robot, tuple([s for s in self.tours[robot].stints if s.job in self.modes]))

    def jobs_of(self, robot: int) -> list[int]:
        """In the order of its tour, without their pickups."""
        return [stint.job for stint in self.tours[robot].stints if stint.job < len(self.model.jobs)]

    def position(self, robot: int, key: float) -> int:
        return bisect.bisect(self.tours[robot].stints, key, key=lambda stint: self.keys[stint.job])

    def key_range(self, job: PlanningJob) -> tuple[float, float]:
        """The keys between which the job comes after all that it waits for, and before all that wait for it."""
        low = max((self.keys[other] for other in job.ancestors if other in self.modes), default=0.0)
        high = min((self.keys[other] for other in job.descendants if other in self.modes), default=math.inf)
        return max(low, 0.0), high

    def before(self, robot: int, position: int) -> tuple[int, float]:
        """Where and when the robot is free to begin the stint at a position of its tour."""
        if position:
            return self.tours[robot].stints[position - 1].exit, self.tours[robot].ends[position - 1]
        return self.model.places.starts[robot], self.model.fleet[robot].robot.ready_at

    def end_of(self, job: int) -> float:
        return max(self.tours[r].ends[self.tours[r].stints.index(stint)] for r, stint in self.modes[job].stints.items())

    def order(self) -> list[int]:
        first_pickup = len(self.model.jobs)
        placed = [each.job for tour in self.tours for each in tour.stints if each.completes or each.job >= first_pickup]
        return sorted(placed, key=self.keys.__getitem__)

    def learn_from(self, schedule: TaskSchedule) -> None:
        """Take over a schedule's times. Keys become start times, as far as that keeps every order."""
        model, keys = self.model, self.keys
        last = [0.0] * len(model.fleet)
        for number in schedule.order:
            job, robots = model.all_jobs[number], self.modes[number].stints
            if job.holder is None:
                key = schedule.starts[number][0]
                for robot in robots:
                    key = max(key, last[robot])
                for earlier in job.after:
                    key = max(key, keys[earlier])
                keys[number] = key = key + _KEY_STEP * (1 + number / len(keys))
                for robot in robots:
                    last[robot] = key
            if job.after:
                self.ready[number] = max(job.task.release, *(schedule.ends[earlier] for earlier in job.after))
        if any(job.after for job in model.jobs):
            self.tours = [self.timed(robot, tour.stints) for robot, tour in enumerate(self.tours)]
        self.delays = [max(end - tour.finish, 0.0) for end, tour in zip(schedule.finishes, self.tours, strict=True)]

    def timed(self, robot: int, stints: tuple[Stint, ...]) -> Tour:
        model = self.model
        metres, pace, overhead = model.metres[robot], model.pace[robot], model.overhead[robot]
        place, time = model.places.starts[robot], model.fleet[robot].robot.ready_at
        ends, total, lateness = [], 0.0, 0.0
        for job, entry, exit_place, seconds, completes in stints:
            time += metres[place][entry] * pace
            if time < self.ready[job] - overhead:
                time = self.ready[job] - overhead
            time += seconds
            place = exit_place
            ends.append(time)
            if completes:
                total += time
                if time > self.deadlines[job]:
                    lateness += time - self.deadlines[job]
        if home := model.places.ends[robot]:
            time += metres[place][home] * pace
            total += time
        weighted = (self.urgencies[stint.job] * end for stint, end in zip(stints, ends, strict=True) if stint.completes)
        return Tour(stints, ends, time, total, lateness, sum(weighted) if self.urgencies else 0.0)


def _urgencies(model: TaskModel) -> list[float]:
    """Empty if no job is urgent."""
    jobs = model.all_jobs
    if not any(job.urgency for job in jobs):
        return []
    return [max([job.urgency, *(jobs[later].urgency for later in job.descendants)]) for job in jobs]
