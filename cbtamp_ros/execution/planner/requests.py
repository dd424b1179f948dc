"""Takes requests for more tasks, and accepts those that the fleet could do from where it is now."""

from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import shapely

from cbtamp_ros.execution.messages import EventKind, FleetState, request_id
from cbtamp_ros.execution.planner.joining import is_out_of_bounds
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.solving import Planner, Submit
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.model.scenario import Scenario, Station
from cbtamp_ros.model.scenario_file import add_tasks

_MOST_WAITING = 100  # more rides out a longer burst, and keeps its last sender waiting longer


class RequestQueue:
    """Each request is answered by an event, `accepted` or `refused`, in the order of arrival."""

    def __init__(self, log: MissionLog, planner: Planner, submit: Submit) -> None:
        self._log, self._planner, self._submit = log, planner, submit
        self._waiting: deque[str] = deque()
        self._verdict: Future[Scenario] | None = None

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

    def answer(self, fleet_state: FleetState | None) -> bool:
        """Answer as many as have their verdict. True if any was accepted."""
        log, has_accepted = self._log, False
        while self._waiting:
            text = self._waiting[0]
            self._verdict = self._verdict or self._submit(partial(self._screen, log.scenario, text, fleet_state))
            if not self._verdict.done():
                break
            try:
                grown = self._verdict.result()
            except CbtampError as error:
                log.announce(EventKind.REFUSED, str(error), request_id(text))
            else:
                new_tasks = ", ".join(name for name in grown.tasks if name not in log.scenario.tasks)
                log.scenario, has_accepted = grown, True
                log.ledger = replace(log.ledger, requests=(*log.ledger.requests, text))
                log.announce(EventKind.ACCEPTED, f"accepted {new_tasks}", request_id(text))
            self._verdict = None
            self._waiting.popleft()
        return has_accepted

    def _screen(self, scenario: Scenario, text: str, fleet_state: FleetState | None) -> Scenario:
        """Even the reading is done off the main thread, so no request can hold up or crash the fleet."""
        grown, present = add_tasks(scenario, text), _as_it_stands(scenario, fleet_state)
        for name, station in grown.stations.items():
            if station.kind == "around" and name not in scenario.stations:
                _check_room_for(station, present)
        new_tasks = [name for name in grown.tasks if name not in scenario.tasks]
        self._planner.screen(replace(grown, robots=present.robots), new_tasks)
        return grown


def _as_it_stands(scenario: Scenario, fleet_state: FleetState | None) -> Scenario:
    """With each robot where it is. One that no plan could start from there is taken to be back at its start."""
    robots = dict(scenario.robots)
    for name, clearance in fleet_state.robots.items() if fleet_state else ():
        if clearance.places and not is_out_of_bounds(scenario, robots[name], clearance.places[0]):
            robots[name] = replace(robots[name], start=clearance.places[0])
    return replace(scenario, robots=robots)


def _check_room_for(station: Station, present: Scenario) -> None:
    where = f"request: stations.{station.name}"
    if not station.shape.intersects(shapely.box(*present.bounds)):
        raise InputError("{}: is outside the site, which spans [{:g}, {:g}, {:g}, {:g}]".format(where, *present.bounds))
    for robot in present.robots.values():
        if station.shape.distance(shapely.Point(robot.start.point)) < robot.radius:
            raise InputError(f"{where}: is solid, and {robot.name} stands there now")
