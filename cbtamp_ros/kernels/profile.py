"""How a robot drives one straight piece, from rest to rest."""

import math

from cbtamp_ros.kernels.arrays import doubles

_NEVER = math.inf
_RAMP_STEPS = 3  # pieces of constant speed in a ramp; more is truer, and more to test for collisions


class Profile:
    """After `lay_out`, the speed is constant between each two of the first `knots` of `seconds` and `metres`.

    A robot with no limit on its acceleration has an infinite one.
    """

    def __init__(self, speed: float, acceleration: float) -> None:
        self.speed, self._acceleration = speed, acceleration
        self.seconds, self.metres = doubles(2 * _RAMP_STEPS + 2), doubles(2 * _RAMP_STEPS + 2)
        self.knots = 0

    def driving(self, length: float) -> float:
        if self._acceleration == _NEVER or length == 0:
            return length / self.speed
        peak = min(self.speed, math.sqrt(length * self._acceleration))
        return length / peak + peak / self._acceleration

    def lay_out(self, length: float) -> None:
        total = self.driving(length)
        ramp = min(self.speed / self._acceleration, total / 2)
        steps = _RAMP_STEPS if ramp > 0 else 0
        self.knots = 2 * steps + (2 if total - 2 * ramp >= 1e-6 or steps == 0 else 1)
        for step in range(steps + 1):
            time = ramp * step / _RAMP_STEPS
            metres = self._acceleration * time * time / 2 if step else 0.0
            self.seconds[self.knots - 1 - step], self.metres[self.knots - 1 - step] = total - time, length - metres
            self.seconds[step], self.metres[step] = time, metres
