"""Time that never runs backwards."""

_MISSED_STEP = 5.0  # seconds; a smaller lead of another node is taken for the lag of our own /clock


class SteadyClock:
    """Follows another clock, and treats a step back, as when a simulator restarts, as no time at all."""

    def __init__(self) -> None:
        self._offset = 0.0
        self._latest = 0.0

    def read(self, source: float) -> float:
        self._offset = max(self._offset, self._latest - source)
        self._latest = source + self._offset
        return self._latest

    def catch_up(self, time: float) -> None:
        """Never again read less than `time`: for a process that missed a step back."""
        self._latest = max(self._latest, time)

    def meet(self, theirs: float) -> None:
        """Call with the time of a node that was not heard before. Of two that disagree, the later time holds."""
        if theirs > self._latest + _MISSED_STEP:
            self.catch_up(theirs)
