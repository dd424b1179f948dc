"""The fleet's latest events, numbered so that a client can go on where it dropped."""

import contextlib
import secrets
from collections import deque
from typing import NamedTuple

from cbtamp_ros.execution.messages import Event

EVENTS_KEPT = 5000


class LoggedEvent(NamedTuple):
    """Its `id` is made of the log's name, its `number` and its time."""

    id: str
    number: int
    event: Event


class EventLog:
    def __init__(self) -> None:
        self._name, self._entries = secrets.token_hex(4), deque[LoggedEvent](maxlen=EVENTS_KEPT)
        self.count = 0

    def add(self, event: Event) -> None:
        self.count += 1
        self._entries.append(LoggedEvent(f"{self._name}/{self.count}/{event.time!r}", self.count, event))

    def after(self, number: int) -> list[LoggedEvent]:
        return [self._entries[-back] for back in range(min(self.count - number, len(self._entries)), 0, -1)]

    def place_of(self, event_id: str) -> int | None:
        """The number of one of this log's events."""
        name, _, rest = event_id.partition("/")
        with contextlib.suppress(ValueError):
            if name == self._name and 0 <= (number := int(rest.partition("/")[0])) <= self.count:
                return number
        return None

    def place_by_time(self, event_id: str) -> int:
        """For the id of an earlier console: the number of the last event that was surely sent before it."""
        with contextlib.suppress(ValueError):
            time = float(event_id.rpartition("/")[2])
            return next((entry.number - 1 for entry in self._entries if entry.event.time >= time), self.count)
        return 0
