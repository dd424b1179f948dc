"""A stand-in for the user's do/SKILL services."""

from collections.abc import Mapping
from dataclasses import dataclass

from cbtamp_ros.sim.faults import ToolFault


@dataclass
class ToolCall:
    """What truly became of one call. It runs on whatever becomes of its caller."""

    skill: str
    start: float
    end: float | None = None
    succeeded: bool = False


class SimTool:
    """A call takes its skill's time, unless a `tool` fault is on."""

    def __init__(self, skills: Mapping[str, float]) -> None:
        self._skills = skills
        self._time = 0.0
        self._running: list[ToolCall] = []
        self.latest: ToolCall | None = None
        self.is_connected = True

    def start(self, skill: str) -> None:
        self.latest = ToolCall(skill, self._time)
        self._running.append(self.latest)

    def result(self) -> tuple[bool, str] | None:
        if self.latest is None or self.latest.end is None or not self.is_connected:
            return None
        return self.latest.succeeded, "" if self.latest.succeeded else "the simulated tool is broken"

    def switch_off(self) -> None:
        """Whatever runs fails."""
        for call in self._running:
            call.end = self._time
        self._running = []

    def step(self, now: float, faults: set[ToolFault]) -> None:
        self._time = now
        for call in () if "hang" in faults else self._running:
            if "fail" in faults or now - call.start >= self._skills.get(call.skill, 0.0) - 1e-6:
                call.end, call.succeeded = now, "fail" not in faults
        self._running = [call for call in self._running if call.end is None]
