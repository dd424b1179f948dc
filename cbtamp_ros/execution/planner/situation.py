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
from cbtamp_ros.execution.planner.batteries import as_measured
from cbtamp_ros.execution.planner.excuses import OUT_OF_SERVICE, excused, missed_in_service, without
from cbtamp_ros.execution.planner.in_force import at_its_pace, kept_out, tasks_in_force
from cbtamp_ros.execution.planner.joining import Entry, entry_of, exit_from, is_out_of_bounds, with_way_out
from cbtamp_ros.execution.planner.ledger import Disc, Ledger
from cbtamp_ros.execution.planner.waivers import within_the_rules
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Itinerary, Job, Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Point, Pose, Shape, wrap
from cbtamp_ros.model.scenario import Robot, Scenario, Task
from cbtamp_ros.model.site_keys import with_slots_taken
from cbtamp_ros.model.tracking import YAW_ACCEPTED, Body
from cbtamp_ros.world.walls import Walls
from cbtamp_ros.world.zoning import Zoning

_PASSING_TROUBLE = 2.0  # seconds; a halt for a correction is over sooner, and puts no deadline at risk


@dataclass(frozen=True, eq=False)
class Situation:
    """`scenario` holds what is left to plan, and only the robots that can drive. `starts` has every robot.

    `mission` is all of it, with the operator's orders. Robots that are `leaving` a `closed` zone do only that. They may
    wait in the zones that are `waived`.
    """

    scenario: Scenario
    starts: Mapping[str, Pose]
    itineraries: Mapping[str, Itinerary]
    running: tuple[Job, ...]
    lost: Mapping[str, str]
    set_aside: Mapping[str, str]
    stranded: Mapping[str, str]
    obstacles: tuple[Disc, ...]
    mission: Scenario
    closed: tuple[str, ...]
    leaving: tuple[str, ...]
    waived: tuple[str, ...] = ()
    dead_chargers: tuple[str, ...] = ()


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


def is_yet_to_join(clearance: Clearance, route: Route | None) -> bool:
    """Whether a robot that no plan has counted on is not ready for one."""
    return clearance.alarm is not None and (route is None or (route.itinerary.lost and not route.last))


def running_jobs(ledger: Ledger, fleet_state: FleetState) -> tuple[Job, ...]:
    """Not the charges, which any new plan may cut short."""
    started = {clearance.go for clearance in fleet_state.robots.values()}
    return tuple(job for job in ledger.schedule.jobs if job.id in started and job.task) if ledger.schedule else ()


def survey(
    mission: Scenario,
    ledger: Ledger,
    routes: Mapping[str, Route],
    fleet_state: FleetState,
    walls: Walls,
    settings: Settings,
    is_wary: bool = False,
    expects_more: bool = False,
) -> Situation:
    """`routes` is empty before the first schedule. One who `is_wary` expects trouble to last `late_after` at least."""
    now, words = fleet_state.time, fleet_state.robots
    running = tuple(replace(job, start=-1.0, after=()) for job in running_jobs(ledger, fleet_state))
    kept = {
        name: as_measured(kept_out(robot, ledger.closed), words[name], ledger, now, expects_more)
        for name, robot in mission.robots.items()
    }
    given, mission = mission, replace(mission, robots=kept, tasks=tasks_in_force(mission, ledger, running))
    found = (*ledger.obstacles, *_new_obstacles(mission, routes, fleet_state, walls, ledger.obstacles))
    entries, lost, exits = _entries(mission, given, ledger, routes, fleet_state, walls, _discs(found))
    wariness = settings.late_after * is_wary
    busy_for = {name: time_left(job, now - words[name].go_since, wariness) for job in running for name in job.kinds}
    itineraries = {}
    for name, (_, way) in entries.items():
        absence = expected_absence(words[name], now, wariness)
        ready_at = way.ready_at + busy_for.get(name, 0.0) + absence
        itineraries[name] = replace(way, ready_at=ready_at, lost=name in lost, battery=kept[name].battery)
    itineraries |= {name: replace(itineraries[name], end_yaw=None) for name in exits}

    held = [job for job in running if job.kinds.keys() & lost.keys()]
    going = [job for job in running if job not in held]
    payloads, done = ledger.payloads(going), ledger.done(going)
    free_at = {job.task: max(itineraries[name].ready_at for name in job.kinds) for job in going}
    elapsed = 0.0 if ledger.epoch is None else now - ledger.epoch
    tasks = {name: _rebased(task, elapsed, done, free_at) for name, task in mission.tasks.items() if name not in done}
    for task in payloads.keys() & tasks.keys():  # it is loaded already, so its start is past
        tasks[task] = replace(tasks[task], release=0.0, after=())

    robots = {
        name: replace(
            at_its_pace(robot, ledger).with_cargo([task for task, holder in payloads.items() if holder == name]),
            start=entries[name].start,
            ready_at=itineraries[name].ready_at,
            berth=robot.start.point if routes else None,
        )
        for name, robot in mission.robots.items()
        if name not in lost
    }
    for name, spot in exits.items():
        robots[name] = replace(robots[name], avoid=given.robots[name].avoid, end=spot, end_yaw=None)
    wrecks = {name: _whereabouts(entries[name], words[name]) for name in lost}
    blockages = _blockages([*wrecks.values(), *_discs(found)], [(r.start.point, r.radius) for r in robots.values()])
    stations = {n: replace(s, charger=False) if n in ledger.dead_chargers else s for n, s in mission.stations.items()}
    scenario = replace(mission, robots=robots, stations=stations, tasks=tasks, blockages=blockages)
    if expects_more and ledger.has_requests and any(task.release > 0 for task in tasks.values()):
        scenario = replace(scenario, objective="sum_of_costs")  # the last booking would set any makespan
    scenario, filled = with_slots_taken(scenario, {name: entries[name].reach for name in lost})
    scenario, waived = within_the_rules(scenario, fleet_state)
    troubles = {name: (wrecks[name], why) for name, why in lost.items()}
    scenario, reasons = excused(scenario, ledger, exits, troubles, filled)
    reasons |= missed_in_service(mission, tasks)
    scenario, set_aside = without(scenario, {**reasons, **_tied_up(tasks, payloads, held, lost), **ledger.failed})
    stranded = {
        name: f"it is lost: {why}"
        for name, why in lost.items()
        if mission.robots[name].in_service
        if mission.robots[name].end and (itineraries[name].lead_in or not is_home(mission.robots[name], words[name]))
    }
    starts = {name: entry.start for name, entry in entries.items()}
    return Situation(
        scenario,
        starts,
        itineraries,
        running,
        lost,
        set_aside,
        stranded,
        found,
        mission,
        ledger.closed,
        tuple(exits),
        waived,
        tuple(ledger.dead_chargers),
    )


