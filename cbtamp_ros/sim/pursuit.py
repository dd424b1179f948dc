"""Regulated pure pursuit, as Nav2's controller of that name does it with the parameters that we give it."""

import math
from collections.abc import Sequence

from cbtamp_ros.model.geometry import Point, Pose, between, wrap
from cbtamp_ros.model.tracking import CONTROL_PERIOD, Body

CYCLE = CONTROL_PERIOD
SEARCH_DISTANCE = 0.5
LOCAL_WINDOW = 1.5
SLOWEST_IN_A_BEND = 0.1


class Pursuit:
    """Follows one path. It forgets the poses before the nearest one for good, so it can skip a loop or a dodge."""

    def __init__(self, body: Body, points: Sequence[Point], yaw: float) -> None:
        self._body = body
        self._lookahead, self._approach, self._tolerance = body.lookahead, body.approach, body.goal_tolerance
        self._rotating_angle, self._slowing_radius = body.rotating_angle, body.slowing_radius
        self.points = list(points)
        self.yaw = yaw
        self._left = [0.0] * len(points)
        for index in range(len(points) - 2, -1, -1):
            self._left[index] = self._left[index + 1] + math.dist(points[index], points[index + 1])
        self._nearest = 0

    def locate(self, here: Point) -> bool:
        """Move on to the nearest pose within the search distance. False if that is outside the local costmap."""
        best, horizon = math.inf, self._left[self._nearest] - SEARCH_DISTANCE
        for index in range(self._nearest, len(self.points)):
            if self._left[index] < horizon:
                break
            if (distance := math.dist(here, self.points[index])) <= best:
                best, self._nearest = distance, index
        return best <= LOCAL_WINDOW

    def carrot(self, here: Point) -> Point:
        before = 0.0
        for index in range(self._nearest, len(self.points)):
            distance = math.dist(here, self.points[index])
            if distance >= self._lookahead:
                if index == self._nearest:
                    return self.points[index]
                share = (self._lookahead - before) / (distance - before)
                return between(self.points[index - 1], self.points[index], share)
            before = distance
        return self.points[-1]

    def command(self, pose: Pose, spin: float, speed_limit: float = math.inf) -> tuple[float, float]:
        """Forward and angular speed, given the present angular speed."""
        x, y = self.carrot(pose.point)
        distance, angle = math.hypot(x - pose.x, y - pose.y), wrap(math.atan2(y - pose.y, x - pose.x) - pose.yaw)
        if distance < self._tolerance:
            return 0.0, self._rotation(wrap(self.yaw - pose.yaw), spin)
        if abs(angle) > self._rotating_angle:
            return 0.0, self._rotation(angle, spin)
        curvature = 2 * math.sin(angle) / distance if distance * distance > 1e-3 else 0.0
        top = min(self._body.speed, speed_limit)
        speed = max(top / max(abs(curvature) * self._slowing_radius, 1.0), SLOWEST_IN_A_BEND)
        if self._left[self._nearest] < self._approach:
            speed = self._body.approaching(speed, math.dist(pose.point, self.points[-1]))
        speed = min(speed, top)
        return speed, speed * curvature

    def _rotation(self, angle: float, spin: float) -> float:
        acceleration = self._body.commanded_angular_acceleration
        step = acceleration * CYCLE
        wanted = min(max(math.copysign(self._body.turn_rate or 1.0, angle), spin - step), spin + step)
        stoppable = math.sqrt(2 * acceleration * abs(angle))
        return math.copysign(stoppable, angle) if abs(wanted) > stoppable else wanted

    def glide(self, here: Point, reach: float) -> Point:
        """Where a holonomic robot is after moving at most `reach` along the path. It rests a cycle at a bend."""
        points, index = self.points, self._nearest
        while index + 1 < len(points) and _is_level(here, points[index], points[index + 1]):
            index += 1
        while 0 < index < len(points) - 1 and math.dist(here, points[index]) < reach:
            if not _is_straight(*points[index - 1 : index + 2]):
                break
            index += 1
        distance = math.dist(here, points[index])
        return points[index] if distance <= reach else between(here, points[index], reach / distance)


def _is_level(here: Point, point: Point, following: Point) -> bool:
    """Whether the robot is at `point`, or on its way from there to the `following` one."""
    direct, detour = math.dist(point, following), math.dist(point, here) + math.dist(here, following)
    ahead = (here[0] - point[0]) * (following[0] - point[0]) + (here[1] - point[1]) * (following[1] - point[1])
    return detour <= direct + 1e-9 or ahead > 0


def _is_straight(first: Point, second: Point, third: Point) -> bool:
    return math.dist(first, second) + math.dist(second, third) <= math.dist(first, third) + 1e-7
