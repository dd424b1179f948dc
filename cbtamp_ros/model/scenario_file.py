"""Scenarios as YAML or JSON. See docs/scenario.md for the format."""

import graphlib
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, get_args

import shapely

from cbtamp_ros.model import limits
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.occupancy import OccupancyMap, load_map
from cbtamp_ros.model.placement import misplaced_starts
from cbtamp_ros.model.rules_file import contradictions, zone_rules
from cbtamp_ros.model.scenario import (
    DEFAULT_MARGIN,
    ROBOT_MODELS,
    Battery,
    Handover,
    Noise,
    Objective,
    Robot,
    Scenario,
    Sensing,
    Station,
    StationKind,
    Task,
)

SCENARIO_VERSION = 1
SCENARIO_KEYS = (
    *("version", "map", "bounds", "obstacles", "objective", "reach"),
    *("robots", "stations", "tasks", "zones", "handover", "keepout", "rules", "known_free"),
    *("landmarks", "sensing", "uncertainty_weight", "effort_weight", "goal_weight", "margin_sigmas"),
)
ROBOT_KEYS = (
    *("model", "start", "end", "radius", "margin", "speed", "turn_rate", "acceleration"),
    *("skills", "avoid", "within", "noise", "in_service", "capacity", "battery"),
)
STATION_KINDS: tuple[StationKind, ...] = get_args(StationKind)
STATION_KEYS = (*STATION_KINDS, "dock", "charger")
TASK_KEYS = (
    *("do", "at", "from", "to", "robots", "after", "release", "deadline", "max_sigma"),
    *("every", "priority", "by", "seconds"),
)
BATTERY_KEYS = ("level", "reserve", "driving", "standing", "charging")
REQUEST_KEYS = ("tasks", "stations", "robots", "zones")
HANDOVER_KEYS = ("seconds", "places")
SENSING_KEYS = ("range", "range_sigma", "bearing_sigma", "mutual")
NOISE_KEYS = ("start", "per_metre", "per_radian")

