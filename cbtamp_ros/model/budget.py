"""How long a search may go on."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator


class OutOfTimeError(Exception):
    """The time limit passed, or the caller asked to stop. Never leaves `plan()`."""


class _GivenUpError(Exception):
    """Its argument is the condition that held."""


class Budget:
    """A wall-clock limit, and a count of the work done.

    Searches decide when to stop by `work`, never by the clock, so that a seed gives the same plan on any machine.
    One unit is about one node expanded by a path search.
    """

    def __init__(self, seconds: float = math.inf, stop: Callable[[], bool] | None = None) -> None:
        self.seconds = seconds
        self.work = 0.0
        self._stop = stop
        self._give_up: list[Callable[[], bool]] = []
        self._started = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    def spend(self, work: float = 0) -> None:
        self.work += work
        if self.elapsed > self.seconds or (self._stop is not None and self._stop()):
            raise OutOfTimeError
        for condition in self._give_up:
            if condition():
                raise _GivenUpError(condition)

    @contextlib.contextmanager
    def giving_up_when(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Ends the search within, and leaves the rest of the budget to another."""
        self._give_up.append(condition)
        try:
            yield
        except _GivenUpError as error:
            if error.args[0] is not condition:
                raise
        finally:
            self._give_up.pop()
