"""Puts new rows and jobs into a schedule, checks them, and works out how far robots may be cleared meanwhile."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cbtamp_ros.execution.planner.amending.brief import Amendment, Brief
from cbtamp_ros.execution.planner.amending.course import Course
from cbtamp_ros.execution.planner.amending.engagement import Engagement
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.model.errors import InvalidPlanError
from cbtamp_ros.model.plan import Action, Row
from cbtamp_ros.motion.timetable import with_moves_and_waits
from cbtamp_ros.validation.rules import Rules
from cbtamp_ros.validation.separation import closest_approaches

OLDEST_START = 600.0  # seconds, after which a schedule's times are counted afresh


def spliced(
    brief: Brief,
    engagements: Mapping[str, Engagement],
    rows: Mapping[str, Sequence[Row]],
    dropped: Sequence[Job],
    added: Sequence[Job],
) -> Amendment:
    """`rows` lead robots on from their cuts."""
    old, state = brief.schedule, brief.fleet_state
    now = state.time - old.start
    # The waypoints of a whole plan depend on other robots' paths, so they are written down before any of those changes.
    is_all = now > OLDEST_START or not all(way.revision for way in old.itineraries.values())
    renewed = old.itineraries.keys() if is_all else {*rows, *(name for job in dropped for name in job.kinds)}
    jobs = _jobs_kept([*old.jobs, *added], set(renewed), state.finished, dropped)
    courses = {}
    for name in renewed:
        course = engagements[name].kept.led_on(rows[name]) if name in rows else Course.of(old, name)
        starts = [job.start for job in jobs if name in job.kinds and job.id not in state.finished]
        is_whole = min(starts, default=0.0) < 0 or course.way.lost
        courses[name] = course if is_whole else course.from_on(state.robots[name].progress, min([*starts, now]))
    shift = _time_past(courses, jobs, now) if now > OLDEST_START else 0.0
    schedule = _schedule(old, {name: each.earlier_by(shift) for name, each in courses.items()}, jobs, shift)
    routes = routes_of(schedule, old, brief.routes)
    cuts = {name: engagements[name].kept for name in rows}
    if cuts:
        _check_separation(schedule, {name: kept.path[-1][0] - shift for name, kept in cuts.items()})
    limits = _fence(brief, routes, {name: kept.numbers[-1] for name, kept in cuts.items()})
    return Amendment(schedule, routes, limits, tuple(job.id for job in dropped))


def _jobs_kept(
    jobs: Sequence[Job], renewed: set[str], finished: Mapping[str, object], dropped: Sequence[Job]
) -> list[Job]:
    """A route that is not renewed still has its finished jobs. Who came after a dropped job comes after what it did."""
    gone = {job.id: job.after for job in dropped}
    gone |= {job.id: () for job in jobs if job.id in finished and renewed >= job.kinds.keys()}

    def resolved(after: Sequence[str]) -> tuple[str, ...]:
        return tuple(kept for each in after for kept in (resolved(gone[each]) if each in gone else (each,)))

    return [
        replace(job, after=resolved(job.after)) if gone.keys() & job.after else job
        for job in jobs
        if job.id not in gone
    ]


def _time_past(courses: Mapping[str, Course], jobs: Sequence[Job], now: float) -> float:
    """The seconds of a schedule that no robot has yet to drive or to work."""
    driving = [0.0 if each.way.lead_in else each.leaves_at for each in courses.values() if not each.way.lost]
    return max(min([now, *driving, *(job.start for job in jobs)]), 0.0)


def _schedule(old: Schedule, courses: Mapping[str, Course], jobs: list[Job], shift: float) -> Schedule:
    number, plans = old.id + 1, dict(old.plan.robots)
    jobs = [replace(job, start=job.start - shift) for job in jobs] if shift else jobs
    for name, course in courses.items():
        own = [job for job in jobs if name in job.kinds and job.start >= 0]
        work = [Action(job.kinds[name], job.start, job.start + job.seconds, job.task) for job in own]
        plans[name] = with_moves_and_waits(course.path, work)
    ends = [job.start + job.seconds for job in jobs if job.ends_task]
    plan = replace(
        old.plan,
        robots=plans,
        makespan=max([*ends, *(float(each.path[-1, 0]) for each in plans.values())]),
        sum_of_costs=sum(ends),
        distance=sum(each.distance for each in plans.values()),
    )
    ways = {**old.itineraries, **{name: course.itinerary(number) for name, course in courses.items()}}
    return replace(old, id=number, start=old.start + shift, plan=plan, itineraries=ways, jobs=tuple(jobs))


def _check_separation(schedule: Schedule, cut_at: Mapping[str, float]) -> None:
    """By the validator's own arithmetic, which shares nothing with the search."""
    ways = {name: way for name, way in schedule.itineraries.items() if not way.lost}
    names, sizes = list(ways), np.array([way.body.size for way in ways.values()])
    plans, asked = [schedule.plan.robots[name] for name in names], {names.index(n): time for n, time in cut_at.items()}
    for robot, (at_first, least) in closest_approaches(plans, [way.since for way in ways.values()], asked).items():
        for other in np.flatnonzero(least < np.minimum(sizes + sizes[robot], at_first) - Rules(executed=False).metres):
            raise InvalidPlanError(f"an amendment has {names[robot]} and {names[other]} {least[other]:.3f} m apart")


def _fence(brief: Brief, routes: Mapping[str, Route], cuts: Mapping[str, int]) -> dict[str, int]:
    """A robot must stay short of its own cut, and of any place where a new way now comes before it.

    Only the next few seconds of each route are looked at, so it must stay within those too.
    """
    limits, clearances = {}, brief.fleet_state.robots
    for name, route in routes.items() if cuts else ():
        if route.itinerary.lost:
            continue
        end = min(
            cuts.get(name, route.last),
            route.ahead(clearances[name].limit, route.horizon(brief.horizon + brief.latency)),
        )
        waypoints = route.timeline.waypoints(clearances[name].progress, end)
        for other, cut in cuts.items():
            needs = routes[other].timeline.needs(cut, waypoints) if other != name else None
            if needs is not None and (needs > cut).any():
                end = min(end, waypoints.first + int((needs > cut).argmax()) - 1)
        limits[name] = end
    return limits
