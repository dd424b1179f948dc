"""A stand-in for Nav2's controller server, with the habits that catch its clients out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import shapely

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.geometry import Point, Pose, Shape, wrap
from cbtamp_ros.model.tracking import YAW_TOLERANCE
from cbtamp_ros.sim.chassis import Chassis
from cbtamp_ros.sim.pursuit import CYCLE, SEARCH_DISTANCE, Pursuit

FAILURE_TOLERANCE = 3.0
MOVEMENT_RADIUS, MOVEMENT_ALLOWANCE = 0.5, 30.0
_COLLISION_HORIZON = 1.0
_FOOTPRINT_PADDING = 0.01  # Nav2's default
_ARC_STEP = 0.05  # metres: a costmap cell


@dataclass(eq=False)
class ControllerGoal:
    """`on_end` is told the result. `refusal` is the code for a goal that names an unknown frame or plugin."""

    points: Sequence[Point]
    yaw: float
    on_end: Callable[[GoalResult], None]
    refusal: int | None = None


class Command(NamedTuple):
    """What the wheels are told in one cycle. A holonomic robot gets a `slide` instead, in metres."""

    speed: float = 0.0
    spin: float = 0.0
    slide: Point = (0.0, 0.0)


class ControllerServer:
    """It knows no time or schedule, and drives on to the end of its path whatever becomes of the client.

    A replaced goal ends aborted with no code. A goal ends as soon as the robot is near the last pose, even on the way
    out. A cancel is answered while the robot still rolls. It sees `block` faults, but neither walls nor other robots.
    """

    def __init__(self, chassis: Chassis) -> None:
        self._chassis = chassis
        self.goal_tolerance = chassis.body.goal_tolerance
        self.goal: ControllerGoal | None = None
        self._pending: ControllerGoal | None = None
        self._pursuit = Pursuit(chassis.body, [], 0.0)
        self._cancelled: set[ControllerGoal] = set()
        self._is_near_goal = False
        self._baseline: tuple[float, Point] | None = None
        self._blocked_since: float | None = None
        self.last_command = Command()
        self._speed_limit = math.inf

    def limit_speed(self, speed: float | None) -> None:
        self._speed_limit = speed or math.inf

    def accept(self, goal: ControllerGoal) -> None:
        if self._pending:
            self._pending.on_end(GoalResult("aborted"))
        self._pending = goal

    def cancel(self, goal: ControllerGoal | None = None) -> None:
        """One goal, or all."""
        self._cancelled |= {each for each in (self.goal, self._pending) if each and goal in (None, each)}

    def abort(self, code: int) -> None:
        self._end(GoalResult("aborted", code))

    def crash(self) -> None:
        """Forget every goal, and tell nobody."""
        self.goal = self._pending = self._baseline = self._blocked_since = None
        self._cancelled.clear()
        self._speed_limit = math.inf

    @property
    def is_idle(self) -> bool:
        return self.goal is None and self._pending is None

    def _end(self, result: GoalResult) -> None:
        goal, self.goal, self._baseline, self._blocked_since = self.goal, None, None, None
        if goal:
            goal.on_end(result)

    def cycle(self, now: float, pose: Pose, blocks: Shape | None) -> None:
        """One control cycle from the believed `pose`, which moves the chassis."""
        if self._pending or self._cancelled:
            self._take_requests()
        command = self._control(now, pose, blocks) if self.goal else None
        self.last_command = command = command or Command()
        self._chassis.drive(command.speed, command.spin, CYCLE)

    def _take_requests(self) -> None:
        # While a goal is pending only its own cancel flag is read.
        if (self._pending or self.goal) in self._cancelled:
            self._end(GoalResult("canceled" if self.goal in self._cancelled else "aborted"))
            self.goal, self._pending = self._pending, None
            self._end(GoalResult("canceled"))
        elif goal := self._pending:
            if self.goal:
                self.goal.on_end(GoalResult("aborted"))  # the progress checker is not reset
            self.goal, self._pending, self._is_near_goal = goal, None, False
            self._pursuit = Pursuit(self._chassis.body, goal.points, goal.yaw)
            is_sparse = len(goal.points) > 1 and math.dist(*goal.points[:2]) > SEARCH_DISTANCE  # the real one crashes
            if goal.refusal or is_sparse or not goal.points:
                self.abort(goal.refusal or ports.INVALID_PATH)
        self._cancelled.clear()

    def _control(self, now: float, pose: Pose, blocks: Shape | None) -> Command | None:
        here, pursuit, body = pose.point, self._pursuit, self._chassis.body
        self._is_near_goal = self._is_near_goal or math.dist(here, pursuit.points[-1]) <= self.goal_tolerance
        if self._baseline is None or math.dist(here, self._baseline[1]) > MOVEMENT_RADIUS:
            self._baseline = now, here
        if self._is_near_goal and abs(wrap(pursuit.yaw - pose.yaw)) <= YAW_TOLERANCE:
            self._end(GoalResult("succeeded"))
        elif now - self._baseline[0] > MOVEMENT_ALLOWANCE:
            self.abort(ports.FAILED_TO_MAKE_PROGRESS)
        elif not pursuit.locate(here):
            self.abort(ports.INVALID_PATH)
        elif body.turn_rate:
            speed, spin = pursuit.command(pose, self._chassis.spin, self._speed_limit)
            reach = min(speed * _COLLISION_HORIZON, math.dist(here, pursuit.carrot(here))) if blocks else 0.0
            way = _arc(self._chassis.pose, spin / speed, reach) if reach else []
            return None if self._is_blocked(now, way, blocks) else Command(speed, spin)
        elif not self._is_blocked(now, _slide(self._chassis.pose.point, here, pursuit.carrot(here)), blocks):
            x, y = pursuit.glide(here, min(body.speed, self._speed_limit) * self._chassis.power * CYCLE)
            self._chassis.slide(x - pose.x, y - pose.y, pursuit.yaw if self._chassis.power else pose.yaw)
            return Command(slide=(x - pose.x, y - pose.y))
        return None

    def _is_blocked(self, now: float, way: Sequence[Point], blocks: Shape | None) -> bool:
        """The `way` starts at the true pose: the local costmap is in `odom`, which localisation leaves alone."""
        footprint = self._chassis.body.radius + _FOOTPRINT_PADDING
        if blocks is None or not way or not shapely.dwithin(blocks, shapely.LineString(way), footprint):
            self._blocked_since = None
            return False
        if self._blocked_since is None:
            self._blocked_since = now
        if now - self._blocked_since > FAILURE_TOLERANCE:
            self.abort(ports.PATIENCE_EXCEEDED)
        return True


def _arc(start: Pose, curvature: float, length: float) -> list[Point]:
    steps = math.ceil(length / _ARC_STEP)
    step, points = length / steps, [start.point]
    for index in range(steps):
        (x, y), yaw = points[-1], start.yaw + index * step * curvature
        points.append((x + step * math.cos(yaw), y + step * math.sin(yaw)))
    return points


def _slide(start: Point, believed: Point, carrot: Point) -> list[Point]:
    end = start[0] + carrot[0] - believed[0], start[1] + carrot[1] - believed[1]
    return [start, end] if end != start else []
