"""The console on a fleet that is simulated in this process, for all that does not need ROS."""

import contextlib
import queue
import threading
import time

from web_client import PATIENCE, ask

from cbtamp_ros.execution.codec import decode
from cbtamp_ros.execution.messages import Event, EventKind, OperatorCommand, request_id
from cbtamp_ros.web.access import Access
from cbtamp_ros.web.console.api import Console
from cbtamp_ros.web.console.board import Board


class Records:
    def __init__(self, sim):
        self.ledger, self.history = lambda: sim.coordinator.ledger, lambda: sim.coordinator.history


def board_of(sim):
    """Refreshed after each step."""
    board = Board(sim.coordinator.scenario, Records(sim), silent_after=PATIENCE)
    sim.watchers.append(lambda: tell(board, sim) or board.refresh())
    return board


def tell(board, sim):
    if sim.mission and sim.fleet_state:
        board.hear_mission(sim.mission)
        board.hear_fleet_state(sim.fleet_state)


class ServedFleet(contextlib.AbstractContextManager):
    """It runs at up to five times life."""

    def __init__(self, sim, access=None):
        self.sim, self._calls, self._is_over = sim, queue.Queue(), False
        self.board = Board(sim.coordinator.scenario, Records(sim), silent_after=PATIENCE)
        self.console = Console(self.board, self, access or Access())
        self.url = self.console.url
        sim.listeners.append(lambda event: self.console.hear_event(event))
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        self.wait_for(lambda: self.board.schedule)

    def __exit__(self, *_):
        self._is_over = True
        self._thread.join()
        self.console.close()

    def _run(self):
        while not self._is_over:
            with contextlib.suppress(queue.Empty):
                self._calls.get(timeout=0.02)()
            self.sim.step()
            tell(self.board, self.sim)

    def add_tasks(self, text):
        self._calls.put(lambda: self.sim.coordinator.add_tasks(text))

    def command(self, text):
        def obey():
            is_granted, answer = self.sim.coordinator.obey(decode(OperatorCommand, text))
            kind = EventKind.ACCEPTED if is_granted else EventKind.REFUSED
            self.sim.coordinator.events.append(Event(self.sim.world.time, kind, answer, request=request_id(text)))

        self._calls.put(obey)

    def control(self, name, on_answer):
        self._calls.put(lambda: on_answer(*getattr(self.sim.coordinator, name)()))

    def ask(self, *words, **headers):
        return ask(self.url, *words, **headers)

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline and self._thread.is_alive()
            self._thread.join(0.05)
