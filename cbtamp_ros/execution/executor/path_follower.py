"""Gets a robot along its route with Nav2 goals, and trusts nothing but its pose to say that it got there."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.executor.turning import Turning
from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.messages import Alarm, AlarmKind
from cbtamp_ros.execution.ports import Driver, GoalResult
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Point, Pose, bearing, wrap
from cbtamp_ros.model.tracking import TURN_OF_ITS_OWN, YAW_ACCEPTED, YAW_TOLERANCE, Body

_CANCEL_AGAIN_AFTER = 0.5  # seconds; a cancel can be lost
_CANCEL_IN_TRANSIT = 5.0  # so long after a cancel of our own, it may still hit a newer goal
_HUNG_AT_GOAL_AFTER = 1.5  # a stateful RPP can sit at the end of its path for good
_LONGEST_BACKOFF = 10.0  # seconds between retries; more spares a broken Nav2, and is slower to notice a mended one
_LONGEST_SWING = 2.0  # wheels that turn for longer after a goal have missed its stop, and need another
_TURN_THAT_IS_PROGRESS = 0.5  # radians; with less, swinging to and fro would hide a stall
_GOALS_REMEMBERED = 8  # replaced goals whose late success is not held against the newest


@dataclass(frozen=True)
class _SentGoal:
    """Along the `path` to a waypoint, `back` to one that the robot has slipped from, or a `turn` where it stands.

    `yaw` is what the route needs there, if anything. `end` is the last pose as Nav2 was given it.
    """

    kind: Literal["path", "back", "turn"]
    waypoint: int
    yaw: float | None
    end: Pose


class PathFollower:
    """`progress` is the last waypoint reached.

    Nav2's controller turns to a goal's yaw while the pose is within its tolerance, and back towards the goal whenever
    the pose slips out. So once the robot is in place, its goal is ended, or it turns wherever it now stands.
    """

    def __init__(self, driver: Driver, settings: Settings) -> None:
        self._driver = driver
        self._settings = settings
        self.progress = 0
        self.has_goal = False
        self._goal = _SentGoal("path", 0, None, Pose(0.0, 0.0))
        self._replaced_ends: list[Point] = []
        self._sent_at = self._retry_at = self._last_cancel = self._time = self._had_goal_at = -math.inf
        self._is_stopping = False
        self._at_goal_since: float | None = None
        self._tries = 0
        self._stuck_for = 0.0
        self._first_yaw: float | None = None
        self._turned = 0.0
        self._turning = Turning()
        self._failure: str | None = None
        self._obstructed = False

    @property
    def sent(self) -> int:
        """The last waypoint that Nav2 may be driving to."""
        return max(self._goal.waypoint, self.progress) if self.has_goal else self.progress

    def restart(self, waypoint: int) -> None:
        """Begin again at a waypoint, with no memory of trouble."""
        self.progress, self._goal = waypoint, replace(self._goal, waypoint=waypoint)
        self._recover()

    def _recover(self) -> None:
        self._tries, self._stuck_for, self._retry_at = 0, 0.0, -math.inf
        self._first_yaw, self._turned = None, 0.0
        self._turning.move_on()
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
            return Alarm(AlarmKind.BLOCKED, "an obstacle blocks its path")
        if self._failure and self._tries > 1:
            return Alarm(AlarmKind.ABORTED, self._failure)
        if self._stuck_for >= self._settings.stall_after + route.body.turning_time():
            return Alarm(AlarmKind.STALLED, "Nav2 has a goal, but the robot does not move on")
        return Alarm(AlarmKind.ABORTED, self._failure) if self._failure else None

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

    def finish(self, now: float, route: Route, pose: Pose, is_turning: bool = False) -> None:
        """Let the present goal run out, and send no other."""
        if not self._is_stopping:
            self._follow_up(now, route, pose, is_turning)
        else:
            self.stop(now)

    def is_at(self, route: Route, pose: Pose, waypoint: int, yaw: float | None, within: float) -> bool:
        """The route ahead must be short too: it may pass near the waypoint long before it gets there."""
        return (
            math.dist(pose.point, route.point(waypoint)) <= within
            and route.length(self.progress, waypoint) <= within + route.body.lookahead + SPACING
            and (yaw is None or _faces(pose, yaw))
        )

    def drive(
        self, now: float, route: Route, pose: Pose, target: int, yaw: float | None, is_turning: bool = False
    ) -> bool:
        """Work towards the waypoint `target`, and `yaw` there if one is needed. True if the robot stands there."""
        if self._is_stopping:  # a new goal would race with the cancel
            self.stop(now)
            return False
        elapsed, self._time = min(now - self._time, 1.0), now
        if self.has_goal:
            self._had_goal_at = now
            self._follow_up(now, route, pose, is_turning)
        if self.progress > target:  # a goal has just ended beyond a clearance that had shrunk
            return False
        end = self._skip_reached(route, pose, target)
        is_in_place = self._is_in_place(route, pose, target)
        if is_in_place and not self.has_goal and (yaw is None or (_faces(pose, yaw) and not is_turning)):
            self._recover()
            return True
        self._watch_for_stall(elapsed, pose)
        if self._goal.kind == "turn" and self._turning.is_nudge_over(now):
            self.stop(now)
            return False
        if self._is_stopping:
            return False
        end_yaw = yaw if end == target else None
        is_swinging = is_turning and now - self._had_goal_at < _LONGEST_SWING
        if is_in_place:
            self._settle(now, route.body, pose, yaw, is_swinging)
        elif self._may_send(now):
            swings_wide = route.body.swings_wide or self._turning.has_overshot
            is_lining_up = swings_wide and self._line_up(now, route, pose, end, is_swinging)
            if not is_lining_up and self._needs_path(now, route, end, end_yaw):
                self._send_path(now, route, pose, end, end_yaw)
        return False

    def _is_in_place(self, route: Route, pose: Pose, target: int) -> bool:
        """Reached, and not slipped away since. A robot that did slip goes all the way back, or it would again."""
        within = route.body.arrival_tolerance
        if self._goal.kind == "turn" and self._goal.waypoint == target:
            within = route.body.drift_tolerance
        elif self._goal.kind == "back" and self.has_goal:
            within = route.body.goal_tolerance
        return self.progress == target and self.is_at(route, pose, target, None, within)

    def _watch_for_stall(self, elapsed: float, pose: Pose) -> None:
        """A slow turn is no stall, as long as it goes farther round than before."""
        self._stuck_for += elapsed
        if self._first_yaw is None:
            self._first_yaw = pose.yaw
        turned = abs(wrap(pose.yaw - self._first_yaw))
        if turned >= self._turned + _TURN_THAT_IS_PROGRESS and not self._failure:
            self._turned, self._stuck_for = turned, 0.0

    def _skip_reached(self, route: Route, pose: Pose, target: int) -> int:
        """The end of the next goal. Nav2 does not move for a goal within its tolerance, so that counts as reached."""
        while True:
            end = min(target, route.goal_end(self.progress))
            if end <= self.progress or not self.is_at(route, pose, end, None, route.body.goal_tolerance):
                return end
            self.advance(end)

    def _follow_up(self, now: float, route: Route, pose: Pose, is_turning: bool) -> None:
        goal, waypoint, tolerance = self._goal, min(self.sent, route.last), route.body.arrival_tolerance
        is_near = goal.kind == "turn" or self.is_at(route, pose, waypoint, None, tolerance)
        is_facing = goal.yaw is None or _faces(pose, goal.end.yaw)
        if (result := self._driver.result()) is not None:
            self.has_goal = False
            if result.ending == "succeeded" and is_near and (is_facing or is_turning):
                self.advance(waypoint)
            elif not self._is_about_an_older_goal(now, result, pose, tolerance):
                self._fail(now, result, pose, route.point(waypoint))
        elif not is_near or (goal.kind == "turn" and not is_facing):
            self._at_goal_since = None
        elif self._at_goal_since is None:
            self._at_goal_since = now
        elif now - self._at_goal_since > _HUNG_AT_GOAL_AFTER:
            self.advance(waypoint)
            self.stop(now)

    def _is_about_an_older_goal(self, now: float, result: GoalResult, pose: Pose, tolerance: float) -> bool:
        """A cancel of ours can hit the next goal, and Jazzy's navigator reports an old path's end as the new one's."""
        if result.ending == "succeeded":
            return any(math.dist(pose.point, end) <= tolerance for end in self._replaced_ends)
        return result.ending == "canceled" and now - self._last_cancel <= _CANCEL_IN_TRANSIT

    def _fail(self, now: float, result: GoalResult, pose: Pose, goal: Point) -> None:
        self._obstructed = result.ending == "aborted" and result.code in ports.OBSTACLE_CODES
        miss = f"{math.dist(pose.point, goal):.2f} m"
        if self._goal.yaw is not None:
            miss += f" and {abs(wrap(pose.yaw - self._goal.yaw)):.2f} rad"
        self._failure = {
            "succeeded": f"Nav2 reported success {miss} from the goal; tighten its goal tolerances",
            "aborted": f"Nav2 aborted with code {result.code}: {ports.MEANINGS.get(result.code, 'see its log')}",
            "canceled": "another client canceled its goal",
            "rejected": "Nav2 rejected the goal; it is not active",
        }[result.ending]
        self._retry_at = now + min(0.25 * 2.0 ** min(self._tries, 10), _LONGEST_BACKOFF)

    def _may_send(self, now: float) -> bool:
        if self._driver.missing():
            self.allow_retries()
            return False
        return self._tries < self._settings.max_retries and (self.has_goal or now >= self._retry_at)

    def _is_forgotten(self, now: float) -> bool:
        """Nav2 may have been restarted."""
        return min(self._stuck_for, now - self._sent_at) > _LONGEST_BACKOFF

    def _line_up(self, now: float, route: Route, pose: Pose, end: int, is_swinging: bool) -> bool:
        """Before it sets off, face the way ahead with a turn that we aim. True while that is under way."""
        goal = self._goal
        if self.sent > self.progress or end == self.progress:
            return False
        heading = bearing(pose.point, route.point(min(end, route.ahead(self.progress, route.body.lookahead))))
        if self.has_goal and goal.kind == "turn" and goal.yaw is not None:
            is_still_right = abs(wrap(heading - goal.yaw)) <= TURN_OF_ITS_OWN
            self._turn(now, route.body, pose, goal.yaw if is_still_right else heading)
        elif not (goal.kind == "turn" and is_swinging):
            if abs(wrap(heading - pose.yaw)) <= TURN_OF_ITS_OWN:
                return False
            self._turn(now, route.body, pose, heading)
        return True

    def _needs_path(self, now: float, route: Route, end: int, yaw: float | None) -> bool:
        if not self.has_goal or self._goal.kind == "turn":
            return True
        if end < self.sent or (end == self.sent and yaw != self._goal.yaw):
            return True
        if end > self.sent:  # extend before the robot would slow down, but spare Nav2 a goal on every tick
            left = route.length(self.progress, self.sent)
            return left < max(route.body.lookahead, route.body.approach) + SPACING + 0.8 * route.body.speed
        return self._is_forgotten(now)

    def _send_path(self, now: float, route: Route, pose: Pose, end: int, yaw: float | None) -> None:
        if not self.has_goal or end == self.sent:
            self._tries += 1
        free_yaw = route.heading_into(end) if end > self.progress else pose.yaw
        last = Pose(*route.point(end), free_yaw if yaw is None else yaw)
        goal = _SentGoal("path" if end > self.progress else "back", end, yaw, last)
        self._send(now, goal, route.stretch(self.progress, end))

    def _settle(self, now: float, body: Body, pose: Pose, yaw: float | None, is_swinging: bool) -> None:
        """The robot is in place. End its goal, or turn it to `yaw` without driving."""
        if self.has_goal and self._is_about_to_succeed(body, pose, yaw):
            return
        if yaw is None:
            self.stop(now)
        elif self._may_send(now) and (self.has_goal or not is_swinging):  # see where a swing ends, then correct it
            self._turn(now, body, pose, yaw)

    def _is_about_to_succeed(self, body: Body, pose: Pose, yaw: float | None) -> bool:
        goal = self._goal
        return (
            goal.waypoint == self.progress
            and yaw in (None, goal.yaw)
            and math.dist(pose.point, goal.end.point) <= body.goal_tolerance
            and abs(wrap(pose.yaw - goal.end.yaw)) <= YAW_TOLERANCE
        )

    def _turn(self, now: float, body: Body, pose: Pose, yaw: float) -> None:
        """The goal follows the pose as it drifts, so that the controller never sees a reason to drive."""
        goal = self._goal
        is_under_way = self.has_goal and goal.kind == "turn" and goal.yaw == yaw
        is_retry = not self.has_goal or self._is_forgotten(now)
        if is_retry or not is_under_way or math.dist(pose.point, goal.end.point) > body.goal_tolerance / 2:
            self._tries += is_retry
            aim = goal.end.yaw if is_under_way else self._turning.begin(now, body, pose, yaw)
            self._send(now, _SentGoal("turn", self.progress, yaw, Pose(*pose.point, aim)), [pose.point])

    def _send(self, now: float, goal: _SentGoal, points: list[Point]) -> None:
        self._replaced_ends = [*self._replaced_ends, self._goal.end.point][-_GOALS_REMEMBERED:] if self.has_goal else []
        self._driver.follow(points, goal.end.yaw)
        self.has_goal, self._goal = True, goal
        self._sent_at, self._at_goal_since = now, None


def _faces(pose: Pose, yaw: float) -> bool:
    return abs(wrap(pose.yaw - yaw)) <= YAW_ACCEPTED
