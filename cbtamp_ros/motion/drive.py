"""How long a robot takes to drive and to turn.

A path is a chain of straight pieces. A robot with a turn rate stops and turns on the spot between them, which is
never faster than Nav2 rounding the corner. One with an acceleration starts and ends each piece at rest.
"""

import math
from dataclasses import dataclass

from cbtamp_ros.model.scenario import Robot

# Both apply to robots with a turn rate, that is, real ones.
SETTLE = 0.5  # seconds that Nav2 loses in coming to rest at a goal
HEADWAY = 1.0  # seconds that a robot may be early or late without touching another

_RAMP_STEPS = 3  # pieces of constant speed in a ramp; more is truer, and more to test for collisions


@dataclass(frozen=True)
class Drive:
    speed: float
    turn_rate: float | None = None
    acceleration: float | None = None

    @classmethod
    def of(cls, robot: Robot) -> "Drive":
        return cls(robot.speed, robot.turn_rate, robot.acceleration)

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

    def driving(self, length: float) -> float:
        if self.acceleration is None:
            return length / self.speed
        peak = min(self.speed, math.sqrt(length * self.acceleration))
        return length / peak + peak / self.acceleration if peak else 0.0

    def profile(self, length: float) -> list[tuple[float, float]]:
        """(seconds, share of the length) knots of one piece, between which the speed is constant."""
        total = self.driving(length)
        if self.acceleration is None:
            return [(0.0, 0.0), (total, 1.0)]
        ramp = min(self.speed / self.acceleration, total / 2)
        times = [ramp * step / _RAMP_STEPS for step in range(_RAMP_STEPS + 1)]
        rising = [(time, self.acceleration * time**2 / 2 / length) for time in times]
        falling = [(total - time, 1 - share) for time, share in reversed(rising)]
        return rising + falling[total - 2 * ramp < 1e-6 :]
