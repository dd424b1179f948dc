"""What is wrong with a robot, as far as its pose and its executor tell."""

from cbtamp_ros.execution.messages import Alarm, AlarmKind, Clearance, Status
from cbtamp_ros.execution.monitor.state_machine import Symptoms
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.settings import Settings

_BEING_CHECKED = 2.0  # seconds for which a jump raises no alarm of its own; most are corrections


def diagnose(track: Track, now: float, settings: Settings) -> Symptoms:
    """Not hearing from a robot is a symptom, never a sign that all is well."""
    clearance, route = track.clearance, track.route
    status = track.status or Status()
    is_current = route is None or status.progress >= route.first  # or it is about an earlier route
    reported = {status.alarm.kind: status.alarm} if status.alarm else {}
    symptoms = Symptoms(
        out_of_touch=_out_of_touch(track, now, settings) or reported.get(AlarmKind.STALE),
        not_ready=Alarm(AlarmKind.NOT_READY, track.unfit) if track.unfit else reported.get(AlarmKind.NOT_READY),
        is_overdue=route is None or route.itinerary.lost or is_overdue(clearance, now, settings),
    )
    symptoms.is_settled = clearance.halt is not None and status.halted == clearance.halt and not symptoms.out_of_touch
    if route and is_off_path(clearance, route, settings):
        symptoms.off_path = Alarm(AlarmKind.OFF_PATH, f"it is more than {route.body.leeway:g} m off its path")
    if is_current:
        symptoms.obstructed = track.replan_cause or reported.get(AlarmKind.BLOCKED)
        symptoms.off_path = symptoms.off_path or reported.get(AlarmKind.OFF_PATH)
        symptoms.struggling = reported.get(AlarmKind.STALLED) or reported.get(AlarmKind.ABORTED)
    if clearance.doubt or (status.doubt and not status.doubt.is_guessed):
        symptoms.doubted = _doubt_alarm(track, now, symptoms.off_path)
    if status.call in ("made", "unknown") and status.working is None:
        text = f"a call of an earlier mission may still be running; when it is not, 'cbtamp resolve {track.name}'"
        symptoms.work_unknown = Alarm(AlarmKind.WORK_UNKNOWN, text)
    return symptoms


def is_overdue(clearance: Clearance, now: float, settings: Settings) -> bool:
    return clearance.troubled_since is not None and now - clearance.troubled_since >= settings.lost_after


def is_off_path(clearance: Clearance, route: Route, settings: Settings) -> bool:
    if clearance.pose is None or route.is_near(
        clearance.pose.point, clearance.progress, clearance.limit, route.body.leeway
    ):
        return False
    # Its pose may be older than its status.
    behind = route.ahead(clearance.progress, -route.body.speed * settings.pose_timeout)
    return not route.is_near(clearance.pose.point, behind, clearance.progress, route.body.leeway)


def _out_of_touch(track: Track, now: float, settings: Settings) -> Alarm | None:
    if track.clearance.pose is None:
        return Alarm(AlarmKind.STALE, track.missing_link or "no pose has arrived on its TF topic")
    if now - track.poses.seen_at > settings.pose_timeout:
        return Alarm(AlarmKind.STALE, ": ".join(filter(None, ["its pose has stopped arriving", track.missing_link])))
    if track.status is None or now - track.heard_at > settings.link_timeout:
        return Alarm(AlarmKind.SILENT, "its executor is not heard")
    return None


def _doubt_alarm(track: Track, now: float, off_path: Alarm | None) -> Alarm:
    doubt = track.clearance.doubt
    if doubt is None or (now - doubt.since < _BEING_CHECKED and not doubt.is_refuted):
        text = "its pose is being checked after a restart" if doubt and doubt.is_guessed else "its pose has jumped"
        return off_path or Alarm(AlarmKind.OFF_PATH, text)
    claim = "its pose is ({:.2f}, {:.2f})".format(*doubt.claimed.point)
    if doubt.is_refuted:
        return Alarm(AlarmKind.DOUBTED, f"{claim}, which the map refutes; localise it again")
    rival = "its wheels have it at ({:.2f}, {:.2f})".format(*doubt.reckoned.point)
    return Alarm(AlarmKind.DOUBTED, f"{claim}, but {rival}; if the pose is right, 'cbtamp resolve {track.name}'")
