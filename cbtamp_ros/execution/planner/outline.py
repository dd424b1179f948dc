"""A scenario in brief, to tell later on what has been edited."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from cbtamp_ros.model.scenario import Scenario, Station


@dataclass(frozen=True)
class Outline:
    """Digests: of all that plans depend on, and of each task's work, which is what is done and where."""

    whole: str
    robots: tuple[str, ...]
    work: Mapping[str, str]

    @classmethod
    def of(cls, scenario: Scenario) -> "Outline":
        stations = {name: _in_full(station) for name, station in scenario.stations.items()}
        work = {name: _work_digest(scenario, name) for name in scenario.tasks}
        shapes = [shape.wkb for shape in (*scenario.obstacles, *scenario.zones.values(), scenario.keepout) if shape]
        cells = scenario.map and hashlib.sha256(scenario.map.free.tobytes()).hexdigest()
        rest = replace(scenario, stations={}, map=None, obstacles=(), keepout=None, zones={}, source=None, warnings=())
        things = scenario, *scenario.robots.values(), *scenario.stations.values(), *scenario.tasks.values()
        later = [(number, keys) for number, thing in enumerate(things) if (keys := _later_keys(thing))]
        return cls(_digest(rest, stations, list(scenario.zones), shapes, cells, *later), tuple(scenario.robots), work)

    def with_tasks(self, scenario: Scenario, names: Iterable[str]) -> "Outline":
        return replace(self, work={**self.work, **{name: _work_digest(scenario, name) for name in names}})


def _later_keys(thing: Any) -> dict[str, object]:
    """Those that its `repr` omits, unless they are as if they were not given."""
    values = {each: getattr(thing, each.name) for each in fields(thing) if not each.repr}
    return {each.name: value for each, value in values.items() if value not in (each.default, {})}


def _work_digest(scenario: Scenario, name: str) -> str:
    task = scenario.tasks[name]
    places = [station and _in_full(scenario.stations[station]) for station in (task.station, task.destination)]
    return _digest(task.skill, task.crew, *places)


def _in_full(station: Station) -> object:
    """A shape's own `repr` is cut short."""
    return station.kind, station.shape.wkb, station.yaw


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
