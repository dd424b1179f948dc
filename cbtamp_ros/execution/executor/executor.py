"""Drives one robot as far as the monitor has cleared it, does its jobs, and watches it meanwhile."""

import math
from collections import deque
from typing import NamedTuple

from cbtamp_ros.execution.executor.path_follower import PathFollower
from cbtamp_ros.execution.executor.work import Work
from cbtamp_ros.execution.messages import Activity, Alarm, AlarmKind, Clearance, FleetState, Span, Status
from cbtamp_ros.execution.ports import Driver, Tool
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Point, Pose, wrap

# What counts as standing. Stricter values wait longer before each job, and for ever under a noisy localiser.
_STILL_WINDOW = 0.15  # seconds
_STILL_SPEED = 0.15  # of its top speed, or its turn rate
_POSE_JITTER, _YAW_JITTER = 0.01, 0.02


class _Sighting(NamedTuple):
    time: float
    pose: Pose


class Executor:
    """Feed it messages and poses as they come, and call `tick` about ten times a second.

    `memory` is the last status of an earlier process. Store each status before publishing it.
    """

    def __init__(
        self, name: str, driver: Driver, settings: Settings, tool: Tool | None = None, memory: Status | None = None
    ) -> None:
        self.name = name
        self.route: Route | None = None
        self._driver, self._tool, self._settings = driver, tool, settings
        self._follower = PathFollower(driver, settings)
        self._memory = memory
        self._schedule: Schedule | None = None
        self._fleet_state: FleetState | None = None
        self._heard_at = -math.inf
        self._poses: deque[_Sighting] = deque()
        self._finished: dict[str, Span] = {}
        self._finished_tasks: tuple[str, ...] = ()
        self._failed: dict[str, str] = {}
        self._work: Work | None = None
        self._replan_cause: Alarm | None = None
        self._obstacles: tuple[Point, ...] = ()
        self._has_taken_over = False

    def hear_schedule(self, schedule: Schedule) -> None:
        if self.name not in schedule.itineraries or not schedule.replaces(self._schedule):
            return
        is_new_mission = self._schedule is None or schedule.mission != self._schedule.mission
        self._schedule, self.route = schedule, Route(schedule, self.name)
        if is_new_mission:
            self._begin(schedule, self.route)
        self._follower.allow_retries()
        if self._follower.progress < self.route.first:
            self._follower.restart(self.route.first)
            self._replan_cause, self._obstacles = None, ()
        # The planner knew of every job that it left out.
        jobs = {job.id for _, job in self.route.stops}
        self._finished = {job: span for job, span in self._finished.items() if job in jobs}
        self._failed = {job: reason for job, reason in self._failed.items() if job in jobs}

    def _begin(self, schedule: Schedule, route: Route) -> None:
        memory = self._memory if self._memory and self._memory.mission == schedule.mission else Status()
        self._memory, self._work, self._replan_cause, self._has_taken_over = None, None, None, False
        self._follower.restart(min(memory.progress, route.last))
        self._finished, self._finished_tasks = dict(memory.finished), memory.finished_tasks
        self._failed = dict(memory.failed)
        for _, job in route.stops:
            if job.id == memory.working and job.skill in self._settings.served_skills:
                self._failed[job.id] = f"the executor restarted during do/{job.skill}, so its outcome is unknown"

    def hear_fleet_state(self, now: float, fleet_state: FleetState) -> None:
        self._fleet_state, self._heard_at = fleet_state, now

    def see(self, now: float, pose: Pose) -> None:
        self._poses.append(_Sighting(now, pose))
        while len(self._poses) > 2 and self._poses[1].time <= now - _STILL_WINDOW:
            self._poses.popleft()

    def tick(self, now: float) -> Status:
        pose = (
            self._poses[-1].pose if self._poses and now - self._poses[-1].time <= self._settings.pose_timeout else None
        )
        route, schedule = self.route, self._schedule
        if route is None or schedule is None:
            return Status(alarm=self._alarm(pose))
        if not self._has_taken_over:
            self._follower.take_over(now)
            self._has_taken_over = self._driver.missing() is None
        clearance = self._clearance(schedule)
        if pose and clearance:
            self._locate(route, pose, clearance)
        self._tend_work(now, route, pose, clearance)
        state, ready_for = self._act(now, route, pose, clearance)
        resting = pose is not None and not self._follower.has_goal and self._is_still(route)
        at_job = ready_for if resting else None
        if pose and clearance and at_job and at_job.id == clearance.go and self._fleet_state:
            start = self._fleet_state.time + now - self._heard_at
            self._work, state = Work(at_job, now, start, pose.point, self._tool, self._settings), "working"
        return Status(
            mission=schedule.mission,
            schedule=schedule.id,
            state=state,
            progress=self._follower.progress,
            sent=self._follower.sent,
            resting=resting,
            halted=clearance.halt if clearance and resting else None,
            alarm=self._alarm(pose),
            at_job=at_job.id if at_job else None,
            working=self._work.job.id if self._work else None,
            worked=self._work is not None and self._work.is_over,
            finished=self._finished,
            finished_tasks=self._finished_tasks,
            failed=self._failed,
            obstacles=self._obstacles,
        )

    def _clearance(self, schedule: Schedule) -> Clearance | None:
        """The monitor's latest word. Waypoint numbers carry over, but mean nothing beyond a schedule that we lack."""
        fleet_state = self._fleet_state
        if fleet_state is None or fleet_state.mission != schedule.mission or fleet_state.schedule > schedule.id:
            return None
        return fleet_state.robots.get(self.name)

    def _locate(self, route: Route, pose: Pose, clearance: Clearance) -> None:
        follower = self._follower
        if self._replan_cause:
            return
        follower.advance(min(clearance.progress, route.last))  # after a restart the monitor may know more
        reach = min(max(follower.sent, min(clearance.limit, route.goal_end(follower.progress))), route.last)
        if route.is_near(pose.point, follower.progress, reach, route.body.leeway):
            follower.advance(route.passed(pose.point, follower.progress, reach))
            if (alarm := follower.alarm(route)) and alarm.kind == AlarmKind.BLOCKED:
                self._replan_cause, self._obstacles = alarm, tuple(self._driver.obstacles())
        else:
            self._replan_cause = Alarm(AlarmKind.OFF_PATH, f"it is more than {route.body.leeway:g} m off its path")

    def _tend_work(self, now: float, route: Route, pose: Pose | None, clearance: Clearance | None) -> None:
        work = self._work
        if work is None:
            return
        work.tick(now)
        job = work.job
        agreed = self._fleet_state.finished.get(job.id) if self._fleet_state and clearance else None
        is_moved = pose is not None and (
            self._replan_cause or math.dist(pose.point, work.place) > 0.9 * route.body.leeway
        )
        is_called_off = (clearance is not None and clearance.go != job.id) or all(
            job.id != j.id for _, j in route.stops
        )
        if agreed:
            self._finish(job, agreed)
        elif work.failure:
            self._failed, self._work = {**self._failed, job.id: work.failure}, None
        elif work.is_a_call and not work.is_over:
            return
        elif work.is_a_call and not job.is_joint:
            self._finish(job, (work.start, work.fleet_time(now)))
        elif is_moved or is_called_off or now - self._poses[-1].time > self._settings.lost_after / 2:
            self._work = None
        elif work.is_over and not job.is_joint and self._poses[-1].time >= now - _STILL_WINDOW:
            self._finish(job, (work.start, work.fleet_time(now)))  # only with a pose to show that it stayed

    def _finish(self, job: Job, span: Span) -> None:
        self._finished, self._work = {**self._finished, job.id: span}, None
        if job.ends_task:
            self._finished_tasks = (*self._finished_tasks[-99:], job.task)

    def _act(
        self, now: float, route: Route, pose: Pose | None, clearance: Clearance | None
    ) -> tuple[Activity, Job | None]:
        """Drive or stand. Returns what the robot is doing, and the job that it has arrived for."""
        follower, fleet_state = self._follower, self._fleet_state
        word = fleet_state.robots.get(self.name) if fleet_state else None  # a halt holds whatever schedule it is about
        if self._work or pose is None or self._replan_cause or (word and word.halt is not None):
            follower.stop(now)
            return "working" if self._work else "halted", None
        if clearance is None or fleet_state is None or now - self._heard_at > self._settings.link_timeout:
            if follower.has_goal:  # the stretch that Nav2 has is safe to finish, but it is not extended
                follower.finish(now, route, pose, self._is_turning(route))
            return "waiting", None
        stop, job = route.next_stop(self._finished.keys() | fleet_state.finished.keys())
        target = max(min(clearance.limit, stop), follower.progress)
        yaw = (job.yaw if job else route.itinerary.end_yaw) if target == stop else None
        if clearance.waiting_for and route.body.turn_rate and follower.progress == target < stop:
            yaw = route.heading_out_of(target)  # turn while it waits, not once the way is free
        if not follower.drive(now, route, pose, target, yaw, self._is_turning(route)):
            return "driving", None
        if target < stop:
            return "waiting", None
        return ("waiting", None if job.id in self._failed else job) if job else ("idle", None)

    def _is_still(self, route: Route) -> bool:
        (then, before), (now, pose) = self._poses[0], self._poses[-1]
        allowed = _STILL_SPEED * route.body.speed * (now - then) + _POSE_JITTER + 0.1 * route.body.margin
        is_recent = now - then <= 2 * self._settings.pose_timeout
        return is_recent and math.dist(before.point, pose.point) <= allowed and not self._is_turning(route)

    def _is_turning(self, route: Route) -> bool:
        (then, before), (now, pose) = self._poses[0], self._poses[-1]
        allowed = _STILL_SPEED * (route.body.turn_rate or 1.0) * (now - then) + _YAW_JITTER
        return abs(wrap(pose.yaw - before.yaw)) > allowed

    def _alarm(self, pose: Pose | None) -> Alarm | None:
        if pose is None:
            return Alarm(AlarmKind.STALE, "its executor gets no pose")
        if self._replan_cause:
            return self._replan_cause
        if missing := self._driver.missing():
            return Alarm(AlarmKind.NOT_READY, missing)
        return self._follower.alarm(self.route) if self.route else None
