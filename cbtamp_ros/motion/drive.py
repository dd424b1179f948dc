"""How long a robot takes to drive and to turn.

A path is a chain of straight pieces. A robot with a turn rate stops and turns on the spot between them, which is
never faster than Nav2 rounding the corner. One with an acceleration starts and ends each piece at rest.
"""

import math
from dataclasses import dataclass

from cbtamp_ros.kernels.profile import Profile
from cbtamp_ros.model.scenario import Robot

# Both apply to robots with a turn rate, that is, real ones.
SETTLE = 0.5  # seconds that Nav2 loses in coming to rest at a goal
HEADWAY = 1.0  # seconds that a robot may be early or late without touching another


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

    def new_profile(self) -> Profile:
        return Profile(self.speed, self.acceleration or math.inf)

    def driving(self, length: float) -> float:
        return length / self.speed if self.acceleration is None else self.new_profile().driving(length)

    def profile(self, length: float) -> list[tuple[float, float]]:
        """(seconds, share of the length) knots of one piece, between which the speed is constant."""
        if self.acceleration is None:
            return [(0.0, 0.0), (length / self.speed, 1.0)]
        profile = self.new_profile()
        profile.lay_out(length)
        return [(profile.seconds[knot], profile.metres[knot] / length) for knot in range(profile.knots)]
