"""Holds what a simulated fleet reports against what truly happened to its robots, payloads and calls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import shapely

from cbtamp_ros.execution.planner.ledger import Finished
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.model.geometry import Point, Pose, wrap
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.sim.tool import ToolCall
from cbtamp_ros.validation.paths import Site
from cbtamp_ros.validation.rules import Rules

DELIVERED = "its destination"
_STEP = 0.1  # seconds
_CREEP = 0.03  # metres that a robot may roll on as its call begins


@dataclass
class TrueJob:
    """`stood` is the longest that its whole crew has stood in place at once, and `calls` are by robot."""

    job: Job
    places: dict[str, Point]
    calls: dict[str, ToolCall] = field(default_factory=dict)
    stood: float = 0.0
    standing: float = 0.0
    is_undone: bool = False

    @property
    def is_running(self) -> bool:
        return any(call.end is None for call in self.calls.values())

    @property
    def has_succeeded(self) -> bool:
        """By its calls."""
        return self.calls.keys() == self.job.kinds.keys() and all(call.succeeded for call in self.calls.values())


class Audit:
    """Watches every step of a simulation from now on. It believes no node, but asks an executor what a call is for."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.jobs: dict[str, TrueJob] = {}
        self._holders: dict[str, str] = {}
        self._schedule: Schedule | None = None
        self._calls: dict[str, tuple[ToolCall, TrueJob, Pose]] = {}
        self._in_hand: dict[str, str] = {}
        self._booked: tuple[Finished, ...] = ()
        self._reported: set[str] = set()
        self._faults: dict[str, None] = {}
        simulation.watchers.append(self._watch)

    def holder_of(self, task: str) -> str | None:
        """The robot that truly has a payload, or `DELIVERED`. None while it waits to be loaded."""
        return self._holders.get(task)

    def is_done(self, truth: TrueJob) -> bool:
        if truth.job.skill in self._simulation.settings.served_skills:
            return truth.has_succeeded
        return truth.stood >= truth.job.seconds - 1.5 * _STEP

    def faults(self) -> list[str]:
        """Every contact and flat battery, every call that should not have been made, and every false report, so far."""
        return [*self._faults, *self._contacts(), *self._false_endings()]

    def _note(self, fault: str) -> None:
        self._faults[fault] = None

    def _watch(self) -> None:
        simulation = self._simulation
        ledger = simulation.coordinator.ledger
        if (schedule := ledger.schedule) and schedule is not self._schedule:
            self._schedule = schedule
            for job in (job for job in schedule.jobs if job.id not in self.jobs):
                places = {name: schedule.plan.robots[name].pose_at(job.start).point for name in job.kinds}
                self.jobs[job.id] = TrueJob(job, places)
        self._in_hand |= {name: status.working for name, status in simulation.statuses.items() if status.working}
        for truth in (self.jobs[job] for job in set(self._in_hand.values())):
            truth.standing = truth.standing + _STEP if self._is_in_place(truth, *truth.places) else 0.0
            truth.stood = max(truth.stood, truth.standing)
        for name, robot in simulation.world.robots.items():
            self._watch_tool(name)
            blocks, centre = simulation.world.blocks, robot.chassis.pose.point
            if blocks and shapely.dwithin(blocks, shapely.Point(centre), robot.chassis.body.radius):
                self._note(f"{name} touched an obstacle")
        if ledger.finished is not self._booked:
            known = {entry.job.id for entry in self._booked}
            for job in (entry.job for entry in ledger.finished if entry.job.id not in known):
                self._check_report(job)
            self._booked = ledger.finished

    def _is_in_place(self, truth: TrueJob, *names: str) -> bool:
        crew = {name: self._simulation.world.robots[name].chassis for name in names}
        return all(
            math.dist(chassis.pose.point, truth.places[name]) <= chassis.body.leeway + 0.01
            for name, chassis in crew.items()
        )

    def _watch_tool(self, name: str) -> None:
        robot, known = self._simulation.world.robots[name], self._calls.get(name)
        if known and known[0].end is None and math.dist(known[2].point, robot.wheels.point) > _CREEP:
            self._note(f"{name} drove off during its call for {known[1].job.task}")
        if (call := robot.tool.latest) is None or (known and known[0] is call):
            return
        truth = self.jobs[self._in_hand[name]]
        task, attempt = truth.job.task, truth.calls.get(name)
        is_retry = attempt and attempt.end and not attempt.succeeded and self._simulation.settings.work_attempts > 1
        if (attempt and not is_retry) or any(map(self._rules_out, self._like(truth))):
            self._note(f"{name} made a call for {task} twice")
        if not self._is_in_place(truth, name):
            self._note(f"{name} made its call for {task} in the wrong place")
        truth.calls[name], self._calls[name] = call, (call, truth, robot.wheels)

    def _like(self, truth: TrueJob) -> Iterator[TrueJob]:
        """The same step of the same task, in other schedules."""
        for other in self.jobs.values():
            if other is not truth and other.job.task == truth.job.task and _step(other.job) == _step(truth.job):
                yield other

    @staticmethod
    def _rules_out(other: TrueJob) -> bool:
        return other.is_running or (other.has_succeeded and not other.is_undone)

    def _check_report(self, job: Job) -> None:
        truth = self.jobs.get(job.id)
        self._reported.add(job.id)
        if truth and not self.is_done(truth):
            self._note(f"{job.task} is reported as done by {' and '.join(job.kinds)}, but was not")
        giver = next((name for name, kind in job.kinds.items() if kind in ("give", "unload")), None)
        if "work" not in job.kinds.values():
            if self.holder_of(job.task) != giver:
                self._note(f"the payload of {job.task} was taken from where it was not")
            self._holders[job.task] = job.holder or DELIVERED
            if not job.holder and job.task in self._simulation.coordinator.ledger.cancelled:
                self._take_back(job.task)

    def _take_back(self, task: str) -> None:
        """Its payload waits to be loaded again, and then no call is made twice."""
        del self._holders[task]
        for truth in self.jobs.values():
            truth.is_undone |= truth.job.task == task and truth.job.id in self._reported

    def _contacts(self) -> Iterator[str]:
        scenario, run = self._simulation.coordinator.scenario, self._simulation.record()
        if (run.min_gap or 0.0) < 0:
            yield f"two robots overlap by {-(run.min_gap or 0.0):.3f} m"
        for name, simulated in self._simulation.world.robots.items():
            if simulated.battery and simulated.battery.level <= 0:
                yield f"the battery of {name} is flat"
        site = Site(scenario)
        for name, robot in scenario.robots.items():
            faults = site.faults(robot, run.robots[name].path, Rules(executed=True))
            yield from (f"{name} {fault}" for fault in faults if "wall" in fault)

    def _false_endings(self) -> Iterator[str]:
        ledger, scenario = self._simulation.coordinator.ledger, self._simulation.coordinator.scenario
        if ledger.outcome is None:
            return
        for truth in self.jobs.values():
            if truth.has_succeeded and truth.job.id not in self._reported and truth.job.task not in ledger.unknown:
                yield f"a call for {truth.job.task} succeeded, but is reported neither as done nor as unknown"
        for name, robot in scenario.robots.items():
            chassis = self._simulation.world.robots[name].chassis
            if robot.end and robot.in_service and name not in ledger.stranded:
                is_off = math.dist(chassis.pose.point, robot.end) > chassis.body.leeway + 0.01
                if is_off or (robot.end_yaw is not None and abs(wrap(chassis.pose.yaw - robot.end_yaw)) > 0.3):
                    yield f"{name} is reported at its end, but is not"


def _step(job: Job) -> object:
    """A payload may be handed over more than once, but by each robot only once."""
    return sorted(set(job.kinds.values())), [name for name, kind in job.kinds.items() if kind == "give"]
