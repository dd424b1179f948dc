"""When each job may start, and when a joint job is over."""

from collections.abc import Mapping

from cbtamp_ros.execution.messages import Span
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.schedule import Job, Schedule
from cbtamp_ros.execution.settings import Settings


class Dispatcher:
    """Sets each robot's `go`. It alone declares a joint job finished, so partners never disagree about one."""

    def __init__(self, tracks: Mapping[str, Track], settings: Settings) -> None:
        self._tracks, self._settings = tracks, settings
        self._jobs: dict[str, Job] = {}
        self._together_since: dict[str, float] = {}
        self.finished: Mapping[str, Span] = {}
        self.failed: Mapping[str, str] = {}

    def adopt(self, schedule: Schedule) -> None:
        self._jobs = {job.id: job for job in schedule.jobs}
        self.finished = {job: span for job, span in self.finished.items() if job in self._jobs}
        self.failed = {job: reason for job, reason in self.failed.items() if job in self._jobs}

    def collect(self, now: float) -> None:
        """Take note of jobs that ended, and call off those that cannot go on."""
        for track in self._tracks.values():
            if status := track.status:
                if news := {j: s for j, s in status.finished.items() if j in self._jobs and j not in self.finished}:
                    self.finished = {**self.finished, **news}
                if faults := {j: why for j, why in status.failed.items() if j in self._jobs and j not in self.failed}:
                    self.failed = {**self.failed, **faults}
        for job_id in dict.fromkeys(track.clearance.go for track in self._tracks.values()):
            if job_id is not None and not self._goes_on(now, self._jobs.get(job_id)):
                self._together_since.pop(job_id, None)
                for track in self._tracks.values():
                    if track.clearance.go == job_id:
                        track.clearance.go = None

    def _goes_on(self, now: float, job: Job | None) -> bool:
        if job is None or job.id in self.finished or job.id in self.failed:
            return False
        crew = [self._tracks[name] for name in job.kinds]
        if any(self._has_dropped(track, job, now) for track in crew):
            return False
        if not job.is_joint:
            return True
        if not all(track.status and track.status.working == job.id and not track.clearance.alarm for track in crew):
            self._together_since.pop(job.id, None)
            return not any(self._is_lost(track, now) for track in crew)
        since = self._together_since.setdefault(job.id, now)
        if now - since < job.seconds or not all(track.status and track.status.worked for track in crew):
            return True
        self.finished = {**self.finished, job.id: (since, now)}
        return False

    def _has_dropped(self, track: Track, job: Job, now: float) -> bool:
        """Only its executor can tell that a robot is not doing a job. One that is silent may well have finished it."""
        status, halt = track.status, track.clearance.halt
        if status is None or halt is None or status.working == job.id or now - track.heard_at > 1:
            return False
        return status.halted == halt or (status.state == "halted" and self._is_lost(track, now))

    def _is_lost(self, track: Track, now: float) -> bool:
        since = track.clearance.troubled_since
        return since is not None and now - since >= self._settings.lost_after

    def start_jobs(self, now: float, schedule: Schedule) -> None:
        for track in self._tracks.values():
            job = self._jobs.get(track.status.at_job or "") if track.status and track.clearance.go is None else None
            if job is None or job.id in self.finished or job.id in self.failed or now < schedule.start + job.start:
                continue
            crew = [self._tracks[name] for name in job.kinds]
            if all(earlier in self.finished for earlier in job.after) and all(_is_ready(each, job) for each in crew):
                for member in crew:
                    member.clearance.go, member.clearance.go_since = job.id, now


def _is_ready(track: Track, job: Job) -> bool:
    return track.status is not None and track.status.at_job == job.id and track.clearance.halt is None
