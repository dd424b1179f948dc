"""A whole fleet in one process: the code of the nodes, with function calls for topics and a clock that we step."""

import itertools
import math
import random
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cbtamp_ros.execution.executor import Executor
from cbtamp_ros.execution.messages import Event, FleetState, Mission, Status
from cbtamp_ros.execution.monitor import Monitor
from cbtamp_ros.execution.monitor.floor_plan import FloorPlan
from cbtamp_ros.execution.planner.coordinator import Coordinator
from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.record import run_record, with_retired
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.ports import UNKNOWN, GoalResult, Tool
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.geometry import Point, Pose
from cbtamp_ros.model.plan import Run
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.sim.controller import ControllerGoal
from cbtamp_ros.sim.laser import BEAMS, Laser, hits_of
from cbtamp_ros.sim.power import SimDock
from cbtamp_ros.sim.world import Conditions, SimRobot, World

COORDINATOR, MONITOR = "/planner", "/monitor"
PLANNING_SECONDS = 0.4  # fixed, so that a seed gives the same run on any machine
_CYCLES_PER_TICK = 2
STEP = 0.1  # seconds
_RANGE_NOISE = 0.015  # metres, as a TurtleBot's lidar has at close range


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

    def limit_speed(self, speed: float | None) -> None:
        self._robot.limit_speed(speed)


class SimDockLine:
    """An executor's line to its robot's dock. Nothing passes while the robot is silent."""

    def __init__(self, robot: SimRobot, dock: SimDock) -> None:
        self._robot, self._dock = robot, dock
        self._results: list[tuple[bool, str]] = []

    def is_offered(self) -> bool:
        return True

    def is_docked(self) -> bool:
        return self._dock.charger is not None

    def dock(self, pose: Pose) -> None:
        self._begin(is_docking=True)

    def undock(self) -> None:
        self._begin(is_docking=False)

    def _begin(self, is_docking: bool) -> None:
        self._results = []
        if self._robot.is_connected:
            self._dock.begin(is_docking, self._results.append)

    def result(self) -> tuple[bool, str] | None:
        return self._results[0] if self._results and self._robot.is_connected else None

    def stop(self) -> None:
        if self._robot.is_connected:
            self._dock.cancel()


