"""The planner's ledger on disk: whose it is, when it goes on, and where it is put when another mission begins."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.planner.history import DamagedHistoryError, History
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.resumption import name_of, new_ledger, reopened, resumed
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.ros.journal import (
    HISTORY_FILE,
    LEDGER_FILE,
    OLDER_TRACE_FILE,
    TRACE_FILE,
    Journal,
    put_aside,
    read_entry,
)

SPARE_FILE, ARCHIVE = "planner.spare.json", "earlier"


class MissionStore:
    """The ledger is the one thing that no other node can make up for, so it is kept twice. `tell` takes a message."""

    def __init__(self, folder: Path, tell: Callable[[str], None]) -> None:
        self._folder, self._tell = folder, tell
        self._journal = Journal(folder / LEDGER_FILE, Ledger)

    def open(self, scenario: Scenario, name: str, launch: str, paused: bool, keeps_running: bool = False) -> Ledger:
        """The stored ledger if it is this mission's, or else a new one. A new launch reopens an unfinished one."""
        stored = self._load()
        if stored and _goes_on(stored, name, launch):
            try:
                ledger = resumed(stored, scenario)
            except InputError as error:
                way_on = "undo the edit, or begin a new mission by giving another name, as in mission:=NAME"
                raise InputError(f"the mission in {self._folder} cannot go on: {error}; {way_on}") from error
            edit = "; the scenario was edited, so all robots stop for a new plan" * ledger.is_edited
            if launch != ledger.launch and ledger.outcome and (ledger.outcome != "done" or keeps_running):
                ledger = reopened(ledger)
            done = len(ledger.done()) + ledger.retired
            self._tell(f"going on with the mission in {self._folder}, with {done} tasks done{edit}")
            return replace(ledger, launch=launch, is_abandoned=False)
        self._mention_namesake(name)
        self._archive(stored or self._orphaned_spare())
        return replace(new_ledger(scenario, name, paused), launch=launch)

    def open_history(self) -> History:
        """Call after `open`. The fleet can work without the tasks that it had closed, so damage does not stop it."""
        path = self._folder / HISTORY_FILE
        try:
            return History(path)
        except DamagedHistoryError:
            self._tell(f"{path} is damaged, so a new history begins; it is kept as {put_aside(path).name}")
            return History(path)

    def store(self, ledger: Ledger) -> None:
        text = encode(ledger)
        for file in (SPARE_FILE, LEDGER_FILE):
            write_atomically(self._folder / file, text)

    def _load(self) -> Ledger | None:
        """A ledger that was deleted is gone on purpose, spare or not."""
        try:
            return self._journal.load()
        except InputError as error:
            try:
                spare = read_entry(self._folder / SPARE_FILE, Ledger)
            except InputError:
                spare = None
            if spare is None:
                raise error from None
        kept = put_aside(self._journal.path)
        self.store(spare)
        self._tell(f"{self._journal.path} is damaged, so its spare copy is used; it is kept as {kept.name}")
        return spare

    def _orphaned_spare(self) -> Ledger | None:
        with contextlib.suppress(InputError):
            if spare := read_entry(self._folder / SPARE_FILE, Ledger):
                self._tell(f"{self._journal.path} has been deleted, so its mission does not go on")
                self.store(spare)
                return spare
        return None

    def _mention_namesake(self, name: str) -> None:
        earlier = (self._folder / ARCHIVE).glob(f"{_file_name(name)}-{'?' * 12}") if name else ()
        if last := max(earlier, key=lambda folder: folder.stat().st_mtime, default=None):
            self._tell(f"'{name}' begins afresh; to go on with the earlier one, move {last}/* to {self._folder}")

    def _archive(self, ledger: Ledger | None) -> None:
        files = [
            self._folder / file
            for file in (
                TRACE_FILE,
                OLDER_TRACE_FILE,
                HISTORY_FILE,
                f"{HISTORY_FILE}-wal",
                f"{HISTORY_FILE}-shm",
                LEDGER_FILE,
            )
        ]
        if ledger is None or not (ledger.epoch or ledger.has_requests):  # nothing has happened in it
            for file in files:
                file.unlink(missing_ok=True)
            return
        target = self._folder / ARCHIVE / _file_name(ledger.mission)
        try:
            target.mkdir(parents=True, exist_ok=True)
            for file in filter(Path.exists, files):
                file.replace(target / file.name)
        except OSError as error:
            raise InputError(f"state_dir: cannot move the earlier mission to {target}: {error.strerror}") from error
        loads = "".join(f"; {robot} still holds the payload of {task}" for task, robot in ledger.payloads().items())
        state = "finished" if ledger.outcome == "done" else "unfinished"
        self._tell(f"a new mission begins; the {state} one before it is kept in {target}{loads}")


def _file_name(text: str) -> str:
    return re.sub(r"[^\w-]", "_", text)[-100:]


def _goes_on(stored: Ledger, name: str, launch: str) -> bool:
    if name:
        return name_of(stored) == name and not stored.error
    if launch and launch == stored.launch:
        return True
    has_begun = stored.schedule is not None or stored.has_requests
    return has_begun and not (stored.name or stored.outcome or stored.is_abandoned)
