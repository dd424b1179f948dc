"""All that the console knows of a fleet: its latest messages, and what the planner has stored."""

import math
import time
from collections.abc import Mapping
from typing import Protocol

from cbtamp_ros.execution.messages import FleetState, Mission
from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.scenario import Scenario

SILENT_AFTER = 1.5  # seconds; the planner and the monitor repeat themselves three times a second


class Records(Protocol):
    """The planner's, which it stores before it publishes anything that follows from them."""

    def ledger(self) -> Ledger | None:
        """The same object for as long as it has not changed."""

    def history(self) -> History | None: ...


class Board:
    """Any thread may call the `hear` methods. The rest belongs to one thread, and changes only in `refresh`."""

    def __init__(self, scenario: Scenario, records: Records, silent_after: float = SILENT_AFTER) -> None:
        self._given, self.records, self._silent_after = scenario, records, silent_after
        self._missions: tuple[float, Mission | None] = -math.inf, None
        self._fleet_states: tuple[float, FleetState | None] = -math.inf, None
        self.mission: Mission | None = None
        self.fleet_state: FleetState | None = None
        self.scenario, self.ledger = scenario, Ledger("")
        self.routes: Mapping[str, Route] = {}

    def hear_mission(self, mission: Mission) -> None:
        self._missions = time.monotonic(), mission

    def hear_fleet_state(self, fleet_state: FleetState) -> None:
        self._fleet_states = time.monotonic(), fleet_state

    @property
    def unheard(self) -> list[str]:
        heard = {"planner": self._missions[0], "monitor": self._fleet_states[0]}
        return [node for node, then in heard.items() if time.monotonic() - then > self._silent_after]

    @property
    def schedule(self) -> Schedule | None:
        return self.ledger.schedule

    @property
    def now(self) -> float:
        """On the fleet's clock."""
        return max((each.time for each in (self.mission, self.fleet_state) if each), default=0.0)

    @property
    def age(self) -> float:
        """Seconds since the mission began."""
        return 0.0 if self.ledger.epoch is None else self.now - self.ledger.epoch

    def refresh(self) -> None:
        self.mission, self.fleet_state = self._missions[1], self._fleet_states[1]
        ledger, before = self.records.ledger(), self.ledger
        if ledger is None or ledger is before or self.mission is None or ledger.mission != self.mission.id:
            return
        try:
            if (ledger.additions, ledger.enlisted) != (before.additions, before.enlisted):
                self.scenario = ledger.scenario(self._given)
        except InputError:  # the file has been edited since this process read it
            return
        self.ledger, schedule = ledger, ledger.schedule
        if schedule is None or schedule.replaces(before.schedule):
            self.routes = routes_of(schedule, before.schedule, self.routes) if schedule else {}
