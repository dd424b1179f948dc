"""Aims turns on the spot. Nav2's controller turns at full rate until it is within its tolerance, and does not brake."""

import math

from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.model.tracking import YAW_TOLERANCE, Body

_OVERSHOOT_ALLOWED = YAW_TOLERANCE / 2
_LONGEST_DELAY = 0.6  # from a goal to the wheels, and back in a pose


class Turning:
    """A robot whose commands arrive late swings past its aim, and would do so again each time it turned back. So a turn
    back is a nudge: it is ended by the clock, which no delay upsets. `has_overshot` says if that was ever needed.
    """

    def __init__(self) -> None:
        self.has_overshot = False
        self.move_on()

    def move_on(self) -> None:
        """The next turn is at another place, or for another purpose."""
        self._side = 0.0
        self._overshoots = 0
        self._nudge_ends = -math.inf

    def begin(self, now: float, body: Body, pose: Pose, yaw: float) -> float:
        """The yaw to give Nav2. A fast robot is aimed short, by as much as it swings on."""
        turn = wrap(yaw - pose.yaw)
        self._overshoots += turn * self._side < 0
        self._side = math.copysign(1.0, turn)
        if self._overshoots:
            self.has_overshot = True
            seconds = max(body.turning_time(turn), math.sqrt(abs(turn) / body.angular_acceleration))
            self._nudge_ends = now + seconds / self._overshoots
            return yaw
        short = body.braking_angle(turn) - YAW_TOLERANCE - _OVERSHOOT_ALLOWED
        return wrap(yaw - math.copysign(short, turn)) if short > 0 else yaw

    def is_nudge_over(self, now: float) -> bool:
        """Whether its goal is to be ended, and its effect awaited."""
        return 0 <= now - self._nudge_ends < _LONGEST_DELAY
