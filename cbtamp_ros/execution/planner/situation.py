"""Turns a fleet in mid-mission into a planning problem.

It must be read from a fleet state that confirms a hold. Each robot then enters the problem in one of three ways:
from the end of the stretch that it is cleared for, from where it stands if it needs a replan, or, if lost,
as an obstacle.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import shapely

from cbtamp_ros.execution.messages import AlarmKind, Clearance, FleetState
from cbtamp_ros.execution.planner import obstacles
from cbtamp_ros.execution.planner.joining import Entry, entry_of, is_out_of_bounds, with_way_out
from cbtamp_ros.execution.planner.ledger import Disc, Ledger
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Itinerary, Job
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Pose, Shape, wrap
from cbtamp_ros.model.scenario import Robot, Scenario, Task
from cbtamp_ros.model.tracking import YAW_ACCEPTED, Body
from cbtamp_ros.world.walls import Walls

_PASSING_TROUBLE = 2.0  # seconds; a halt for a correction is over sooner, and puts no deadline at risk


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


def expected_absence(clearance: Clearance, now: float, at_least: float = 0.0) -> float:
    """Trouble is expected to last as long again as it has lasted, and `at_least` if it is more than a moment's."""
    lasted = 0.0 if clearance.troubled_since is None else now - clearance.troubled_since
    return max(lasted, at_least) if lasted > _PASSING_TROUBLE else lasted


def time_left(job: Job, elapsed: float, at_least: float) -> float:
    """A job that has overrun is expected to do so for as long again, like any trouble."""
    overrun = elapsed - job.seconds
    return max(overrun, at_least) if overrun > _PASSING_TROUBLE else max(-overrun, 0.0)


def is_home(robot: Robot, clearance: Clearance) -> bool:
    """Whether it is at its `end` and faces the right way, wherever it may be. True if it has no end."""
    return robot.end is None or all(
        math.dist(pose.point, robot.end) <= Body.of(robot).leeway
        and (robot.end_yaw is None or abs(wrap(pose.yaw - robot.end_yaw)) <= YAW_ACCEPTED + 0.04)
        for pose in clearance.places or [robot.start]
    )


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
    is_wary: bool = False,
) -> Situation:
    """`routes` is empty before the first schedule. One who `is_wary` expects trouble to last `late_after` at least."""
    now, words = fleet_state.time, fleet_state.robots
    running = tuple(replace(job, start=-1.0, after=()) for job in running_jobs(ledger, fleet_state))
    found = (*ledger.obstacles, *_new_obstacles(mission, routes, fleet_state, walls, ledger.obstacles))
    entries, lost = _entries(mission, ledger, routes, fleet_state, walls, _discs(found))
    wariness = settings.late_after * is_wary
    busy_for = {name: time_left(job, now - words[name].go_since, wariness) for job in running for name in job.kinds}
    itineraries = {}
    for name, (_, way) in entries.items():
        absence = expected_absence(words[name], now, wariness)
        itineraries[name] = replace(way, ready_at=way.ready_at + busy_for.get(name, 0.0) + absence, lost=name in lost)

    held = [job for job in running if job.kinds.keys() & lost.keys()]
    going = [job for job in running if job not in held]
    payloads, done = ledger.payloads(going), ledger.done(going)
    free_at = {job.task: max(itineraries[name].ready_at for name in job.kinds) for job in going}
    elapsed = 0.0 if ledger.epoch is None else now - ledger.epoch
    tasks = {name: _rebased(task, elapsed, done, free_at) for name, task in mission.tasks.items() if name not in done}
    for task in payloads.keys() & tasks.keys():  # it is loaded already, so its start is past
        tasks[task] = replace(tasks[task], release=0.0, after=())

    cargo = {robot: task for task, robot in payloads.items()}
    robots = {
        name: replace(robot, start=entries[name].start, ready_at=itineraries[name].ready_at, carrying=cargo.get(name))
        for name, robot in mission.robots.items()
        if name not in lost
    }
    blocked = [*(_whereabouts(entries[name], words[name]) for name in lost), *_discs(found)]
    scenario = replace(mission, robots=robots, tasks=tasks, blockages=_blockages(blocked, robots.values()))
    scenario, unskilled = _without_broken_tools(scenario, ledger)
    scenario, set_aside = without(scenario, {**unskilled, **_tied_up(tasks, payloads, held, lost), **ledger.failed})
    stranded = {
        name: f"it is lost: {why}"
        for name, why in lost.items()
        if mission.robots[name].end and (itineraries[name].lead_in or not is_home(mission.robots[name], words[name]))
    }
    starts = {name: entry.start for name, entry in entries.items()}
    return Situation(scenario, starts, itineraries, running, lost, set_aside, stranded, found)


def _entries(
    mission: Scenario,
    ledger: Ledger,
    routes: Mapping[str, Route],
    fleet_state: FleetState,
    walls: Walls,
    found: list[Shape],
) -> tuple[dict[str, Entry], dict[str, str]]:
    """Each robot's entry, and why the plan must do without some."""
    words = fleet_state.robots
    entries = {
        name: entry_of(robot, words[name], routes.get(name), ledger.is_edited) for name, robot in mission.robots.items()
    }
    lost = {name: word.alarm.text if word.alarm else "it is in trouble" for name, word in words.items() if word.is_lost}
    for name, robot in mission.robots.items():
        if name not in lost and is_out_of_bounds(mission, robot, entries[name].start):
            avoided = shapely.union_all([*found, *(_whereabouts(entries[each], words[each]) for each in lost)])
            if entry := with_way_out(mission, walls, name, entries, avoided):
                entries[name] = entry
            else:
                lost[name] = "it stands where it may not be, and has no free way out; move it, then 'cbtamp replan'"
    return entries, lost


