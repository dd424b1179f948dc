"""Safe-interval path planning (Phillips and Likhachev) through several stops in one search.

One search covers a whole errand, such as load, unload and park, so a robot is never led to a stop that it cannot leave.
"""

import math

from cbtamp_ros.kernels.arrays import doubled, doubles, integers
from cbtamp_ros.kernels.heap import Heap
from cbtamp_ros.kernels.network import DrivenGraph, Ways, any_yaw
from cbtamp_ros.kernels.reservations import Reservations

_NEVER, _INSTANT = math.inf, 1e-6
_MOST_STOPS = 3
_AFTERMATH = -1e9  # added to the priority once the work is over, so that the way to park is looked for at once
_LONGEST_UNREST = 100.0  # seconds
_PATIENCE = 2.0  # seconds of waiting that are looked into in one go; it too doubles
_BAND = 1.0  # seconds by which the arcs that are queued in one go may differ; it doubles with each go


class Stop:
    """Stand at a goal of the `ways` for some `seconds`, from `earliest` on. The last of an errand is for ever.

    `node` is the one goal, or -1 if there are many. Coming to rest there takes `settle` seconds.
    """

    def __init__(self, ways: Ways, node: int, yaw: float, seconds: float, earliest: float, settle: float) -> None:
        self.ways, self.node, self.yaw = ways, node, yaw
        self.seconds, self.earliest, self.settle = seconds, earliest, settle
        self.onward = self.rest = 0.0


