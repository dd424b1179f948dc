"""What each robot is doing, and if it stands, whom or what it waits for."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cbtamp_ros.execution.messages import Clearance, FleetState
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.web.console.board import Board

_VERBS = {"work": "works on", "load": "loads", "unload": "unloads", "give": "hands over", "take": "takes over"}
_IN_ITS_WAY = 2.0  # metres of a robot's path, on which it looks for the one that it lets pass
_AT_ONCE, _LONGEST_LOOK = 0.5, 10.0  # seconds


class Doing(NamedTuple):
    """A robot `is_held_up` if it would be getting on with its work, but for traffic or trouble."""

    text: str
    waits_for: str | None = None
    is_held_up: bool = False


def doing(board: Board, name: str) -> Doing:
    fleet_state, mission, schedule, route = board.fleet_state, board.mission, board.schedule, board.routes.get(name)
    if not board.scenario.robots[name].in_service:
        return Doing("is out of service")
    if fleet_state is None or mission is None or (word := fleet_state.robots.get(name)) is None:
        return Doing("has not been heard yet")
    if word.alarm:
        return Doing(f"{'is lost' if word.is_lost else 'is in trouble'}: {word.alarm.text}", None, not word.is_lost)
    if schedule is None or route is None:
        return Doing("waits for the first plan")
    word = replace(word, progress=progress_on(route, word))
    if word.charging:
        return Doing(f"charges at {word.charging}")
    stop, job = route.next_stop(fleet_state.finished)
    if word.state == "working":
        return Doing(f"{_VERBS.get(job.kinds[name], 'charges')} {job.task}".strip() if job else "works")
    if word.state == "driving":
        return Doing(_errand(job))
    if mission.paused:
        return Doing("waits for the fleet to be resumed")
    if route.itinerary.lost:
        return Doing("is left out of the plan" + ", and may have no way out of a closed zone" * bool(mission.closed))
    if job is None and word.progress >= route.last:
        return Doing("is withdrawn" if name in mission.withdrawn else "waits for work")
    if held := _by_the_monitor(board, word):
        return held
    if job and word.progress >= stop:
        return _at_its_job(board, name, job, schedule, fleet_state)
    return _on_its_way(board, name, word, route, job, schedule)


def progress_on(route: Route, word: Clearance) -> int:
    """The monitor may be a schedule ahead of the ledger, or behind it."""
    return min(max(word.progress, route.first), route.last)


def _errand(job: Job | None) -> str:
    if job is None:
        return "drives to where it will wait"
    return f"drives to {job.station or 'a handover'} {f'for {job.task}' if job.task else 'to charge'}"


def _by_the_monitor(board: Board, word: Clearance) -> Doing | None:
    zone, robot = word.held_by, word.waiting_for
    if zone in board.scenario.doors and not robot:
        return Doing(f"waits for the door {zone} to open", zone, True)
    if zone:
        return Doing(
            f"waits before {zone}" + (f" for {robot}" if robot else " until it can drive through"), robot or zone, True
        )
    if robot:
        return Doing(f"waits for {robot} to pass", robot, True)
    if board.mission and board.mission.hold is not None:
        return Doing("waits for a new plan", None, True)
    return Doing(f"waits for the {board.unheard[0]}, which is not heard", None, True) if board.unheard else None


def _at_its_job(board: Board, name: str, job: Job, schedule: Schedule, fleet_state: FleetState) -> Doing:
    if earlier := [each for each in schedule.jobs if each.id in job.after and each.id not in fleet_state.finished]:
        robot = next(iter(earlier[0].kinds))
        return Doing(f"waits for {robot} to be done with {earlier[0].task}", robot, True)
    words = fleet_state.robots
    if partners := [other for other in job.kinds if other != name and words[other].state != "waiting"]:
        return Doing(f"waits for {partners[0]}, to do {job.task} together", partners[0], True)
    seconds = schedule.start + job.start - board.now
    return Doing(f"begins {job.task or 'to charge'}" + f" in {seconds:.0f} s" * (seconds >= 1), job.task or None)


def _on_its_way(board: Board, name: str, word: Clearance, route: Route, job: Job | None, schedule: Schedule) -> Doing:
    """The plan itself has it wait here."""
    age, ahead = board.now - schedule.start, route.ahead(word.progress, route.body.leeway)
    leaves = max(route.due(word.progress), route.due(ahead))
    if leaves - age < _AT_ONCE:
        return Doing(_errand(job))
    times = np.linspace(max(age, leaves - _LONGEST_LOOK), leaves + 2, 25)
    way = np.array(route.stretch(word.progress, route.ahead(word.progress, _IN_ITS_WAY)))
    gaps = {
        other: np.linalg.norm(plan.positions(times)[:, None] - way, axis=2).min()
        - schedule.itineraries[other].body.size
        for other, plan in schedule.plan.robots.items()
        if other != name
    }
    nearest, later = min(gaps, key=gaps.__getitem__, default=""), f"in {math.ceil(leaves - age)} s"
    task = board.scenario.tasks.get(job.task) if job else None
    if task and task.release > board.age:
        return Doing(f"waits until {task.name} is due, and sets off {later}", task.name)
    if gaps.get(nearest, math.inf) < 1.5 * route.body.size:
        is_busy = board.fleet_state and board.fleet_state.robots[nearest].state == "working"
        text = f"waits for {nearest} to be done" if is_busy else f"lets {nearest} pass"
        return Doing(f"{text}, and sets off {later}", nearest, True)
    return Doing(
        f"waits for its turn{f' at {job.station}' if job and job.station else ''}, and sets off {later}", None, True
    )
