"""Whether a robot stands, going by its latest poses."""

import math
from collections import deque
from typing import NamedTuple

from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.model.tracking import Body

# Stricter values wait longer before each job, and for ever under a noisy localiser.
WINDOW, _GLANCE = 0.15, 0.09  # seconds; the shorter one makes no allowance for jitter
_CREEP = 0.15  # of its top speed, or its turn rate
_POSE_JITTER, _YAW_JITTER = 0.01, 0.02


class _Sighting(NamedTuple):
    time: float
    pose: Pose


class Stillness:
    """Poses that lie more than `longest_gap` seconds apart say nothing."""

    def __init__(self, longest_gap: float) -> None:
        self._longest_gap = longest_gap
        self._poses: deque[_Sighting] = deque()

    def see(self, now: float, pose: Pose) -> None:
        self._poses.append(_Sighting(now, pose))
        while len(self._poses) > 2 and self._poses[1].time <= now - WINDOW:
            self._poses.popleft()

    def is_still(self, body: Body) -> bool:
        (first, before), (now, pose), creep = self._poses[0], self._poses[-1], _CREEP * body.speed
        if now - first > self._longest_gap or self.is_turning(body):
            return False
        if math.dist(before.point, pose.point) <= creep * (now - first) + _POSE_JITTER + 0.1 * body.margin:
            return True
        then, lately = next((each for each in reversed(self._poses) if each.time <= now - _GLANCE), (first, before))
        return math.dist(lately.point, pose.point) <= creep * (now - then)

    def is_turning(self, body: Body) -> bool:
        (then, before), (now, pose) = self._poses[0], self._poses[-1]
        return abs(wrap(pose.yaw - before.yaw)) > _CREEP * (body.turn_rate or 1.0) * (now - then) + _YAW_JITTER
