"""Turns a fleet in mid-mission into a planning problem.

It must be read from a fleet state that confirms a hold. Each robot then enters the problem in one of three ways:
from the end of the stretch that it is cleared for, from where it stands if it needs a replan, or, if lost,
as an obstacle.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cbtamp_ros.execution.messages import AlarmKind, Clearance, FleetState
from cbtamp_ros.execution.planner import obstacles
from cbtamp_ros.execution.planner.ledger import Disc, Ledger
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Itinerary, Job
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.tracking import YAW_TOLERANCE, Body
from cbtamp_ros.model.geometry import Pose, Shape, wrap
from cbtamp_ros.model.scenario import Robot, Scenario, Task
from cbtamp_ros.world.walls import Walls


@dataclass(frozen=True, eq=False)
class Situation:
    """`scenario` holds what is left to plan, and only the robots that can drive. `starts` has every robot."""

    scenario: Scenario
    starts: Mapping[str, Pose]
    itineraries: Mapping[str, Itinerary]
    running: tuple[Job, ...]
    lost: Mapping[str, str]
    set_aside: Mapping[str, str]
    stranded: Mapping[str, str]
    obstacles: tuple[Disc, ...]


def is_lost(clearance: Clearance, now: float, settings: Settings) -> bool:
    return clearance.troubled_since is not None and now - clearance.troubled_since >= settings.lost_after


def expected_absence(clearance: Clearance, now: float) -> float:
    """Trouble is expected to last as long again as it has lasted."""
    return 0.0 if clearance.troubled_since is None else now - clearance.troubled_since


def running_jobs(ledger: Ledger, fleet_state: FleetState) -> tuple[Job, ...]:
    started = {clearance.go for clearance in fleet_state.robots.values()}
    return tuple(job for job in ledger.schedule.jobs if job.id in started) if ledger.schedule else ()


def survey(
    mission: Scenario,
    ledger: Ledger,
    routes: Mapping[str, Route],
    fleet_state: FleetState,
    walls: Walls,
    settings: Settings,
) -> Situation:
    """`routes` is empty before the first schedule."""
    now, running = (
        fleet_state.time,
        tuple(replace(job, start=-1.0, after=()) for job in running_jobs(ledger, fleet_state)),
    )
    lost = _lost_robots(ledger, routes, fleet_state, walls, settings)
    busy_for = {
        name: max(job.seconds - (now - fleet_state.robots[name].go_since), 0.0) for job in running for name in job.kinds
    }
    starts, itineraries = {}, {}
    for name, robot in mission.robots.items():
        clearance = fleet_state.robots[name]
        starts[name], way = _joining(robot, clearance, routes.get(name))
        ready_at = way.ready_at + busy_for.get(name, 0.0) + expected_absence(clearance, now)
        itineraries[name] = replace(way, ready_at=ready_at, lost=name in lost)

    held = {job.task: name for job in running for name in job.kinds if name in lost}
    held_stations = {job.station: held[job.task] for job in running if job.station and job.task in held}
    going = [job for job in running if job.task not in held]
    payloads, done = ledger.payloads(going), ledger.done(going)
    free_at = {job.task: max(itineraries[name].ready_at for name in job.kinds) for job in going}
    elapsed = 0.0 if ledger.epoch is None else now - ledger.epoch
    tasks = {name: _rebased(task, elapsed, done, free_at) for name, task in mission.tasks.items() if name not in done}
    reasons = {
        **{task: f"{robot} is lost: {lost[robot]}" for task, robot in payloads.items() if robot in lost},
        **{
            task.name: f"{robot} was lost while at work at {station}: {lost[robot]}"
            for station, robot in held_stations.items()
            for task in tasks.values()
            if station in (task.destination, None if task.name in payloads else task.station)
        },
        **{task: f"{robot} was lost while doing it: {lost[robot]}" for task, robot in held.items()},
        **ledger.failed,
    }

    cargo = {robot: task for task, robot in payloads.items()}
    robots = {
        name: replace(robot, start=starts[name], ready_at=itineraries[name].ready_at, carrying=cargo.get(name))
        for name, robot in mission.robots.items()
        if name not in lost
    }
    for name in robots.keys() & cargo.keys():  # it is loaded already, so its task's start is past
        tasks[cargo[name]] = replace(tasks[cargo[name]], release=0.0, after=())
    found = (*ledger.obstacles, *_new_obstacles(mission, routes, fleet_state, walls))
    shapes = [_whereabouts(starts[name], itineraries[name], fleet_state.robots[name]) for name in lost]
    scenario = replace(mission, robots=robots, tasks=tasks, blockages=_blockages(shapes, found, robots.values()))
    scenario, set_aside = without(scenario, reasons)
    stranded = {
        name: f"it is lost: {why}"
        for name, why in lost.items()
        if (end := mission.robots[name].end)
        and (itineraries[name].lead_in or math.dist(end, starts[name].point) > itineraries[name].body.leeway)
    }
    return Situation(scenario, starts, itineraries, running, lost, set_aside, stranded, found)


def without(scenario: Scenario, reasons: Mapping[str, str]) -> tuple[Scenario, dict[str, str]]:
    """The scenario less some tasks and all that come after them, and the reason for each that went."""
    dropped = {name: reason for name, reason in reasons.items() if name in scenario.tasks}
    while followers := {
        task.name: f"it comes after '{earlier}', which cannot be done"
        for task in scenario.tasks.values()
        for earlier in task.after
        if earlier in dropped and task.name not in dropped
    }:
        dropped |= followers
    robots = {  # a robot left holding a payload can do nothing else
        name: replace(robot, carrying=None, skills={}) if robot.carrying in dropped else robot
        for name, robot in scenario.robots.items()
    }
    tasks = {name: task for name, task in scenario.tasks.items() if name not in dropped}
    return replace(scenario, robots=robots, tasks=tasks), dropped


def _lost_robots(
    ledger: Ledger, routes: Mapping[str, Route], fleet_state: FleetState, walls: Walls, settings: Settings
) -> dict[str, str]:
    lost = {}
    for name, clearance in fleet_state.robots.items():
        was_absent = name not in routes or routes[name].itinerary.lost
        if clearance.needs_replan and not clearance.settled:
            lost[name] = "it is off its path and has not confirmed that it stands"
        elif clearance.troubled_since is not None and (was_absent or is_lost(clearance, fleet_state.time, settings)):
            lost[name] = clearance.alarm.text if clearance.alarm else "it is in trouble"
        elif clearance.pose and not walls.is_free(np.array([clearance.pose.point]))[0]:
            lost[name] = "its pose is inside a wall or off the map; check its localisation"
    return lost


def _joining(robot: Robot, clearance: Clearance, route: Route | None) -> tuple[Pose, Itinerary]:
    """Where the new plan takes a robot up, and how it gets there."""
    body, pose = Body.of(robot), clearance.pose or robot.start
    if route is None:
        is_as_declared = math.dist(pose.point, robot.start.point) <= body.arrival_tolerance
        is_as_declared &= abs(wrap(pose.yaw - robot.start.yaw)) <= YAW_TOLERANCE
        return robot.start if is_as_declared else pose, Itinerary(body, end_yaw=robot.end_yaw)
    if clearance.needs_replan and clearance.settled:
        return pose, Itinerary(body, route.last + 1, end_yaw=robot.end_yaw)
    *lead_in, end = route.stretch(clearance.progress, clearance.limit)
    seconds = route.length(clearance.progress, clearance.limit) / body.speed
    yaw = route.heading_into(clearance.limit) if lead_in else pose.yaw
    return Pose(*end, yaw), Itinerary(body, clearance.progress, tuple(lead_in), seconds, robot.end_yaw)


def _rebased(task: Task, elapsed: float, done: Collection[str], free_at: Mapping[str, float]) -> Task:
    """The task with its times counted from now. One that is already overdue is done as soon as may be."""
    return replace(
        task,
        after=tuple(earlier for earlier in task.after if earlier not in done),
        release=max(task.release - elapsed, 0.0, *(free_at.get(name, 0.0) for name in task.after if name in done)),
        deadline=task.deadline - elapsed if task.deadline is not None and task.deadline >= elapsed else None,
    )


def _new_obstacles(mission: Scenario, routes: Mapping[str, Route], fleet_state: FleetState, walls: Walls) -> list[Disc]:
    fleet = [(*c.pose.point, mission.robots[name].radius) for name, c in fleet_state.robots.items() if c.pose]
    return [
        disc
        for name, clearance in fleet_state.robots.items()
        if clearance.settled and clearance.alarm and clearance.alarm.kind == AlarmKind.BLOCKED
        for disc in obstacles.found_by(clearance, routes[name], walls, fleet)
    ]


def _whereabouts(end: Pose, way: Itinerary, clearance: Clearance) -> Shape:
    """All the space that a lost robot may be in, or may yet drive into."""
    stretch = shapely.LineString([*way.lead_in, end.point, end.point])
    return shapely.union(stretch, shapely.Point((clearance.pose or end).point)).buffer(way.body.size, quad_segs=6)


def _blockages(lost: list[Shape], found: tuple[Disc, ...], robots: Collection[Robot]) -> tuple[Shape, ...]:
    if not lost and not found:
        return ()
    blocked = shapely.union_all([*lost, *(shapely.Point(x, y).buffer(radius, quad_segs=3) for x, y, radius in found)])
    # Where a robot stands there is evidently nothing else.
    standing = shapely.union_all([shapely.Point(robot.start.point).buffer(robot.radius) for robot in robots])
    return tuple(part for part in shapely.get_parts(blocked.difference(standing)) if part.area > 0)
