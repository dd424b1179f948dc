"""When each job may start, when its calls may be made, and how it has ended."""

from collections.abc import Container, Mapping

from cbtamp_ros.execution.messages import Alarm, AlarmKind, FleetState, RobotState, Span, WorkOutcome
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.execution.settings import Settings

_ANSWERED = "done", "failed", "skipped"


class Dispatcher:
    """Sets each robot's `go`. It alone declares a joint job over, so partners never disagree about one.

    Calls are made in two phases. Each member first says that it is ready, and only then is named as the `caller`.
    Until then the job may be called off. From then on it ends only by its members' answers, or by an operator's word.
    """

    def __init__(self, tracks: Mapping[str, Track], settings: Settings) -> None:
        self._tracks, self._settings = tracks, settings
        self._jobs: dict[str, Job] = {}
        self._together_since: dict[str, float] = {}
        self._reports: dict[str, object] = {}
        self.finished: Mapping[str, Span] = {}
        self.failed: Mapping[str, str] = {}
        self.blamed: Mapping[str, tuple[str, ...]] = {}
        self.unknown: Mapping[str, str] = {}

    def remember(self, memory: FleetState) -> None:
        self.finished, self.failed = {**memory.finished, **self.finished}, {**memory.failed, **self.failed}
        self.blamed = {**memory.blamed, **self.blamed}

    def adopt(self, schedule: Schedule) -> None:
        self._jobs, self._reports = {job.id: job for job in schedule.jobs}, {}
        self.finished = {job: span for job, span in self.finished.items() if job in self._jobs}
        self.failed = {job: reason for job, reason in self.failed.items() if job in self._jobs}
        self.blamed = {job: robots for job, robots in self.blamed.items() if job in self._jobs}

    def collect(self, now: float, resolved: Mapping[str, WorkOutcome]) -> None:
        """Take note of jobs that ended, call off those that cannot go on, and say whose work is unknown."""
        for track in self._tracks.values():
            self._take_report(track)
        self.unknown = {}
        for job_id in dict.fromkeys(filter(None, (track.clearance.go for track in self._tracks.values()))):
            job = self._jobs.get(job_id)
            if job is None or self._has_ended(job) or not self._goes_on(now, job, resolved.get(job_id)):
                self._together_since.pop(job_id, None)
                for clearance in (track.clearance for track in self._tracks.values() if track.clearance.go == job_id):
                    clearance.go, clearance.caller, clearance.call, clearance.answer = None, None, "none", ""

    def _has_ended(self, job: Job) -> bool:
        return job.id in self.finished or job.id in self.failed

    def _take_report(self, track: Track) -> None:
        status, clearance = track.status, track.clearance
        if status is None:
            return
        if self._reports.get(track.name) != (report := (status.finished, status.failed)):
            self._reports[track.name] = report
            if news := {j: s for j, s in status.finished.items() if j in self._jobs and j not in self.finished}:
                self.finished = {**self.finished, **news}
            if faults := {j: why for j, why in status.failed.items() if j in self._jobs and j not in self.failed}:
                self.failed = {**self.failed, **faults}
        job = self._jobs.get(status.working or "")
        if job and not self._has_ended(job) and status.call not in ("none", "ready"):  # even if we have forgotten it
            clearance.go, clearance.caller = job.id, clearance.caller or status.caller
        if job and job.id == clearance.go and clearance.caller and clearance.call not in _ANSWERED:
            clearance.call = "done" if status.worked else status.call
            clearance.answer = status.answer

    def _goes_on(self, now: float, job: Job, outcome: WorkOutcome | None) -> bool:
        crew = [self._tracks[name] for name in job.kinds]
        began = max(track.clearance.go_since for track in crew)
        for track in crew:
            track.clearance.go, track.clearance.go_since = job.id, began
        if outcome == "done":
            self.finished = {**self.finished, job.id: (began, now)}
        elif outcome == "failed":
            self.failed = {**self.failed, job.id: "an operator says that it was not done"}
            self.blamed = {**self.blamed, job.id: tuple(each.name for each in crew if each.clearance.call == "failed")}
        elif any(track.clearance.caller for track in crew):
            self._await_answers(now, job, crew)
        elif any(self._has_dropped(track, job, now) for track in crew):
            return False
        elif all(_is_at_work(track, job) for track in crew):
            self._work_together(now, job, crew)
        else:
            self._together_since.pop(job.id, None)
            if lost := [track.name for track in crew if track.clearance.is_lost]:
                if job.is_joint or job.is_charge:  # no call was made, and no task can have been done unknown to us
                    return False
                self.unknown = {**self.unknown, job.id: f"{lost[0]} was lost while doing it"}
        return not self._has_ended(job)

    def _has_dropped(self, track: Track, job: Job, now: float) -> bool:
        """Only its executor can tell that a robot is not doing a job. One that is silent may well have finished it."""
        status, halt = track.status, track.clearance.halt
        if status is None or halt is None or status.working == job.id or now - track.heard_at > 1:
            return False
        return status.halted == halt or (status.state == "halted" and track.clearance.is_lost)

    def _work_together(self, now: float, job: Job, crew: list[Track]) -> None:
        statuses = {track.name: track.status for track in crew if track.status}
        since = self._together_since.setdefault(job.id, now)
        if any(status.call == "ready" for status in statuses.values()):
            for track in crew:
                track.clearance.caller, track.clearance.go_since = statuses[track.name].caller, now
        elif job.is_joint and now - since >= job.seconds and all(status.worked for status in statuses.values()):
            self.finished = {**self.finished, job.id: (since, now)}

    def _await_answers(self, now: float, job: Job, crew: list[Track]) -> None:
        for track in crew:
            if track.clearance.caller is None and track.status and track.status.working == job.id:
                track.clearance.caller = track.status.caller
        began = crew[0].clearance.go_since
        pending = [track for track in crew if track.clearance.call not in _ANSWERED]
        undone = {track.name: track.clearance for track in crew if track.clearance.call in ("failed", "skipped")}
        why = "; ".join(f"{name}: {each.answer}" if job.is_joint else each.answer for name, each in undone.items())
        if pending:
            if doubts := [doubt for track in pending if (doubt := self._why_unknown(track, now))]:
                self._call_unknown(job, crew, doubts[0])
        elif not undone:
            if now - began >= job.seconds or not job.is_joint:
                self.finished = {**self.finished, job.id: (began, now)}
        elif job.holder and len(undone) < len(crew):
            self._call_unknown(job, crew, f"only one side of the handover succeeded ({why})")
        else:
            self.failed = {**self.failed, job.id: why}
            self.blamed = {**self.blamed, job.id: tuple(name for name in undone if undone[name].call == "failed")}

    def _why_unknown(self, track: Track, now: float) -> str | None:
        if track.clearance.call == "unknown":
            return f"{track.name}: {track.clearance.answer}"
        is_unheard = now - track.heard_at > self._settings.link_timeout and track.clearance.troubled_since is not None
        if track.clearance.is_lost or (is_unheard and track.status):
            return f"{track.name} was {'lost' if track.clearance.is_lost else 'cut off'} while doing it"
        return None

    def _call_unknown(self, job: Job, crew: list[Track], why: str) -> None:
        self.unknown = {**self.unknown, job.id: why}
        text = f"the outcome of {job.task} is unknown: {why}; 'cbtamp resolve {job.task} done' or 'failed' settles it"
        for track in crew:
            track.symptoms.work_unknown = Alarm(AlarmKind.WORK_UNKNOWN, text)

    def start_jobs(self, now: float, schedule: Schedule, barred: Container[str] = ()) -> None:
        for track in self._tracks.values():
            job = self._jobs.get(track.status.at_job or "") if track.status and track.clearance.go is None else None
            if job is None or self._has_ended(job) or job.id in barred or now < schedule.start + job.start:
                continue
            crew = [self._tracks[name] for name in job.kinds]
            if all(earlier in self.finished for earlier in job.after) and all(_is_ready(each, job) for each in crew):
                for member in crew:
                    member.clearance.go, member.clearance.go_since = job.id, now


def _is_ready(track: Track, job: Job) -> bool:
    return track.status is not None and track.status.at_job == job.id and track.clearance.halt is None


def _is_at_work(track: Track, job: Job) -> bool:
    is_well = track.clearance.condition == RobotState.ACTIVE and not track.symptoms.worst
    return is_well and track.status is not None and track.status.working == job.id
