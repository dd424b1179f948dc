"""When two discs in uniform straight motion overlap, in closed form."""

import math

_NEVER = math.inf


class Encounter:
    """A method that returns true leaves an open interval of time in `first` and `last`."""

    def __init__(self) -> None:
        self.first = self.last = self._least = self._most = 0.0

    def overlap(self, x: float, y: float, vx: float, vy: float, seconds: float, reach: float) -> bool:
        """The times in [0, seconds] at which the offset (x, y) + t (vx, vy) is shorter than `reach`."""
        excess = x * x + y * y - reach * reach
        rate = vx * vx + vy * vy
        if rate < 1e-18:
            self.first, self.last = 0.0, seconds
            return excess < 0
        closing = x * vx + y * vy
        root = closing * closing - rate * excess
        if root <= 0:
            return False
        root = math.sqrt(root)
        self.first, self.last = max((-closing - root) / rate, 0.0), min((root - closing) / rate, seconds)
        return self.first < seconds and self.last > 0

    def lags(
        self, x: float, y: float, vx: float, vy: float, seconds: float, wx: float, wy: float, span: float, reach: float
    ) -> bool:
        """By how much after another robot it is unsafe to set off, from (x, y) relative to that one's start.

        We move at (vx, vy) for `seconds`, and the other at (wx, wy) for `span`. With s and q the seconds into the two
        motions, the pairs (s, q) that collide form an ellipse, clipped to a rectangle. The lag is q - s, so its
        extremes lie on a side or at a tangent.
        """
        if wx == 0 and wy == 0:
            if not self.overlap(x, y, vx, vy, seconds, reach):
                return False
            self.first, self.last = -self.last, span - self.first
            return True
        self._least, self._most = _NEVER, -_NEVER
        if self.overlap(x, y, -wx, -wy, span, reach):
            self._include(self.first, self.last)
        if self.overlap(x + vx * seconds, y + vy * seconds, -wx, -wy, span, reach):
            self._include(self.first - seconds, self.last - seconds)
        if self.overlap(x, y, vx, vy, seconds, reach):
            self._include(-self.last, -self.first)
        if self.overlap(x - wx * span, y - wy * span, vx, vy, seconds, reach):
            self._include(span - self.last, span - self.first)
        rx, ry = vx - wx, vy - wy
        skew = wx * ry - wy * rx
        if abs(skew) > 1e-12:
            rate = rx * rx + ry * ry
            miss, width = x * ry - y * rx, reach * math.sqrt(rate)
            for side in range(2):
                lag = (miss + width) / skew if side else (miss - width) / skew
                own = ((wx * lag - x) * rx + (wy * lag - y) * ry) / rate
                if 0 <= own <= seconds and 0 <= own + lag <= span:
                    self._include(lag, lag)
        self.first, self.last = self._least, self._most
        return self._least <= self._most

    def _include(self, least: float, most: float) -> None:
        self._least, self._most = min(self._least, least), max(self._most, most)
