"""Gets a robot on to a charger and off it by its own manoeuvres, which keep to the lane that the plan has there."""

import math
from typing import Literal

from cbtamp_ros.execution.ports import UNDOCKING_WAY, Dock
from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.geometry import Pose, compose

_STAGING = 0.55  # metres before a charger at which the robot's own docking takes over
_ATTEMPTS = 3
_LONGEST_MANOEUVRE = 90.0  # seconds
_SILENCE_AFTER_A_CANCEL = 2.0  # seconds after which a manoeuvre counts as over, even with no answer
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0  # seconds between tries


class Docking:
    """`failure` says why the last few tries have all come to nothing."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._manoeuvre: Literal["dock", "undock"] | None = None
        self._began = self._not_before = -math.inf
        self._stopped_at: float | None = None
        self._failures = 0
        self.failure: str | None = None

    @property
    def is_offered(self) -> bool:
        return self._dock.is_offered()

    @property
    def is_docked(self) -> bool:
        return self._dock.is_docked()

    @property
    def is_moving(self) -> bool:
        return self._manoeuvre is not None

    def take_over(self) -> None:
        self._dock.stop()

    def forget_failures(self) -> None:
        self._failures, self.failure = 0, None

    def follow_up(self, now: float) -> None:
        if self._manoeuvre is None:
            return
        result, is_overdue = self._dock.result(), now - self._began > _LONGEST_MANOEUVRE
        if result is None and (self._stopped_at is None or now - self._stopped_at < _SILENCE_AFTER_A_CANCEL):
            if is_overdue:
                self.stop(now)
            return
        has_succeeded, why = result or (False, "")
        if has_succeeded:
            self.forget_failures()
        elif is_overdue or self._stopped_at is None:
            self._failures += 1
            if self._failures >= _ATTEMPTS:
                self.failure = f"it cannot {self._manoeuvre}: {'that takes too long' if is_overdue else why}"
        self._manoeuvre = self._stopped_at = None
        self._not_before = now + min(_FIRST_PAUSE * self._failures**2, _LONGEST_PAUSE)

    def stop(self, now: float) -> None:
        """Call on every tick while the robot is to stand."""
        if self._manoeuvre:
            self._dock.stop()
            self._stopped_at = now if self._stopped_at is None else self._stopped_at

    def dock(self, now: float, pose: Pose) -> None:
        if self._manoeuvre is None and now >= self._not_before:
            self._manoeuvre, self._began = "dock", now
            self._dock.dock(pose)

    def undock(self, now: float) -> None:
        if self._manoeuvre is None and now >= self._not_before:
            self._manoeuvre, self._began = "undock", now
            self._dock.undock()


def staging_waypoint(route: Route, charger: int) -> int:
    return route.ahead(charger, -_STAGING)


def backs_along(route: Route, progress: int, pose: Pose) -> bool:
    """Whether undocking from a pose keeps to the route."""
    behind = compose(pose, Pose(-UNDOCKING_WAY, 0.0))
    return route.is_near(behind.point, progress, route.ahead(progress, _STAGING), route.body.leeway)
