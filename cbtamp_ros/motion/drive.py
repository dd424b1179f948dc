"""How long a robot takes to drive and to turn.

A path is a chain of straight pieces. A robot with a turn rate stops and turns on the spot between them, which is
never faster than Nav2 rounding the corner. One with an acceleration starts and ends each piece at rest. Nav2 brings a
fast robot to rest more slowly than its wheels could, and so does its plan.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from cbtamp_ros.kernels.profile import Profile
from cbtamp_ros.model.scenario import Robot
from cbtamp_ros.model.tracking import Body

# Both apply to robots with a turn rate, that is, real ones.
SETTLE = 0.5  # seconds that Nav2 loses in coming to rest at a goal
HEADWAY = 1.0  # seconds that a robot may be early or late without touching another
# Of the seconds lost in a stop, those that a robot with an acceleration makes up for at gentle corners.
_MADE_UP = 0.35
_LEAST_LOSS = 0.45  # seconds in a stop, below which a slow robot is planned to stop at once


@dataclass(frozen=True)
class Drive:
    """`braking` is the mean deceleration in a stop, if that is less than the `acceleration`."""

    speed: float
    turn_rate: float | None = None
    acceleration: float | None = None
    braking: float | None = None

    @classmethod
    def of(cls, robot: Robot) -> "Drive":
        return cls(robot.speed, robot.turn_rate, robot.acceleration, _braking(Body.of(robot)))

    @property
    def has_ramps(self) -> bool:
        return bool(self.acceleration or self.braking)

    @property
    def settle(self) -> float:
        return SETTLE if self.turn_rate else 0.0

    @property
    def headway(self) -> float:
        return HEADWAY if self.turn_rate else 0.0

    def turning(self, yaw: float | None, new_yaw: float | None) -> float:
        """Seconds to turn; none if either yaw is left open."""
        if self.turn_rate is None or yaw is None or new_yaw is None:
            return 0.0
        return abs((new_yaw - yaw + math.pi) % math.tau - math.pi) / self.turn_rate

    def new_profile(self) -> Profile:
        return Profile(self.speed, self.acceleration or math.inf, self.braking or self.acceleration or math.inf)

    @property
    def ramp_loss(self) -> float:
        """Seconds that starting and stopping add to a long piece."""
        return sum(self.speed / (2 * rate) for rate in (self.acceleration, self.braking or self.acceleration) if rate)

    @cached_property
    def _timing(self) -> Profile:
        """Shared between threads, so nothing may be laid out on it."""
        return self.new_profile()

    def driving(self, length: float) -> float:
        return self._timing.driving(length) if self.has_ramps else length / self.speed

    def under(self, limits: Sequence[tuple[tuple[float, float], float]]) -> list[tuple["Drive", float]]:
        """For a piece with a top speed from and to some metres: how it drives each part, and that part's length."""
        return [
            (_slowed(self, speed), sum(last - first for (first, last), _ in parts))
            for speed, parts in itertools.groupby(limits, key=lambda limit: min(limit[1], self.speed))
        ]

    def profile(self, length: float) -> list[tuple[float, float]]:
        """(seconds, share of the length) knots of one piece, between which the speed is constant."""
        if not self.has_ramps:
            return [(0.0, 0.0), (length / self.speed, 1.0)]
        profile = self.new_profile()
        profile.lay_out(length)
        return [(profile.seconds[knot], profile.metres[knot] / length) for knot in range(profile.knots)]


@lru_cache(maxsize=256)
def _slowed(drive: Drive, speed: float) -> Drive:
    return replace(drive, speed=speed)


@lru_cache(maxsize=256)
def _braking(body: Body) -> float | None:
    """The braking that loses as much time as Nav2's stop and the turn after it; None where that is next to nothing."""
    if not body.turn_rate:
        return None
    ramp = body.braking_time / 2  # seconds that its wheels lose in starting, and again in stopping
    loss = body.stopping_loss + body.turning_loss
    if body.rated_acceleration:
        loss, least = loss - _MADE_UP, ramp
    else:
        loss, least = loss + ramp, _LEAST_LOSS
    return body.speed / (2 * loss) if loss > least else None
