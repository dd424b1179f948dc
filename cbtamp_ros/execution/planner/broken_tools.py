"""Whether a failed call was the fault of the robot's tool or of the task, and what follows from that."""

from collections.abc import Collection
from dataclasses import replace

from cbtamp_ros.execution.messages import EventKind
from cbtamp_ros.execution.planner.ledger import Failure, Ledger
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.schedule import Job

_MOST_ROBOTS_TRIED = 3  # more rides out more broken tools, and lets one bad task keep more robots from their skill


def blame(log: MissionLog, job: Job, robots: Collection[str], reason: str) -> None:
    """The robots are taken off the skill, and another tries.

    If there is no other, or several have failed alike, it is the task that has failed. Those robots then keep the
    skill, unless they failed their previous task as well.
    """
    task, now = log.scenario.tasks[job.task], log.now
    failures = (*log.ledger.failures, *(Failure(robot, job.task, job.skill, now) for robot in robots))
    ledger = log.ledger = replace(log.ledger, failures=failures)
    tried = {failure.robot for failure in failures if failure.task == job.task}
    able = {name for name, robot in log.scenario.robots.items() if task.allows(robot)}
    spare = {name for name in able - tried if job.skill not in ledger.broken.get(name, {})}
    if job.task in ledger.payloads() or (len(spare) >= task.crew and len(tried) < _MOST_ROBOTS_TRIED):
        verdicts = dict.fromkeys(robots, True)
    else:
        log.ledger = replace(ledger, failed={**ledger.failed, job.task: reason})
        verdicts = {robot: _keeps_failing(ledger, robot, job.skill) for robot in sorted(tried)}
    for robot, is_broken in verdicts.items():
        _set_broken(log, robot, job.skill, reason if is_broken else None)


def _keeps_failing(ledger: Ledger, robot: str, skill: str) -> bool:
    successes = [entry.end for entry in ledger.finished if robot in entry.job.kinds and entry.job.skill == skill]
    own = [failure for failure in ledger.failures if (failure.robot, failure.skill) == (robot, skill)]
    return len({failure.task for failure in own if failure.time > max(successes, default=-1.0)}) > 1


def _set_broken(log: MissionLog, robot: str, skill: str, reason: str | None) -> None:
    skills = dict(log.ledger.broken.get(robot, {}))
    if reason and skill not in skills:
        skills[skill] = reason
        log.announce(EventKind.TOOL_BROKEN, f"{robot} is off '{skill}' until 'cbtamp restore {robot}'")
    elif not reason and skill in skills:
        del skills[skill]
        log.announce(EventKind.RESTORED, f"{robot} is back on '{skill}', since others failed that task too")
    broken = {name: each for name, each in {**log.ledger.broken, robot: skills}.items() if each}
    log.ledger = replace(log.ledger, broken=broken)
