"""What the nodes keep on disk: each one's last word, for a restart, and the robots' poses, for a run record."""

import contextlib
import fcntl
import json
import math
import os
import secrets
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.trace import Trace
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.model.files import user_path, write_atomically
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.plan import Row
from cbtamp_ros.ros.options import ALREADY_RUNNING

Entry = TypeVar("Entry")

LEDGER_FILE, TRACE_FILE = "planner.json", "poses.jsonl"
HISTORY_FILE = "history.sqlite"
OLDER_TRACE_FILE, CLOCK_FILE = "poses.older.jsonl", "clock.json"
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_LEDGER_PERIOD = 1.0
TRACE_PERIOD = 5.0  # seconds of poses that a killed node may lose; less writes more often


class AlreadyRunningError(CbtampError):
    exit_code = ALREADY_RUNNING


def state_path(state_dir: str) -> Path:
    home = os.environ.get("ROS_HOME") or "~/.ros"
    return user_path(state_dir or f"{home}/cbtamp/domain{os.environ.get('ROS_DOMAIN_ID') or 0}")


def state_folder(state_dir: str) -> Path:
    folder = state_path(state_dir)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"state_dir: cannot create {folder}: {error.strerror}") from error
    return folder


def boot_id() -> str:
    """It changes whenever this computer starts, where the system tells."""
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return ""


def steady_origin(folder: Path) -> float:
    """What to add to `time.monotonic()` to get the fleet's time.

    That is the wall clock as the first node to use this folder found it since the computer started. So nodes agree on
    it, however the wall clock steps between their starts.
    """
    origin = time.time() - time.monotonic()
    with contextlib.suppress(OSError), (folder / CLOCK_FILE).open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        with contextlib.suppress(ValueError, KeyError, TypeError):
            return float(json.load(file)[boot_id() or "no boot id"])
        file.truncate(0)
        json.dump({boot_id(): origin}, file)
    return origin


class Journal(Generic[Entry]):
    """One node's stored state. Holding it keeps a second node of the same role from starting."""

    def __init__(self, path: Path, kind: type[Entry]) -> None:
        self.path, self._kind = path, kind
        try:
            self._lock = path.with_suffix(".lock").open("w")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise AlreadyRunningError(f"another process is this node already: it holds {path}") from error
        except OSError as error:
            raise InputError(f"state_dir: cannot write in {path.parent}: {error.strerror}") from error

    def load(self) -> Entry | None:
        return read_entry(self.path, self._kind)

    def salvage(self, warn: Callable[[str], None]) -> Entry | None:
        """Like `load`, but a file that cannot be read is put aside, and counts as none."""
        try:
            return self.load()
        except InputError:
            warn(f"{self.path} is damaged, so this node starts without it; it is kept as {put_aside(self.path).name}")
            return None

    def forget_if_rebooted(self) -> None:
        """What was jotted before a power cut may be older than what was published."""
        mark = self.path.with_suffix(".boot")
        if mark.is_file() and mark.read_text(errors="replace") != boot_id():
            self.path.unlink(missing_ok=True)
        write_atomically(mark, boot_id())

    def store(self, entry: Entry) -> None:
        """Survives a power cut."""
        write_atomically(self.path, encode(entry))

    def jot(self, text: str) -> None:
        """Store an encoded entry without waiting for the disk. Survives the death of the process.

        Raises an `OSError` if it cannot, having removed the older entry, which would pass for the newest.
        """
        draft = self.path.with_suffix(".draft")
        try:
            draft.write_text(text)
            draft.replace(self.path)
        except OSError:
            self.path.unlink(missing_ok=True)
            raise


def read_entry(path: Path, kind: type[Entry]) -> Entry | None:
    try:
        return decode(kind, path.read_text(errors="replace"))
    except FileNotFoundError:
        return None
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}; delete the file to start afresh") from error


class JoinedRobots:
    """Gives the robots that have been added to the mission of a launch, by its ledger of a moment ago."""

    def __init__(self, folder: Path, launch: str) -> None:
        self._path, self._launch = folder / LEDGER_FILE, launch
        self._read_at, self._robots = -math.inf, list[str]()

    def __call__(self) -> list[str]:
        if time.monotonic() - self._read_at > _LEDGER_PERIOD:
            self._read_at = time.monotonic()
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                ledger = json.loads(self._path.read_text())
                self._robots = list(ledger["additions"]["robots"]) if ledger["launch"] == self._launch else []
        return self._robots


def put_aside(path: Path) -> Path:
    return path.replace(path.with_name(f"{path.name}.damaged-{secrets.token_hex(2)}"))


def append_trace(folder: Path, trace: Trace, megabytes: float = math.inf) -> None:
    """Move the trace's rows to the end of the file. The older half is dropped whenever there are so many megabytes."""
    rows = {robot: [[round(value, 4) for value in row] for row in each] for robot, each in trace.rows.items()}
    trace.rows = {}
    with (folder / TRACE_FILE).open("a") as file:
        file.write(f"\n{json.dumps(rows, separators=(',', ':'))}")
        is_full = file.tell() > megabytes * 1e6 / 2
    if is_full:
        (folder / TRACE_FILE).replace(folder / OLDER_TRACE_FILE)


def read_trace(folder: Path) -> dict[str, list[Row]]:
    trace, clocks = Trace(), defaultdict[str, SteadyClock](SteadyClock)  # a simulator that restarts begins at 0
    for path in filter(Path.exists, (folder / OLDER_TRACE_FILE, folder / TRACE_FILE)):
        with path.open(errors="replace") as file:
            for line in file:
                with contextlib.suppress(ValueError, TypeError, AttributeError):  # its writer was killed half way
                    for robot, rows in json.loads(line).items():
                        for moment, *pose in rows:
                            trace.add(robot, clocks[robot].read(moment), Pose(*pose))
    return trace.rows
