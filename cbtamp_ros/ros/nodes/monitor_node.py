"""The `monitor` node: reads every robot's TF and status, and publishes the clearances."""

import math
import sys
import time
from dataclasses import replace
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.messages import Clearance, DoorStatus, FleetState, Mission, Status
from cbtamp_ros.execution.monitor import Monitor
from cbtamp_ros.execution.monitor.floor_plan import FloorPlan
from cbtamp_ros.execution.monitor.intake import ScheduleIntake
from cbtamp_ros.execution.trace import Trace
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.ros import names
from cbtamp_ros.ros.doctor.findings import Verdict
from cbtamp_ros.ros.doors import DoorLine
from cbtamp_ros.ros.journal import TRACE_PERIOD, Journal, append_trace, state_folder
from cbtamp_ros.ros.node import HEARTBEAT, LATCHED, NEWEST, FleetNode, run_node
from cbtamp_ros.ros.poses import PoseListener
from cbtamp_ros.ros.rviz.fleet_markers import robot_markers
from cbtamp_ros.ros.rviz.scan_relay import ScanRelay
from cbtamp_ros.ros.scans import ScanFetcher
from cbtamp_ros.ros.simulator.duplicates import refuse_duplicates

_DIAGNOSTICS_PERIOD, _SURVEY_PERIOD = 1.0, 0.5
_LEAST_TRACE_STEP = 0.08  # seconds; odometry may come at 60 Hz
_MARKER_PERIOD, _UNWATCHED_MARKER_PERIODS = 0.2, 10


class MonitorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._scenario = self.read_scenario()
        self._folder = state_folder(self.wiring.state_dir)
        self._journal = Journal(self._folder / "monitor.json", FleetState)
        self.keep_time_with(self._folder)
        self._journal.forget_if_rebooted()
        memory = self._journal.salvage(self.get_logger().warning)
        self._logic = Monitor(self._scenario.robots, self.settings, memory, FloorPlan(self._scenario))
        self._mission: Mission | None = None
        self._fleet_state: FleetState | None = None
        self._trace = Trace()
        self._diagnosed_at = -math.inf
        self._marker_periods = 0
        self._ends_at: float | None = None
        self._publisher = self.create_publisher(String, names.CLEARANCE, LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, names.DIAGNOSTICS, 10)
        self._markers = self.create_publisher(MarkerArray, names.MARKERS["robots"], LATCHED)
        self.announce([])
        self._poses = PoseListener(self, (), self._see)
        self._poses.expected = _expected_docks(self._scenario, memory)
        self._trees = self._poses.trees
        doors = self._scenario.doors
        self._doors = (
            DoorLine(self, doors, lambda *report: self._logic.hear_door(self.now(), *report)) if doors else None
        )
        self._scans = ScanFetcher(self, self._trees, self._logic)
        self._verdict = Verdict()
        self._watch_new_robots()
        ScanRelay(self, self._trees)
        if self.wiring.await_doctor:
            self.listen(names.DOCTOR, Verdict, self._hear_verdict, LATCHED)
        self.listen(names.MISSION, Mission, self._hear_mission, NEWEST)
        self._intake = ScheduleIntake(self._logic)
        self.create_subscription(String, names.SCHEDULE, lambda message: self._intake.offer(message.data), LATCHED)
        self.every_wall(_MARKER_PERIOD, self._draw)
        self.every_wall(TRACE_PERIOD, self._flush_trace)
        self.every_wall(_SURVEY_PERIOD, self._survey)
        self.start_ticking()

    def _watch_new_robots(self) -> None:
        for name, track in self._logic.tracks.items():
            if name not in self._trees:
                is_fit = name in self._verdict.passed or not self.wiring.await_doctor
                track.unfit = None if is_fit else "the doctor has not examined it yet"
                self._poses.add(name)
                self.listen(names.of_robot(name, names.STATUS), Status, partial(self._hear_status, name), NEWEST)

    def _see(self, now: float, robot: str, pose: Pose) -> None:
        self._logic.see(now, robot, pose, self._poses.odometry(robot))
        now, rows = self._logic.clock.read(now), self._trace.rows.get(robot)
        if self.wiring.record and not (rows and now - rows[-1][0] < _LEAST_TRACE_STEP):
            self._trace.add(robot, now, pose)

    def _hear_status(self, robot: str, status: Status) -> None:
        self._logic.hear_status(self.now(), robot, status)

    def _hear_verdict(self, verdict: Verdict) -> None:
        """A robot that has passed stays passed, even if the doctor starts again."""
        self._verdict = verdict
        for name, track in self._logic.tracks.items():
            if track.unfit:
                track.unfit = None if name in verdict.passed else verdict.problems.get(name, track.unfit)

    def _survey(self) -> None:
        for name, track in self._logic.tracks.items():
            base = names.filled_in(self.wiring.base_frame, name)
            track.missing_link = self._trees[name].missing_link(base, self.now())
        if self.wiring.sim != "none" and not self._ends_at:
            refuse_duplicates(self, self._scenario.robots)

    def _hear_mission(self, mission: Mission) -> None:
        if self.get_clock().now().nanoseconds == 0 or self._ends_at:
            return
        self._mission = mission
        self._logic.hear_mission(mission)
        self._watch_new_robots()
        if mission.joined.keys() - self._scenario.robots.keys():
            self._scenario = replace(self._scenario, robots={**self._scenario.robots, **mission.joined})

    def tick(self, now: float) -> None:
        with self.ignoring_rubbish(names.SCHEDULE):
            self._intake.deliver()
        self._watch_new_robots()
        fleet_state = self._logic.tick(now)
        if fleet_state is None:
            return
        text = encode(fleet_state)
        try:
            self._journal.jot(text)
        except OSError as error:  # the planner and the executors can make up for it after a restart
            self.get_logger().warning(f"clearances are not stored: {error}", throttle_duration_sec=60.0)
        self._publisher.publish(String(data=text))
        self._fleet_state = fleet_state
        if self._doors:
            self._doors.tell(now, fleet_state.doors)
        self._scans.follow_doubts()
        if self._logic.events or now - self._diagnosed_at >= _DIAGNOSTICS_PERIOD * self.wiring.speedup:
            report = DiagnosticArray(status=[_diagnostic(*entry) for entry in fleet_state.robots.items()])
            report.status += [_door_diagnostic(*entry) for entry in fleet_state.doors.items()]
            report.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(report)
            self._diagnosed_at = now
        self.announce([] if self._ends_at else self._logic.events)

    def _draw(self) -> None:
        is_due = self._markers.get_subscription_count() or self._marker_periods % _UNWATCHED_MARKER_PERIODS == 0
        if self._fleet_state and self._mission:
            self._marker_periods += 1
            if is_due:
                drawn = robot_markers(
                    self._scenario, self._logic, self._fleet_state, self._mission, self.wiring.map_frame
                )
                self._markers.publish(drawn)

    def _flush_trace(self) -> None:
        try:
            if self._trace.rows:
                append_trace(self._folder, self._trace, self.wiring.record_megabytes)
        except OSError as error:
            self.get_logger().warning(f"poses are not recorded: {error}", throttle_duration_sec=60.0)

    def wind_down(self) -> bool:
        """Executors on other computers outlive us, so the last word is to halt."""
        if self._ends_at is None:
            self._ends_at = time.monotonic() + HEARTBEAT
            self._flush_trace()
        if self._mission:
            self._logic.hear_mission(replace(self._mission, paused=True, stamp=None))
            self.tick(self.now())
        return time.monotonic() >= self._ends_at


