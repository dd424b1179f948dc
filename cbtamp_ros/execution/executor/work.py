"""One robot's part in one job: holding still for its time, or calling the user's service."""

from cbtamp_ros.execution.ports import Tool
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Point


class Work:
    """`start` is on the fleet's clock and `now` on the robot's own, so the two need not agree."""

    def __init__(self, job: Job, now: float, start: float, place: Point, tool: Tool | None, settings: Settings) -> None:
        self.job = job
        self.start = start
        self.place = place
        self.is_over = False
        self.failure: str | None = None
        self._began = self._called = now
        self._tool = tool if job.skill in settings.served_skills else None
        self._settings = settings
        self._calls = 1
        if self._tool:
            self._tool.start(job.skill)

    @property
    def is_a_call(self) -> bool:
        """A call cannot be taken back, so the robot stays until it ends."""
        return self._tool is not None

    def fleet_time(self, now: float) -> float:
        return self.start + now - self._began

    def tick(self, now: float) -> None:
        if self.is_over or self.failure:
            return
        if self._tool is None:
            self.is_over = now - self._began >= self.job.seconds - 1e-6
        elif (result := self._tool.result()) is None:
            if now - self._called > self._settings.work_timeout:  # it may still be running: no second call
                self.failure = f"do/{self.job.skill} did not answer within {self._settings.work_timeout:g} s"
        elif result[0]:
            self.is_over = True
        elif self._calls < self._settings.work_attempts:
            self._calls, self._called = self._calls + 1, now
            self._tool.start(self.job.skill)
        else:
            self.failure = f"do/{self.job.skill} failed: {result[1] or 'no reason given'}"