Named = TypeVar("Named")
_NAMESPACE = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. Raises an `InputError` that lists all its problems, each with its line."""
    file = user_path(path)
    return parse_scenario(read_text(file, limits.MAX_YAML_BYTES), file)


def parse_scenario(text: str, source: Path | None = None) -> Scenario:
    """Read a scenario from text. Its map is looked for beside `source`, or else in the working folder."""
    file = Field.parse(text, str(source or "scenario"))
    return _checked(file, _read(file, source))


def read_unfinished(text: str, source: Path) -> tuple[Scenario, list[str]]:
    """For an editor: as much of a scenario as can be drawn, and its problems.

    Raises an `InputError` if it has not even a floor.
    """
    file = Field.parse(text, str(source))
    scenario = _read(file, source)
    if not (scenario.map or file["bounds"]):
        file.report.raise_problems()
    drawable = _drawable(scenario, file)
    try:
        return _checked(file, scenario), []
    except InputError as error:
        return drawable, str(error).splitlines()


def _drawable(scenario: Scenario, file: Field) -> Scenario:
    """Without the shapes that are mere placeholders, and without references to what is missing."""
    is_read = file.report.is_sound
    zones = {name: zone for name, zone in scenario.zones.items() if is_read(f"zones.{name}")}
    robots = {
        name: each if {*each.avoid, each.within} <= {*zones, None} else replace(each, avoid=(), within=None)
        for name, each in scenario.robots.items()
        if file["robots"][name].is_mapping
        and all(is_read(f"robots.{name}.{key}") for key in ("start", "radius", "margin", "model"))
    }
    return replace(
        scenario,
        obstacles=tuple(each for number, each in enumerate(scenario.obstacles) if is_read(f"obstacles[{number}]")),
        zones=zones,
        rules={zone: rule for zone, rule in scenario.rules.items() if zone in zones},
        robots=robots,
        stations={name: each for name, each in scenario.stations.items() if is_read(f"stations.{name}")},
    )


def _read(file: Field, source: Path | None) -> Scenario:
    if file["version"].number(SCENARIO_VERSION) != SCENARIO_VERSION:
        file["version"].problem(f"is unknown; this release reads version {SCENARIO_VERSION}")
    elif file["image"] and file["resolution"]:
        file.problem("this is a map, not a scenario; a scenario names it with 'map:'")
    file.report.raise_problems()
    file.allow(SCENARIO_KEYS)
    _check_counts(file, 0, 0)

    occupancy, mask = (_map(file[key], source.parent if source else Path()) for key in ("map", "keepout"))
    zones = {name: zone.polygon() for name, zone in file["zones"].entries().items()}
    stations = {name: _station(name, entry) for name, entry in file["stations"].entries().items()}
    robots = _robots(file["robots"], zones, {})
    if known_free := [corners.polygon() for corners in file["known_free"].items()]:
        if not file["map"]:
            file["known_free"].problem("is for the unknown cells of a 'map', and there is none")
        occupancy = occupancy and occupancy.with_known_free(known_free)
    return Scenario(
        bounds=_bounds(file, occupancy),
        map=occupancy,
        obstacles=tuple(obstacle.polygon() for obstacle in file["obstacles"].items()),
        keepout=mask.occupied_shape() if mask else None,
        zones=zones,
        robots=robots,
        stations=stations,
        tasks=_tasks(file["tasks"], stations, robots, {}),
        rules=zone_rules(file["rules"], zones),
        objective=file["objective"].choice(get_args(Objective), "makespan"),
        reach=file["reach"].number(Scenario.reach, low=0, high=100),
        handover=_handover(file["handover"]),
        landmarks=tuple(landmark.point() for landmark in file["landmarks"].items()),
        sensing=_sensing(file["sensing"]),
        uncertainty_weight=file["uncertainty_weight"].number(Scenario.uncertainty_weight, low=0),
        effort_weight=file["effort_weight"].number(Scenario.effort_weight, low=0.001),
        goal_weight=file["goal_weight"].number(Scenario.goal_weight, low=0),
        margin_sigmas=file["margin_sigmas"].number(Scenario.margin_sigmas, low=0, high=10),
        source=source,
    )


def _checked(file: Field, scenario: Scenario) -> Scenario:
    file.report.raise_problems()
    _check_scale(file, scenario)
    file.report.raise_problems()
    for name, problem in misplaced_starts(scenario):
        file["robots"][name]["start"].problem(problem)
    for (section, name), problem in contradictions(scenario):
        file[section][name].problem(problem)
    file.report.raise_problems()
    return replace(scenario, warnings=(*(scenario.map.warnings if scenario.map else ()), *file.report.warnings))


def add_tasks(scenario: Scenario, text: str, source: str = "request") -> Scenario:
    """The scenario with the `tasks`, `stations`, `robots` and `zones` of a YAML or JSON text."""
    return Request(text, source).applied_to(scenario)


class Request:
    """A text with more for a scenario."""

    def __init__(self, text: str, source: str = "request") -> None:
        if len(text) > limits.MAX_YAML_BYTES:
            raise InputError(f"{source}: larger than the limit of {limits.MAX_YAML_BYTES // 1_000_000} MB")
        self._file = Field.parse(text, source)

    @property
    def task_names(self) -> set[str]:
        """Those that it defines, and those that they come after."""
        entries = self._file["tasks"].entries()
        return {*entries, *(other.text() for entry in entries.values() for other in entry["after"].one_or_many())}

    @property
    def station_names(self) -> set[str]:
        entries = self._file["tasks"].entries().values()
        used = {entry[key].text() for entry in entries for key in ("at", "from", "to") if entry[key]}
        return {*self._file["stations"].entries(), *used}

    def applied_to(self, scenario: Scenario, closed_tasks: int = 0) -> Scenario:
        """So many of its tasks do not count towards the limit."""
        file = self._file
        file.allow(REQUEST_KEYS)
        _check_counts(file, len(scenario.tasks) - closed_tasks, len(scenario.stations), len(scenario.robots))
        has_charger = any(entry["charger"] for entry in file["stations"].entries().values())
        if not (has_charger or any(file[key].entries() for key in ("tasks", "robots", "zones"))):
            file["tasks"].problem("is missing; give at least one, such as 'tasks: {t9: {do: scan, at: dock}}'")
        zones = _joined(scenario.zones, file["zones"], "zone", lambda _, entry: entry.polygon())
        stations = _joined(scenario.stations, file["stations"], "station", _station)
        robots = _robots(file["robots"], zones, scenario.robots) if file["robots"].entries() else scenario.robots
        tasks = _tasks(file["tasks"], stations, robots, scenario.tasks)
        file.report.raise_problems()
        grown = replace(scenario, zones=zones, stations=stations, robots=robots, tasks=tasks)
        for (section, name), problem in contradictions(grown):
            if name in file[section].entries():
                file[section][name].problem(problem)
        file.report.raise_problems()
        return grown


def _joined(
    known: Mapping[str, Named], section: Field, what: str, read: Callable[[str, Field], Named]
) -> Mapping[str, Named]:
    """Naming a thing again does no harm, if it is the same."""
    joined = dict(known) if section.entries() else {}
    for name, entry in section.entries().items():
        thing = read(name, entry)
        if joined.setdefault(name, thing) != thing:
            entry.problem(f"a different {what} '{name}' exists already; choose another name")
    return joined or known


def _check_counts(file: Field, known_tasks: int, known_stations: int, known_robots: int = 0) -> None:
    known_problems = len(file.report.problems)
    counts = {
        "robots": (known_robots, limits.MAX_ROBOTS),
        "tasks": (known_tasks, limits.MAX_TASKS),
        "stations": (known_stations, limits.MAX_STATIONS),
    }
    over = {key: limit for key, (known, limit) in counts.items() if known + len(file[key].entries()) > limit}
    for key, limit in over.items():
        file[key].problem(f"more than the limit of {limit:,} {key}")
    if over and len(file.report.problems) > known_problems:
        file.report.raise_problems()


def _check_scale(file: Field, scenario: Scenario) -> None:
    entry, cure = (file["map"], "check the map's resolution") if file["map"] else (file["bounds"], "divide by 1000")
    xmin, ymin, xmax, ymax = scenario.bounds
    if (side := max(xmax - xmin, ymax - ymin)) < limits.LARGEST_LIKELY_SITE:
        return
    robots, floor = scenario.robots.values(), shapely.box(*scenario.bounds)
    places = [shapely.Point(spot) for robot in robots for spot in (robot.start.point, robot.end) if spot]
    places += [station.shape.intersection(floor) for station in scenario.stations.values()]
    xmin, ymin, xmax, ymax = shapely.total_bounds(places)
    units = f"units are metres, so if you meant millimetres, {cure}"
    if (span := max(xmax - xmin, ymax - ymin)) > limits.MAX_SPAN:
        limit = f"the limit of {limits.MAX_SPAN / 1000:g} km"
        entry.problem(f"robots and stations are {span / 1000:.4g} km apart, more than {limit}; {units}")
    else:
        entry.warn(f"the site is {side / 1000:.4g} km across; {units}")


def _map(entry: Field, folder: Path) -> OccupancyMap | None:
    if not entry or not entry.text():
        return None
    try:
        return load_map(folder / user_path(entry.text()))
    except InputError as error:
        entry.problem(str(error))
        return None


def _bounds(file: Field, occupancy: OccupancyMap | None) -> tuple[float, float, float, float]:
    entry = file["bounds"]
    if bool(entry) == bool(file["map"]):
        entry.problem("give either 'map: FILE' or 'bounds: [xmin, ymin, xmax, ymax]'" + (", not both" if entry else ""))
    if not entry:
        return occupancy.bounds if occupancy else (0, 0, 1, 1)
    xmin, ymin, xmax, ymax = entry.numbers("xmin, ymin, xmax, ymax")
    if xmin >= xmax or ymin >= ymax:
        entry.problem("encloses nothing; the order is [xmin, ymin, xmax, ymax]")
    return xmin, ymin, xmax, ymax


def _handover(entry: Field) -> Handover:
    entry.allow(HANDOVER_KEYS)
    places = tuple(place.point() for place in entry["places"].items())
    return Handover(entry["seconds"].number(Handover.seconds, low=0), places, bool(entry.entries()) and not places)


def _sensing(entry: Field) -> Sensing:
    entry.allow(SENSING_KEYS)
    return Sensing(
        range=entry["range"].number(Sensing.range, low=0),
        range_sigma=entry["range_sigma"].number(Sensing.range_sigma, low=1e-4, high=100),
        bearing_sigma=entry["bearing_sigma"].number(Sensing.bearing_sigma, low=1e-4, high=1),
        mutual=entry["mutual"].flag(Sensing.mutual),
    )


def _robots(section: Field, zones: Collection[str], known: Mapping[str, Robot]) -> dict[str, Robot]:
    if not section.entries():
        section.problem("is missing; give at least one, such as 'r1: {model: turtlebot4, start: [0, 0, 0]}'")
    robots = {name: _robot(name, entry, zones) for name, entry in section.entries().items()}
    for name in robots:
        if twin := next((each for each in known if each.lstrip("/") == name.lstrip("/")), None):
            section[name].problem(f"a robot '{twin}' exists already; choose another name")
        elif not _NAMESPACE.fullmatch(name) or len(name) > 200:
            section[name].problem(
                f"ROS would reject the namespace '{name}'; use letters, digits and '_', and no digit first"
            )
        elif f"/{name}" in robots:
            section[name].problem(f"'{name}' and '/{name}' are one ROS namespace; rename one")
    return {**known, **robots}


def _robot(name: str, entry: Field, zones: Collection[str]) -> Robot:
    entry.allow(ROBOT_KEYS)
    entry["noise"].allow(NOISE_KEYS)
    model = entry["model"].reference(ROBOT_MODELS, "model") if entry["model"] else None
    preset = ROBOT_MODELS.get(model, ROBOT_MODELS["turtlebot4"]) if model else {}
    start, start_yaw = entry["start"].pose()
    end, end_yaw = entry["end"].pose() if entry["end"] else (None, None)
    return Robot(
        name=name,
        model=model,
        start=Pose(*start, start_yaw or 0.0),
        end=end,
        end_yaw=end_yaw,
        radius=entry["radius"].number(preset.get("radius"), low=0.01, high=100),
        margin=entry["margin"].number(DEFAULT_MARGIN, low=0, high=100),
        speed=entry["speed"].number(preset.get("speed"), low=0.001, high=100),
        turn_rate=entry["turn_rate"].number(preset.get("turn_rate", 0), low=0.001, high=100) or None,
        acceleration=entry["acceleration"].number(0, low=0.001, high=1000) or None,
        skills={skill: seconds.number(low=0) for skill, seconds in entry["skills"].entries().items()},
        avoid=tuple(zone.reference(zones, "zone") for zone in entry["avoid"].one_or_many()),
        within=entry["within"].reference(zones, "zone") if entry["within"] else None,
        noise=Noise(*(entry["noise"][key].number(getattr(Noise, key), low=0, high=100) for key in NOISE_KEYS)),
        in_service=entry["in_service"].flag(True),
        capacity=entry["capacity"].integer(1, low=1, high=limits.MAX_TASKS),
        battery=_battery(entry["battery"]) if entry["battery"] else None,
    )


def _battery(entry: Field) -> Battery:
    entry.allow(BATTERY_KEYS)
    return Battery(
        level=entry["level"].number(Battery.level, low=0.001, high=1),
        reserve=entry["reserve"].number(Battery.reserve, low=0, high=0.9),
        driving=entry["driving"].number(low=1),
        standing=entry["standing"].number(0, low=1) or None,
        charging=entry["charging"].number(low=1),
    )


def _station(name: str, entry: Field) -> Station:
    entry.allow(STATION_KEYS)
    kinds = [kind for kind in STATION_KINDS if entry[kind]]
    if len(kinds) != 1:
        entry.problem("give exactly one of 'at: [x, y]', 'area: POLYGON' and 'around: POLYGON'")
        return Station(name, "at", shapely.Point(0, 0))
    is_charger = entry["charger"].flag()
    is_dock = entry["dock"].flag() or is_charger
    if kinds == ["at"]:
        point, yaw = entry["at"].pose()
        return Station(name, "at", shapely.Point(point), yaw, is_dock, is_charger)
    if is_dock:
        entry.problem(f"a {'charger' if is_charger else 'dock'} is a point; give 'at: [x, y, yaw]'")
    return Station(name, kinds[0], entry[kinds[0]].polygon())


def _tasks(
    section: Field, stations: Collection[str], robots: Collection[str], known: Mapping[str, Task]
) -> dict[str, Task]:
    """The `known` tasks and those of the section."""
    tasks = dict(known)
    names = dict.fromkeys([*known, *section.entries()])
    for name, entry in section.entries().items():
        if name in known:
            entry.problem(f"a task '{name}' exists already; choose another name")
        else:
            tasks[name] = _task(name, entry, stations, robots, names)
    try:
        graphlib.TopologicalSorter({name: task.after for name, task in tasks.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        section[cycle[0]]["after"].problem(f"the order is a circle: {' after '.join(cycle)}; remove one 'after'")
    return tasks


def _task(name: str, entry: Field, stations: Collection[str], robots: Collection[str], tasks: Collection[str]) -> Task:
    entry.allow(TASK_KEYS)
    is_transport = bool(entry["from"] or entry["to"])
    crew = entry["robots"].integer(1, low=1, high=limits.MAX_ROBOTS)
    if is_transport and entry["at"]:
        entry["at"].problem("a task has either 'at', or 'from' and 'to'")
    if is_transport and crew > 1:
        entry["robots"].problem("a payload is carried by one robot at a time; remove 'robots'")
    return Task(
        name=name,
        skill=entry["do"].text(),
        station=entry["from" if is_transport else "at"].reference(stations, "station"),
        destination=entry["to"].reference(stations, "station") if is_transport else None,
        crew=crew,
        after=tuple(dict.fromkeys(other.reference(tasks, "task") for other in entry["after"].one_or_many())),
        release=entry["release"].number(0, low=0),
        deadline=entry["deadline"].number(low=0) if entry["deadline"] else None,
        max_sigma=entry["max_sigma"].number(0, low=1e-4) or None,
        every=entry["every"].number(0, low=1) or None,
        priority=entry["priority"].integer(0, low=-1_000_000, high=1_000_000),
        by=tuple(dict.fromkeys(robot.reference(robots, "robot") for robot in entry["by"].one_or_many())),
        seconds=entry["seconds"].number(low=0) if entry["seconds"] else None,
    )