def _expected_docks(scenario: Scenario, memory: FleetState | None) -> dict[str, Pose]:
    """Where each robot is if it says that it is docked: on the charger at which it was last, or starts."""
    last = {name: word.pose for name, word in memory.robots.items() if word.pose} if memory else {}
    return {
        name: Pose(*charger.centre, charger.yaw)
        for name, robot in scenario.robots.items()
        for charger in scenario.chargers
        if charger.yaw is not None and math.dist(last.get(name, robot.start).point, charger.centre) <= robot.radius
    }


def _door_diagnostic(door: str, status: DoorStatus) -> DiagnosticStatus:
    level = DiagnosticStatus.ERROR if status.mode == "jammed" else DiagnosticStatus.OK
    return DiagnosticStatus(level=level, name=f"cbtamp: door {door}", hardware_id=door, message=status.mode)


def _diagnostic(robot: str, clearance: Clearance) -> DiagnosticStatus:
    alarm = clearance.alarm
    trouble = DiagnosticStatus.WARN if clearance.halt is None else DiagnosticStatus.ERROR
    values = {
        "state": clearance.state,
        "condition": clearance.condition,
        "alarm": alarm.kind if alarm else "",
        "delay": f"{clearance.delay:.1f}",
        "waiting_for": clearance.waiting_for or "",
        "held_by": clearance.held_by or "",
        "battery": "" if clearance.battery is None else f"{clearance.battery:.2f}",
    }
    return DiagnosticStatus(
        level=trouble if alarm else DiagnosticStatus.OK,
        name=f"cbtamp: {robot}",
        hardware_id=robot,
        message=f"{alarm.kind}: {alarm.text}" if alarm else clearance.state,
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )


def main() -> int:
    return run_node(MonitorNode)


if __name__ == "__main__":
    sys.exit(main())