class ErrandSearch:
    """A* over (stop, node, safe interval). An arc is tested against the traffic only at the front of the queue.

    It takes a way that is up to `greed` times its length worse than the best, to spare work. More `shyness` also spares
    work, and parks robots farther from the traffic. `cost` is when the last
    errand found ends its work, plus its tolls.
    """

    def __init__(self, table: Reservations, nodes: int) -> None:
        self._table, self._heap = table, Heap()
        self._searches = self._intervals = self._labels = self._count = self._robot = 0
        self._seen_in, self._first, self._last = integers(nodes), integers(nodes), integers(nodes)
        self._bounds, self._best = doubles(2 * 256), doubles(_MOST_STOPS * 256)
        self._numbers = integers(4 * 256)  # of each label: node, interval, stop, parent
        # Its arrival, the departure before that, its yaw and tolls; and the band expanded, or minus a twin's departure.
        self._values = doubles(5 * 256)
        self._since = self._bound = self.cost = 0.0
        self.greed, self.shyness, self.least_gain, self.work = 0.0, 0.0, 0.05, 0

    def plan(
        self,
        robot: int,
        network: DrivenGraph,
        node: int,
        yaw: float,
        time: float,
        stops: list[Stop],
        bound: float,
        most: int,
    ) -> list[tuple[int, float, float, float, int]] | None:
        """Corners as (node, time, time of leaving the corner before, yaw, stops made).

        A stop shows as two corners on one node; the second has the end and the start of the work. There is no errand
        if none costs less than `bound`, or if `most` steps find none.
        """
        self._bound = bound
        self._begin(robot, network, time, stops)
        self._look_at(node)
        for interval in range(self._first[node], self._last[node]):
            if self._bounds[2 * interval] - _INSTANT <= time <= self._bounds[2 * interval + 1] + _INSTANT:
                self._reach(node, interval, 0, -1, time, time, yaw, 0.0)
        heap, most = self._heap, self.work + most
        while heap.size and self.work < most:
            heap.pop()
            self.work += 1
            label, arc = heap.first, heap.second
            if arc >= 0:
                self._try_arc(label, arc)
                continue
            node, interval, stage = self._numbers[4 * label], self._numbers[4 * label + 1], self._numbers[4 * label + 2]
            if self._values[5 * label] + self._values[5 * label + 3] > self._best[_MOST_STOPS * interval + stage]:
                continue
            stop = self._stop(stage)
            if stop.ways.is_goal[node] and stage + 1 == self._count and self._bounds[2 * interval + 1] == _NEVER:
                return self._corners(label)
            if stop.ways.is_goal[node] and stage + 1 < self._count and not self._values[5 * label + 4]:
                self._make_stop(label, stop)
            self._expand(label, stop)
        return None

    def _begin(self, robot: int, network: DrivenGraph, time: float, stops: list[Stop]) -> None:
        self._robot, self._network, self._since, self._count = robot, network, time, len(stops)
        self._stop_0, self._stop_1, self._stop_2 = stops[0], stops[min(1, len(stops) - 1)], stops[len(stops) - 1]
        self._searches += 1
        self._intervals = self._labels = self._heap.size = 0
        for stage in range(self._count - 1):
            stop, after = self._stop(stage), self._stop(stage + 1)
            self._look_at(stop.node)
            stop.onward = stop.rest = 0.0
            if stage + 2 < self._count:
                stop.onward = after.ways.seconds[stop.node] + network.turning(stop.yaw, after.ways.yaws[stop.node])
                stop.rest = after.ways.tolls[stop.node] + self.greed * (stop.onward + after.seconds + stop.seconds)

    def _stop(self, stage: int) -> Stop:
        return self._stop_0 if stage == 0 else self._stop_1 if stage == 1 else self._stop_2

    def _look_at(self, node: int) -> None:
        """Find a node's safe intervals, once in a search."""
        if self._seen_in[node] == self._searches:
            return
        table = self._table
        count = table.safe_intervals(self._robot, self._network.xs[node], self._network.ys[node], self._since)
        while 2 * (self._intervals + count) > len(self._bounds):
            self._bounds, self._best = doubled(self._bounds), doubled(self._best)
        self._seen_in[node], self._first[node] = self._searches, self._intervals
        for number in range(count):
            interval = self._intervals + number
            self._bounds[2 * interval] = table.gaps[2 * number]
            self._bounds[2 * interval + 1] = table.gaps[2 * number + 1]
            for stage in range(_MOST_STOPS):
                self._best[_MOST_STOPS * interval + stage] = _NEVER
        self._intervals += count
        self._last[node] = self._intervals

    def _finish(self, stage: int, arrival: float) -> float:
        """When the work could end at the soonest, after an arrival at the stop in hand."""
        for number in range(stage, self._count - 1):
            stop, start = self._stop(number), _NEVER
            for interval in range(self._first[stop.node], self._last[stop.node]):
                slot = max(max(arrival, self._bounds[2 * interval]) + stop.settle, stop.earliest)
                if slot + stop.seconds <= self._bounds[2 * interval + 1] + _INSTANT:
                    start = slot
                    break
            arrival = start + stop.seconds + stop.onward
        return arrival

    def _priority(self, stage: int, stop: Stop, arrival: float, to_go: float, paid: float) -> float:
        if stage + 1 == self._count:
            return _AFTERMATH + arrival + paid + self.greed * to_go
        return self._finish(stage, arrival) + paid + stop.rest + self.greed * to_go

    def _unrest(self, stop: Stop, node: int, arrival: float) -> float:
        """A robot that looks for a place to park is drawn to those where the traffic ends soonest."""
        if stop.node >= 0:
            return 0.0
        self._look_at(node)
        last, wait = self._last[node] - 1, _LONGEST_UNREST
        if last >= self._first[node] and self._bounds[2 * last + 1] == _NEVER:
            wait = min(max(self._bounds[2 * last] - arrival, 0.0), wait)
        return self.shyness * math.sqrt(wait)

    def _reach(
        self, node: int, interval: int, stage: int, parent: int, time: float, left: float, yaw: float, paid: float
    ) -> None:
        if time + paid >= self._best[_MOST_STOPS * interval + stage] - self.least_gain:
            return
        self._best[_MOST_STOPS * interval + stage] = time + paid
        label, stop = self._new_label(), self._stop(stage)
        self._numbers[4 * label], self._numbers[4 * label + 1] = node, interval
        self._numbers[4 * label + 2], self._numbers[4 * label + 3] = stage, parent
        self._values[5 * label], self._values[5 * label + 1], self._values[5 * label + 2] = time, left, yaw
        self._values[5 * label + 3], self._values[5 * label + 4] = paid, 0.0
        to_go = stop.ways.seconds[node] + self._network.turning(yaw, stop.ways.yaws[node])
        priority = self._priority(stage, stop, time + to_go, to_go, paid + stop.ways.tolls[node])
        if priority < _NEVER:
            self._heap.push(priority + self._unrest(stop, node, time), label, -1)

    def _make_stop(self, label: int, stop: Stop) -> None:
        node, interval, stage = self._numbers[4 * label], self._numbers[4 * label + 1], self._numbers[4 * label + 2]
        yaw, parent = self._values[5 * label + 2], self._numbers[4 * label + 3]
        ready = self._values[5 * label] + self._network.turning(yaw, stop.yaw)
        if parent >= 0 and self._numbers[4 * parent] != node:
            ready += stop.settle
        start = max(ready, stop.earliest)
        end, paid = start + stop.seconds, self._values[5 * label + 3]
        if end <= self._bounds[2 * interval + 1] + _INSTANT and end + paid < self._bound:
            self._reach(node, interval, stage + 1, label, end, start, yaw if stop.yaw == any_yaw() else stop.yaw, paid)

    def _expand(self, label: int, stop: Stop) -> None:
        """Queue the next band of arcs at the times that they would take with no traffic, and the label for the rest."""
        network, ways = self._network, stop.ways
        node, stage = self._numbers[4 * label], self._numbers[4 * label + 2]
        time, yaw, paid = self._values[5 * label], self._values[5 * label + 2], self._values[5 * label + 3]
        until, done = self._bounds[2 * self._numbers[4 * label + 1] + 1], self._values[5 * label + 4]
        shortest = ways.seconds[node] + ways.tolls[node] + network.turning(yaw, ways.yaws[node])
        self._table.work += 2 * (network.first_arc[node + 1] - network.first_arc[node])
        band, next_detour = 2 * done + _BAND, _NEVER
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            head = network.heads[arc]
            if network.is_terminal[arc] and head != stop.node:
                continue
            turn = network.turning(yaw, network.headings[arc])
            to_go = ways.seconds[head] + network.turning(network.headings[arc], ways.yaws[head])
            tolls, arrival = network.tolls[arc] + ways.tolls[head], time + turn + network.seconds[arc]
            detour = arrival - time + to_go + tolls - shortest
            if (done and detour < done) or time + turn > until + _INSTANT:
                continue
            if detour >= band:
                next_detour = min(next_detour, detour)
            elif self._could_gain(head, stage, arrival, paid + network.tolls[arc]):
                priority = self._priority(stage, stop, arrival + to_go, to_go, paid + tolls)
                if priority - self.greed * to_go - stop.rest < self._bound:
                    self._heap.push(priority + self._unrest(stop, head, arrival), label, arc)
        self._values[5 * label + 4] = band
        if next_detour < _NEVER:
            to_go = shortest - ways.tolls[node]
            priority = self._priority(stage, stop, time + to_go, to_go, paid + ways.tolls[node])
            later = self._priority(stage, stop, time + to_go + next_detour, to_go, paid + ways.tolls[node])
            priority = max(later, priority + self.greed * next_detour) - self.greed * min(to_go, 2.0)
            if priority - self.greed * to_go - stop.rest < self._bound:
                self._heap.push(priority, label, -1)

    def _could_gain(self, node: int, stage: int, arrival: float, paid: float) -> bool:
        if self._seen_in[node] != self._searches:
            return True
        for interval in range(self._first[node], self._last[node]):
            if self._is_open(interval, stage, arrival, paid):
                return True
        return False

    def _is_open(self, interval: int, stage: int, arrival: float, paid: float) -> bool:
        soonest = max(arrival, self._bounds[2 * interval])
        is_better = soonest + paid < self._best[_MOST_STOPS * interval + stage] - self.least_gain
        return is_better and arrival <= self._bounds[2 * interval + 1] + _INSTANT

    def _try_arc(self, label: int, arc: int) -> None:
        """Drive it into each safe interval at its head. A departure that needs a long wait is put off."""
        network = self._network
        node, head, stage = self._numbers[4 * label], network.heads[arc], self._numbers[4 * label + 2]
        until, stop = self._bounds[2 * self._numbers[4 * label + 1] + 1] + _INSTANT, self._stop(stage)
        seconds, yaw = network.seconds[arc], network.headings[arc] if network.pace else self._values[5 * label + 2]
        ready = self._values[5 * label] + network.turning(self._values[5 * label + 2], yaw)
        paid, soonest = self._values[5 * label + 3] + network.tolls[arc], max(ready, -self._values[5 * label + 4])
        patience = min(2 * soonest - ready + _PATIENCE, until)
        x, y, to_x, to_y = network.xs[node], network.ys[node], network.xs[head], network.ys[head]
        self._look_at(head)
        for interval in range(self._first[head], self._last[head]):
            left = max(soonest, self._bounds[2 * interval] - seconds)
            latest = min(until, self._bounds[2 * interval + 1] - seconds + _INSTANT)
            if left > latest or not self._is_open(interval, stage, left + seconds, paid):
                continue
            if left <= patience:
                left = soonest = self._table.departure(self._robot, network.profile, x, y, to_x, to_y, left, patience)
            if left > patience or left == _NEVER:
                if left <= until and left < _NEVER:
                    self._put_off(label, arc, stop, left, paid)
                return
            if left <= latest:
                self._reach(head, interval, stage, label, left + seconds, left, yaw, paid)

    def _put_off(self, label: int, arc: int, stop: Stop, left: float, paid: float) -> None:
        """Queue an arc again, from a twin of its label that remembers before when it cannot be driven."""
        network, head, stage = self._network, self._network.heads[arc], self._numbers[4 * label + 2]
        arrival = left + network.seconds[arc]
        to_go = stop.ways.seconds[head] + network.turning(network.headings[arc], stop.ways.yaws[head])
        priority = self._priority(stage, stop, arrival + to_go, to_go, paid + stop.ways.tolls[head])
        if priority - self.greed * to_go - stop.rest < self._bound:
            twin = self._new_label()
            for field in range(4):
                self._numbers[4 * twin + field] = self._numbers[4 * label + field]
                self._values[5 * twin + field] = self._values[5 * label + field]
            self._values[5 * twin + 4] = -left
            self._heap.push(priority + self._unrest(stop, head, arrival), twin, arc)

    def _new_label(self) -> int:
        if 4 * self._labels == len(self._numbers):
            self._numbers, self._values = doubled(self._numbers), doubled(self._values)
        self._labels += 1
        return self._labels - 1

    def _corners(self, label: int) -> list[tuple[int, float, float, float, int]]:
        corners = []
        while label >= 0:
            node, stage, at = self._numbers[4 * label], self._numbers[4 * label + 2], 5 * label
            corners.append((node, self._values[at], self._values[at + 1], self._values[at + 2], stage))
            if stage + 1 == self._count:
                self.cost = self._values[at] + self._values[at + 3]
            label = self._numbers[4 * label + 3]
        corners.reverse()
        return corners
