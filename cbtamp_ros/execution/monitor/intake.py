"""Reads schedules on a thread of its own, since a long one would hold up the monitor's ticks."""

from concurrent.futures import Future, ThreadPoolExecutor

from cbtamp_ros.execution.codec import decode
from cbtamp_ros.execution.monitor.monitor import Monitor
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Schedule


class ScheduleIntake:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._reader = monitor, ThreadPoolExecutor(1)
        self._readings: list[Future[tuple[Schedule, dict[str, Route]]]] = []
        self._latest: Schedule | None = None
        self._routes: dict[str, Route] = {}

    def offer(self, text: str) -> None:
        self._readings.append(self._reader.submit(self._read, text))

    def deliver(self) -> None:
        """Call before each tick. Raises an `InputError` for a text that was no schedule."""
        while self._readings and self._readings[0].done():
            self._monitor.hear_schedule(*self._readings.pop(0).result())

    def _read(self, text: str) -> tuple[Schedule, dict[str, Route]]:
        schedule = decode(Schedule, text)
        self._latest, self._routes = schedule, routes_of(schedule, self._latest, self._routes)
        return schedule, self._routes
