"""The mission as all parts of the coordinator share it."""

import math
from dataclasses import replace

from cbtamp_ros.execution.messages import Event, EventKind
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.world.walls import Walls

REMINDER_INTERVAL = 10.0  # seconds; less fills the log, more leaves an operator wondering


class MissionLog:
    """The `ledger`, the `scenario` with the tasks accepted so far, and the `events` that are yet to be published.

    `walls` are those of the scenario as it was given.
    """

    def __init__(self, scenario: Scenario, ledger: Ledger) -> None:
        self.scenario = ledger.scenario(scenario)
        self.walls = Walls.of(scenario)
        self.ledger = ledger
        self.events: list[Event] = []
        self.now = 0.0
        self._reminded_at = -math.inf

    def announce(self, kind: EventKind, text: str, request: str | None = None) -> str:
        self.events.append(Event(self.now, kind, text, request=request))
        return text

    def remind(self, text: str, interval: float = REMINDER_INTERVAL) -> None:
        """Say what the mission waits for, unless something was said a moment ago."""
        if self.now - self._reminded_at >= interval:
            self._reminded_at = self.now
            self.announce(EventKind.WAITING, text)

    def pause(self) -> str:
        if self.ledger.paused:
            return "the fleet is paused already"
        self.ledger = replace(self.ledger, paused=True)
        return self.announce(EventKind.PAUSED, "paused: robots stop, and work under way is finished")

    def fail(self, error: CbtampError) -> None:
        """End a mission that could not begin."""
        self.ledger = replace(self.ledger, outcome="incomplete", error=(error.exit_code, str(error)))
        self.announce(EventKind.ERROR, str(error))
