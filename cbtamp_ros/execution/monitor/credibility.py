"""Decides when a doubted pose is to be believed after all."""

import math
from dataclasses import dataclass, replace

from cbtamp_ros.execution.messages import Doubt, Mission
from cbtamp_ros.execution.monitor.alarms import is_off_path
from cbtamp_ros.execution.monitor.floor_plan import FloorPlan, Testimony
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.pose_tracker import agree
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Floats, Pose

_SCAN_PATIENCE = 3.0  # seconds that a small correction waits for a scan; a robot may have no lidar
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0  # between scans for one doubt; shorter notices sooner that a crowd has gone


@dataclass
class _Hearing:
    """Of the doubt that began at `since`. It opens once the robot stands."""

    since: float
    opened: float
    pause: float = _FIRST_PAUSE
    next_scan_at: float = -math.inf
    hits: Floats | None = None
    testimony: Testimony | None = None


class PoseJudge:
    """A doubt ends when the pose comes back, when a scan confirms it, or when an operator vouches for it.

    A small correction, or any before the start, needs only not to be refuted. A pose in a wall is never believed.
    """

    def __init__(self, floor: FloorPlan | None, settings: Settings) -> None:
        self._floor, self._settings = floor, settings
        self._hearings: dict[str, _Hearing] = {}
        self._scan_judged_at = -math.inf

    def wants_scan(self, robot: str, now: float) -> bool:
        hearing = self._hearings.get(robot)
        return self._floor is not None and hearing is not None and hearing.hits is None and now >= hearing.next_scan_at

    def see_scan(self, now: float, robot: str, hits: Floats) -> None:
        if self.wants_scan(robot, now):
            self._hearings[robot].hits = hits

    def judge(self, track: Track, now: float, mission: Mission, is_amnesic: bool) -> bool:
        """Sets the clearance's `doubt` and `credited`. True if the doubt has changed."""
        poses, clearance, status, earlier = track.poses, track.clearance, track.status, track.clearance.doubt
        is_heard = status and status.mission and not track.symptoms.out_of_touch
        if mission.epoch is None:  # robots are still being set up and localised
            poses.doubt, poses.is_unbroken = poses.doubt if track.route else None, True
        elif not poses.is_unbroken and track.route and is_heard and not is_amnesic:
            poses.doubt, poses.is_unbroken = poses.doubt or self._check_after_gap(track, track.route, now), True
        hearing = self._hearings.get(track.name)
        if earlier and poses.claimed and not poses.doubt and hearing and hearing.testimony == "refuted":
            poses.doubt = _unwitnessed_doubt(track, now, poses.claimed)  # a push, too, can make a false pose come back
        pose, may_be_in_wall = poses.claimed, poses.doubt or track.route is None or track.symptoms.off_path
        if pose and may_be_in_wall and self._floor and not self._floor.is_free(pose.point):
            doubt = poses.doubt or _unwitnessed_doubt(track, now, pose)
            poses.doubt = replace(doubt, is_refuted=True)
            self._hearings.pop(track.name, None)
        elif poses.doubt and track.route and track.symptoms.is_settled:
            self._hear(track, track.route, poses.doubt, now, mission)
        else:
            self._hearings.pop(track.name, None)
        clearance.doubt, clearance.credited, clearance.vouched = poses.doubt, None, track.name in mission.vouched
        # Its executor has doubts of its own, and the last word is ours.
        theirs, body = status and status.doubt, poses.body
        if theirs and body and pose and poses.is_unbroken and not poses.doubt and agree(body, theirs.claimed, pose):
            clearance.credited = theirs.since
        return clearance.doubt != earlier

    def _check_after_gap(self, track: Track, route: Route, now: float) -> Doubt | None:
        """The pose may have jumped while we were not there to see it."""
        pose, theirs = track.poses.claimed, track.status and track.status.doubt
        if pose and theirs and not theirs.is_guessed:
            as_reckoned = replace(track.clearance, pose=theirs.reckoned)
            if not is_off_path(as_reckoned, route, self._settings):
                return Doubt(now, pose, theirs.reckoned)
        is_astray = not track.clearance.needs_replan and is_off_path(track.clearance, route, self._settings)
        if pose and (is_astray or (theirs and track.clearance.progress)):
            return _unwitnessed_doubt(track, now, pose)
        return None

    def _hear(self, track: Track, route: Route, doubt: Doubt, now: float, mission: Mission) -> None:
        hearing, body = self._hearings.get(track.name), route.body
        if doubt.is_guessed:
            doubt = replace(doubt, reckoned=_unwitnessed_doubt(track, now, doubt.claimed).reckoned)
        if hearing is None or hearing.since != doubt.since:
            hearing = self._hearings[track.name] = _Hearing(doubt.since, now)
        if self._floor and hearing.hits is not None and now > self._scan_judged_at:  # one a tick, as they are slow
            hearing.testimony = self._floor.hear_out(doubt, hearing.hits, max(0.6 * body.margin, 0.04))
            hearing.hits, hearing.next_scan_at, self._scan_judged_at = None, now + hearing.pause, now
            hearing.pause = min(2 * hearing.pause, _LONGEST_PAUSE)
            doubt = replace(doubt, is_refuted=hearing.testimony == "refuted")
        is_heard_out = hearing.testimony or self._floor is None or now - hearing.opened > _SCAN_PATIENCE
        is_small = agree(body, doubt.claimed, doubt.reckoned, body.small_correction)
        is_expected = is_small or mission.epoch is None or doubt.since < mission.epoch
        is_credible = hearing.testimony == "confirmed" or (is_expected and is_heard_out and not doubt.is_refuted)
        vouched_at = mission.vouched.get(track.name, -math.inf)
        track.poses.doubt = None if is_credible or vouched_at >= doubt.since else doubt


def _unwitnessed_doubt(track: Track, now: float, pose: Pose) -> Doubt:
    stretch = track.route.stretch(track.clearance.progress, track.clearance.limit) if track.route else [pose.point]
    nearest = min(stretch, key=lambda point: math.dist(point, pose.point))
    return Doubt(now, pose, Pose(*nearest, pose.yaw), is_guessed=True)
