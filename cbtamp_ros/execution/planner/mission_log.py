"""The mission as all parts of the coordinator share it."""

import math
from dataclasses import replace

from cbtamp_ros.execution.messages import Event, EventKind
from cbtamp_ros.execution.planner.additions import Additions
from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.ledger import Ledger, Reply
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.world.walls import Walls

_ANSWERS_KEPT = 100  # a message that comes again after so many others passes for a new one
REMINDER_INTERVAL = 10.0  # seconds; less fills the log, more leaves an operator wondering


class MissionLog:
    """The `ledger`, the `scenario` with the tasks accepted so far, and the `events` that are yet to be published.

    `walls` are those of the scenario as it was given. While it `expects_more`, the mission does not end.
    """

    def __init__(self, scenario: Scenario, ledger: Ledger, history: History, expects_more: bool) -> None:
        self.scenario = ledger.scenario(scenario)
        self.walls = Walls.of(scenario)
        self.ledger, self.history, self.expects_more = ledger.migrated(scenario), history, expects_more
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

    def add(self, more: Additions) -> None:
        ledger, self.scenario = self.ledger, more.applied_to(self.scenario)
        self.ledger = replace(
            ledger,
            additions=ledger.additions | more,
            requested={**ledger.requested, **dict.fromkeys(more.tasks, self.now)},
            outline=ledger.outline and ledger.outline.with_tasks(self.scenario, more.tasks),
        )

    def keep_answer(self, request: str, answer: Reply) -> None:
        answers = list({**self.ledger.answers, request: answer}.items())[-_ANSWERS_KEPT:]
        self.ledger = replace(self.ledger, answers=dict(answers))

    def pause(self) -> str:
        if self.ledger.paused:
            return "the fleet is paused already"
        self.ledger = replace(self.ledger, paused=True)
        return self.announce(EventKind.PAUSED, "paused: robots stop, and work under way is finished")

    def fail(self, error: CbtampError) -> None:
        """End a mission that could not begin."""
        self.ledger = replace(self.ledger, outcome="incomplete", error=(error.exit_code, str(error)))
        self.announce(EventKind.ERROR, str(error))
