"""Finds deadlines that cannot all hold, because their tasks must take turns at one station."""

from collections.abc import Iterator
from typing import NamedTuple

import shapely

from cbtamp_ros.model.errors import ImpossibleError
from cbtamp_ros.model.scenario import Scenario, Task

_MOST_NAMED = 6


class _Turn(NamedTuple):
    """A task needs a station for some `seconds`, between two times. All three err on the side of the possible."""

    task: str
    opens: float
    seconds: float
    closes: float


def check_station_loads(scenario: Scenario) -> None:
    """Raises an `ImpossibleError` for the tasks of the first station that has too little time for them."""
    turns: dict[str, list[_Turn]] = {}
    for task in scenario.tasks.values():
        for station, turn in _turns(scenario, task):
            turns.setdefault(station, []).append(turn)
    for station, own in turns.items():
        if crowd := _overload(own):
            names = ", ".join(f"'{turn.task}'" for turn in crowd[:_MOST_NAMED]) + ", ..." * (len(crowd) > _MOST_NAMED)
            needed, opens = sum(turn.seconds for turn in crowd), min(turn.opens for turn in crowd)
            reason = (
                f"the deadlines of {names} cannot all hold: they need the station '{station}' for {needed:g} s in all, "
                f"between {opens:.1f} s and {crowd[-1].closes:.1f} s; allow more time, or use another station"
            )
            raise ImpossibleError({crowd[-1].task: reason})


def _turns(scenario: Scenario, task: Task) -> Iterator[tuple[str, _Turn]]:
    robots = [robot for robot in scenario.robots.values() if task.allows(robot)]
    if task.deadline is None or not robots or any(task.name in robot.cargo for robot in robots):
        return
    origin, target = (scenario.stations[name] for name in (task.station, task.destination or task.station))
    seconds = min(task.seconds_for(robot) for robot in robots)
    # A robot may work from some way off a shape, and a relay's robots stand apart.
    slack = max(robot.size for robot in robots) + scenario.reach
    ways = (origin.shape.distance(shapely.Point(robot.start.point)) - slack * (origin.kind != "at") for robot in robots)
    arrivals = (robot.ready_at + max(way, 0.0) / robot.speed for robot, way in zip(robots, ways, strict=True))
    opens = max(task.release, min(arrivals))
    if task.destination is None:
        yield task.station, _Turn(task.name, opens, seconds, task.deadline)
        return
    metres = origin.shape.distance(target.shape) - slack * sum(each.kind != "at" for each in (origin, target))
    fastest = max(robot.speed for robot in robots)
    relay_gain = max(2 * slack / fastest - scenario.handover.seconds, 0.0) * (len(robots) - 1)
    onward = seconds + max(metres / fastest - relay_gain, 0.0)
    yield task.station, _Turn(task.name, opens, seconds, task.deadline - onward)
    yield task.destination, _Turn(task.name, opens + onward, seconds, task.deadline)


def _overload(turns: list[_Turn]) -> list[_Turn]:
    """Two or more that do not fit between the first's opening and the last's closing, by their closing."""
    turns = sorted((turn for turn in turns if turn.opens + turn.seconds <= turn.closes), key=lambda turn: turn.closes)
    for opens in sorted({turn.opens for turn in turns}, reverse=True):
        crowd, busy_until = [], opens
        for turn in (turn for turn in turns if turn.opens >= opens):
            crowd.append(turn)
            busy_until += turn.seconds
            if busy_until > turn.closes + 1e-3:
                return crowd
    return []
