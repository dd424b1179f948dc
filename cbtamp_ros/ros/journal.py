"""What the nodes keep on disk: each one's last word, for a restart, and the robots' poses, for a run record."""

import fcntl
import json
import os
from pathlib import Path
from typing import Generic, TypeVar

from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.trace import Trace
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.model.files import user_path, write_atomically
from cbtamp_ros.model.plan import Row
from cbtamp_ros.ros.options import ALREADY_RUNNING

Entry = TypeVar("Entry")

LEDGER_FILE, TRACE_FILE = "planner.json", "poses.jsonl"
TRACE_PERIOD = 5.0  # seconds of poses that a killed node may lose; less writes more often


class AlreadyRunningError(CbtampError):
    exit_code = ALREADY_RUNNING


def state_folder(state_dir: str) -> Path:
    home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = user_path(state_dir or f"{home}/cbtamp/domain{os.environ.get('ROS_DOMAIN_ID') or 0}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"state_dir: cannot create {folder}: {error.strerror}") from error
    return folder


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

    def store(self, entry: Entry) -> None:
        """Survives a power cut."""
        write_atomically(self.path, encode(entry))

    def jot(self, text: str) -> None:
        """Store an encoded entry without waiting for the disk. Survives the death of the process."""
        draft = self.path.with_suffix(".draft")
        draft.write_text(text)
        draft.replace(self.path)


def read_entry(path: Path, kind: type[Entry]) -> Entry | None:
    try:
        return decode(kind, path.read_text(errors="replace"))
    except FileNotFoundError:
        return None
    except InputError as error:
        raise InputError(f"{path}: {error}; delete the file to start afresh") from error


def append_trace(folder: Path, trace: Trace) -> None:
    """Move the trace's rows to the end of the file."""
    with (folder / TRACE_FILE).open("a") as file:
        file.write(f"\n{json.dumps(trace.rows)}")
    trace.rows = {}


def read_trace(folder: Path) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    path = folder / TRACE_FILE
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            chunk = json.loads(line)
        except ValueError:
            continue  # its writer was killed half way
        for robot, more in chunk.items():
            rows.setdefault(robot, []).extend(more)
    return rows
