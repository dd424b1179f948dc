"""What an executor needs of its robot. ROS and the simulator each supply these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from cbtamp_ros.model.geometry import Point

# The error codes of Nav2's FollowPath. Humble sends none, which reads as NO_CODE.
NO_CODE, UNKNOWN, INVALID_CONTROLLER, TF_ERROR, INVALID_PATH = 0, 100, 101, 102, 103
PATIENCE_EXCEEDED, FAILED_TO_MAKE_PROGRESS, NO_VALID_CONTROL, CONTROLLER_TIMED_OUT = 104, 105, 106, 107
MEANINGS = {
    NO_CODE: "no reason given",
    UNKNOWN: "unknown error; check goal_checker_id",
    INVALID_CONTROLLER: "no such controller; check controller_id",
    TF_ERROR: "no transform to the map",
    INVALID_PATH: "invalid path",
    PATIENCE_EXCEEDED: "obstacle ahead",
    FAILED_TO_MAKE_PROGRESS: "no progress",
    NO_VALID_CONTROL: "obstacle ahead",
    CONTROLLER_TIMED_OUT: "its costmap is not current; check the scan topic",
}


@dataclass(frozen=True)
class GoalResult:
    ending: Literal["succeeded", "aborted", "canceled", "rejected"]
    code: int = NO_CODE


class Driver(Protocol):
    """Nav2. No call blocks."""

    def missing(self) -> str | None:
        """What keeps it from taking goals, if anything."""

    def follow(self, points: Sequence[Point], yaw: float) -> None:
        """Drive along the points and end facing `yaw`. Replaces any earlier goal without stopping."""

    def result(self) -> GoalResult | None:
        """How the newest goal ended; None while it may be running. What became of older goals is never told."""

    def stop(self) -> None:
        """Cancel every goal, even those of an earlier process."""

    def obstacles(self) -> Sequence[Point]:
        """What the robot sees around it, in the map frame."""


class Tool(Protocol):
    """The user's own work. No call blocks."""

    def start(self, skill: str) -> None: ...

    def result(self) -> tuple[bool, str] | None:
        """Success and a message; None while the newest call runs."""