class Simulation:
    """Nodes are named by their robot, or `COORDINATOR` or `MONITOR`.

    Those in `down` do not run, and those in `cut_off` run but exchange no messages. `skew` is added to a node's clock.
    A message takes as many seconds as `delays` gives, and arrives once for each. `restart` replaces a node by a new
    one that knows only what the old one had stored. `watchers` are called after each step, those
    `before_planning` before the planner's tick, and `listeners` with each event.

    Robots call their own simulated tools unless `tools` are given. With a `tool` fault, every skill is done by a call.
    Planning takes `PLANNING_SECONDS`, or as long as it really does if the simulation `charges_planning`.
    """

    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions | None = None,
        settings: Settings | None = None,
        planner: Planner | None = None,
        tools: dict[str, Tool] | None = None,
        charges_planning: bool = False,
    ) -> None:
        conditions = conditions or Conditions()
        self._scenario, self.settings = scenario, settings or Settings()
        if not self.settings.work_services and any(fault.kind == "tool" for fault in conditions.faults):
            self.settings = replace(self.settings, work_services=",".join(scenario.skills))
        self._planner = planner or Planner(self.settings)
        self._loss, self._rng = conditions.loss, random.Random(conditions.seed)
        self._charges_planning, self._coordinator_time, self._planned_until = charges_planning, 0.0, 0.0
        self._history = History()
        self._planning: list[tuple[float, Future[Any], Callable[[], Any]]] = []
        self.world = World(scenario, conditions)
        self._tools = tools or {name: robot.tool for name, robot in self.world.robots.items()}
        self._floor, self._laser = FloorPlan(scenario), Laser(scenario)
        self._range_noise = np.random.default_rng(abs(conditions.seed))
        self._in_transit: list[tuple[float, str, Callable[[], None]]] = []
        self.delays: Callable[[], Sequence[float]] | None = None
        self.watchers: list[Callable[[], None]] = []
        self.before_planning: list[Callable[[], None]] = []
        self.listeners: list[Callable[[Event], None]] = []
        self.down: set[str] = set()
        self.cut_off: set[str] = set()
        self.skew: dict[str, float] = {}
        self.events: list[Event] = []
        self.statuses: dict[str, Status] = {}
        self.fleet_state: FleetState | None = None
        self.mission: Mission | None = None
        self.drivers: dict[str, SimDriver] = {}
        self.executors: dict[str, Executor] = {}
        self.coordinator = self._new_coordinator(Ledger("simulation", paused=not self.settings.autostart))
        self.monitor = Monitor(scenario.robots, self.settings, None, self._floor)
        for name in scenario.robots:
            self.restart(name)

    def _new_coordinator(self, ledger: Ledger) -> Coordinator:
        return Coordinator(self._scenario, ledger, self._planner, self._submit, self.settings, self._history)

    def restart(self, node: str, has_lost_its_file: bool = False) -> None:
        """The planner keeps two copies of its ledger, and so outlives the loss of one."""
        self.down.discard(node)
        if has_lost_its_file:
            self.statuses.pop(node, None)
            self.fleet_state = None if node == MONITOR else self.fleet_state
        if node == COORDINATOR:
            self.coordinator = self._new_coordinator(self.coordinator.ledger)
        elif node == MONITOR:
            self.monitor = Monitor(self._scenario.robots, self.settings, self.fleet_state, self._floor)
        else:
            self.drivers[node] = driver = SimDriver(self.world, node)
            robot, memory = self.world.robots[node], self.statuses.get(node)
            dock = SimDockLine(robot, robot.dock) if robot.dock else None
            self.executors[node] = Executor(node, driver, self.settings, self._tools.get(node), memory, dock, driver)

    def _submit(self, call: Callable[[], Any]) -> "Future[Any]":
        if self._charges_planning:
            began, result = time.perf_counter(), Future[Any]()
            _resolve(result, call)
            self._planned_until = max(self._planned_until, self._coordinator_time) + time.perf_counter() - began
            self._planning.append((self._planned_until, Future(), result.result))
        else:
            self._planning.append((self.world.time + PLANNING_SECONDS, Future(), call))
        return self._planning[-1][1]

    def _reaches(self, sender: str, receiver: str) -> bool:
        if not (self.down or self.cut_off or self._loss):
            return True
        is_cut = any(node in self.down or node in self.cut_off for node in (sender, receiver))
        return not is_cut and self._rng.random() >= self._loss

    def _clock(self, node: str) -> float:
        return self.world.time + self.skew.get(node, 0.0)

    def _send(self, sender: str, receiver: str, hear: Callable[..., None], *message: object) -> None:
        if not self._reaches(sender, receiver):
            return
        for delay in self.delays() if self.delays else (0.0,):
            if delay:
                self._in_transit.append((self.world.time + delay, receiver, partial(hear, *message)))
            else:
                hear(*message)

    def _hear_status(self, robot: str, status: Status) -> None:
        self.monitor.hear_status(self._clock(MONITOR), robot, status)

    def _hear_fleet_state(self, node: str, fleet_state: FleetState) -> None:
        logic = self.coordinator if node == COORDINATOR else self.executors[node]
        logic.hear_fleet_state(self._clock(node), fleet_state)

    def _hear_mission(self, mission: Mission) -> None:
        self.monitor.hear_mission(mission)

    def _hear_schedule(self, node: str, schedule: Schedule) -> None:
        (self.monitor if node == MONITOR else self.executors[node]).hear_schedule(schedule)

    def step(self) -> None:
        """A tenth of a second."""
        for _ in range(_CYCLES_PER_TICK):
            self.world.step()
        arrived = [each for each in self._in_transit if each[0] <= self.world.time]
        self._in_transit = [each for each in self._in_transit if each[0] > self.world.time]
        for _, receiver, hear in arrived:
            if receiver not in self.down:
                hear()
        for name, executor in self.executors.items():
            self._step_executor(name, executor)
        if self.world.doors:
            self._step_doors()
        if MONITOR not in self.down and (fleet_state := self.monitor.tick(self._clock(MONITOR))):
            self.fleet_state = fleet_state
            self._collect(self.monitor.events)
            for node in (*self.executors, COORDINATOR):
                self._send(MONITOR, node, self._hear_fleet_state, node, fleet_state)
        if COORDINATOR not in self.down:
            self._step_coordinator()
        for watcher in self.watchers:
            watcher()

    def _step_doors(self) -> None:
        """As with Open-RMF, a door stays open for a monitor that has gone."""
        for name, door in self.world.doors.items():
            if self._reaches(name, MONITOR):
                self.monitor.hear_door(self._clock(MONITOR), name, door.is_open)
            if self.fleet_state and name in self.fleet_state.doors and self._reaches(MONITOR, name):
                door.is_asked = self.fleet_state.doors[name].mode != "shut"

    def _step_executor(self, name: str, executor: Executor) -> None:
        robot = self.world.robots[name]
        if robot.battery and robot.is_connected:
            executor.see_battery(self._clock(name), robot.battery.reading)
        if robot.has_pose:
            executor.see(self._clock(name), robot.believed, robot.odometry)
            is_watched = name in self.monitor.tracks and not self.cut_off & {name, MONITOR}
            if is_watched and self._rng.random() >= self._loss:
                self.monitor.see(self._clock(MONITOR), name, robot.believed, robot.odometry)
                if self.monitor.wants_scan(name):
                    ranges = self._laser.scan(self.world, name) + self._range_noise.normal(0, _RANGE_NOISE, BEAMS)
                    self.monitor.see_scan(name, hits_of(ranges))
        if name not in self.down:
            self.statuses[name] = status = executor.tick(self._clock(name))
            self._send(name, MONITOR, self._hear_status, name, status)

    def _step_coordinator(self) -> None:
        """Like the planner node, it also ticks as soon as a plan is ready."""
        for call in self.before_planning:
            call()
        self._tick_coordinator(self.world.time)
        while self._planning and self._planning[0][0] < self.world.time + STEP - 1e-6:
            self._tick_coordinator(self._planning[0][0])

    def _tick_coordinator(self, now: float) -> None:
        self._coordinator_time = now
        while self._planning and self._planning[0][0] <= now + 1e-9:
            _resolve(*self._planning.pop(0)[1:])
        self.mission = mission = self.coordinator.tick(now + self.skew.get(COORDINATOR, 0.0))
        ledger = self.coordinator.ledger
        self._admit(mission.joined)
        self.world.install(mission.chargers)
        self._collect(self.coordinator.events)
        if self.world.epoch is None and ledger.epoch is not None:
            self.world.epoch = ledger.epoch - (mission.time - now)
        self._send(COORDINATOR, MONITOR, self._hear_mission, mission)
        for node in (MONITOR, *self.executors) if ledger.schedule else ():  # latched: it arrives sooner or later
            self._send(COORDINATOR, node, self._hear_schedule, node, ledger.schedule)

    def _admit(self, robots: Mapping[str, Robot]) -> None:
        """Somebody puts each new robot on the floor, and switches it on."""
        for name in robots.keys() - self.executors.keys():
            self.world.add(robots[name], self.coordinator.scenario)
            self._tools.setdefault(name, self.world.robots[name].tool)
            self.restart(name)

    def _collect(self, events: list[Event]) -> None:
        for event, listener in itertools.product(events, self.listeners):
            listener(event)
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

    def whole_scenario(self) -> Scenario:
        """With everything that was ever added."""
        return with_retired(self.coordinator.scenario, self.coordinator.ledger, self._history)[0]

    def record(self) -> Run:
        """With the charges and the doors as they truly were, like the poses."""
        scenario, ledger = with_retired(self.coordinator.scenario, self.coordinator.ledger, self._history)
        return run_record(scenario, replace(ledger, spells=self.world.spells()), self.world.trace.rows)


def _resolve(future: "Future[Any]", call: Callable[[], Any]) -> None:
    try:
        future.set_result(call())
    except CbtampError as error:
        future.set_exception(error)
