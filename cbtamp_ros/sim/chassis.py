"""A robot's wheels, and its imperfect idea of where it is."""

import math
import random
from collections import deque

from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.model.tracking import CONTROL_PERIOD, Body

_ERROR_LASTS_METRES = 1.0
_METRES_PER_RADIAN = 0.2


class Chassis:
    """A differential drive with limits on speed and acceleration.

    Without a turn rate the robot is holonomic, as in its plan, and `slide` moves it. A command to `drive` takes effect
    `delay` seconds later.
    """

    def __init__(self, body: Body, pose: Pose, delay: float = 0.0) -> None:
        self.body = body
        self.pose = pose
        self.speed = self.spin = 0.0
        self.power = 1.0  # the share of a command that the wheels deliver
        self._acceleration, self._angular_acceleration = body.acceleration, body.angular_acceleration
        self._on_their_way = deque([(0.0, 0.0)] * round(delay / CONTROL_PERIOD))

    def drive(self, speed: float, spin: float, seconds: float) -> None:
        if self._on_their_way:
            self._on_their_way.append((speed, spin))
            speed, spin = self._on_their_way.popleft()
        if not (speed or spin or self.speed or self.spin):
            return
        top_spin = self.body.turn_rate or 1.0
        speed = _clamp(speed, self.body.speed) * self.power
        spin = _clamp(spin, top_spin) * self.power
        self.speed += _clamp(speed - self.speed, self._acceleration * seconds)
        self.spin += _clamp(spin - self.spin, self._angular_acceleration * seconds)
        x, y, yaw = self.pose
        heading, step = yaw + self.spin * seconds / 2, self.speed * seconds
        self.pose = Pose(x + step * math.cos(heading), y + step * math.sin(heading), wrap(yaw + self.spin * seconds))

    def slide(self, dx: float, dy: float, yaw: float) -> None:
        self.pose = Pose(self.pose.x + dx, self.pose.y + dy, yaw)


def _clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


class Localiser:
    """A position error of `noise` metres RMS and at most twice that. Like AMCL's, it changes only with motion."""

    def __init__(self, noise: float, rng: random.Random, pose: Pose) -> None:
        self._noise, self._rng = noise, rng
        self._truth = pose
        self._error = 0.0, 0.0
        self._wander(math.inf)

    def estimate(self, truth: Pose) -> Pose:
        if not self._noise:
            return truth
        if truth is not self._truth:
            turn = abs(wrap(truth.yaw - self._truth.yaw))
            self._wander(math.hypot(truth.x - self._truth.x, truth.y - self._truth.y) + _METRES_PER_RADIAN * turn)
            self._truth = truth
        return Pose(truth.x + self._error[0], truth.y + self._error[1], truth.yaw)

    def _wander(self, metres: float) -> None:
        kept = math.exp(-metres / _ERROR_LASTS_METRES)
        fresh = self._noise * math.sqrt((1 - kept * kept) / 2)
        x, y = kept * self._error[0] + self._rng.gauss(0, fresh), kept * self._error[1] + self._rng.gauss(0, fresh)
        shrink = min(1.0, 2 * self._noise / (math.hypot(x, y) or 1.0))
        self._error = x * shrink, y * shrink
