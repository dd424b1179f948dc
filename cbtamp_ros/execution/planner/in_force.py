"""The mission as plans must take it: with the operator's orders, and with robots as slow as they have proved."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.model.scenario import Robot, Scenario, Task


def tasks_in_force(scenario: Scenario, ledger: Ledger, running: Iterable[Job]) -> dict[str, Task]:
    """A cancelled task is left out, unless it has a job in hand or its payload is on board. That is taken back."""
    under_way = {*ledger.payloads(), *(job.task for job in running)} if ledger.cancelled else set()
    return {
        name: _taken_back(task) if name in ledger.cancelled else task
        for name, task in scenario.tasks.items()
        if name not in ledger.cancelled or name in under_way
    }


def _taken_back(task: Task) -> Task:
    return replace(task, destination=task.destination and task.station, after=(), deadline=None)


def kept_out(robot: Robot, zones: Collection[str]) -> Robot:
    return replace(robot, avoid=tuple(dict.fromkeys((*robot.avoid, *zones)))) if zones else robot


def at_its_pace(robot: Robot, ledger: Ledger) -> Robot:
    if (pace := ledger.paces.get(robot.name)) is None:
        return robot
    return replace(robot, speed=robot.speed * pace, turn_rate=robot.turn_rate and robot.turn_rate * pace)


def unwanted_jobs(ledger: Ledger, running: Collection[Job]) -> list[Job]:
    """Those of the schedule that must not begin. A withdrawn robot only delivers what it has on board."""
    if ledger.schedule is None or not (ledger.void or ledger.withdrawn):
        return []
    begun, holders = {*(job.id for job in running), *(e.job.id for e in ledger.finished)}, ledger.payloads(running)
    return [
        job
        for job in ledger.schedule.jobs
        if job.task and job.id not in begun and job.id not in ledger.struck
        if job.id in ledger.void or any(holders.get(job.task) != name for name in job.kinds.keys() & ledger.withdrawn)
    ]
