"""Takes requests for more tasks, and accepts those that the fleet could do from where it is now."""

from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import shapely

from cbtamp_ros.execution.messages import EventKind, FleetState, request_id
from cbtamp_ros.execution.planner.joining import is_out_of_bounds
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.solving import Planner, Submit
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.model.scenario import Scenario, Station
from cbtamp_ros.model.scenario_file import add_tasks

_LEAST_SIGHT = 2.0  # metres; even a slow robot, or one that is slow to brake, is cleared no farther
_MOST_WAITING = 100  # more rides out a longer burst, and keeps its last sender waiting longer


class RequestQueue:
    """Each request is answered by an event, `accepted` or `refused`, in the order of arrival."""

    def __init__(self, log: MissionLog, planner: Planner, submit: Submit, horizon: float) -> None:
        self._log, self._planner, self._submit, self._horizon = log, planner, submit, horizon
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
            self._verdict = self._verdict or self._submit(
                partial(self._screen, log.scenario, log.ledger, text, fleet_state)
            )
            if not self._verdict.done():
                break
            try:
                grown = self._verdict.result()
            except CbtampError as error:
                log.announce(EventKind.REFUSED, str(error), request_id(text))
            else:
                self._accept(text, grown, fleet_state)
                has_accepted = True
            self._verdict = None
            self._waiting.popleft()
        return has_accepted

    def _accept(self, text: str, grown: Scenario, fleet_state: FleetState | None) -> None:
        log, ledger = self._log, self._log.ledger
        new_tasks = [name for name in grown.tasks if name not in log.scenario.tasks]
        if _is_near_a_robot(_new_solids(grown, log.scenario), grown, fleet_state, self._horizon) and ledger.schedule:
            ledger = replace(ledger, is_edited=True, change="a solid station was added near a robot")
        outline = ledger.outline and ledger.outline.with_tasks(grown, new_tasks)
        log.scenario, log.ledger = grown, replace(ledger, requests=(*ledger.requests, text), outline=outline)
        log.announce(EventKind.ACCEPTED, f"accepted {', '.join(new_tasks)}", request_id(text))

    def _screen(self, scenario: Scenario, ledger: Ledger, text: str, fleet_state: FleetState | None) -> Scenario:
        """Even the reading is done off the main thread, so no request can hold up or crash the fleet."""
        grown, present = add_tasks(scenario, text), _as_it_stands(scenario, fleet_state)
        new_tasks = [name for name in grown.tasks if name not in scenario.tasks]
        if used := sorted({entry.job.task for entry in ledger.finished}.intersection(new_tasks)):
            raise InputError(f"request: tasks.{used[0]}: this mission has had a task of that name; choose another")
        for station in (solids := _new_solids(grown, scenario)):
            _check_room_for(station, present)
        after = replace(grown, robots=present.robots)
        if solids:
            left = scenario.tasks.keys() - ledger.done()
            if spoilt := sorted(self._planner.impossible(after, left) - self._planner.impossible(present, left)):
                raise InputError(f"request: stations.{solids[0].name}: is solid, and would cut off {spoilt[0]}")
        self._planner.screen(after, new_tasks)
        return grown


def _new_solids(grown: Scenario, scenario: Scenario) -> list[Station]:
    return [each for name, each in grown.stations.items() if each.kind == "around" and name not in scenario.stations]


def _is_near_a_robot(solids: list[Station], scenario: Scenario, fleet_state: FleetState | None, horizon: float) -> bool:
    """Whether a robot may be cleared to drive there before a new plan takes over."""
    return any(
        station.shape.distance(shapely.Point(place.point)) < robot.size + _LEAST_SIGHT + 2 * horizon * robot.speed
        for station in solids
        for name, robot in scenario.robots.items()
        for place in (fleet_state.robots[name].places if fleet_state else ())
    )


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
