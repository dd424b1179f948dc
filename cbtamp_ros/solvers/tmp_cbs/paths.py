"""The low level: one robot's cheapest path through its visits, under the constraints of a tree node."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Point, bearing
from cbtamp_ros.model.plan import Action
from cbtamp_ros.motion.collision import Interval, gaps_between
from cbtamp_ros.motion.legs import Leg, SippState
from cbtamp_ros.motion.visits import Visit
from cbtamp_ros.solvers.tmp_cbs.network import Network

# What may be forbidden for a time: starting a visit, being at a point, or setting off from one point to another.
Subject: TypeAlias = int | Point | tuple[Point, Point]
Bans: TypeAlias = Mapping[Subject, tuple[Interval, ...]]

_EARLIER = 1e-7  # a ban includes its first instant


class Call(NamedTuple):
    """A robot's part in visit `number`, at a place."""

    number: int
    visit: Visit
    place: int


class RobotPath(NamedTuple):
    """`legs` ends with the one that parks the robot. `starts` has the start time of each visit."""

    cost: float
    legs: tuple[Leg, ...]
    starts: dict[int, float]


class _Label(NamedTuple):
    """The robot is at a node with `done` calls behind it, which cost `spent`. It last moved at `moved`."""

    done: int
    node: int
    state: SippState
    spent: float
    moved: float
    parent: "_Label | None"


