"""The one authority on who may drive how far.

Each robot holds the stretch of its route from its progress to its limit, and no two stretches come within each
other's margins. A stretch grows only when the `DependencyGraph` allows it. It shrinks only behind the robot, or
once the robot has confirmed that it stands. So whatever falls silent, every robot may finish what it was given.
"""

from collections.abc import Iterable
from dataclasses import replace

from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.messages import Alarm, AlarmKind, Clearance, Event, EventKind, FleetState, Mission, Status
from cbtamp_ros.execution.monitor.alarms import CALL_FOR_A_REPLAN, OUT_OF_TOUCH, diagnose
from cbtamp_ros.execution.monitor.dependency_graph import DependencyGraph
from cbtamp_ros.execution.monitor.dispatch import Dispatcher
from cbtamp_ros.execution.monitor.separation import last_safe_waypoint
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Pose

_SHORTEST_HORIZON = 0.6  # metres; with less a slow robot stops and goes, and more keeps others waiting


class Monitor:
    """Feed it messages and poses as they come, and call `tick` about ten times a second.

    `memory` is the last fleet state of an earlier process. Store each fleet state before publishing it.
    """

    def __init__(self, robots: Iterable[str], settings: Settings, memory: FleetState | None = None) -> None:
        self.tracks = {name: Track(name) for name in robots}
        self.schedule: Schedule | None = None
        self.events: list[Event] = []
        self._settings = settings
        self._memory = memory
        self._mission: Mission | None = None
        self._dependencies = DependencyGraph({})
        self._dispatcher = Dispatcher(self.tracks, settings)
        self._statuses: dict[str, Status] = {}
        self._unaccounted: set[str] = set()
        self._witnessed: str | None = None  # the mission that it has known since before its first schedule

    def hear_mission(self, mission: Mission) -> None:
        self._mission = mission
        if not mission.schedule:
            self._witnessed = mission.id

    def hear_schedule(self, schedule: Schedule) -> None:
        if schedule.itineraries.keys() != self.tracks.keys() or not schedule.replaces(self.schedule):
            return
        if self.schedule is None or schedule.mission != self.schedule.mission:
            self._begin(schedule)
        self.schedule, routes = schedule, routes_of(schedule)
        self._dependencies = DependencyGraph(routes)
        self._dispatcher.adopt(schedule)
        for name, track in self.tracks.items():
            track.route = route = routes[name]
            clearance = track.clearance
            if clearance.progress < route.first:
                clearance.needs_replan, track.replan_cause = False, None
            clearance.progress = min(max(clearance.progress, route.first), route.last)
            clearance.limit = min(max(clearance.limit, clearance.progress), route.last)

    def _begin(self, schedule: Schedule) -> None:
        memory = self._memory if self._memory and self._memory.mission == schedule.mission else None
        self._memory, self._dispatcher = None, Dispatcher(self.tracks, self._settings)
        if memory:
            self._dispatcher.finished, self._dispatcher.failed = memory.finished, memory.failed
        # With no memory of what was cleared, a robot could be anywhere until it says where it is.
        knows_all = memory is not None or self._witnessed == schedule.mission
        self._unaccounted = {name for name, way in schedule.itineraries.items() if not (knows_all or way.lost)}
        for name, track in self.tracks.items():
            pose = track.clearance.pose
            track.clearance = replace(memory.robots.get(name, Clearance())) if memory else Clearance()
            track.clearance.pose = pose or track.clearance.pose
            track.replan_cause = (
                Alarm(AlarmKind.OFF_PATH, "it was halted off its path") if track.clearance.needs_replan else None
            )

    def hear_status(self, now: float, robot: str, status: Status) -> None:
        self._statuses[robot] = status
        self.tracks[robot].heard_at = now

    def see(self, now: float, robot: str, pose: Pose) -> None:
        track = self.tracks[robot]
        track.clearance.pose, track.seen_at = pose, now

    def tick(self, now: float) -> FleetState | None:
        """None until it knows the mission and its schedule, for anything that it said would be a guess."""
        mission, schedule = self._mission, self.schedule
        if mission is None or (mission.schedule and (schedule is None or schedule.mission != mission.id)):
            return None
        if schedule and schedule.mission != mission.id:
            schedule = self.schedule = None
            for track in self.tracks.values():
                track.route, track.replan_cause, track.clearance = None, None, Clearance(pose=track.clearance.pose)
        for track in self.tracks.values():
            self._update(track, now, mission)
        if schedule:
            self._watch_separation(now)
            self._dispatcher.collect(now)
            may_grant = mission.hold is None and mission.schedule == schedule.id and not self._unaccounted
            for track in self.tracks.values():
                self._halt_or_release(track, now, mission.paused, may_grant)
            if may_grant:
                self._extend(now, schedule)
                self._dispatcher.start_jobs(now, schedule)
        return FleetState(
            mission=mission.id,
            schedule=schedule.id if schedule else 0,
            time=now,
            robots={name: replace(track.clearance) for name, track in self.tracks.items()},
            held=None if self._unaccounted else mission.hold,
            finished=self._dispatcher.finished if schedule else {},
            failed=self._dispatcher.failed if schedule else {},
        )

    def _update(self, track: Track, now: float, mission: Mission) -> None:
        clearance, route, status = track.clearance, track.route, self._statuses.get(track.name)
        if status and status.mission != mission.id:  # alive, but not yet on this mission
            status = Status(alarm=status.alarm if not status.mission else None, progress=-1 if route else 0)
        track.status = status
        if status and route and self.schedule:
            if track.name in self._unaccounted and status.mission:
                self._unaccounted.remove(track.name)
                clearance.limit, clearance.go = min(max(clearance.limit, status.sent), route.last), status.working
            clearance.progress = min(max(clearance.progress, status.progress), route.last)
            clearance.limit = max(clearance.limit, clearance.progress)
            clearance.state, clearance.obstacles = status.state, status.obstacles
            clearance.resting = status.resting and status.schedule == self.schedule.id
            is_through = clearance.progress == route.last and route.next_stop(self._dispatcher.finished).job is None
            clearance.delay = 0.0 if is_through else max(now - self.schedule.start - route.due(clearance.progress), 0.0)
        self._set_alarm(track, now, diagnose(track, now, self._settings))

    def _set_alarm(self, track: Track, now: float, alarm: Alarm | None) -> None:
        clearance = track.clearance
        if track.route and (alarm and alarm.kind) != (clearance.alarm and clearance.alarm.kind):
            text = f"{track.name}: {alarm.text if alarm else 'all is well again'}"
            self.events.append(Event(now, alarm.kind if alarm else EventKind.RECOVERED, text, track.name))
        clearance.alarm = alarm
        if alarm and alarm.kind in CALL_FOR_A_REPLAN:
            clearance.needs_replan, track.replan_cause = True, alarm
        if alarm is None or alarm.kind in CALL_FOR_A_REPLAN:
            clearance.troubled_since = None
        elif clearance.troubled_since is None:
            clearance.troubled_since = now

    def _watch_separation(self, now: float) -> None:
        for track in self.tracks.values():
            if track.clearance.needs_replan or track.clearance.settled:
                continue
            _, other = last_safe_waypoint(track, track.clearance.limit, self.tracks.values())
            if other:
                for one, two in ((track, other), (other, track)):
                    if not one.clearance.needs_replan and not (
                        one.clearance.alarm and one.clearance.alarm.kind in OUT_OF_TOUCH
                    ):
                        self._set_alarm(one, now, Alarm(AlarmKind.CLOSING, f"it is closing on {two.name}"))

    def _halt_or_release(self, track: Track, now: float, paused: bool, may_grant: bool) -> None:
        clearance, status = track.clearance, track.status
        is_unseen = clearance.alarm is not None and clearance.alarm.kind in OUT_OF_TOUCH
        is_confirmed = clearance.halt is not None and status is not None and status.halted == clearance.halt
        clearance.settled = is_confirmed and not is_unseen
        # A stalled robot gives back most of its stretch, so that a replan can go round it.
        kept = clearance.progress if clearance.needs_replan else self._horizon(track)
        if clearance.settled:
            clearance.limit = min(clearance.limit, kept)
        if paused or is_unseen or track.unfit or clearance.needs_replan or clearance.limit > kept + 1:
            clearance.halt = now if clearance.halt is None else clearance.halt
        elif may_grant:
            clearance.halt, clearance.settled = None, False

    def _horizon(self, track: Track) -> int:
        route, clearance = track.route, track.clearance
        if route is None:
            return clearance.limit
        if clearance.alarm and clearance.alarm.kind == AlarmKind.STALLED:
            return route.ahead(clearance.progress, route.body.arrival_tolerance + 2 * SPACING)
        return max(clearance.limit, route.ahead(clearance.progress, _horizon_metres(route, self._settings)))

    def _extend(self, now: float, schedule: Schedule) -> None:
        limits = self._dependencies.limits({name: track.clearance.progress for name, track in self.tracks.items()})
        strays = [track for track in self.tracks.values() if track.clearance.needs_replan]
        for name, track in self.tracks.items():
            clearance, route = track.clearance, track.route
            if route is None or clearance.halt is not None:
                continue
            in_order, leader = limits[name]
            due = min(route.next_stop(self._dispatcher.finished).waypoint, route.released(now - schedule.start))
            limit = min(in_order, due, self._horizon(track))
            if strays:
                limit, _ = last_safe_waypoint(track, limit, strays)
            clearance.limit = max(clearance.limit, limit)
            clearance.waiting_for = leader if in_order <= clearance.progress < due else None


def _horizon_metres(route: Route, settings: Settings) -> float:
    return max(route.body.speed * settings.horizon, _SHORTEST_HORIZON, 2 * route.body.approach)
