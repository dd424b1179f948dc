"""How a robot drives one straight piece, from rest to rest."""

import math

from cbtamp_ros.kernels.arrays import doubles

_RAMP_STEPS = 3  # pieces of constant speed in a ramp; more is truer, and more to test for collisions


class Profile:
    """After `lay_out`, the speed is constant between each two of the first `knots` of `seconds` and `metres`.

    `acceleration` and `braking` are infinite for a robot that changes its speed at once.
    """

    def __init__(self, speed: float, acceleration: float, braking: float) -> None:
        self.speed = speed
        self._rise, self._fall = 1 / acceleration, 1 / braking  # seconds for each metre per second
        self.seconds, self.metres = doubles(2 * _RAMP_STEPS + 2), doubles(2 * _RAMP_STEPS + 2)
        self.knots = 0

    def _peak(self, length: float) -> float:
        inertia = self._rise + self._fall
        return min(self.speed, math.sqrt(2 * length / inertia)) if inertia and length else self.speed

    def driving(self, length: float) -> float:
        peak = self._peak(length)
        return length / peak + peak * (self._rise + self._fall) / 2 if length else 0.0

    def lay_out(self, length: float) -> None:
        total, peak = self.driving(length), self._peak(length)
        rising, falling = peak * self._rise, peak * self._fall
        up, down = _RAMP_STEPS if rising else 0, _RAMP_STEPS if falling else 0
        self.knots = up + down + (2 if total - rising - falling >= 1e-6 or up + down == 0 else 1)
        for step in range(up + 1):
            share = step / float(_RAMP_STEPS)
            self.seconds[step], self.metres[step] = rising * share, peak * rising * share * share / 2
        for step in range(down + 1):
            share, knot = step / float(_RAMP_STEPS), self.knots - 1 - step
            self.seconds[knot], self.metres[knot] = total - falling * share, length - peak * falling * share * share / 2
        self.seconds[0] = self.metres[0] = 0.0  # not a rounding error off