class PathSearch:
    """A* over (calls done, node, safe interval). A label that is later but cheaper than another is kept beside it."""

    def __init__(self, network: Network, robot: int, calls: Sequence[Call], bans: Bans, budget: Budget) -> None:
        self._network, self._robot, self._calls, self._bans, self._budget = network, robot, calls, bans, budget
        model = network.model
        self._agent, self._graph, self._end = model.fleet[robot], network.graphs[robot], model.places.ends[robot]
        self._by_sum = model.scenario.objective == "sum_of_costs"
        places = [*(call.place for call in calls), self._end]
        self._fields = [self._graph.field(place) for place in places]
        self._gaps = [network.seconds(robot, *pair) for pair in itertools.pairwise(places)]
        self._parts = [next(part for part in call.visit.parts if part.robot == robot) for call in calls]
        self._counted = [call.visit.completes and call.visit.parts[0].robot == robot for call in calls]
        self._earliest = [self._allowed(call.number, call.visit.planned) for call in calls]
        self._docks = {*self._graph.nodes[model.places.starts[robot]], *self._graph.nodes.get(self._end, ())}

    def cheapest(self) -> RobotPath | None:
        robot, nodes = self._agent.robot, self._graph.nodes[self._network.model.places.starts[self._robot]]
        intervals = self._safe_intervals(self._graph.roadmap.coordinates[nodes[0]]) if nodes else []
        until = next((end for start, end in intervals if start <= 0 and end >= robot.ready_at), None)
        if until is None:
            return None
        point = self._graph.roadmap.coordinates[nodes[0]]
        first = _Label(0, nodes[0], SippState(point, robot.start.yaw, robot.ready_at, until), 0.0, 0.0, None)
        count = itertools.count()
        queue: list[tuple[float, int, float, int, _Label, bool]] = [(0.0, 0, 0.0, next(count), first, False)]
        fronts: dict[tuple[int, int, float, float | None], list[tuple[float, float]]] = {}
        while queue:
            cost, _, _, _, label, is_final = heapq.heappop(queue)
            if is_final:
                return self._path(label, cost)
            state = label.state
            front = fronts.setdefault((label.done, label.node, state.until, robot.turn_rate and state.yaw), [])
            if any(time <= state.time + 1e-9 and spent <= label.spent + 1e-9 for time, spent in front):
                continue
            front.append((state.time, label.spent))
            self._budget.spend(1)
            if (total := self._final_cost(label)) is not None:
                heapq.heappush(queue, (round(total, 7), -label.done, 0.0, next(count), label, True))
            for child in (*self._moves(label), *self._call(label)):
                arrival = child.state.time + self._fields[child.done].item(child.node) / robot.speed
                if (bound := self._bound(child, arrival)) < math.inf:
                    heapq.heappush(queue, (round(bound, 7), -child.done, arrival, next(count), child, False))
        return None

    def _safe_intervals(self, point: Point) -> list[Interval]:
        return gaps_between([(start - _EARLIER, end) for start, end in self._bans.get(point, ())])

    def _allowed(self, subject: Subject, time: float) -> float:
        time = self._network.on_tick(time)
        for start, end in self._bans.get(subject, ()):
            if start - _EARLIER <= time < end:
                time = self._network.on_tick(end)
        return time

    def _moves(self, label: _Label) -> Iterator[_Label]:
        state, drive, roadmap = label.state, self._agent.drive, self._graph.roadmap
        for node, length in roadmap.neighbours(label.node):
            if node in self._graph.too_tight and node not in self._docks:
                continue
            point, seconds = roadmap.coordinates[node], drive.driving(length)
            yaw = bearing(state.point, point) if drive.turn_rate else state.yaw
            ready = state.time + drive.turning(state.yaw, yaw)
            for start, end in self._safe_intervals(point) if point in self._bans else ((0.0, math.inf),):
                left = self._allowed((state.point, point), max(ready, start - seconds))
                if left <= state.until and left + seconds <= end and left < math.inf:
                    arrived = SippState(point, yaw, left + seconds, end, left)
                    yield _Label(label.done, node, arrived, label.spent, arrived.time, label)

    def _call(self, label: _Label) -> Iterator[_Label]:
        done, state, drive = label.done, label.state, self._agent.drive
        if done == len(self._calls) or self._fields[done].item(label.node):
            return
        (number, visit, _), yaw = self._calls[done], self._parts[done].goal.yaw
        turning = drive.turning(state.yaw, yaw)
        ready = state.time + turning + (0.0 if state.left is None else drive.settle)
        end = self._allowed(number, max(ready, self._earliest[done])) + visit.seconds
        if end <= min(state.until, visit.deadline + 1e-6) and end < math.inf:
            after = SippState(state.point, state.yaw if yaw is None else yaw, end, state.until)
            spent = label.spent + end * (self._counted[done] and self._by_sum)
            yield _Label(done + 1, label.node, after, spent, state.time + turning if turning else label.moved, label)

    def _final_cost(self, label: _Label) -> float | None:
        """The path's cost, if it may end here."""
        state = label.state
        if label.done < len(self._calls) or state.until < math.inf or self._fields[-1].item(label.node):
            return None
        turning = self._agent.drive.turning(state.yaw, self._agent.robot.end_yaw)
        moved = state.time + turning if turning else label.moved
        if self._by_sum:
            return label.spent + (moved if self._agent.robot.end else 0.0)
        return max(moved, state.time if self._calls else 0.0)

    def _bound(self, label: _Label, arrival: float) -> float:
        total, time = label.spent, arrival
        for index in range(label.done, len(self._calls)):
            time = max(time, self._earliest[index]) + self._calls[index].visit.seconds
            total += time * self._counted[index] if time < math.inf else time
            time += self._gaps[index]
        if not self._by_sum or time == math.inf:
            return time
        return total + (time if self._network.end_counts[self._robot] else 0.0)

    def _path(self, last: _Label, cost: float) -> RobotPath:
        labels = [last]
        while labels[-1].parent is not None:
            labels.append(labels[-1].parent)
        routes = [
            [label.state for label in group] for _, group in itertools.groupby(labels[::-1], lambda label: label.done)
        ]
        ends = [route[0].time for route in routes[1:]]
        legs, starts = [], {}
        for (number, visit, _), part, route, end in zip(self._calls, self._parts, routes, ends, strict=False):
            starts[number] = end - visit.seconds
            action = Action(part.kind or "wait", starts[number], end, visit.task)
            legs.append(Leg(self._agent, route, end, part.goal.yaw, action))
        return RobotPath(cost, (*legs, Leg(self._agent, routes[-1], math.inf, self._agent.robot.end_yaw)), starts)
