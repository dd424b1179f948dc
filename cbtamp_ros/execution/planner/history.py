"""The closed tasks of a mission, its charges and its open doors, in an SQLite file."""

import contextlib
import csv
import io
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, Literal

from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.planner.additions import StoredStation
from cbtamp_ros.execution.planner.ledger import Finished, Spell
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Task

COLUMNS = "task", "state", "skill", "station", "destination", "robots", "released", "started", "ended", "late"
_TABLES = f"""
    PRAGMA journal_mode = WAL;  -- so that an export does not hold up the planner
    PRAGMA synchronous = FULL;
    CREATE TABLE IF NOT EXISTS tasks ({", ".join(COLUMNS)}, entry, PRIMARY KEY (task));
    CREATE INDEX IF NOT EXISTS by_end ON tasks (ended);
    CREATE TABLE IF NOT EXISTS stations (name PRIMARY KEY, entry);
    CREATE TABLE IF NOT EXISTS spells (name, charger, began, ended, PRIMARY KEY (name, began));
"""
_FORMULA_SIGNS = "=", "+", "-", "@", "\t", "\r"


@dataclass(frozen=True)
class ClosedTask:
    """Its `jobs` are on the fleet's clock, and the other times in seconds of the mission."""

    task: Task
    state: Literal["done", "cancelled"]
    jobs: tuple[Finished, ...]
    released: float
    started: float | None
    ended: float

    @property
    def late(self) -> float:
        return self.task.lateness(self.ended) if self.state == "done" else 0.0

    def row(self) -> tuple[object, ...]:
        task, robots = self.task, " ".join(dict.fromkeys(name for entry in self.jobs for name in entry.job.kinds))
        times = [time and round(time, 3) for time in (self.released, self.started, self.ended)]
        return task.name, self.state, task.skill, task.station, task.destination, robots, *times, self.late


class History:
    """With no `path` it is a temporary file. Every write is on the disk when it returns. Any thread may use it."""

    def __init__(self, path: Path | None = None, is_read_only: bool = False) -> None:
        self._path, self._lock = path, threading.Lock()
        with self._failing_clearly():
            if path and is_read_only:
                self._database = sqlite3.connect(
                    f"{path.absolute().as_uri()}?mode=ro", check_same_thread=False, uri=True
                )
                self._database.execute("SELECT 1 FROM tasks LIMIT 1").fetchall()
                return
            self._database = sqlite3.connect(path or "", check_same_thread=False)
            self._database.executescript(_TABLES)
            if (verdict := self._database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)

    @contextlib.contextmanager
    def _failing_clearly(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.OperationalError as error:
            raise CbtampError(f"{self._path or 'the history'}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise DamagedHistoryError(f"{self._path}: {error}") from error

    def close(self) -> None:
        self._database.close()

    def enter(self, tasks: Iterable[ClosedTask], stations: Mapping[str, StoredStation]) -> None:
        """Entering something again replaces it."""
        rows, slots = [(*each.row(), encode(each)) for each in tasks], ", ".join("?" * (len(COLUMNS) + 1))
        with self._failing_clearly(), self._database:
            self._database.executemany(f"REPLACE INTO tasks VALUES ({slots})", rows)
            self._database.executemany(
                "REPLACE INTO stations VALUES (?, ?)", [(n, encode(s)) for n, s in stations.items()]
            )

    def enter_spells(self, spells: Iterable[Spell]) -> None:
        with self._failing_clearly(), self._database:
            self._database.executemany("REPLACE INTO spells VALUES (?, ?, ?, ?)", map(astuple, spells))

    def spells(self) -> list[Spell]:
        return [Spell(*row) for row in self._select("SELECT * FROM spells ORDER BY began")]

    def strike(self, task: str) -> None:
        with self._failing_clearly(), self._database:
            self._database.execute("DELETE FROM tasks WHERE task = ?", (task,))

    def _select(self, query: str, *values: object) -> list[Any]:
        with self._failing_clearly():
            return self._database.execute(query, values).fetchall()

    def task(self, name: str) -> ClosedTask | None:
        rows = self._select("SELECT entry FROM tasks WHERE task = ?", name)
        return decode(ClosedTask, rows[0][0]) if rows else None

    def station(self, name: str) -> StoredStation | None:
        rows = self._select("SELECT entry FROM stations WHERE name = ?", name)
        return decode(StoredStation, rows[0][0]) if rows else None

    def tasks(self) -> list[ClosedTask]:
        return [decode(ClosedTask, entry) for (entry,) in self._select("SELECT entry FROM tasks ORDER BY ended")]

    def service_times(self, since: float) -> list[float]:
        """From release to end, of the tasks that were done after a time of the mission."""
        query = "SELECT ended - released FROM tasks WHERE ended > ? AND state = 'done'"
        return [seconds for (seconds,) in self._select(query, since)]

    def stations(self) -> dict[str, StoredStation]:
        return {name: decode(StoredStation, entry) for name, entry in self._select("SELECT name, entry FROM stations")}

    def as_csv(self) -> str:
        """A text that a spreadsheet would take for a formula gets an apostrophe first."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(COLUMNS)
        for row in self._select(f"SELECT {', '.join(COLUMNS)} FROM tasks ORDER BY ended"):
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) else cell for cell in row
            )
        return text.getvalue()


class DamagedHistoryError(CbtampError):
    exit_code = 2
