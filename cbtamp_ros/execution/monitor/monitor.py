"""The one authority on who may drive how far.

Each robot holds the stretch of its route from its progress to its limit, and no two stretches come within each
other's margins. A stretch grows only when the `DependencyGraph` allows it. It shrinks only behind the robot, or
once the robot has confirmed that it stands. So whatever falls silent, every robot may finish what it was given.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.messages import (
    AlarmKind,
    Clearance,
    Event,
    EventKind,
    FleetState,
    Mission,
    RobotState,
    Status,
)
from cbtamp_ros.execution.monitor.alarms import diagnose
from cbtamp_ros.execution.monitor.credibility import PoseJudge
from cbtamp_ros.execution.monitor.dependency_graph import DependencyGraph
from cbtamp_ros.execution.monitor.dispatch import Dispatcher
from cbtamp_ros.execution.monitor.doors import Doorman
from cbtamp_ros.execution.monitor.floor_plan import FloorPlan
from cbtamp_ros.execution.monitor.recovery import Recovery
from cbtamp_ros.execution.monitor.separation import last_safe_waypoint, watch_separation
from cbtamp_ros.execution.monitor.state_machine import DRIVING, UNTROUBLED, next_state
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.monitor.zone_keeper import Admission, ZoneKeeper, beyond_passages
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.stamps import Inbox, Stamper
from cbtamp_ros.model.geometry import Floats, Pose

_HORIZON_ON_CALL = 1.5  # seconds; with less a robot stops and goes


class Monitor:
    """Feed it messages, poses and the scans that it wants as they come, and call `tick` about ten times a second.

    `memory` is the last fleet state of an earlier process. Store each fleet state before publishing it. Without a
    `floor`, only an operator can confirm a pose that has jumped far.
    """

    def __init__(
        self,
        robots: Iterable[str],
        settings: Settings,
        memory: FleetState | None = None,
        floor: FloorPlan | None = None,
    ) -> None:
        self.tracks = {name: Track(name) for name in robots}
        self._given = set(self.tracks)
        self.schedule: Schedule | None = None
        self.events: list[Event] = []
        self.clock = SteadyClock()
        self._settings, self._memory, self._floor = settings, memory, floor
        self._mission: Mission | None = None
        self._dependencies = DependencyGraph({})
        self._dispatcher = Dispatcher(self.tracks, settings)
        self._doorman = Doorman(settings)
        self._zones = ZoneKeeper(self.tracks, self._doorman)
        self._judge = PoseJudge(floor, settings)
        self._recovery: Recovery | None = None
        self._statuses: dict[str, Status] = {}
        self._stamper, self._mission_inbox = Stamper(), Inbox()
        self._inboxes = {name: Inbox() for name in self.tracks}
        self._witnessed: str | None = None  # the mission that it has known since before its first schedule
        self._ticked_at = -math.inf
        self._promised_at = 0.0  # a mission from before an earlier process's last promise would break it

    def hear_mission(self, mission: Mission) -> None:
        if not self._mission_inbox.accepts(max(self._ticked_at, 0.0), mission.stamp):
            return
        if self._mission_inbox.is_new_sender:
            self.clock.meet(mission.time)
        self._mission = mission
        self._admit(mission.joined)
        if not mission.schedule:
            self._witnessed = mission.id

    def _admit(self, robots: Iterable[str]) -> None:
        for name in robots:
            if name not in self.tracks:
                self.tracks[name], self._inboxes[name] = Track(name), Inbox()

    def hear_schedule(self, schedule: Schedule, routes: Mapping[str, Route] | None = None) -> None:
        """`routes` are the schedule's, if they have been worked out already."""
        if not (self._given <= schedule.itineraries.keys() and schedule.replaces(self.schedule)):
            return
        self._admit(schedule.itineraries)
        if self.schedule is None or schedule.mission != self.schedule.mission:
            self._begin(schedule)
        known = {name: track.route for name, track in self.tracks.items() if track.route}
        self.schedule, routes = schedule, routes or routes_of(schedule, self.schedule, known)
        sight = max(route.horizon(self._settings.horizon) for route in routes.values())
        self._dependencies.follow(routes, 2 * sight)
        self._dispatcher.adopt(schedule)
        self._doorman.adopt(schedule)
        for name, route in routes.items():
            track = self.tracks[name]
            track.route = route
            track.poses.body, clearance = route.body, track.clearance
            if clearance.progress < route.first:
                clearance.condition, clearance.adrift = RobotState.ACTIVE, False
            clearance.progress = min(max(clearance.progress, route.first), route.last)
            clearance.limit = min(max(clearance.limit, clearance.progress), route.last)

    def _begin(self, schedule: Schedule) -> None:
        memory, self._memory = self._memory, None
        if memory and (memory.mission != schedule.mission or memory.is_amnesic):
            memory = None
        self._dispatcher, self._recovery = Dispatcher(self.tracks, self._settings), None
        self._dependencies, self._promised_at = DependencyGraph({}), 0.0
        if memory:
            self._witnessed, self._promised_at = memory.mission, max(memory.held or 0.0, memory.fenced or 0.0)
            self._dispatcher.remember(memory)
            self._doorman.doors = memory.doors
            self.clock.meet(memory.time)
        for name, track in self.tracks.items():
            pose = track.clearance.pose
            track.clearance = replace(memory.robots.get(name, Clearance())) if memory else Clearance()
            track.clearance.pose, track.poses.doubt = pose or track.clearance.pose, track.clearance.doubt
            track.poses.is_unbroken = False

    def hear_status(self, now: float, robot: str, status: Status) -> None:
        now = self.clock.read(now)
        if robot in self._inboxes and self._inboxes[robot].accepts(now, status.stamp):
            self._statuses[robot], self.tracks[robot].heard_at = status, now

    def see(self, now: float, robot: str, pose: Pose, odometry: Pose | None = None) -> None:
        track = self.tracks[robot]
        track.poses.see(self.clock.read(now), pose, odometry)
        track.clearance.pose = pose

    def hear_door(self, now: float, door: str, is_open: bool) -> None:
        """`is_open` means fully, and that it will stay so while it is asked to."""
        self._doorman.hear(self.clock.read(now), door, is_open)

    def wants_scan(self, robot: str) -> bool:
        return self._judge.wants_scan(robot, self._ticked_at)

    def see_scan(self, robot: str, hits: Floats) -> None:
        """`hits` are where the beams of a scan just taken have ended, in the robot's frame."""
        self._judge.see_scan(self._ticked_at, robot, hits)

    def tick(self, now: float) -> FleetState | None:
        """None until it knows the mission and its schedule, for anything that it said would be a guess."""
        last_tick, self._ticked_at = self._ticked_at, (now := self.clock.read(now))
        mission, schedule, dispatcher = self._mission, self.schedule, self._dispatcher
        if mission is None or (mission.schedule and (schedule is None or schedule.mission != mission.id)):
            return None
        if schedule and schedule.mission != mission.id:
            schedule = self.schedule = None
            for track in self.tracks.values():
                track.route, track.clearance = None, Clearance(pose=track.clearance.pose)
        for track in self.tracks.values():
            self._take_status(track, now, mission)
        is_amnesic = schedule is not None and self._recover(now, mission)
        self._examine(now, mission, is_amnesic)
        may_grant = schedule and mission.schedule == schedule.id and mission.hold is None and not is_amnesic
        may_grant = may_grant and mission.time >= self._promised_at
        for track in self.tracks.values():
            self._change_state(track, now)
            if schedule:
                self._halt_or_release(track, now, mission.paused, bool(may_grant))
        if schedule:
            self.events += self._doorman.tend(now, now - schedule.start, self.tracks.values())
        if schedule and may_grant:
            self._extend(now, schedule, last_tick, mission.fence.limits if mission.fence else {})
            dispatcher.start_jobs(now, schedule, mission.barred)
        return FleetState(
            mission=mission.id,
            schedule=schedule.id if schedule else 0,
            time=now,
            robots={name: replace(track.clearance) for name, track in self.tracks.items()},
            held=None if is_amnesic else mission.hold,
            finished=dispatcher.finished if schedule else {},
            failed=dispatcher.failed if schedule else {},
            blamed=dispatcher.blamed if schedule else {},
            unknown=dispatcher.unknown if schedule else {},
            is_amnesic=is_amnesic,
            stamp=self._stamper.next(),
            fenced=mission.fence.since if mission.fence and not is_amnesic else None,
            doors=self._doorman.doors,
        )

    def _take_status(self, track: Track, now: float, mission: Mission) -> None:
        clearance, route, status = track.clearance, track.route, self._statuses.get(track.name)
        if status and status.mission != mission.id:  # alive, but not yet on this mission
            status = Status(alarm=status.alarm if not status.mission else None, progress=-1 if route else 0)
        track.status = status
        if latest := self._statuses.get(track.name):
            clearance.battery, clearance.charging = latest.battery, latest.charging
        if status and route and self.schedule:
            progress = min(max(clearance.progress, status.progress), route.last)
            if progress > clearance.progress and now - track.poses.seen_at > self._settings.pose_timeout:
                clearance.pose = Pose(*route.point(progress), route.heading_into(progress))  # its executor knows better
            clearance.progress = progress
            clearance.limit = max(clearance.limit, clearance.progress)
            clearance.state, clearance.obstacles = status.state, status.obstacles
            clearance.resting = status.resting and status.schedule == self.schedule.id
            is_through = clearance.progress == route.last and route.next_stop(self._dispatcher.finished).job is None
            clearance.delay = 0.0 if is_through else max(now - self.schedule.start - route.due(clearance.progress), 0.0)

    def _recover(self, now: float, mission: Mission) -> bool:
        """True while it does not know what it had cleared."""
        if self._recovery is None:
            self._recovery = Recovery(self.tracks, self._dispatcher, now, self._witnessed != mission.id)
        self._recovery.advance(now, mission.recalled, self._settings.lost_after)
        return bool(self._recovery.unaccounted)

    def _examine(self, now: float, mission: Mission, is_amnesic: bool) -> None:
        for track in self.tracks.values():
            track.symptoms = diagnose(track, now, self._settings)
            if self._judge.judge(track, now, mission, is_amnesic):
                track.symptoms = diagnose(track, now, self._settings)
            if is_amnesic:  # it cannot tell where a robot should be
                track.symptoms.off_path = None
        if self.schedule:
            watch_separation(self.tracks.values(), self._floor)
            self._dispatcher.collect(now, mission.resolved)

    def _change_state(self, track: Track, now: float) -> None:
        clearance, alarm = track.clearance, track.symptoms.worst
        state = next_state(clearance.condition, track.symptoms)
        if clearance.condition == RobotState.RETURNING and state in (RobotState.STOPPING, RobotState.STRUGGLING):
            track.failed_return_at = clearance.progress
        clearance.condition, clearance.adrift = state, state == RobotState.NEEDS_REPLAN
        clearance.settled = track.symptoms.is_settled
        if state in UNTROUBLED:
            clearance.troubled_since = None
        elif clearance.troubled_since is None:
            clearance.troubled_since = now
        if track.route and (alarm and alarm.kind) != (clearance.alarm and clearance.alarm.kind):
            text = f"{track.name}: {alarm.text if alarm else 'all is well again'}"
            self.events.append(Event(now, alarm.kind if alarm else EventKind.RECOVERED, text, track.name))
        clearance.alarm = alarm

    def _halt_or_release(self, track: Track, now: float, paused: bool, may_grant: bool) -> None:
        clearance, kept = track.clearance, self._stretch_needed(track)
        if clearance.settled:
            clearance.limit = min(clearance.limit, kept)
        if paused or clearance.condition not in DRIVING or clearance.limit > kept + 1:
            clearance.halt = now if clearance.halt is None else clearance.halt
        elif may_grant:
            clearance.halt, clearance.settled = None, False

    def _stretch_needed(self, track: Track) -> int:
        """A robot in trouble gives back most of its stretch, so that others can pass, or be planned round it."""
        route, clearance, symptoms = track.route, track.clearance, track.symptoms
        is_anywhere = clearance.doubt and clearance.doubt.is_guessed
        if route is None or clearance.condition == RobotState.RETURNING or is_anywhere:
            return clearance.limit
        if clearance.doubt:
            return max(route.passed(place.point, clearance.progress, clearance.limit) for place in clearance.places) + 1
        if clearance.needs_replan:
            return clearance.progress
        if symptoms.meets_stray and not symptoms.off_path:
            return clearance.progress
        if symptoms.struggling and symptoms.struggling.kind == AlarmKind.STALLED:
            return route.ahead(clearance.progress, route.body.arrival_tolerance + 2 * SPACING)
        if route.crossed and (before_the_door := self._zones.before_a_shut_door(track, route)) is not None:
            return before_the_door
        # One that only goes to wait should be quick to turn to a new task.
        is_on_call = route.itinerary.revision and route.next_stop(self._dispatcher.finished).job is None
        seconds = min(self._settings.horizon, _HORIZON_ON_CALL) if is_on_call else self._settings.horizon
        return max(clearance.limit, beyond_passages(route, route.ahead(clearance.progress, route.horizon(seconds))))

    def _extend(self, now: float, schedule: Schedule, last_tick: float, fence: Mapping[str, int]) -> None:
        limits = self._dependencies.limits({name: track.clearance.progress for name, track in self.tracks.items()})
        strays = [track for track in self.tracks.values() if track.is_stray]
        awaited = {leader for _, leader in limits.values()}
        for name, track in self.tracks.items():
            clearance, route = track.clearance, track.route
            if route is None or clearance.halt is not None:
                continue
            in_order, leader = limits[name]
            if leader and route.body.overrun and name not in awaited:
                in_order = route.ahead(max(in_order, route.first), -route.body.overrun - SPACING)
            due = min(route.next_stop(self._dispatcher.finished).waypoint, route.released(now - schedule.start))
            limit = min(in_order, due, self._stretch_needed(track), fence.get(name, due))
            if strays:
                limit, _ = last_safe_waypoint(track, limit, strays)
            admission = self._zones.admit(track, route, limit) if route.crossed else Admission(limit)
            if track.poses.seen_at > last_tick:  # one that has just been switched off is then known to stand
                clearance.limit = max(clearance.limit, admission.limit)
            is_held = admission.zone is not None and admission.limit <= clearance.progress
            clearance.held_by = admission.zone if is_held else None
            is_behind = in_order <= clearance.progress < due or (is_held and limit == in_order)
            clearance.waiting_for = (is_held and admission.robot) or (leader if is_behind else None)
