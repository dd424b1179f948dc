"""Which jobs are taken off robots again. Each function gives, by robot, the last of its jobs."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from cbtamp_ros.execution.planner.amending.brief import Brief
from cbtamp_ros.execution.planner.amending.engagement import Engagement
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.flow.live.sharing import Opening, Shares
from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.model.scenario import Task

_LEAST_GAIN_SECONDS, _LEAST_GAIN_SHARE = 2.0, 0.1  # less turns more robots round, for gains that may be only noise
_MOST_DEADLINES = 5  # the nearest, that are looked at in one go
_LONG_WAIT = 60.0  # seconds that a robot would be early for a task, in which it might do another


def _tails(brief: Brief, engagement: Engagement) -> Iterator[list[Job]]:
    """Ever longer runs of its last jobs, not begun and not waited for. None parts a load from its unload."""
    jobs = engagement.jobs
    for first in reversed(range(len(jobs))):
        job = jobs[first]
        if job.start < 0 or job.id == engagement.clearance.go or job.task in brief.entangled:
            return
        if "unload" not in job.kinds.values() or job.id in brief.void:
            yield list(jobs[first:])


def void_jobs(brief: Brief, engagements: Mapping[str, Engagement]) -> dict[str, list[Job]]:
    return {
        name: tail
        for name, each in (engagements.items() if brief.void else ())
        for tail in _tails(brief, each)
        if tail[0].id in brief.void
    }


def jobs_far_ahead(site: LiveSite, brief: Brief, engagements: Mapping[str, Engagement]) -> dict[str, list[Job]]:
    """A whole plan books a robot even for a task that is hours away."""
    return {
        name: tail
        for name, each in engagements.items()
        if each.jobs and each.jobs[-1].start > each.now + _LONG_WAIT
        for tail in _tails(brief, each)
        if (task := brief.tasks.get(tail[0].task)) and task.release > each.now + _LONG_WAIT
        if _arrival(site, name, _opening_without(each, tail), task) + _LONG_WAIT < task.release
    }


def jobs_before_a_deadline(
    site: LiveSite, brief: Brief, engagements: Mapping[str, Engagement], backlog: Sequence[Task]
) -> dict[str, list[Job]]:
    """The fewest that stand between a task and its deadline, if no robot would be in time with the jobs that it has."""
    on_duty = {name: each for name, each in engagements.items() if name not in brief.off_duty}
    urgent = sorted((task.deadline, number) for number, task in enumerate(backlog) if task.deadline is not None)
    for deadline, task in ((deadline, backlog[number]) for deadline, number in urgent[:_MOST_DEADLINES]):
        if any(_end(site, name, each.opening, task) <= deadline for name, each in on_duty.items()):
            continue
        ways = [
            (len(tail), end, name, tail)
            for name, each in on_duty.items()
            for tail in _tails(brief, each)
            if all(_is_less_urgent(brief.tasks.get(job.task), deadline) for job in tail)
            if (end := _end(site, name, _opening_without(each, tail), task)) <= deadline
        ]
        if ways:
            *_, name, tail = min(ways, key=lambda way: way[:3])
            return {name: tail}
    return {}


def jobs_before_urgent_work(
    site: LiveSite, brief: Brief, engagements: Mapping[str, Engagement], backlog: Sequence[Task]
) -> dict[str, list[Job]]:
    """Those of a lower priority, without which a robot would end the most urgent task clearly sooner than any can."""
    task = max(backlog, key=lambda task: (task.priority, -task.release))
    on_duty = {name: each for name, each in engagements.items() if name not in brief.off_duty}
    ways = [
        (_end(site, name, _opening_without(each, tail), task), len(tail), name, tail)
        for name, each in on_duty.items()
        for tail in _tails(brief, each)
        if all(_yields_to(brief.tasks.get(job.task), task) for job in tail)
    ]
    if not ways:
        return {}
    end, _, name, tail = min(ways, key=lambda way: way[:3])
    soonest = min(_end(site, name, each.opening, task) for name, each in on_duty.items())
    return {name: tail} if end + _LEAST_GAIN_SECONDS < soonest else {}


def _yields_to(task: Task | None, urgent: Task) -> bool:
    return task is not None and task.priority < urgent.priority and task.deadline is None


def _is_less_urgent(task: Task | None, deadline: float) -> bool:
    return task is None or task.deadline is None or task.deadline > deadline


def jobs_better_done_by_others(
    site: LiveSite, brief: Brief, engagements: Mapping[str, Engagement], shares: Shares, kept: Collection[str]
) -> dict[str, list[Job]]:
    """A robot's last task, if one that has nothing to do would end it clearly sooner with nobody about."""
    idle = {name: engagements[name] for name, order in shares.orders.items() if not order}
    idle = {name: each for name, each in idle.items() if each.is_well and not each.jobs}
    revoked = {}
    for name, engagement in engagements.items() if idle else ():
        tail = next(_tails(brief, engagement), None)
        if tail is None or not idle or (task := brief.tasks.get(tail[0].task)) is None:
            continue
        if task.name in brief.payloads or (task.name in kept and engagement.is_well):
            continue
        able = (other for other in idle if task.allows(site.scenario.robots[other]))
        other = min(able, key=lambda other: _arrival(site, other, idle[other].opening, task), default=None)
        soonest = math.inf if other is None else _end(site, other, idle[other].opening, task)
        planned = expected_end(engagement, tail[-1])
        if other is None or (engagement.is_well and planned - soonest < _LEAST_GAIN_SECONDS):
            continue
        own = _end(site, name, _opening_without(engagement, tail), task)
        if own < math.inf and own - soonest > max(_LEAST_GAIN_SECONDS, _LEAST_GAIN_SHARE * (own - engagement.now)):
            revoked[name] = tail
            del idle[other]
    return revoked


def expected_end(engagement: Engagement, job: Job) -> float:
    return job.start + job.seconds + engagement.clearance.delay


def _opening_without(engagement: Engagement, tail: list[Job]) -> Opening:
    return replace(engagement, jobs=engagement.jobs[: -len(tail)]).opening


def _arrival(site: LiveSite, name: str, opening: Opening, task: Task) -> float:
    kind = site.kinds[name]
    seconds = kind.seconds_to(site.scenario.stations[task.station])
    return math.inf if seconds is None else opening.time + float(seconds[kind.lanes.nearest(opening.point)])


def _end(site: LiveSite, name: str, opening: Opening, task: Task) -> float:
    work = site.work_seconds(site.scenario.robots[name], task)
    return max(_arrival(site, name, opening, task), task.release) + work if work < math.inf else math.inf
