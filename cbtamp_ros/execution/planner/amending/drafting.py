"""Gives the robots that are about to be free their next errands. This is slow enough to be done off the main thread."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from cbtamp_ros.execution.planner.amending import revoking
from cbtamp_ros.execution.planner.amending.brief import Brief, Proposal
from cbtamp_ros.execution.planner.amending.course import Course
from cbtamp_ros.execution.planner.amending.engagement import Engagement, end_of, ends_astray
from cbtamp_ros.execution.planner.amending.splicing import spliced
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.flow.floor import Errand
from cbtamp_ros.flow.live.floor import LiveFloor
from cbtamp_ros.flow.live.sharing import Shares, share_out
from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.flow.live.waiting import Idler, spread_out
from cbtamp_ros.flow.paths import actions_of
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.scenario import Task
from cbtamp_ros.motion.setting_off import notice

# Seconds before a robot is free: at which its turn may come, and by which it must. Later turns know of more tasks.
# The latency comes on top.
_TURN_FROM, _TURN_BY = 1.7, 0.9
_MOST_DRAFTS = 5  # from one brief; more tries more corners of a route for a cut, and takes longer
_RETRY_AFTER = 0.5  # seconds
_LOOK_EVERY = 5.0  # seconds, while there are tasks that might do better on another robot


class _Hindsight(NamedTuple):
    """What earlier drafts from the same brief have shown.

    A robot with another close behind cannot stop just anywhere, so it `drives_on_to` a later waypoint. The tasks that
    are `kept` on their robots would be slower on others, once the traffic is counted.
    """

    drives_on_to: Mapping[str, int]
    kept: frozenset[str]


def propose(site: LiveSite, brief: Brief) -> Proposal:
    site.follow(brief.scenario)
    hindsight = _Hindsight({}, brief.kept)
    for drafts_left in reversed(range(_MOST_DRAFTS)):
        drafting = _Drafting(site, brief, hindsight)
        proposal = drafting.proposal()
        later, regretted = drafting.later_cuts(at_the_end=drafts_left == 1), drafting.regretted()
        if proposal.beyond_it or not (later or regretted):
            break
        hindsight = _Hindsight({**hindsight.drives_on_to, **later}, hindsight.kept | regretted)
    return replace(proposal, kept=hindsight.kept - brief.kept)


class _Drafting:
    def __init__(self, site: LiveSite, brief: Brief, hindsight: _Hindsight) -> None:
        self._site, self._brief, self._kept = site, brief, hindsight.kept
        schedule, state = brief.schedule, brief.fleet_state
        self._now = state.time - schedule.start
        self._engagements = {
            name: Engagement(
                route,
                Course.of(schedule, name),
                state.robots[name],
                tuple(job for _, job in route.stops if job.id not in state.finished),
                self._now,
                schedule.start,
                brief.latency,
                name in brief.pinned,
                hindsight.drives_on_to.get(name, 0),
            )
            for name, route in brief.routes.items()
            if not route.itinerary.lost
        }
        self._turns_until, self._forewarning = self._now + _TURN_FROM + brief.latency, _TURN_BY + brief.latency
        self._resting = set(brief.resting)
        self._relieved: set[str] = set()
        self._idlers: dict[str, Idler] = {}
        self._dropped: list[Job] = []
        self._added: list[Job] = []
        self._floor: LiveFloor | None = None
        self._look_again_at = self._now + _LOOK_EVERY if brief.tasks else math.inf
        self._stuck: list[str] = []
        self._ends_to_beat: dict[str, float] = {}
        self._setback: str | None = None
        self._beyond_it: str | None = None

    @property
    def floor(self) -> LiveFloor:
        """Most looks at the fleet find nothing to do, and need none."""
        if self._floor is None:
            self._floor = LiveFloor(self._site, {name: each.commitment() for name, each in self._engagements.items()})
        return self._floor

    def proposal(self) -> Proposal:
        brief, engagements = self._brief, self._engagements
        self._revoke(revoking.void_jobs(brief, engagements))
        if any(job.id in brief.void and job.id != e.clearance.go for e in engagements.values() for job in e.jobs[:2]):
            self._beyond_it = "work that others depend on is no longer wanted"
        if orphan := next((task for task in brief.tasks.values() if set(task.after) - brief.tasks.keys()), None):
            self._beyond_it = f"{orphan.name} comes after a task that is set aside"
        if backlog := self._backlog():
            self._revoke(revoking.jobs_far_ahead(self._site, brief, engagements))
            self._revoke(revoking.jobs_before_a_deadline(self._site, brief, engagements, backlog))
            self._revoke(revoking.jobs_before_urgent_work(self._site, brief, engagements, backlog))
        shares = self._share_out()
        if better := revoking.jobs_better_done_by_others(self._site, brief, engagements, shares, self._kept):
            self._ends_to_beat = {
                jobs[0].task: revoking.expected_end(engagements[name], jobs[-1])
                for name, jobs in better.items()
                if engagements[name].is_well
            }
            self._revoke(better)
            shares = self._share_out()
        if shares.out_of_reach and not any(map(self._cargo, engagements)):
            self._beyond_it = f"no robot on duty can do {shares.out_of_reach[0].name} alone"
        for name in sorted(engagements, key=lambda name: engagements[name].opening.time):
            self._take_turn(name, shares.orders.get(name, []))
        spread_out(self._site, self._idlers, brief.likely_work, self._send_to_wait)
        rows = self._floor.new_rows() if self._floor else {}
        if rows and (brief.off_duty or not brief.likely_work):  # whoever has made way may have left its end
            self._look_again(self._now + _RETRY_AFTER)
        amendment = spliced(brief, engagements, rows, self._dropped, self._added) if rows or self._dropped else None
        assigned = {task.name: name for name, order in shares.orders.items() for task, _ in order}
        look_again_at = brief.schedule.start + max(self._look_again_at, self._now + _RETRY_AFTER / 2)
        return Proposal(amendment, look_again_at, assigned, frozenset(self._resting), self._setback, self._beyond_it)

    def later_cuts(self, at_the_end: bool) -> dict[str, int]:
        """For the robots that have found no way, and have more of their routes to drive."""
        later = {}
        for name in self._stuck:
            course, cut = self._engagements[name].course, self._engagements[name].kept.numbers[-1]
            if cut < course.numbers[-1]:
                later[name] = course.numbers[-1] if at_the_end else course.next_halt(cut)
        return later

    def regretted(self) -> set[str]:
        """The tasks that were to end sooner on other robots, and do not."""
        ends = {job.task: job.start + job.seconds for job in self._added if job.ends_task}
        return {task for task, end in self._ends_to_beat.items() if ends.get(task, math.inf) >= end}

    def _revoke(self, jobs: dict[str, list[Job]]) -> None:
        for name, last in jobs.items():
            self._engagements[name] = replace(self._engagements[name], jobs=self._engagements[name].jobs[: -len(last)])
            self._dropped += last
            self._resting.discard(name)
            self._relieved.add(name)

    def _gone(self) -> set[str]:
        return {*(job.id for job in self._dropped), *self._brief.fleet_state.finished}

    def _scheduled(self) -> dict[str, Job]:
        """The last job of each task that has one yet to finish."""
        gone = self._gone()
        jobs = [job for job in self._brief.schedule.jobs if job.id not in gone] + self._added
        return {job.task: job for job in jobs if job.ends_task}

    def _backlog(self) -> list[Task]:
        """The tasks that wait for a robot alone. Each is released only once those that it comes after are to end."""
        scheduled, brief = self._scheduled(), self._brief
        taken = {*scheduled, *brief.payloads, *(job.task for each in self._engagements.values() for job in each.jobs)}
        return [
            replace(task, release=max(task.release, *(self._end_of(scheduled[name]) for name in task.after)))
            if task.after
            else task
            for task in brief.tasks.values()
            if task.name not in taken and scheduled.keys() >= set(task.after)
        ]

    def _end_of(self, job: Job) -> float:
        return end_of(job, max(self._brief.schedule.itineraries[name].ready_at for name in job.kinds))

    def _load(self, name: str) -> str | None:
        """A payload that is on the robot, or is about to be, with no job to pass it on."""
        jobs = self._engagements[name].jobs
        loads = [task for task, holder in self._brief.payloads.items() if holder == name]
        loads += [job.task for job in jobs if job.holder == name]
        passed_on = {job.task for job in jobs if job.kinds[name] in ("unload", "give")}
        return next((task for task in loads if task not in passed_on), None)

    def _cargo(self, name: str) -> Task | None:
        """Such a payload, if it is to be delivered."""
        return self._brief.tasks.get(self._load(name) or "")

    def _share_out(self) -> Shares:
        free = [name for name in self._engagements if name not in self._brief.off_duty and not self._load(name)]
        openings = {name: self._engagements[name].opening for name in free}
        return share_out(self._site, openings, self._backlog(), self._brief.schedule.id)

    def _take_turn(self, name: str, order: list[tuple[Task, float]]) -> None:
        engagement, cargo = self._engagements[name], self._cargo(name)
        if engagement.clearance.is_lost and (cargo or order or self._is_astray(name)):
            self._beyond_it = f"{name} is lost"
        elif not engagement.is_well or (engagement.jobs and engagement.opening.time > self._turns_until):
            if cargo or order or name not in self._resting:
                self._look_again(engagement.opening.time - self._forewarning)
        elif cargo:
            self._send(name, replace(cargo, release=0.0, after=()), is_laden=True)
        elif order and (due := self._due(*order[0])) > max(engagement.opening.time, self._turns_until):
            self._ends_to_beat.pop(order[0][0].name, None)  # this robot has time to spare
            self._look_again(due - self._forewarning)
            self._rest(name)
        elif order:
            self._send(name, order[0][0], is_laden=False)
        else:
            self._rest(name)

    @staticmethod
    def _due(task: Task, set_off_by: float) -> float:
        return set_off_by - notice(task.release - set_off_by)

    def _look_again(self, time: float) -> None:
        self._look_again_at = min(self._look_again_at, time)

    def _fail(self, name: str, aim: str) -> None:
        self._stuck.append(name)
        self._setback = f"{name} finds no way to {aim}"
        self._look_again(self._now + _RETRY_AFTER)

    def _send(self, name: str, task: Task, is_laden: bool) -> None:
        earlier = [self._scheduled()[each] for each in task.after] + self._at_its_stations(task)
        task = replace(task, release=max([task.release, *map(self._end_of, earlier)]))
        errand = self.floor.send_to_work(self.floor.names.index(name), len(self._added), task, is_laden)
        if errand is None and self.floor.is_fixed[self.floor.names.index(name)]:
            self._beyond_it = f"{name} stands within another robot's margin"
        if errand is None:
            self._fail(name, f"do {task.name}")
            return
        self._book(name, task, errand, tuple(job.id for job in earlier))
        self._resting.discard(name)
        self._look_again(self._now if any(task.name in each.after for each in self._brief.tasks.values()) else math.inf)
        self._look_again(errand.corners[-1][1] - self._forewarning)

    def _at_its_stations(self, task: Task) -> list[Job]:
        """Two robots would fit on a station that is no point, but it serves one job at a time."""
        stations, gone = self._brief.scenario.stations, self._gone()
        shared = {name for name in (task.station, task.destination) if name and stations[name].kind != "at"}
        jobs = [*self._brief.schedule.jobs, *self._added] if shared else []
        return [job for job in jobs if job.station in shared and job.id not in gone]

    def _book(self, name: str, task: Task, errand: Errand, after: tuple[str, ...]) -> None:
        scenario = self._brief.scenario
        for action in actions_of(errand, task):
            station = str(task.destination if action.kind == "unload" else task.station)
            job = Job(
                id=f"{self._brief.schedule.id + 1}.{len(self._added)}",
                task=task.name,
                skill=task.skill,
                kinds={name: action.kind},
                start=action.start,
                seconds=task.seconds_for(scenario.robots[name]),
                station=station,
                yaw=scenario.stations[station].yaw,
                after=after,
            )
            self._added.append(job)
            after = (job.id,)

    def _is_astray(self, name: str) -> bool:
        return name not in self._brief.stranded and ends_astray(
            self._brief.scenario.robots[name], self._brief.routes[name]
        )

    def _rest(self, name: str) -> None:
        brief, engagement, robot = self._brief, self._engagements[name], self._brief.scenario.robots[name]
        is_new = name not in self._resting
        self._resting.add(name)
        if brief.likely_work and name not in brief.off_duty:
            spot = None if is_new else engagement.route.point(engagement.route.last)
            self._idlers[name] = Idler(engagement.opening.point, spot)
        elif self._is_astray(name) or name in self._relieved or (is_new and not robot.end):
            self._retire(name)

    def _retire(self, name: str) -> None:
        brief, floor, end = self._brief, self.floor, self._brief.scenario.robots[name].end
        number = floor.names.index(name)
        if end and name not in brief.stranded and floor.has_a_crowded_end(number):
            self._beyond_it = f"the end of {name} is within another robot's margin"
        elif end and name not in brief.stranded and not floor.send_home(number):
            self._fail(name, "its end")
        elif not end and (brief.tasks.keys() - self._scheduled().keys() or name in brief.off_duty):
            floor.send(number, -1, [])
        elif not end:
            floor.stay(number)

    def _send_to_wait(self, name: str, nodes: list[int]) -> Point:
        floor = self.floor
        number = floor.names.index(name)
        if not floor.send_to_wait(number, nodes) and self._idlers[name].spot is None:
            floor.send(number, -1, [])
        return floor.spots[number][0]
