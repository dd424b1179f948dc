"""What the user asks for: a site, robots and tasks. See docs/scenario.md for the meaning of each field.

The first release knew stored missions by a digest of the `repr`, so that omits every field that it lacked.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeAlias

from cbtamp_ros.model.geometry import Point, Pose, Shape
from cbtamp_ros.model.occupancy import OccupancyMap

Objective: TypeAlias = Literal["makespan", "sum_of_costs", "makespan_and_distance"]
StationKind: TypeAlias = Literal["at", "area", "around"]

DEFAULT_MARGIN = 0.15  # tuned Nav2 under AMCL strays up to 0.14 m
HANDOVER_PLACE_RADIUS = 1.0
DOCK_SPEED, DOCK_APRON = 0.2, 0.55  # metres per second, within so many metres of a dock
DOCK_RADIUS = 1.0  # metres round a dock within which a robot may use up its margin from walls
ROBOT_MODELS: Mapping[str, Mapping[str, float]] = {
    "turtlebot3_burger": {"radius": 0.125, "speed": 0.2, "turn_rate": 1.0},
    "turtlebot3_waffle": {"radius": 0.24, "speed": 0.24, "turn_rate": 1.0},
    "turtlebot4": {"radius": 0.175, "speed": 0.28, "turn_rate": 1.0},
}


@dataclass(frozen=True)
class Battery:
    """Seconds from full to empty, or back; and shares of a full charge.

    The last two are no keys of the file. A level that `is_measured` in a running fleet may be too low to keep the
    reserve on the way to a charger, so only work must keep it. A robot that `tops_up` charges once its work is done.
    """

    driving: float
    charging: float
    standing: float | None = None
    level: float = 1.0
    reserve: float = 0.2
    is_measured: bool = False
    tops_up: bool = False

    def use(self, seconds: float, driving: float) -> float:
        """The share that so many seconds take, of which it is `driving` or turning for some."""
        return driving / self.driving + (max(seconds - driving, 0.0) / self.standing if self.standing else 0.0)


@dataclass(frozen=True)
class ZoneRule:
    """`one_way` is a unit vector, and `door` the seconds that it takes to open."""

    one_way: Point | None = None
    speed: float | None = None
    at_most: int | None = None
    no_stopping: bool = False
    door: float | None = None


@dataclass(frozen=True)
class Noise:
    """Standard deviations: of the start position, of the position after a metre, and of the yaw after a radian."""

    start: float = 0.02
    per_metre: float = 0.02
    per_radian: float = 0.02


@dataclass(frozen=True)
class Robot:
    """A disc with skills. Without a `turn_rate` it is holonomic.

    `ready_at`, `carrying`, `also_carrying` and `berth` describe a robot in mid-mission and are no keys of the file: it
    stands at `start` until `ready_at`, with the payloads of some transport tasks already on board. It began the mission
    at its `berth`, and may go back to an `end` as tight as that.
    """

    name: str
    start: Pose
    radius: float
    speed: float
    margin: float = DEFAULT_MARGIN
    turn_rate: float | None = None
    acceleration: float | None = None
    skills: Mapping[str, float] = field(default_factory=dict)
    end: Point | None = None
    end_yaw: float | None = None
    avoid: tuple[str, ...] = ()
    within: str | None = None
    model: str | None = None
    noise: Noise = Noise()
    ready_at: float = 0.0
    carrying: str | None = None
    berth: Point | None = field(default=None, repr=False)
    in_service: bool = field(default=True, repr=False)
    capacity: int = field(default=1, repr=False)
    battery: Battery | None = field(default=None, repr=False)
    also_carrying: tuple[str, ...] = field(default=(), repr=False)

    @property
    def cargo(self) -> tuple[str, ...]:
        return (self.carrying, *self.also_carrying) if self.carrying else ()

    def with_cargo(self, tasks: Sequence[str]) -> "Robot":
        return replace(self, carrying=tasks[0] if tasks else None, also_carrying=tuple(tasks[1:]))

    @property
    def first_place(self) -> Point:
        return self.berth or self.start.point

    @property
    def size(self) -> float:
        """Radius of the disc that plans keep clear."""
        return self.radius + self.margin

    @property
    def namespace(self) -> str:
        """The ROS namespace, without a leading slash."""
        return self.name.lstrip("/")


@dataclass(frozen=True)
class Station:
    """A place of work: stand `at` a point, inside an `area`, or beside a solid shape (`around`).

    A `charger` is a `dock` too.
    """

    name: str
    kind: StationKind
    shape: Shape
    yaw: float | None = None
    dock: bool = field(default=False, repr=False)
    charger: bool = field(default=False, repr=False)

    @property
    def centre(self) -> Point:
        inside = self.shape.representative_point()
        return inside.x, inside.y


@dataclass(frozen=True)
class Task:
    """Work at `station`, or, with a `destination`, the transport of a payload from `station` to there."""

    name: str
    skill: str
    station: str
    destination: str | None = None
    crew: int = 1
    after: tuple[str, ...] = ()
    release: float = 0.0
    deadline: float | None = None
    max_sigma: float | None = None
    every: float | None = field(default=None, repr=False)
    priority: int = field(default=0, repr=False)
    by: tuple[str, ...] = field(default=(), repr=False)
    seconds: float | None = field(default=None, repr=False)

    @property
    def is_transport(self) -> bool:
        return self.destination is not None

    def lateness(self, end: float) -> float:
        return 0.0 if self.deadline is None else round(max(end - self.deadline, 0.0), 3)

    def allows(self, robot: Robot) -> bool:
        """Whether the robot may have a part in this task. Every solver asks here."""
        return self.skill in robot.skills and (not self.by or robot.name in self.by)

    def seconds_for(self, robot: Robot) -> float:
        """Its work, or each end of a transport."""
        return robot.skills[self.skill] if self.seconds is None else self.seconds


@dataclass(frozen=True)
class Handover:
    """With no `places`, payloads change hands where spaces meet, and also on the way if `anywhere` is set."""

    seconds: float = 2.0
    places: tuple[Point, ...] = ()
    anywhere: bool = False


@dataclass(frozen=True)
class Sensing:
    range: float = 4.0
    range_sigma: float = 0.05
    bearing_sigma: float = 0.02
    mutual: bool = True


@dataclass(frozen=True)
class Scenario:
    """A whole planning problem. Derive a changed one with `dataclasses.replace`.

    `bounds` is always set; with a map it is the map's extent. `blockages` are obstacles found in mid-mission,
    such as a lost robot; unlike `obstacles` they do not cost a new roadmap.
    """

    bounds: tuple[float, float, float, float]
    robots: Mapping[str, Robot]
    stations: Mapping[str, Station] = field(default_factory=dict)
    tasks: Mapping[str, Task] = field(default_factory=dict)
    map: OccupancyMap | None = None
    obstacles: tuple[Shape, ...] = ()
    keepout: Shape | None = None
    zones: Mapping[str, Shape] = field(default_factory=dict)
    objective: Objective = "makespan"
    reach: float = 0.3
    handover: Handover = Handover()
    landmarks: tuple[Point, ...] = ()
    sensing: Sensing = Sensing()
    uncertainty_weight: float = 1.0
    effort_weight: float = 1.0
    goal_weight: float = 0.0
    margin_sigmas: float = 0.0
    blockages: tuple[Shape, ...] = ()
    source: Path | None = None
    warnings: tuple[str, ...] = ()
    rules: Mapping[str, ZoneRule] = field(default_factory=dict, repr=False)

    @property
    def chargers(self) -> list[Station]:
        return [station for station in self.stations.values() if station.charger]

    @property
    def doors(self) -> dict[str, float]:
        return {zone: rule.door for zone, rule in self.rules.items() if rule.door is not None}

    @property
    def skills(self) -> tuple[str, ...]:
        """Those that any robot has."""
        return tuple(dict.fromkeys(skill for robot in self.robots.values() for skill in robot.skills))

    @property
    def solids(self) -> tuple[Shape, ...]:
        """The lasting polygons that no robot may touch: obstacles and `around` stations."""
        return (*self.obstacles, *(s.shape for s in self.stations.values() if s.kind == "around"))


def first_distance(robot: Robot, other: Robot) -> float:
    """How close two robots have stood from the beginning, which they may do again."""
    return min(math.dist(robot.start.point, other.start.point), math.dist(robot.first_place, other.first_place))


def with_robot(scenario: Scenario, robot: Robot) -> Scenario:
    """For a node that only watches or simulates a robot that has joined, and so may lack the zones that it names."""
    return replace(scenario, robots={**scenario.robots, robot.name: replace(robot, avoid=(), within=None)})


def enlisting(scenario: Scenario, names: Collection[str]) -> Scenario:
    """With some robots in service."""
    robots = {
        name: replace(robot, in_service=True) if name in names else robot for name, robot in scenario.robots.items()
    }
    return replace(scenario, robots=robots) if names else scenario
