"""A whole fleet in one process: the code of the nodes, with function calls for topics and a clock that we step."""

import math
import random
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from cbtamp_ros.execution.executor import Executor
from cbtamp_ros.execution.messages import Event, FleetState, Status
from cbtamp_ros.execution.monitor import Monitor
from cbtamp_ros.execution.planner.coordinator import Coordinator
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.record import run_record
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.ports import UNKNOWN, GoalResult, Tool
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.plan import Run
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.sim.controller import ControllerGoal
from cbtamp_ros.sim.world import Conditions, World

COORDINATOR, MONITOR = "/planner", "/monitor"
PLANNING_SECONDS = 0.4  # fixed, so that a seed gives the same run on any machine
_CYCLES_PER_TICK = 2


class SimDriver:
    """An executor's line to its simulated Nav2. Like the real one, it writes a goal off when the server has gone."""

    def __init__(self, world: World, robot: str) -> None:
        self._world, self._name, self._robot = world, robot, world.robots[robot]
        self._results: list[GoalResult] = []
        self._crashes_before = self._robot.crashes
        self.goals_sent = 0

    def missing(self) -> str | None:
        return None if self._robot.has_nav2 else "its Nav2 is not there"

    def follow(self, points: Sequence[Point], yaw: float) -> None:
        self._results, self._crashes_before = [], self._robot.crashes
        self.goals_sent += 1
        self._robot.send(ControllerGoal(points, yaw, self._results.append))

    def result(self) -> GoalResult | None:
        if self._results:
            return self._results[0]
        return GoalResult("aborted", UNKNOWN) if self._robot.crashes > self._crashes_before else None

    def stop(self) -> None:
        self._robot.cancel()

    def obstacles(self) -> Sequence[Point]:
        return self._world.seen_by(self._name)


class Simulation:
    """Nodes are named by their robot, or `COORDINATOR` or `MONITOR`.

    Those in `down` do not run, and those in `cut_off` run but exchange no messages. `skew` is added to an executor's
    clock. `restart` replaces a node by a new one that knows only what the old one had stored.
    """

    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions | None = None,
        settings: Settings | None = None,
        planner: Planner | None = None,
        tools: dict[str, Tool] | None = None,
    ) -> None:
        conditions = conditions or Conditions()
        self._scenario, self._settings, self._tools = scenario, settings or Settings(), tools or {}
        self._planner = planner or Planner(self._settings)
        self._loss, self._rng = conditions.loss, random.Random(conditions.seed)
        self._planning: list[tuple[float, Future[Any], Callable[[], Any]]] = []
        self.world = World(scenario, conditions)
        self.down: set[str] = set()
        self.cut_off: set[str] = set()
        self.skew: dict[str, float] = {}
        self.events: list[Event] = []
        self.statuses: dict[str, Status] = {}
        self.fleet_state: FleetState | None = None
        self.drivers: dict[str, SimDriver] = {}
        self.executors: dict[str, Executor] = {}
        self.coordinator = self._new_coordinator(Ledger("simulation", paused=not self._settings.autostart))
        self.monitor = Monitor(scenario.robots, self._settings)
        for name in scenario.robots:
            self.restart(name)

    def _new_coordinator(self, ledger: Ledger) -> Coordinator:
        return Coordinator(self._scenario, ledger, self._planner, self._submit, self._settings)

    def restart(self, node: str) -> None:
        self.down.discard(node)
        if node == COORDINATOR:
            self.coordinator = self._new_coordinator(self.coordinator.ledger)
        elif node == MONITOR:
            self.monitor = Monitor(self._scenario.robots, self._settings, self.fleet_state)
        else:
            self.drivers[node] = driver = SimDriver(self.world, node)
            self.executors[node] = Executor(
                node, driver, self._settings, self._tools.get(node), self.statuses.get(node)
            )

    def _submit(self, call: Callable[[], Any]) -> "Future[Any]":
        self._planning.append((self.world.time + PLANNING_SECONDS, Future(), call))
        return self._planning[-1][1]

    def _reaches(self, sender: str, receiver: str) -> bool:
        if not (self.down or self.cut_off or self._loss):
            return True
        is_cut = any(node in self.down or node in self.cut_off for node in (sender, receiver))
        return not is_cut and self._rng.random() >= self._loss

    def step(self) -> None:
        """A tenth of a second."""
        for _ in range(_CYCLES_PER_TICK):
            self.world.step()
        now = self.world.time
        for name, executor in self.executors.items():
            self._step_executor(name, executor, now)
        if MONITOR not in self.down and (fleet_state := self.monitor.tick(now)):
            self.fleet_state = fleet_state
            self._collect(self.monitor.events)
            for name, executor in self.executors.items():
                if self._reaches(MONITOR, name):
                    executor.hear_fleet_state(now + self.skew.get(name, 0.0), fleet_state)
            if self._reaches(MONITOR, COORDINATOR):
                self.coordinator.hear_fleet_state(now, fleet_state)
        if COORDINATOR not in self.down:
            self._step_coordinator(now)

    def _step_executor(self, name: str, executor: Executor, now: float) -> None:
        robot, own_time = self.world.robots[name], now + self.skew.get(name, 0.0)
        if robot.has_pose:
            executor.see(own_time, robot.believed)
            if name not in self.cut_off and self._rng.random() >= self._loss:
                self.monitor.see(now, name, robot.believed)
        if name not in self.down:
            self.statuses[name] = status = executor.tick(own_time)
            if self._reaches(name, MONITOR):
                self.monitor.hear_status(now, name, status)

    def _step_coordinator(self, now: float) -> None:
        while self._planning and self._planning[0][0] <= now + 1e-9:
            _, future, call = self._planning.pop(0)
            try:
                future.set_result(call())
            except CbtampError as error:
                future.set_exception(error)
        mission, ledger = self.coordinator.tick(now), self.coordinator.ledger
        self._collect(self.coordinator.events)
        self.world.epoch = ledger.epoch
        if self._reaches(COORDINATOR, MONITOR):
            self.monitor.hear_mission(mission)
        if ledger.schedule:  # latched: it arrives sooner or later
            if self._reaches(COORDINATOR, MONITOR):
                self.monitor.hear_schedule(ledger.schedule)
            for name, executor in self.executors.items():
                if self._reaches(COORDINATOR, name):
                    executor.hear_schedule(ledger.schedule)

    def _collect(self, events: list[Event]) -> None:
        self.events += events
        events.clear()

    def run_until(self, condition: Callable[[], object], seconds: float = math.inf) -> bool:
        """Step until the condition holds, the mission ends or the seconds are over. Returns whether it holds."""
        end = self.world.time + seconds
        while not condition() and self.coordinator.ledger.outcome is None and self.world.time < end - 1e-9:
            self.step()
        return bool(condition())

    def run(self, seconds: float = math.inf) -> Run:
        """Step to the end of the mission, or for so many seconds, and give the record so far."""
        self.run_until(lambda: False, seconds)
        return self.record()

    def record(self) -> Run:
        return run_record(self.coordinator.scenario, self.coordinator.ledger, self.world.trace.rows)
