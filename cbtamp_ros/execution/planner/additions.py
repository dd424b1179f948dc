"""What has been added to a running mission's scenario, in a form that can be stored."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import shapely

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.scenario import Robot, Scenario, Station, StationKind, Task


@dataclass(frozen=True)
class StoredStation:
    """`shape` is well-known text."""

    kind: StationKind
    shape: str
    yaw: float | None
    dock: bool = False
    charger: bool = False

    @classmethod
    def of(cls, station: Station) -> "StoredStation":
        shape = shapely.to_wkt(station.shape, rounding_precision=-1)
        return cls(station.kind, shape, station.yaw, station.dock, station.charger)

    def named(self, name: str) -> Station:
        return Station(name, self.kind, shapely.from_wkt(self.shape), self.yaw, self.dock, self.charger)


@dataclass(frozen=True)
class Additions:
    tasks: Mapping[str, Task] = field(default_factory=dict)
    stations: Mapping[str, StoredStation] = field(default_factory=dict)
    robots: Mapping[str, Robot] = field(default_factory=dict)
    zones: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def between(cls, scenario: Scenario, grown: Scenario) -> "Additions":
        zones = {name: zone for name, zone in grown.zones.items() if name not in scenario.zones}
        return cls(
            {name: task for name, task in grown.tasks.items() if name not in scenario.tasks},
            {name: StoredStation.of(each) for name, each in grown.stations.items() if name not in scenario.stations},
            {name: robot for name, robot in grown.robots.items() if name not in scenario.robots},
            {name: shapely.to_wkt(zone, rounding_precision=-1) for name, zone in zones.items()},
        )

    def __bool__(self) -> bool:
        return bool(self.tasks or self.stations or self.robots or self.zones)

    def __or__(self, more: "Additions") -> "Additions":
        return Additions(**{key: {**known, **getattr(more, key)} for key, known in vars(self).items()})

    def without(self, tasks: Collection[str], stations: Collection[str]) -> "Additions":
        return replace(
            self,
            tasks={name: task for name, task in self.tasks.items() if name not in tasks},
            stations={name: station for name, station in self.stations.items() if name not in stations},
        )

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Raises an `InputError` if the scenario has been edited so that they no longer fit."""
        stations = {name: each.named(name) for name, each in self.stations.items()}
        zones = {name: shapely.from_wkt(zone) for name, zone in self.zones.items()}
        grown = scenario
        for key, added in {"tasks": self.tasks, "stations": stations, "robots": self.robots, "zones": zones}.items():
            known = getattr(scenario, key)
            if twin := next(
                (n for n in added if n in known and (key in ("tasks", "robots") or known[n] != added[n])), None
            ):
                raise InputError(f"{key}.{twin}: one of that name exists already")
            grown = replace(grown, **{key: {**known, **added}}) if added else grown  # type: ignore[arg-type]
        for task in self.tasks.values():
            if missing := {task.station, task.destination or task.station} - grown.stations.keys():
                raise InputError(f"tasks.{task.name}: unknown station '{min(missing)}'")
        for robot in self.robots.values():
            if missing := {*robot.avoid, *filter(None, [robot.within])} - grown.zones.keys():
                raise InputError(f"robots.{robot.name}: unknown zone '{min(missing)}'")
        return grown
