"""What an executor needs of its robot. ROS and the simulator each supply these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from cbtamp_ros.model.geometry import Point, Pose

UNDOCKING_WAY = 0.4  # metres, as a Create 3 backs off

# The error codes of Nav2's FollowPath. Humble sends none, which reads as NO_CODE.
NO_CODE, UNKNOWN, INVALID_CONTROLLER, TF_ERROR, INVALID_PATH = 0, 100, 101, 102, 103
PATIENCE_EXCEEDED, FAILED_TO_MAKE_PROGRESS, NO_VALID_CONTROL, CONTROLLER_TIMED_OUT = 104, 105, 106, 107
# Those of ComputePathThroughPoses, which the commander driver's behaviour tree passes on.
PLANNER_UNKNOWN, INVALID_PLANNER, PLANNER_TF_ERROR, START_OUTSIDE_MAP, GOAL_OUTSIDE_MAP = 300, 301, 302, 303, 304
START_OCCUPIED, GOAL_OCCUPIED, PLANNER_TIMED_OUT, NO_VALID_PATH, NO_VIAPOINTS_GIVEN = 305, 306, 307, 308, 309
OBSTACLE_CODES = (NO_CODE, PATIENCE_EXCEEDED, NO_VALID_CONTROL, START_OCCUPIED, GOAL_OCCUPIED, NO_VALID_PATH)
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
    PLANNER_UNKNOWN: "unknown error in its planner; see the log of planner_server",
    INVALID_PLANNER: "no such planner; check planner_id in the behaviour tree",
    PLANNER_TF_ERROR: "its planner has no transform to the map",
    START_OUTSIDE_MAP: "the robot is outside its global costmap; check its map and its pose",
    GOAL_OUTSIDE_MAP: "the goal is outside its global costmap; check its map",
    START_OCCUPIED: "obstacle at the robot",
    GOAL_OCCUPIED: "obstacle at the goal",
    PLANNER_TIMED_OUT: "its planner ran out of time",
    NO_VALID_PATH: "obstacle on every way to the goal",
    NO_VIAPOINTS_GIVEN: "its planner was given no poses",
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


class Dock(Protocol):
    """A robot's own way on to a charger and off it. No call blocks."""

    def is_offered(self) -> bool: ...

    def is_docked(self) -> bool: ...

    def dock(self, pose: Pose) -> None:
        """From just before the charger, on which the robot will have this pose."""

    def undock(self) -> None:
        """Back off, by `UNDOCKING_WAY` or so."""

    def result(self) -> tuple[bool, str] | None:
        """Success and a message; None while the newest manoeuvre runs."""

    def stop(self) -> None:
        """Cancel every manoeuvre, even one of an earlier process."""


class Governor(Protocol):
    def limit_speed(self, speed: float | None) -> None:
        """For all goals from now on, and for the one in hand. None lifts the limit."""
