"""The `console` node: the operator's page and the HTTP interface. It reads the planner's files."""

import contextlib
import os
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import Trigger

from cbtamp_ros.execution.messages import Event, FleetState, Mission
from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.journal import HISTORY_FILE, LEDGER_FILE, read_entry, state_path
from cbtamp_ros.ros.node import HISTORY, NEWEST, FleetNode, run_node
from cbtamp_ros.web.access import console_access, require_aiohttp
from cbtamp_ros.web.console.board import SILENT_AFTER, Board

_NICENESS = 5  # on a busy computer, the fleet goes first
_CALLS_KEPT = 100  # a dead planner never answers


class StoredRecords:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._ledger: tuple[object, Ledger | None] = None, None
        self._history: tuple[object, History | None] = None, None

    def ledger(self) -> Ledger | None:
        with contextlib.suppress(OSError, CbtampError):
            status = (path := self._folder / LEDGER_FILE).stat()
            if (version := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._ledger[0]:
                self._ledger = version, read_entry(path, Ledger)
        return self._ledger[1]

    def history(self) -> History | None:
        with contextlib.suppress(OSError, CbtampError):
            if (inode := (path := self._folder / HISTORY_FILE).stat().st_ino) != self._history[0]:
                self._history = inode, History(path, is_read_only=True)
        return self._history[1]


class ConsoleNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("console")
        require_aiohttp()
        from cbtamp_ros.web.console.api import Console

        os.nice(_NICENESS)
        access = console_access(self.wiring.console, self.wiring.console_names, os.environ)
        records = StoredRecords(state_path(self.wiring.state_dir))
        board = Board(self.read_scenario(), records, SILENT_AFTER / min(self.wiring.speedup, 1.0))
        self._requests = self.create_publisher(String, names.ADD_TASKS, 20)
        self._commands = self.create_publisher(String, names.COMMANDS, 20)
        self._controls = {name: self.create_client(Trigger, service) for name, service in names.CONTROLS.items()}
        self._calls: deque[tuple[Any, Any]] = deque()
        self._console = Console(board, self, access)
        self.listen(names.MISSION, Mission, board.hear_mission, NEWEST)
        self.listen(names.CLEARANCE, FleetState, board.hear_fleet_state, NEWEST)
        self.listen(names.EVENTS, Event, self._console.hear_event, HISTORY)
        self.get_logger().info(f"the console is at {self._console.url}")

    def add_tasks(self, text: str) -> None:
        self._requests.publish(String(data=text))

    def command(self, text: str) -> None:
        self._commands.publish(String(data=text))

    def control(self, name: str, on_answer: Callable[[bool, str], object]) -> None:
        if len(self._calls) >= _CALLS_KEPT:
            client, call = self._calls.popleft()
            client.remove_pending_request(call)
        call = self._controls[name].call_async(Trigger.Request())
        call.add_done_callback(lambda done: on_answer(done.result().success, done.result().message))
        self._calls.append((self._controls[name], call))

    def wind_down(self) -> bool:
        self._console.close()
        return True


def main() -> int:
    return run_node(ConsoleNode)


if __name__ == "__main__":
    sys.exit(main())
