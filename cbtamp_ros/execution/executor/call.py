"""One robot's call of the user's service."""

from cbtamp_ros.execution.messages import CallStage
from cbtamp_ros.execution.ports import Tool
from cbtamp_ros.execution.settings import Settings


class WorkCall:
    """Each `stage` is in the status, and so is stored, before anything comes of it. `answer` says why it is not done.

    A call that is `is_open` may be running, and its robot stays put.
    """

    def __init__(
        self, skill: str, tool: Tool | None, settings: Settings, stage: CallStage = "ready", answer: str = ""
    ) -> None:
        self.stage, self.answer = stage, answer
        self._skill, self._tool, self._settings = skill, tool, settings
        self._attempts, self._waited = 0, 0.0

    @property
    def is_open(self) -> bool:
        return self.stage in ("made", "unknown")

    @property
    def is_about_to_start(self) -> bool:
        return self.stage == "made" and not self._attempts

    def lose_track(self, why: str) -> None:
        self.stage, self.answer = "unknown", why

    def tick(self, elapsed: float) -> None:
        tool = self._tool
        if tool is None or not self.is_open:
            return
        if not self._attempts:
            if self.stage == "made":  # since the tick before, so that is on disk
                self._start(tool)
            return
        self._waited += elapsed
        if (result := tool.result()) is None:
            if self._waited > self._settings.work_timeout:
                self.lose_track(f"do/{self._skill} did not answer within {self._settings.work_timeout:g} s")
        elif result[0]:
            self.stage, self.answer = "done", ""
        elif self.stage == "made" and self._attempts < self._settings.work_attempts:
            self._start(tool)
        else:
            self.stage, self.answer = "failed", f"do/{self._skill} failed: {result[1] or 'no reason given'}"

    def _start(self, tool: Tool) -> None:
        self._attempts, self._waited = self._attempts + 1, 0.0
        tool.start(self._skill)
