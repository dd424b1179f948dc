"""What is wrong with a robot, as far as the monitor can tell, and what each kind of alarm leads to."""

from cbtamp_ros.execution.messages import Alarm, AlarmKind
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.settings import Settings

# The robot is halted until it has a new plan. With any other alarm it goes on once that clears, or else is lost.
CALL_FOR_A_REPLAN = AlarmKind.OFF_PATH, AlarmKind.CLOSING, AlarmKind.BLOCKED
# The robot is halted, and keeps all of its stretch, for nobody can confirm that it stands.
OUT_OF_TOUCH = AlarmKind.STALE, AlarmKind.SILENT


def diagnose(track: Track, now: float, settings: Settings) -> Alarm | None:
    """The worst thing wrong with one robot. Not hearing from it is an alarm, never a sign that all is well."""
    status, clearance, route = track.status, track.clearance, track.route
    if clearance.pose is None:
        return Alarm(AlarmKind.STALE, track.missing_link or "no pose has arrived on its TF topic")
    if now - track.seen_at > settings.pose_timeout:
        return Alarm(AlarmKind.STALE, ": ".join(filter(None, ["its pose has stopped arriving", track.missing_link])))
    if status is None or now - track.heard_at > settings.link_timeout:
        return Alarm(AlarmKind.SILENT, "its executor is not heard")
    unfit = Alarm(AlarmKind.NOT_READY, track.unfit) if track.unfit else None
    if route is None:
        return unfit or status.alarm
    if track.replan_cause:
        return track.replan_cause
    # Its pose may be older than its status.
    behind = route.ahead(clearance.progress, -route.body.speed * settings.pose_timeout)
    if not (
        route.is_near(clearance.pose.point, clearance.progress, clearance.limit, route.body.leeway)
        or route.is_near(clearance.pose.point, behind, clearance.progress, route.body.leeway)
    ):
        return Alarm(AlarmKind.OFF_PATH, f"it is more than {route.body.leeway:g} m off its path")
    return unfit or (status.alarm if status.progress >= route.first else None)  # or it is about an earlier route
