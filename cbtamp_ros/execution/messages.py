"""What the planner, the monitor and the executors tell each other. See docs/ros.md for the topics.

Each message holds its sender's whole state, never a change, so any may be lost or repeated. An executor or a monitor
that restarts is handed its own last message and goes on from there. New fields go at the end of a class.
"""

import hashlib
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, TypeAlias

from cbtamp_ros.model.geometry import Point, Pose
from cbtamp_ros.model.scenario import Robot

Span: TypeAlias = tuple[float, float]
Activity: TypeAlias = Literal["idle", "driving", "waiting", "working", "halted"]
Phase: TypeAlias = Literal["waiting", "planning", "running", "paused", "idle", "done", "incomplete"]
TaskState: TypeAlias = Literal["open", "running", "carried", "done", "set_aside", "unknown", "cancelled"]
# A call is "ready" until the monitor allows it, and "skipped" if the robot was moved away just then.
CallStage: TypeAlias = Literal["none", "ready", "made", "done", "failed", "skipped", "unknown"]
DoorMode: TypeAlias = Literal["shut", "opening", "open", "jammed"]
WorkOutcome: TypeAlias = Literal["done", "failed"]
CommandName: TypeAlias = Literal["resolve", "restore", "cancel", "retry", "withdraw", "close", "open"]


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
    """What is wrong with a robot, or a door. docs/execution.md says what the fleet does about each."""

    OFF_PATH = "off_path"
    CLOSING = "closing"
    BLOCKED = "blocked"
    STALE = "stale"
    SILENT = "silent"
    STALLED = "stalled"
    ABORTED = "aborted"
    NOT_READY = "not_ready"
    DOUBTED = "doubted"
    WORK_UNKNOWN = "work_unknown"
    DOOR_JAMMED = "door_jammed"


class RobotState(_Word):
    """The states of `monitor/state_machine.py`."""

    ACTIVE = "active"
    RETURNING = "returning"
    NEEDS_REPLAN = "needs_replan"
    STOPPING = "stopping"
    STRUGGLING = "struggling"
    NOT_READY = "not_ready"
    WORK_UNKNOWN = "work_unknown"
    DOUBTED = "doubted"
    OUT_OF_TOUCH = "out_of_touch"
    STUCK = "stuck"
    LOST = "lost"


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
    LATE = "late"
    UNKNOWN = "unknown"
    RESOLVED = "resolved"
    TOOL_BROKEN = "tool_broken"
    RESTORED = "restored"
    STORED_STATE = "stored_state"
    ASSIGNED = "assigned"
    CANCELLED = "cancelled"
    RETRIED = "retried"
    WITHDRAWN = "withdrawn"
    CLOSED = "closed"
    OPENED = "opened"
    SLOW = "slow"
    BATTERY = "battery"


@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    text: str


@dataclass(frozen=True)
class Stamp:
    """Which process sent a message, and how many it had sent by then. See `stamps.py`."""

    sender: str
    serial: int


@dataclass(frozen=True)
class Doubt:
    """A robot's pose jumped at the time `since`. It is where it has `claimed`, or else where its wheels have it.

    If nobody saw the jump, `reckoned` only `is_guessed`, and it may be anywhere on its stretch.
    """

    since: float
    claimed: Pose
    reckoned: Pose
    is_refuted: bool = False
    is_guessed: bool = False


