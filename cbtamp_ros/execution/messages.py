"""What the planner, the monitor and the executors tell each other. See docs/ros.md for the topics.

Each message holds its sender's whole state, never a change, so any may be lost or repeated. An executor or a monitor
that restarts is handed its own last message and goes on from there.
"""

import hashlib
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, TypeAlias

from cbtamp_ros.model.geometry import Point, Pose

Span: TypeAlias = tuple[float, float]
Activity: TypeAlias = Literal["idle", "driving", "waiting", "working", "halted"]
Phase: TypeAlias = Literal["waiting", "planning", "running", "paused", "idle", "done", "incomplete"]
TaskState: TypeAlias = Literal["open", "running", "carried", "done", "set_aside"]


class _Word(str, Enum):
    """A member is also its own text: in comparisons, in print and in JSON."""

    __str__, __format__ = str.__str__, str.__format__  # type: ignore[assignment]

    @classmethod
    def _missing_(cls, value: object) -> "_Word | None":
        """A later release's kind must not make the whole message unreadable."""
        if not isinstance(value, str):
            return None
        kind = str.__new__(cls, value)
        kind._name_, kind._value_ = value.upper(), value
        return kind


class AlarmKind(_Word):
    """What is wrong with a robot. docs/execution.md says what the fleet does about each."""

    OFF_PATH = "off_path"
    CLOSING = "closing"
    BLOCKED = "blocked"
    STALE = "stale"
    SILENT = "silent"
    STALLED = "stalled"
    ABORTED = "aborted"
    NOT_READY = "not_ready"


class EventKind(_Word):
    """The event for a new alarm has the `AlarmKind` instead."""

    WAITING = "waiting"
    PLANNED = "planned"
    NO_PLAN = "no_plan"
    FINISHED = "finished"
    FAILED = "failed"
    SET_ASIDE = "set_aside"
    LOST = "lost"
    RECOVERED = "recovered"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    PAUSED = "paused"
    RESUMED = "resumed"
    STUCK = "stuck"
    IDLE = "idle"
    ENDED = "ended"
    ERROR = "error"


@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    text: str


@dataclass(slots=True)
class Status:
    """From an executor. `progress` is the last waypoint reached and `sent` the last one given to Nav2.

    `halted` repeats the monitor's `halt` once the robot has come to rest because of it. `at_job` is the job that it
    stands ready for. While it is `working` on a joint job, `worked` says that its own part is over.
    """

    mission: str = ""
    schedule: int = 0
    state: Activity = "idle"
    progress: int = 0
    sent: int = 0
    resting: bool = False
    halted: float | None = None
    alarm: Alarm | None = None
    at_job: str | None = None
    working: str | None = None
    worked: bool = False
    finished: Mapping[str, Span] = field(default_factory=dict)
    finished_tasks: tuple[str, ...] = ()
    failed: Mapping[str, str] = field(default_factory=dict)
    obstacles: tuple[Point, ...] = ()


@dataclass(slots=True)
class Clearance:
    """The monitor's word on one robot. It is somewhere between the waypoints `progress` and `limit`.

    It may drive up to `limit` unless `halt`, the time at which it was told to stop, is set; and it may do the job
    `go`. One that `needs_replan` is planned for afresh from its `pose`, as soon as it has `settled`.
    """

    progress: int = 0
    limit: int = 0
    halt: float | None = None
    go: str | None = None
    go_since: float = 0.0
    pose: Pose | None = None
    state: Activity = "idle"
    resting: bool = False
    waiting_for: str | None = None
    delay: float = 0.0
    alarm: Alarm | None = None
    troubled_since: float | None = None
    adrift: bool = False  # `needs_replan`, as the JSON calls it
    settled: bool = False
    obstacles: tuple[Point, ...] = ()

    @property
    def needs_replan(self) -> bool:
        return self.adrift

    @needs_replan.setter
    def needs_replan(self, value: bool) -> None:
        self.adrift = value


@dataclass(slots=True)
class FleetState:
    """From the monitor. `held` repeats the planner's `hold`: no clearance has grown since, and none will."""

    mission: str
    schedule: int
    time: float
    robots: Mapping[str, Clearance]
    held: float | None = None
    finished: Mapping[str, Span] = field(default_factory=dict)
    failed: Mapping[str, str] = field(default_factory=dict)


Bulletin = FleetState  # its name in the first release


@dataclass(frozen=True)
class Mission:
    """From the planner. Robots are cleared only along `schedule`, and no further while `hold` is set.

    `epoch` is when the mission began, on the fleet's clock.
    """

    id: str
    schedule: int
    phase: Phase
    time: float
    hold: float | None = None
    paused: bool = False
    epoch: float | None = None
    replans: int = 0
    tasks: Mapping[str, TaskState] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)
    payloads: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Event:
    """Something that an operator should know. The answer to a request names it by its `request_id`."""

    time: float
    kind: AlarmKind | EventKind
    text: str
    robot: str | None = None
    request: str | None = None


def request_id(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def point_request(point: Point, skill: str) -> str:
    """The request for one task at a spot."""
    name = f"point_{secrets.token_hex(2)}"
    station = {"at": [round(point[0], 3), round(point[1], 3)]}
    return json.dumps({"stations": {name: station}, "tasks": {name: {"do": skill, "at": name}}})
