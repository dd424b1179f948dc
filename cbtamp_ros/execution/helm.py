"""Gets a robot along its route with Nav2 goals, and trusts nothing but its pose to say that it got there."""

import math

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.messages import Alarm
from cbtamp_ros.execution.ports import Driver, GoalResult
from cbtamp_ros.execution.route import SPACING, Route
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.tracking import YAW_TOLERANCE
from cbtamp_ros.model.geometry import Pose, wrap

_YAW_ACCEPTED = YAW_TOLERANCE + 0.05
_CANCEL_AGAIN_AFTER = 0.5
_CANCEL_IN_TRANSIT = 5.0  # so long after a cancel of our own, it may still hit a newer goal
_HUNG_AT_GOAL_AFTER = 1.5  # a stateful RPP can sit at the end of its path for good
_LONGEST_BACKOFF = 10.0
_OBSTACLE_CODES = (ports.NO_CODE, ports.PATIENCE_EXCEEDED, ports.NO_VALID_CONTROL)


class Helm:
    """`progress` is the last waypoint reached."""

    def __init__(self, driver: Driver, settings: Settings) -> None:
        self._driver = driver
        self._settings = settings
        self.progress = self._goal = 0
        self.has_goal = False
        self._goal_yaw: float | None = None
        self._sent_at = self._retry_at = self._last_cancel = self._time = -math.inf
        self._is_stopping = False
        self._at_goal_since: float | None = None
        self._tries = 0
        self._stuck_for = 0.0
        self._failure: str | None = None
        self._obstructed = False

    @property
    def sent(self) -> int:
        """The last waypoint that Nav2 may be driving to."""
        return max(self._goal, self.progress) if self.has_goal else self.progress

    def restart(self, waypoint: int) -> None:
        """Begin again at a waypoint, with no memory of trouble."""
        self.progress = self._goal = waypoint
        self._recover()

    def _recover(self) -> None:
        self._tries, self._stuck_for, self._retry_at = 0, 0.0, -math.inf
        self._failure, self._obstructed = None, False

    def allow_retries(self) -> None:
        """Somebody may have mended the robot since it gave up."""
        self._tries = min(self._tries, self._settings.max_retries // 2)

    def advance(self, waypoint: int) -> None:
        if waypoint > self.progress:
            self.progress = waypoint
            self._recover()

    def alarm(self, route: Route) -> Alarm | None:
        if self._obstructed and self._stuck_for >= self._settings.blocked_after:
            return Alarm("blocked", "an obstacle blocks its path")
        if self._failure and self._tries > 1:
            return Alarm("aborted", self._failure)
        if self._stuck_for >= self._settings.stall_after + route.body.turning_time():
            return Alarm("stalled", "Nav2 has a goal, but the robot does not move on")
        return Alarm("aborted", self._failure) if self._failure else None

    def take_over(self, now: float) -> None:
        """Cancel whatever an earlier process left running."""
        self._driver.stop()
        self._last_cancel = now

    def stop(self, now: float) -> None:
        """Call on every tick while the robot is to stand. The goal counts as live until Nav2 says otherwise."""
        self._time = now
        if not self.has_goal:
            return
        if self._driver.result() is not None:
            self.has_goal = self._is_stopping = False
        elif not self._is_stopping or now - self._last_cancel >= _CANCEL_AGAIN_AFTER:
            self._is_stopping = True
            self.take_over(now)

    def finish(self, now: float, route: Route, pose: Pose) -> None:
        """Let the present goal run out, and send no other."""
        if not self._is_stopping:
            self._follow_up(now, route, pose)
        else:
            self.stop(now)

    def is_at(self, route: Route, pose: Pose, waypoint: int, yaw: float | None, within: float) -> bool:
        """The route ahead must be short too: it may pass near the waypoint long before it gets there."""
        return (
            math.dist(pose.point, route.point(waypoint)) <= within
            and route.length(self.progress, waypoint) <= within + route.body.lookahead + SPACING
            and (yaw is None or abs(wrap(pose.yaw - yaw)) <= _YAW_ACCEPTED)
        )

    def drive(self, now: float, route: Route, pose: Pose, target: int, yaw: float | None) -> bool:
        """Work towards the waypoint `target`, and `yaw` there if one is needed. True if the robot stands there."""
        if self._is_stopping:  # a new goal would race with the cancel
            self.stop(now)
            return False
        elapsed, self._time = min(now - self._time, 1.0), now
        if self.has_goal:
            self._follow_up(now, route, pose)
        end = self._skip_reached(route, pose, target)
        end_yaw = yaw if end == target else None
        is_there = self.progress == target and self.is_at(route, pose, target, yaw, route.body.arrival_tolerance)
        if is_there and not self.has_goal:
            self._recover()
            return True
        self._stuck_for += elapsed
        if not self._is_stopping and self._needs_goal(now, route, end, end_yaw):
            self._send(now, route, pose, end, end_yaw)
        return False

    def _skip_reached(self, route: Route, pose: Pose, target: int) -> int:
        """The end of the next goal. Nav2 does not move for a goal within its tolerance, so that counts as reached."""
        while True:
            end = min(target, route.goal_end(self.progress))
            if end == self.progress or not self.is_at(route, pose, end, None, route.body.goal_tolerance):
                return end
            self.advance(end)

    def _follow_up(self, now: float, route: Route, pose: Pose) -> None:
        goal = min(self.sent, route.last)
        arrived = self.is_at(route, pose, goal, self._goal_yaw, route.body.arrival_tolerance)
        if (result := self._driver.result()) is not None:
            self.has_goal = False
            if result.ending == "succeeded" and arrived:
                self.advance(goal)
            elif result.ending != "canceled" or now - self._last_cancel > _CANCEL_IN_TRANSIT:
                self._fail(now, result, math.dist(pose.point, route.point(goal)))
        elif not arrived:
            self._at_goal_since = None
        elif self._at_goal_since is None:
            self._at_goal_since = now
        elif now - self._at_goal_since > _HUNG_AT_GOAL_AFTER:
            self.advance(goal)
            self.stop(now)

    def _fail(self, now: float, result: GoalResult, distance: float) -> None:
        self._obstructed = result.ending == "aborted" and result.code in _OBSTACLE_CODES
        self._failure = {
            "succeeded": f"Nav2 reported success {distance:.2f} m from the goal; tighten its goal tolerances",
            "aborted": f"Nav2 aborted with code {result.code}: {ports.MEANINGS.get(result.code, 'see its log')}",
            "canceled": "another client canceled its goal",
            "rejected": "Nav2 rejected the goal; it is not active",
        }[result.ending]
        self._retry_at = now + min(0.25 * 2.0 ** min(self._tries, 10), _LONGEST_BACKOFF)

    def _needs_goal(self, now: float, route: Route, end: int, yaw: float | None) -> bool:
        if self._driver.missing():
            self.allow_retries()
            return False
        if self._tries >= self._settings.max_retries:
            return False
        if not self.has_goal:
            return now >= self._retry_at
        if end < self.sent or (end == self.sent and yaw != self._goal_yaw):
            return True
        if end > self.sent:  # extend before the robot would slow down, but spare Nav2 a goal on every tick
            left = route.length(self.progress, self.sent)
            return left < max(route.body.lookahead, route.body.approach) + SPACING + 0.8 * route.body.speed
        return min(self._stuck_for, now - self._sent_at) > _LONGEST_BACKOFF  # Nav2 may have been restarted

    def _send(self, now: float, route: Route, pose: Pose, end: int, yaw: float | None) -> None:
        if not self.has_goal or end == self.sent:
            self._tries += 1
        free_yaw = route.heading_into(end) if end > self.progress else pose.yaw
        self._driver.follow(route.stretch(self.progress, end), free_yaw if yaw is None else yaw)
        self.has_goal, self._goal, self._goal_yaw = True, end, yaw
        self._sent_at, self._at_goal_since = now, None
