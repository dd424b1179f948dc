"""Takes requests for more tasks, robots and zones, and accepts those that suit the fleet as it is now."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import shapely

from cbtamp_ros.execution.messages import EventKind, FleetState, request_id
from cbtamp_ros.execution.planner.additions import Additions
from cbtamp_ros.execution.planner.joining import is_in_the_way
from cbtamp_ros.execution.planner.ledger import Reply
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.screening import Screening
from cbtamp_ros.execution.planner.solving import Planner, Submit
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Scenario

_GATHERING = 0.25  # seconds
_MOST_WAITING = 100  # more rides out a longer burst, and keeps its last sender waiting longer


class RequestQueue:
    """Each request is answered by an event, `accepted` or `refused`, in the order of arrival.

    `usable_site` gives the site as amendments take it.
    """

    def __init__(self, log: MissionLog, planner: Planner, submit: Submit, usable_site: Callable[[], Scenario]) -> None:
        self._log, self._planner, self._submit = log, planner, submit
        self._usable_site = usable_site
        self._waiting: deque[str] = deque()
        self._busy_since = 0.0
        self._verdict: Future[Additions] | None = None

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    @property
    def is_about_to_answer(self) -> bool:
        """Requests that came together are best planned together, but a flood must not keep robots from work."""
        return bool(self._waiting) and self._log.now - self._busy_since < _GATHERING

    def add(self, text: str) -> None:
        is_over = self._log.ledger.outcome
        if is_over or len(self._waiting) >= _MOST_WAITING:
            why = "the mission is over; start it with keep_running" if is_over else "too many are waiting"
            self._log.announce(EventKind.REFUSED, f"request: {why}", request_id(text))
        else:
            self._busy_since = self._busy_since if self._waiting else self._log.now
            self._waiting.append(text)

    def answer(self, fleet_state: FleetState | None) -> bool:
        """Answer as many as have their verdict. True if any was accepted."""
        log, has_accepted = self._log, False
        while self._waiting:
            text = self._waiting[0]
            if earlier := log.ledger.answers.get(request_id(text)):
                log.announce(EventKind.ACCEPTED, earlier.text, request_id(text))
                self._waiting.popleft()
                continue
            if self._verdict is None:
                screening = Screening(log.scenario, log.ledger, log.history, fleet_state, self._usable_site())
                self._verdict = self._submit(partial(screening.screen, text, self._planner))
            if not self._verdict.done():
                break
            verdict, self._verdict = self._verdict, None
            try:
                if self._is_outdated(more := verdict.result()):
                    continue
                self._accept(text, more, fleet_state)
                has_accepted = True
            except CbtampError as error:
                log.announce(EventKind.REFUSED, str(error), request_id(text))
            self._waiting.popleft()
        return has_accepted

    def _is_outdated(self, more: Additions) -> bool:
        """Whether something that it names has been retired or cancelled while it was being screened."""
        scenario, tasks = self._log.scenario, more.tasks.values()
        earlier = {name for task in tasks for name in task.after} - more.tasks.keys()
        used = {name for task in tasks for name in (task.station, task.destination) if name} - more.stations.keys()
        is_gone = not (earlier <= scenario.tasks.keys() and used <= scenario.stations.keys())
        return is_gone or bool(earlier & self._log.ledger.cancelled.keys())

    def _accept(self, text: str, more: Additions, fleet_state: FleetState | None) -> None:
        log = self._log
        solids = {name: each.named(name).shape for name, each in more.stations.items() if each.kind == "around"}
        bodies = [shapely.Point(robot.start.point).buffer(robot.size) for robot in more.robots.values()]
        is_crossed = is_in_the_way([*solids.values(), *bodies], log.ledger.schedule, fleet_state)
        log.add(more)
        if solids or bodies:
            what = f"{', '.join(more.robots)} joined" if bodies else f"the solid station {', '.join(solids)} was added"
            log.ledger = replace(log.ledger, is_edited=log.ledger.is_edited or is_crossed, change=what)
        elif docks := [name for name, each in more.stations.items() if each.dock]:
            log.ledger = replace(log.ledger, change=f"the dock {', '.join(docks)} was added")
        answer = f"accepted {', '.join([*more.robots, *more.zones, *more.tasks]) or 'nothing new'}"
        log.keep_answer(request_id(text), Reply(True, answer))
        log.announce(EventKind.ACCEPTED, answer, request_id(text))