def _entries(
    mission: Scenario,
    given: Scenario,
    ledger: Ledger,
    routes: Mapping[str, Route],
    fleet_state: FleetState,
    walls: Walls,
    found: list[Shape],
) -> tuple[dict[str, Entry], dict[str, str], dict[str, Point]]:
    """Each robot's entry, why the plan must do without some, and where those deep in a closed zone leave it."""
    words = fleet_state.robots
    entries = {
        name: entry_of(robot, words[name], routes.get(name), ledger.is_edited) for name, robot in mission.robots.items()
    }
    absent = [
        name for name, word in words.items() if word.is_lost or (routes and is_yet_to_join(word, routes.get(name)))
    ]
    lost = {name: alarm.text if (alarm := words[name].alarm) else "it is in trouble" for name in absent}
    lost |= {name: OUT_OF_SERVICE for name, robot in mission.robots.items() if not robot.in_service}
    exits, zoning = dict[str, Point](), Zoning.of(mission)
    for name, robot in mission.robots.items():
        is_out = name not in lost and is_out_of_bounds(mission, robot, entries[name].start)
        if is_out or (name not in lost and zoning and not zoning.may_rest(entries[name].start.point)):
            avoided = shapely.union_all([*found, *(_whereabouts(entries[each], words[each]) for each in lost)])
            if entry := with_way_out(mission, walls, name, entries, avoided):
                entries[name] = entry
            elif not is_out:
                continue
            elif not is_out_of_bounds(given, given.robots[name], entries[name].start) and (
                spot := exit_from(mission, walls, robot, entries[name].start.point, exits.values())
            ):
                exits[name] = spot
            else:
                lost[name] = "it stands where it may not be, and has no free way out; move it, then 'cbtamp replan'"
    return entries, lost, exits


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


def _blockages(blocked: list[Shape], bodies: Iterable[tuple[Point, float]]) -> tuple[Shape, ...]:
    if not blocked:
        return ()
    # Where a robot stands there is evidently nothing else.
    standing = shapely.union_all([shapely.Point(centre).buffer(radius) for centre, radius in bodies])
    return tuple(part for part in shapely.get_parts(shapely.union_all(blocked).difference(standing)) if part.area > 0)


def blockages_of(schedule: Schedule, found: Iterable[Disc], fleet_state: FleetState) -> tuple[Shape, ...]:
    """What a schedule goes round."""
    ways, words = schedule.itineraries, fleet_state.robots
    entries = {name: Entry(schedule.plan.robots[name].pose_at(0.0), way) for name, way in ways.items() if way.lost}
    wrecks = [_whereabouts(entry, words[name]) for name, entry in entries.items()]
    bodies = [
        (pose.point, way.body.radius) for name, way in ways.items() if not way.lost and (pose := words[name].pose)
    ]
    return _blockages([*wrecks, *_discs(found)], bodies)
