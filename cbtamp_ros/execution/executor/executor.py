"""Drives one robot as far as the monitor has cleared it, does its jobs, and watches it meanwhile."""

import math
from collections import ChainMap

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.executor import stillness
from cbtamp_ros.execution.executor.docking import Docking, backs_along, staging_waypoint
from cbtamp_ros.execution.executor.path_follower import PathFollower
from cbtamp_ros.execution.executor.speed_limiting import SpeedLimiter
from cbtamp_ros.execution.executor.work import Stance, Worker
from cbtamp_ros.execution.messages import Activity, Alarm, AlarmKind, Clearance, FleetState, RobotState, Status
from cbtamp_ros.execution.ports import UNDOCKING_WAY, Dock, Driver, Governor, Tool
from cbtamp_ros.execution.pose_tracker import PoseTracker
from cbtamp_ros.execution.route import NextStop, Route
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.stamps import Inbox, Stamper
from cbtamp_ros.model.geometry import Point, Pose

_LEVEL_LASTS = 60.0  # seconds after which a battery's level counts as unknown


class Executor:
    """Feed it messages and poses as they come, and call `tick` about ten times a second.

    `memory` is the last status of an earlier process. Store each status before publishing it, and before the next
    tick: that is what keeps a call from being made twice.
    """

    def __init__(
        self,
        name: str,
        driver: Driver,
        settings: Settings,
        tool: Tool | None = None,
        memory: Status | None = None,
        dock: Dock | None = None,
        governor: Governor | None = None,
    ) -> None:
        self.name = name
        self.route: Route | None = None
        self._driver, self._settings = driver, settings
        self._follower = PathFollower(driver, settings)
        self._worker = Worker(tool, settings, memory)
        self._tracker = PoseTracker()
        self._clock, self._stamper, self._inbox = SteadyClock(), Stamper(), Inbox()
        self._memory = memory
        self._schedule: Schedule | None = None
        self._fleet_state: FleetState | None = None
        self._heard_at = -math.inf
        self._stillness = stillness.Stillness(2 * settings.pose_timeout)
        self._docking, self._limiter = dock and Docking(dock), governor and SpeedLimiter(governor)
        self._level: tuple[float, float] | None = None  # when it was heard, and what
        self._charging = memory.charging if memory else None
        self._dock_trouble: Alarm | None = None
        self._is_off_path = self._is_returning = False
        self._blocked: Alarm | None = None  # it lasts until there is a new plan
        self._obstacles: tuple[Point, ...] = ()
        self._has_taken_over = self._has_joined = False

    def hear_schedule(self, schedule: Schedule) -> None:
        if self.name not in schedule.itineraries or not schedule.replaces(self._schedule):
            return
        if schedule.keeps_route(self.name, self._schedule):
            self._schedule = schedule
            return
        is_new_mission = self._schedule is None or schedule.mission != self._schedule.mission
        self._schedule, self.route = schedule, (route := Route(schedule, self.name))
        self._tracker.body = route.body
        if is_new_mission:
            memory = self._memory if self._memory and self._memory.mission == schedule.mission else Status()
            self._memory, self._has_taken_over = None, False
            self._worker.begin_mission(route, memory)
            self._restart_at(min(memory.progress, route.last))
        self._worker.adopt(route)
        self._follower.allow_retries()
        self._dock_trouble = None
        if self._follower.progress < route.first:
            self._restart_at(route.first)

    def _restart_at(self, waypoint: int) -> None:
        self._follower.restart(waypoint)
        self._is_off_path, self._blocked, self._obstacles = False, None, ()

    def hear_fleet_state(self, now: float, fleet_state: FleetState) -> None:
        now = self._clock.read(now)
        if self._inbox.accepts(now, fleet_state.stamp):
            self._fleet_state, self._heard_at = fleet_state, now

    def see(self, now: float, pose: Pose, odometry: Pose | None = None) -> None:
        now = self._clock.read(now)
        self._tracker.see(now, pose, odometry)
        self._stillness.see(now, pose)

    def see_battery(self, now: float, level: float) -> None:
        """`level` is a share of a full charge."""
        self._level = self._clock.read(now), level

    def tick(self, now: float) -> Status:
        now, route, schedule, worker = self._clock.read(now), self.route, self._schedule, self._worker
        worker.level_age = now - self._level[0] if self._level else math.inf
        worker.level = self._level[1] if self._level and worker.level_age <= _LEVEL_LASTS else None
        if route is None or schedule is None:
            return Status(alarm=self._alarm(now), stamp=self._stamper.next(), battery=worker.level)
        self._take_over(now)
        clearance = self._clearance(schedule)
        pose = self._credible_pose(now, route, clearance)
        if pose and clearance:
            self._locate(route, pose, clearance)
        if clearance:
            worker.notice_forgotten_call(route, clearance)
        worker.tick(now, self._stance(now, route, pose), clearance, self._fleet_state)
        state, ready_for = self._act(now, route, pose, clearance)
        is_driven = self._is_moving or not self._has_taken_over
        resting = not (is_driven or self._is_stale(now)) and self._stillness.is_still(route.body)
        is_ready = resting and state == "waiting"
        at_job = ready_for if ready_for and (is_ready or not (ready_for.is_joint or self._is_turning(route))) else None
        if pose and clearance and is_ready and at_job and at_job.id == clearance.go and self._fleet_state:
            worker.begin(at_job, self._fleet_state.time + now - self._heard_at, pose.point)
            self._charging = at_job.station if at_job.is_charge else self._charging
        if self._is_moving or self._is_off_path or worker.failed:
            self._charging = None
        return Status(
            mission=schedule.mission,
            schedule=schedule.id,
            state="working" if worker.is_busy else state,
            progress=self._follower.progress,
            sent=self._follower.sent,
            resting=resting,
            halted=clearance.halt if clearance and resting else None,
            alarm=self._alarm(now),
            at_job=at_job.id if at_job else None,
            working=worker.work.job.id if worker.work else None,
            worked=worker.is_through,
            finished=worker.finished,
            finished_tasks=worker.finished_tasks,
            failed=worker.failed,
            obstacles=self._obstacles,
            doubt=self._tracker.doubt,
            call=worker.call.stage if worker.call else "none",
            answer=worker.call.answer if worker.call else "",
            caller=worker.caller,
            stamp=self._stamper.next(),
            battery=worker.level,
            charging=self._charging,
        )

    @property
    def _is_moving(self) -> bool:
        return self._follower.has_goal or bool(self._docking and self._docking.is_moving)

    def _is_turning(self, route: Route) -> bool:
        return self._stillness.is_turning(route.body)

    def _take_over(self, now: float) -> None:
        """A Nav2 that was out of reach may still have a goal, like one that an earlier process left."""
        is_there = self._driver.missing() is None
        if not (is_there and self._has_taken_over):
            self._follower.take_over(now)
            if self._docking and is_there:
                self._docking.take_over()
        self._has_taken_over = is_there

    def _clearance(self, schedule: Schedule) -> Clearance | None:
        """The monitor's latest word. Waypoint numbers carry over, but mean nothing beyond a schedule that we lack."""
        fleet_state = self._fleet_state
        if fleet_state is None or fleet_state.mission != schedule.mission or fleet_state.schedule > schedule.id:
            return None
        return fleet_state.robots.get(self.name)

    def _is_stale(self, now: float) -> bool:
        return now - self._tracker.seen_at > self._settings.pose_timeout

    def _credible_pose(self, now: float, route: Route, clearance: Clearance | None) -> Pose | None:
        """A pose that may be driven by: neither doubted, nor so old that the robot could have outrun its margin."""
        tracker = self._tracker
        if tracker.claimed and not self._has_joined:
            self._has_joined = True
            tracker.admit_gap(now)  # an earlier process may have ended
        if tracker.doubt and tracker.doubt.is_guessed and clearance and not clearance.progress:  # there was none
            tracker.doubt = None
        if tracker.doubt and clearance and clearance.credited == tracker.doubt.since:
            tracker.doubt = None
        is_blind = now - tracker.seen_at > max(route.body.blind_time, self._settings.least_pose_timeout)
        is_doubted = tracker.doubt or (clearance and clearance.doubt)
        return None if is_blind or is_doubted or self._is_stale(now) else tracker.claimed

    def _locate(self, route: Route, pose: Pose, clearance: Clearance) -> None:
        follower = self._follower
        if self._blocked:
            return
        follower.advance(min(clearance.progress, route.last))  # after a restart the monitor may know more
        reach = min(max(follower.sent, min(clearance.limit, route.goal_end(follower.progress))), route.last)
        self._is_off_path = not route.is_near(pose.point, follower.progress, reach, route.body.leeway)
        self._is_returning = clearance.condition == RobotState.RETURNING and route.is_near(
            pose.point, follower.progress, reach, route.body.return_reach + route.body.pose_noise
        )
        if clearance.needs_replan or self._is_astray:
            return
        follower.advance(route.passed(pose.point, follower.progress, reach))
        if (alarm := follower.alarm(route)) and alarm.kind == AlarmKind.BLOCKED:
            self._blocked, self._obstacles = alarm, tuple(self._driver.obstacles())

    @property
    def _is_astray(self) -> bool:
        return self._is_off_path and not self._is_returning

    def _stance(self, now: float, route: Route, pose: Pose | None) -> Stance:
        work, unseen_for = self._worker.work, now - self._tracker.seen_at
        if work is None or pose is None:
            return Stance(
                has_stayed=False,
                has_left=unseen_for > self._settings.lost_after / 2 and self._tracker.claimed is not None,
            )
        has_left = self._is_off_path or math.dist(pose.point, work.place) > 0.9 * route.body.leeway
        return Stance(has_stayed=not has_left and unseen_for <= stillness.WINDOW, has_left=has_left)

    def _act(
        self, now: float, route: Route, pose: Pose | None, clearance: Clearance | None
    ) -> tuple[Activity, Job | None]:
        """Drive or stand. Returns what the robot is doing, and the job that it has arrived for."""
        follower, fleet_state, worker = self._follower, self._fleet_state, self._worker
        word = fleet_state.robots.get(self.name) if fleet_state else None  # a halt holds whatever schedule it is about
        if self._docking:
            self._docking.follow_up(now)
            self._dock_trouble = self._dock_trouble if self._docking.is_docked else None
        if pose is None or worker.is_busy or self._is_astray or self._blocked or (word and word.halt is not None):
            follower.stop(now)
            if self._docking:
                self._docking.stop(now)
            return "halted", None
        if clearance is None or fleet_state is None or now - self._heard_at > self._settings.link_timeout:
            if follower.has_goal:  # the stretch that Nav2 has is safe to finish, but it is not extended
                follower.finish(now, route, pose, self._is_turning(route))
            return "waiting", None
        stop, job = route.next_stop(ChainMap(worker.finished, fleet_state.finished))  # type: ignore[arg-type]
        cleared = max(min(clearance.limit, stop), follower.progress)
        if self._docking and (doing := self._use_dock(now, self._docking, route, pose, cleared, NextStop(stop, job))):
            return doing
        target = max(min(cleared, self._speed_bound(now, route)), follower.progress)
        yaw = (job.yaw if job else route.itinerary.end_yaw) if target == stop else None
        if (clearance.waiting_for or clearance.held_by) and route.body.turn_rate and follower.progress == target < stop:
            yaw = route.heading_out_of(target)  # turn while it waits, not once the way is free
        is_there = follower.drive(now, route, pose, target, yaw, self._is_turning(route))
        ready_for = job if job and target == stop and job.id not in worker.failed else None
        if not is_there:  # the word to begin can be on its way while Nav2 ends its goal
            is_ending = follower.progress == stop and follower.is_at(route, pose, stop, yaw, route.body.goal_tolerance)
            return "driving", ready_for if is_ending else None
        return "idle" if job is None and target >= stop else "waiting", ready_for

    def _use_dock(
        self, now: float, docking: Docking, route: Route, pose: Pose, cleared: int, next_stop: NextStop
    ) -> tuple[Activity, Job | None] | None:
        """None where Nav2 is to drive as ever. A manoeuvre begins only once all of its way is cleared."""
        follower, (stop, job) = self._follower, next_stop
        if docking.is_moving:
            return "driving", None
        if job and job.is_charge and job.id in self._worker.failed and docking.is_offered:
            return "waiting", None
        if docking.is_docked and route.length(follower.progress, stop) <= route.body.leeway:
            follower.stop(now)  # Nav2 may have rolled it on to the dock, and cannot end its goal there
            follower.advance(min(stop, cleared))
            return ("waiting", job if follower.progress == stop else None) if job else ("idle", None)
        if docking.is_docked:
            self._undock(now, docking, route, pose, cleared >= min(route.ahead(follower.progress, UNDOCKING_WAY), stop))
            return "waiting", None
        staging = staging_waypoint(route, stop)
        is_to_dock = job.is_charge if job else route.itinerary.ends_on_a_charger and not docking.failure
        if not (is_to_dock and docking.is_offered) or cleared < staging:
            return None
        if job and docking.failure:
            self._worker.fail(job, docking.failure)
            docking.forget_failures()
            return "waiting", None
        if follower.progress <= staging or follower.has_goal:
            target = max(min(staging, self._speed_bound(now, route)), follower.progress)
            yaw = route.heading_into(stop) if target >= staging else None
            if not follower.drive(now, route, pose, target, yaw, self._is_turning(route)):
                return "driving", None
        if cleared == stop:
            yaw = job.yaw if job else route.itinerary.end_yaw
            docking.dock(now, Pose(*route.point(stop), route.heading_into(stop) if yaw is None else yaw))
        return "waiting", None

    def _undock(self, now: float, docking: Docking, route: Route, pose: Pose, is_cleared: bool) -> None:
        if not backs_along(route, self._follower.progress, pose):
            text = (
                "it is on a dock that the scenario lacks; add a station with 'charger: true' at its pose, or undock it"
            )
            self._dock_trouble = Alarm(AlarmKind.NOT_READY, text)
        elif is_cleared:
            self._dock_trouble = Alarm(AlarmKind.ABORTED, docking.failure) if docking.failure else None
            docking.undock(now)

    def _speed_bound(self, now: float, route: Route) -> int:
        return self._limiter.govern(now, route, self._follower.progress) if self._limiter else route.last

    def _alarm(self, now: float) -> Alarm | None:
        if self._is_stale(now):
            return Alarm(AlarmKind.STALE, "its executor gets no pose")
        if missing := self._driver.missing():
            return Alarm(AlarmKind.NOT_READY, missing)
        if self._blocked or self.route is None:
            return self._blocked
        struggle = self._dock_trouble or self._follower.alarm(self.route)
        if self._is_off_path and not (struggle and self._is_returning):
            return Alarm(AlarmKind.OFF_PATH, f"it is more than {self.route.body.leeway:g} m off its path")
        return struggle