def _tied_up(
    tasks: Mapping[str, Task], payloads: Mapping[str, str], held: Collection[Job], lost: Mapping[str, str]
) -> dict[str, str]:
    """The tasks that lost robots keep from others: by a payload, by a job in hand, or by that job's station."""
    reasons = {task: f"{robot} is lost: {lost[robot]}" for task, robot in payloads.items() if robot in lost}
    culprits = {job.id: next(name for name in job.kinds if name in lost) for job in held}
    for job in held:
        robot = culprits[job.id]
        for task in tasks.values() if job.station else ():
            if job.station in (task.destination, None if task.name in payloads else task.station):
                reasons[task.name] = f"{robot} was lost while at work at {job.station}: {lost[robot]}"
    return reasons | {job.task: f"{culprits[job.id]} was lost while doing it: {lost[culprits[job.id]]}" for job in held}


def _without_broken_tools(scenario: Scenario, ledger: Ledger) -> tuple[Scenario, dict[str, str]]:
    """Also gives the tasks that this leaves to nobody."""
    robots, excuses, reasons = dict(scenario.robots), {}, {}
    for name in sorted(ledger.broken.keys() & robots.keys()):
        robot, broken = robots[name], ledger.broken[name]
        robots[name] = replace(
            robot, skills={skill: time for skill, time in robot.skills.items() if skill not in broken}
        )
        excuses[name] = f"{name} waits for 'cbtamp restore {name}': {'; '.join(broken.values())}"
        if robot.carrying and robot.carrying in scenario.tasks and scenario.tasks[robot.carrying].skill in broken:
            reasons[robot.carrying] = excuses[name]
    return replace(scenario, robots=robots), _short_handed(scenario, robots, excuses) | reasons


def _short_handed(scenario: Scenario, robots: Mapping[str, Robot], excuses: Mapping[str, str]) -> dict[str, str]:
    """The tasks that the scenario's robots could do but these cannot, each with the excuse of one who is missed."""
    return {
        task.name: missed[0]
        for task in scenario.tasks.values()
        if (missed := [why for name, why in excuses.items() if task.allows(scenario.robots[name])])
        and sum(map(task.allows, robots.values())) < task.crew
    }


def without(scenario: Scenario, reasons: Mapping[str, str]) -> tuple[Scenario, dict[str, str]]:
    """The scenario less some tasks and all that cannot be done without them, and the reason for each that went."""
    dropped: dict[str, str] = {}
    while True:
        dropped |= {name: reason for name, reason in reasons.items() if name in scenario.tasks}
        tasks = {name: task for name, task in scenario.tasks.items() if name not in dropped}
        burdened = {  # a robot left holding a payload can do nothing else
            name: f"{name} could do it, but holds the payload of '{robot.carrying}'"
            for name, robot in scenario.robots.items()
            if robot.carrying and robot.carrying not in tasks
        }
        robots = {
            name: replace(robot, carrying=None, skills={}) if name in burdened else robot
            for name, robot in scenario.robots.items()
        }
        reasons = _short_handed(replace(scenario, tasks=tasks), robots, burdened) | {
            task.name: f"it comes after '{earlier}', which cannot be done"
            for task in tasks.values()
            for earlier in task.after
            if earlier in dropped
        }
        scenario = replace(scenario, robots=robots, tasks=tasks)
        if not reasons:
            return scenario, dropped


def _rebased(task: Task, elapsed: float, done: Collection[str], free_at: Mapping[str, float]) -> Task:
    """The task with its times counted from now. One that is already overdue is done as soon as may be."""
    return replace(
        task,
        after=tuple(earlier for earlier in task.after if earlier not in done),
        release=max(task.release - elapsed, 0.0, *(free_at.get(name, 0.0) for name in task.after if name in done)),
        deadline=task.deadline - elapsed if task.deadline is not None and task.deadline >= elapsed else None,
    )


def _new_obstacles(
    mission: Scenario, routes: Mapping[str, Route], fleet_state: FleetState, walls: Walls, known: Sequence[Disc]
) -> list[Disc]:
    fleet = [(*c.pose.point, mission.robots[name].radius) for name, c in fleet_state.robots.items() if c.pose]
    return [
        disc
        for name, clearance in fleet_state.robots.items()
        if clearance.needs_replan and clearance.alarm and clearance.alarm.kind == AlarmKind.BLOCKED
        for disc in obstacles.found_by(clearance, routes[name], walls, fleet, known)
    ]


def _discs(found: Iterable[Disc]) -> list[Shape]:
    return [shapely.Point(x, y).buffer(radius, quad_segs=3) for x, y, radius in found]


def _whereabouts(entry: Entry, clearance: Clearance) -> Shape:
    """All the space that a lost robot may be in, or may yet drive into."""
    places = [shapely.Point(pose.point) for pose in clearance.places]
    # A union would drop a stretch of no length, so each is widened first.
    return shapely.union_all(shapely.buffer([entry.reach, *places], entry.way.body.size, quad_segs=6))


def _blockages(blocked: list[Shape], robots: Collection[Robot]) -> tuple[Shape, ...]:
    if not blocked:
        return ()
    # Where a robot stands there is evidently nothing else.
    standing = shapely.union_all([shapely.Point(robot.start.point).buffer(robot.radius) for robot in robots])
    return tuple(part for part in shapely.get_parts(shapely.union_all(blocked).difference(standing)) if part.area > 0)
