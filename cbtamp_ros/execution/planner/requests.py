"""Takes requests for more tasks, and accepts those that the fleet could do."""

from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cbtamp_ros.execution.messages import EventKind, request_id
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.solving import Planner, Submit
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import add_tasks

_MOST_WAITING = 100  # more rides out a longer burst, and keeps its last sender waiting longer


class _Screening(NamedTuple):
    scenario: Scenario
    new_tasks: list[str]
    verdict: "Future[None]"


class RequestQueue:
    """Each request is answered by an event, `accepted` or `refused`, in the order of arrival."""

    def __init__(self, log: MissionLog, planner: Planner, submit: Submit) -> None:
        self._log, self._planner, self._submit = log, planner, submit
        self._waiting: deque[str] = deque()
        self._screening: _Screening | None = None

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    def add(self, text: str) -> None:
        is_over = self._log.ledger.outcome
        if is_over or len(self._waiting) >= _MOST_WAITING:
            why = "the mission is over; start it with keep_running" if is_over else "too many are waiting"
            self._log.announce(EventKind.REFUSED, f"request: {why}", request_id(text))
        else:
            self._waiting.append(text)

    def answer(self) -> bool:
        """Answer as many as have their verdict. True if any was accepted."""
        log, has_accepted = self._log, False
        while self._waiting:
            text = self._waiting[0]
            try:
                screening = self._screening = self._screening or self._screen(text)
                if not screening.verdict.done():
                    break
                screening.verdict.result()
            except CbtampError as error:
                log.announce(EventKind.REFUSED, str(error), request_id(text))
            else:
                log.scenario, has_accepted = screening.scenario, True
                log.ledger = replace(log.ledger, requests=(*log.ledger.requests, text))
                log.announce(EventKind.ACCEPTED, f"accepted {', '.join(screening.new_tasks)}", request_id(text))
            self._screening = None
            self._waiting.popleft()
        return has_accepted

    def _screen(self, text: str) -> _Screening:
        grown = add_tasks(self._log.scenario, text)
        new_tasks = [name for name in grown.tasks if name not in self._log.scenario.tasks]
        return _Screening(grown, new_tasks, self._submit(partial(self._planner.screen, grown, new_tasks)))
