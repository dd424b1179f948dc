"""The `planner` node: runs the coordinator, with the planning on a thread of its own."""

import contextlib
import math
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Path
from rclpy.exceptions import InvalidHandle, InvalidTopicNameException
from std_msgs.msg import String
from std_srvs.srv import Trigger

from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.messages import (
    Event,
    EventKind,
    FleetState,
    Mission,
    OperatorCommand,
    point_request,
    request_id,
)
from cbtamp_ros.execution.planner.coordinator import Coordinator
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import timed_path_to_ros
from cbtamp_ros.ros.journal import state_folder
from cbtamp_ros.ros.mission_store import MissionStore
from cbtamp_ros.ros.node import DISCOVERY_TIME, HEARTBEAT, LATCHED, NEWEST, FleetNode, run_node
from cbtamp_ros.ros.rviz.site_view import SiteView

_LINGER = 0.7  # for the last messages to arrive


class PlannerNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("planner")
        scenario = self.read_scenario()
        folder, wiring, settings = state_folder(self.wiring.state_dir), self.wiring, self.settings
        self.keep_time_with(folder)
        news: list[Event] = []
        self._store = MissionStore(folder, lambda text: news.append(Event(self.now(), EventKind.STORED_STATE, text)))
        ledger = self._store.open(
            scenario, wiring.mission, wiring.launch_id, not settings.autostart, settings.keep_running
        )
        self._planning = threading.Lock()
        self._planned = self.create_guard_condition(self._tick_early)
        planner = Planner(self.settings)
        self._logic = Coordinator(scenario, ledger, planner, self._submit, self.settings, self._store.open_history())
        self._view = SiteView(self, self._logic, planner.roadmaps, self._submit)
        self._stored: Ledger | None = None
        self._mission: Mission | None = None
        self._published_at, self._ends_at = -math.inf, math.inf
        self._mission_publisher = self.create_publisher(String, names.MISSION, LATCHED)
        self._schedule_publisher = self.create_publisher(String, names.SCHEDULE, LATCHED)
        self._waypoint_publishers = {robot: self._waypoint_publisher(robot) for robot in self._logic.scenario.robots}
        self.announce(news)
        self._starts_at = time.monotonic() + (0.0 if self._logic.ledger.schedule else DISCOVERY_TIME)
        self.listen(names.MISSION, Mission, self._refuse_rival, NEWEST)
        self.listen(names.CLEARANCE, FleetState, self._hear_fleet_state, NEWEST)
        self.create_subscription(String, names.ADD_TASKS, self._add_tasks, 100)
        self.create_subscription(String, names.COMMANDS, self._obey, 100)
        self._listen_for_points(self.wiring.point_topic)
        for control, service in names.CONTROLS.items():
            self.create_service(Trigger, service, partial(self._serve, getattr(self._logic, control)))
        self.every_wall(0.25, self._end_when_due)
        self.start_ticking()

    def _submit(self, call: Callable[[], Any]) -> "Future[Any]":
        """A daemon thread, so that Ctrl-C need not wait for a search."""
        future: Future[Any] = Future()

        def work() -> None:
            with self._planning:
                try:
                    future.set_result(call())
                except CbtampError as error:
                    future.set_exception(error)
                except Exception as error:  # a fault in a solver must not take the running fleet with it
                    traceback.print_exc()
                    future.set_exception(CbtampError(f"the planner failed: {error!r}"))
            with contextlib.suppress(InvalidHandle):  # the node has ended
                self._planned.trigger()

        threading.Thread(target=work, daemon=True).start()
        return future

    def _waypoint_publisher(self, robot: str) -> Any:
        return self.create_publisher(Path, names.of_robot(robot, names.WAYPOINTS), LATCHED)

    def _tick_early(self) -> None:
        """A request, or a plan that is ready, need not wait for the next tick."""
        if self._mission:
            self.tick(self.now())

    def _add_tasks(self, request: String) -> None:
        self._logic.add_tasks(request.data)
        self._tick_early()

    def _refuse_rival(self, mission: Mission) -> None:
        if mission.id != self._logic.ledger.mission and self._logic.ledger.schedule is None:
            raise InputError("another planner is running on this ROS domain; stop it, or set another ROS_DOMAIN_ID")

    def _hear_fleet_state(self, fleet_state: FleetState) -> None:
        if self.get_clock().now().nanoseconds:
            self._logic.hear_fleet_state(self.now(), fleet_state)

    def _obey(self, message: String) -> None:
        try:
            is_granted, answer = self._logic.obey(decode(OperatorCommand, message.data))
        except InputError as error:
            is_granted, answer = False, str(error)
        mission, kind = self._logic.mission(), EventKind.ACCEPTED if is_granted else EventKind.REFUSED
        self._logic.events.append(Event(mission.time, kind, answer, request=request_id(message.data)))
        self._publish(mission)

    def _listen_for_points(self, topic: str) -> None:
        try:
            self.create_subscription(PointStamped, topic, self._add_point, 10)
        except InvalidTopicNameException as error:
            raise InputError(f"parameter point_topic: '{topic}' is no ROS topic name") from error
        if self.resolve_topic_name(topic) != (anybodys := self.resolve_topic_name(names.ANYBODYS_CLICKED_POINT)):
            advice = f"ignored a point on {anybodys}, where any RViz publishes; send it to {topic}, or set point_topic"
            self.create_subscription(PointStamped, anybodys, lambda _: self.get_logger().warning(advice), 1)

    def _add_point(self, message: PointStamped) -> None:
        if message.header.frame_id.lstrip("/") not in ("", self.wiring.map_frame):
            self.get_logger().warning(f"ignored a point that is not in the frame '{self.wiring.map_frame}'")
            return
        skill = self.wiring.point_skill or next(iter(self._logic.scenario.skills), "visit")
        self._logic.add_tasks(point_request((message.point.x, message.point.y), skill))

    def _serve(self, control: Callable[[], tuple[bool, str]], _: Any, response: Any) -> Any:
        response.success, response.message = control()
        self._publish(self._logic.mission())
        return response

    def tick(self, now: float) -> None:
        if time.monotonic() >= self._starts_at:
            self._publish(self._logic.tick(now))

    def _publish(self, mission: Mission) -> None:
        ledger, stored = self._logic.ledger, self._stored
        if ledger is not stored:
            self._store.store(ledger)
            self._stored = ledger
        if (schedule := ledger.schedule) and (stored is None or schedule is not stored.schedule):
            self._schedule_publisher.publish(String(data=encode(schedule)))
            start = schedule.start - mission.time + self.get_clock().now().nanoseconds * 1e-9
            for robot in schedule.itineraries.keys() - self._waypoint_publishers.keys():
                self._waypoint_publishers[robot] = self._waypoint_publisher(robot)
            for robot, plan in schedule.plan.robots.items():
                if not schedule.keeps_route(robot, stored.schedule if stored else None):
                    self._waypoint_publishers[robot].publish(timed_path_to_ros(plan.path, start, self.wiring.map_frame))
        is_news = self._mission is None or replace(self._mission, time=mission.time) != mission
        if is_news or mission.time - self._published_at >= HEARTBEAT:
            self._mission_publisher.publish(String(data=encode(mission)))
            self._mission, self._published_at = mission, mission.time
        self.announce(self._logic.events)
        self._view.refresh(mission)

    def _end_when_due(self) -> None:
        ledger = self._stored
        if ledger and ledger.outcome:
            self._ends_at = min(self._ends_at, time.monotonic() + _LINGER)
            if time.monotonic() >= self._ends_at:
                self.exit_code = ledger.error[0] if ledger.error else int(ledger.outcome != "done")

    def wind_down(self) -> bool:
        """A mission with no name is given up on Ctrl-C; a named one goes on when it is started again.

        `ros2 launch` sends the same signal when the monitor has failed for good.
        """
        is_ctrl_c = signal.SIGINT in self.signals and self._logic.is_monitor_heard
        if self._stored and not self.wiring.mission and is_ctrl_c:
            self._store.store(replace(self._stored, is_abandoned=True))
        return True


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
