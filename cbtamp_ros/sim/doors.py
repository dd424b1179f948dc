"""A simulated automatic door."""

import math


class SimDoor:
    """It opens while it `is_asked` to, unless it is stuck, and shuts otherwise. `spans` are when it was fully open."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.opening = 0.0
        self.is_asked = False
        self.stuck_until = -math.inf
        self.spans: list[tuple[float, float]] = []

    @property
    def is_open(self) -> bool:
        return self.opening >= 1

    def step(self, now: float, elapsed: float) -> None:
        was_open, travel = self.is_open, elapsed / max(self._seconds, 1e-6) + 1e-9
        if not self.is_asked:
            self.opening = max(self.opening - travel, 0.0)
        elif now >= self.stuck_until:
            self.opening = min(self.opening + travel, 1.0)
        if self.is_open:
            self.spans.append((self.spans.pop()[0] if was_open else now, now))
