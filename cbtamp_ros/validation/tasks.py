"""Whether each task is done: by the right robots, in the right place, at an allowed time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.plan import ActionKind, Plan, Run, task_spans
from cbtamp_ros.model.scenario import HANDOVER_PLACE_RADIUS, Robot, Scenario, Task
from cbtamp_ros.validation.paths import angle_between, drift
from cbtamp_ros.validation.rules import SECONDS, Rules


class _RobotAction(NamedTuple):
    """An action on a task, and who does it."""

    start: float
    end: float
    kind: ActionKind
    task: str
    robot: Robot


class TaskValidator:
    def __init__(self, scenario: Scenario, plan: Plan, rules: Rules) -> None:
        self._scenario = scenario
        self._plan = plan
        self._rules = rules
        actions = [
            _RobotAction(action.start, action.end, action.kind, action.task or "", scenario.robots[name])
            for name, robot in plan.robots.items()
            for action in robot.task_actions
        ]
        self._by_task: dict[str, list[_RobotAction]] = defaultdict(list)
        self._by_robot: dict[str, list[_RobotAction]] = defaultdict(list)
        self._by_station: dict[str, list[_RobotAction]] = defaultdict(list)
        for action in sorted(actions, key=lambda action: action.start):
            self._by_task[action.task].append(action)
            self._by_robot[action.robot.name].append(action)

    def faults(self) -> Iterator[str]:
        unfinished = self._plan.unfinished if isinstance(self._plan, Run) else {}
        spans = task_spans(self._plan.robots)
        for name in self._by_task:
            if name not in self._scenario.tasks:
                yield f"task '{name}' is not in the scenario"
        for name, task in self._scenario.tasks.items():
            if name in unfinished or name not in spans:
                yield f"task '{name}' is not done" + (f": {unfinished[name]}" if name in unfinished else "")
                continue
            found = self._transport(task) if task.is_transport else self._work(task)
            yield from (f"task '{name}' {fault}" for fault in (*found, *self._timing(task, spans)))
        for name, actions in self._by_robot.items():
            for first, second in _overlaps(actions):
                yield f"robot '{name}' does '{first.task}' and '{second.task}' at once, at {second.start:.2f} s"
            yield from _overloads(self._scenario.robots[name], actions)
        for name, actions in self._by_station.items():
            for first, second in _overlaps(actions):
                if first.task != second.task:
                    yield f"station '{name}' holds '{first.task}' and '{second.task}' at once, at {second.start:.2f} s"

    def _timing(self, task: Task, spans: dict[str, tuple[float, float]]) -> Iterator[str]:
        start, end = spans[task.name]
        if start < task.release - SECONDS:
            yield f"starts at {start:.2f} s, before its release at {task.release:g} s"
        for other in task.after:
            if start < spans.get(other, (0, math.inf))[1] - SECONDS:
                yield f"starts before '{other}' has ended"
        if task.deadline is not None and end > task.deadline + SECONDS and not self._rules.executed:
            yield f"ends at {end:.2f} s, after its deadline of {task.deadline:g} s"

    def _work(self, task: Task) -> Iterator[str]:
        actions = self._by_task[task.name]
        crew = {action.robot.name for action in actions if action.kind == "work"}
        if not len(actions) == len(crew) == task.crew:
            yield f"needs one 'work' action from each of {task.crew} robot(s), and has {len(actions)} action(s)"
            return
        for action in actions:
            yield from self._at_station(action, task.station, task)
        longest = max((task.seconds_for(action.robot) for action in actions if task.allows(action.robot)), default=0)
        if task.crew > 1 and min(action.end for action in actions) - actions[-1].start < longest - SECONDS:
            yield f"has its crew together for less than {longest:g} s"

    def _transport(self, task: Task) -> Iterator[str]:
        kinds = ("load", "give", "take", "unload", "work")
        loads, gives, takes, unloads, others = ([d for d in self._by_task[task.name] if d.kind == k] for k in kinds)
        on_board = [
            _RobotAction(0, 0, "load", task.name, r) for r in self._scenario.robots.values() if task.name in r.cargo
        ]
        if len(loads + on_board) != 1 or len(unloads) != 1 or len(gives) != len(takes) or others:
            yield "needs one 'load', one 'unload', and a 'take' for every 'give'"
            return
        for action, station in (*((load, task.station) for load in loads), (unloads[0], str(task.destination))):
            yield from self._at_station(action, station, task)
        for give, take in zip(gives, takes, strict=True):
            yield from self._handover(give, take, task)
        for got, passed in zip([*on_board, *loads, *takes], [*gives, *unloads], strict=True):
            if got.robot.name != passed.robot.name or got.end > passed.start + SECONDS:
                yield f"has '{passed.robot.name}' {passed.kind} a payload that it does not hold"
            for action in self._by_robot[got.robot.name] if got.robot.capacity == 1 else ():
                if (
                    action.task != task.name
                    and action.end > got.start + SECONDS
                    and action.start < passed.end - SECONDS
                ):
                    yield f"is on board '{got.robot.name}' while that does '{action.task}'"

    def _handover(self, give: _RobotAction, take: _RobotAction, task: Task) -> Iterator[str]:
        handover, when = self._scenario.handover, f"at {give.start:.2f} s"
        yield from self._stands_still(give)
        yield from self._stands_still(take)
        here, there = self._place(give), self._place(take)
        slack = self._rules.slack(give.robot) + self._rules.slack(take.robot)
        if math.dist(here, there) > give.robot.size + take.robot.size + self._scenario.reach + slack:
            yield f"is handed over out of reach {when}"
        if min(give.end, take.end) - max(give.start, take.start) < handover.seconds - SECONDS:
            yield f"is handed over in less than {handover.seconds:g} s {when}"
        if not task.allows(take.robot) or take.robot is give.robot:
            yield f"is handed to '{take.robot.name}', which cannot take it"
        middle = np.add(here, there) / 2
        if handover.places and min(math.dist(middle, place) for place in handover.places) > HANDOVER_PLACE_RADIUS:
            yield f"is handed over away from every handover place {when}"

    def _at_station(self, action: _RobotAction, name: str, task: Task) -> Iterator[str]:
        station, robot = self._scenario.stations[name], action.robot
        self._by_station[name].append(action)
        yield from self._stands_still(action)
        allowed = robot.size + self._scenario.reach if station.kind == "around" else 0
        off = station.shape.distance(shapely.Point(self._place(action))) - allowed
        if off > self._rules.slack(robot):
            yield f"has '{robot.name}' {off:.3f} m off the station '{name}'"
        yaw = self._plan.robots[robot.name].pose_at(action.start + 1e-9).yaw
        if station.yaw is not None and angle_between(yaw, station.yaw) > self._rules.radians:
            yield f"has '{robot.name}' facing the wrong way at the station '{name}'"
        sigma = self._plan.robots[robot.name].sigma_at(action.start)
        if task.max_sigma and sigma and sigma > task.max_sigma + 1e-6:
            yield f"has '{robot.name}' unsure of its place by {sigma:.3f} m, and allows {task.max_sigma:g} m"
        if task.skill not in robot.skills:
            yield f"is given to '{robot.name}', which lacks the skill '{task.skill}'"
        elif not task.allows(robot):
            yield f"is given to '{robot.name}', and is to be done by {' or '.join(task.by)}"
        elif action.end - action.start < task.seconds_for(robot) - SECONDS:
            yield f"gets less than the {task.seconds_for(robot):g} s that '{robot.name}' needs"

    def _place(self, action: _RobotAction) -> Point:
        return self._plan.robots[action.robot.name].pose_at(action.start).point

    def _stands_still(self, action: _RobotAction) -> Iterator[str]:
        if drift(self._plan.robots[action.robot.name], action.start, action.end) > self._rules.slack(action.robot):
            yield f"has '{action.robot.name}' moving during its '{action.kind}' action"


def _overloads(robot: Robot, actions: list[_RobotAction]) -> Iterator[str]:
    on_board = len(robot.cargo)
    for action in sorted(actions, key=lambda action: (action.start, action.end, action.kind in ("load", "take"))):
        on_board += {"load": 1, "take": 1, "work": 0}.get(action.kind, -1)
        if on_board > robot.capacity > 1:
            yield f"robot '{robot.name}' has more than {robot.capacity} payloads at {action.start:.2f} s"
            return


def _overlaps(actions: list[_RobotAction]) -> Iterator[tuple[_RobotAction, _RobotAction]]:
    running: list[_RobotAction] = []
    for action in sorted(actions, key=lambda action: action.start):
        running = [earlier for earlier in running if earlier.end > action.start + SECONDS]
        yield from ((earlier, action) for earlier in running if action.end > action.start + SECONDS)
        running.append(action)