@dataclass(slots=True)
class Status:
    """From an executor. `progress` is the last waypoint reached and `sent` the last one given to Nav2.

    `halted` repeats the monitor's `halt` once the robot has come to rest because of it. `at_job` is the job that it
    has arrived for, and if that is joint, is at rest for. While it is `working` on a joint job, `worked` says that its
    own part is over.
    `call` is how far its call of the user's service has got, and `answer` why that is not done. `caller` names this
    executor and those that go on from its stored status. `battery` is its level, if that is heard, and `charging` the
    charger that it is on.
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
    doubt: Doubt | None = None
    call: CallStage = "none"
    answer: str = ""
    caller: str = ""
    stamp: Stamp | None = field(default=None, compare=False)
    battery: float | None = None
    charging: str | None = None


@dataclass(slots=True)
class Clearance:
    """The monitor's word on one robot. It is somewhere between the waypoints `progress` and `limit`.

    It may drive up to `limit` unless `halt`, the time at which it was told to stop, is set; and it may do the job
    `go`. Only the `caller` may make that job's call; `call` and `answer` are the last that was heard of it.
    `credited` repeats the `since` of its executor's doubt to say that the pose is right, and `vouched` says that an
    operator has spoken for the robot.

    `condition` is its state, and `halt`, `troubled_since` and `adrift` follow from that. It is `settled` once it has
    confirmed that it stands. `held_by` is the door or zone that it stands before, and `battery` and `charging` repeat
    its status.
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
    condition: RobotState = RobotState.ACTIVE
    doubt: Doubt | None = None
    credited: float | None = None
    vouched: bool = False
    caller: str | None = None
    call: CallStage = "none"
    answer: str = ""
    held_by: str | None = None
    battery: float | None = None
    charging: str | None = None

    @property
    def needs_replan(self) -> bool:
        """It stands, to be planned for afresh from its pose."""
        return self.adrift

    @property
    def is_lost(self) -> bool:
        """Plans go round it, and give its tasks to others."""
        return self.condition in (RobotState.LOST, RobotState.STUCK)

    @property
    def places(self) -> list[Pose]:
        """Where it may be, going by its last pose."""
        if self.doubt:
            return [self.doubt.reckoned, *(() if self.doubt.is_refuted else (self.doubt.claimed,))]
        return [self.pose] if self.pose else []


@dataclass(frozen=True)
class Fence:
    """Set up at the time `since`, for an amendment. No robot is cleared beyond its waypoint in `limits`."""

    since: float
    limits: Mapping[str, int]


@dataclass(frozen=True)
class DoorStatus:
    """It has been in its `mode` `since` a time. In any but `shut`, it is being asked to open."""

    mode: DoorMode
    since: float


@dataclass(slots=True)
class FleetState:
    """From the monitor. `held` repeats the planner's `hold`: no clearance has grown since, and none will.

    `fenced` likewise repeats the `since` of the planner's fence: no clearance will grow beyond that.

    `finished`, `failed` and `unknown` are about jobs, and `blamed` has the robots whose calls failed them.
    `is_amnesic` says that the monitor has lost its memory, and wants the planner's.
    """

    mission: str
    schedule: int
    time: float
    robots: Mapping[str, Clearance]
    held: float | None = None
    finished: Mapping[str, Span] = field(default_factory=dict)
    failed: Mapping[str, str] = field(default_factory=dict)
    blamed: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unknown: Mapping[str, str] = field(default_factory=dict)
    is_amnesic: bool = False
    stamp: Stamp | None = field(default=None, compare=False)
    fenced: float | None = None
    doors: Mapping[str, DoorStatus] = field(default_factory=dict)


Bulletin = FleetState  # its name in the first release


@dataclass(frozen=True)
class Mission:
    """From the planner. Robots are cleared only along `schedule`, and no further while `hold` is set.

    `epoch` is when the mission began, on the fleet's clock. `late` has the seconds by which tasks missed their
    deadlines, and `broken` each robot's skills that wait for 'cbtamp restore'. An operator has `resolved` some jobs,
    and has `vouched` for some robots as they were at a time. `recalled` is all that the planner can tell a monitor
    that has lost its memory. `barred` jobs may not begin. `assigned` has the robot that is meant for each open task.

    `tasks` are the open ones and the latest closed ones; so many others have been `retired` to the history. `joined`
    are the robots that are not in the scenario file, and `chargers` has the place and the yaw of each charger.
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
    late: Mapping[str, float] = field(default_factory=dict)
    broken: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    resolved: Mapping[str, WorkOutcome] = field(default_factory=dict)
    vouched: Mapping[str, float] = field(default_factory=dict)
    recalled: FleetState | None = None
    stamp: Stamp | None = field(default=None, compare=False)
    fence: Fence | None = None
    barred: tuple[str, ...] = ()
    assigned: Mapping[str, str] = field(default_factory=dict)
    retired: int = 0
    joined: Mapping[str, Robot] = field(default_factory=dict)
    withdrawn: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    chargers: Mapping[str, tuple[Point, float | None]] = field(default_factory=dict)


@dataclass(frozen=True)
class OperatorCommand:
    """It is answered by an event, `accepted` or `refused`. One that comes again with the same `nonce` is only
    answered again.
    """

    action: CommandName
    name: str
    outcome: WorkOutcome | None = None
    nonce: str = ""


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
