"""Takes each pose as a claim, and doubts one that the robot's wheels could not have reached."""

import math
from dataclasses import replace

from cbtamp_ros.execution.messages import Doubt
from cbtamp_ros.model.geometry import Pose, compose, inverse, wrap
from cbtamp_ros.model.tracking import Body

_YAW_NOISE = 0.5  # radians; the controller corrects a smaller jump within the margin
_OVERSPEED = 1.5  # times a robot's rated speeds, that no wheel exceeds
_SLIP, _TURNING_SLIP = 0.15, 0.05  # metres that odometry may be out, per metre and per radian
_SETTLING = 0.002  # metres a second by which a localiser may move a robot that stands
_BUNCHING = 0.3  # seconds by which two poses may arrive closer together than they were measured


class PoseTracker:
    """While there is a `doubt`, it follows the robot by dead reckoning. The doubt ends if the pose comes back to that.

    `is_unbroken` is cleared when it has no way to tell if a pose has jumped. Whoever then checks it sets it again.
    """

    def __init__(self) -> None:
        self.body: Body | None = None
        self.claimed: Pose | None = None
        self.seen_at = -math.inf
        self.doubt: Doubt | None = None
        self.is_unbroken = False
        self._odometry: Pose | None = None
        self._slide = 0j  # the sum of corrections too small to be jumps, less what odometry may have been out

    def admit_gap(self, now: float) -> None:
        """Doubt the pose until told otherwise, because it may have jumped before we began to watch."""
        if self.claimed and not self.doubt:
            self.doubt = Doubt(now, self.claimed, self.claimed, is_guessed=True)

    def see(self, now: float, pose: Pose, odometry: Pose | None = None) -> None:
        """`odometry` is the same pose in the frame of the wheels, which a localiser never corrects."""
        before, odometry_before, seconds, body = self.claimed, self._odometry, now - self.seen_at, self.body
        self.claimed, self._odometry, self.seen_at = pose, odometry, now
        if before is None or body is None:
            self.doubt = self.doubt and replace(self.doubt, claimed=pose)
            return
        if pose == before and odometry == odometry_before and (self.doubt is None or self.doubt.claimed == pose):
            return
        if odometry and odometry_before and _is_drivable(body, odometry_before, odometry, seconds):
            step = compose(inverse(odometry_before), odometry)
        else:  # there is none, or it was reset
            step = compose(inverse(before), pose) if _is_drivable(body, before, pose, seconds) else Pose(0.0, 0.0)
            self.is_unbroken &= seconds * body.speed < body.return_reach
        reckoned = compose(self.doubt.reckoned if self.doubt else before, step)
        is_smooth = not self.doubt and agree(body, reckoned, pose)
        if is_smooth and (slid_from := self._slid_from(body, pose, reckoned, step, seconds)):
            self.doubt = Doubt(now, pose, slid_from)
            return
        is_guessed = self.doubt is not None and self.doubt.is_guessed
        if agree(body, reckoned, pose) and not is_guessed:
            self.doubt = None
        elif self.doubt and agree(body, compose(before, step), pose):
            self.doubt = replace(self.doubt, claimed=pose, reckoned=reckoned)
        else:
            self.doubt = Doubt(now, pose, reckoned, is_guessed=is_guessed)

    def _slid_from(self, body: Body, pose: Pose, reckoned: Pose, step: Pose, seconds: float) -> Pose | None:
        """Where the wheels have the robot, once small corrections have added up to most of its margin."""
        slide = self._slide + complex(pose.x - reckoned.x, pose.y - reckoned.y)
        excused = _SLIP * math.hypot(step.x, step.y) + _TURNING_SLIP * abs(step.yaw) + _SETTLING * seconds
        self._slide = slide = slide * max(1 - excused / abs(slide), 0.0) if slide else 0j
        if abs(slide) <= 1.4 * body.pose_noise:
            return None
        self._slide = 0j
        return Pose(pose.x - slide.real, pose.y - slide.imag, pose.yaw)


def agree(body: Body, one: Pose, other: Pose, metres: float | None = None) -> bool:
    """Whether two poses differ by no more than noise, or than so many metres."""
    is_near = math.dist(one.point, other.point) <= (metres or body.pose_noise)
    return is_near and abs(wrap(one.yaw - other.yaw)) <= _YAW_NOISE


def _is_drivable(body: Body, start: Pose, end: Pose, seconds: float) -> bool:
    allowance = _OVERSPEED * (seconds + _BUNCHING)
    is_turnable = not body.turn_rate or abs(wrap(end.yaw - start.yaw)) <= body.turn_rate * allowance + _YAW_NOISE
    return is_turnable and math.dist(start.point, end.point) <= body.speed * allowance + body.pose_noise
