"""A graph of straight moves as one kind of robot drives it, and the quickest ways to a goal with nobody about."""

import math
from typing import Any

from cbtamp_ros.kernels.arrays import as_doubles, as_integers, doubles, integers
from cbtamp_ros.kernels.heap import Heap
from cbtamp_ros.kernels.profile import Profile

_NEVER, _HALF_TURN = math.inf, math.pi
_ANY_YAW = 9.0


class DrivenGraph:
    """The arcs out of a node are those from `first_arc[node]` up to that of the next. Each has an `opposite`.

    `pace` is the seconds that a radian of turning takes. A robot pays an arc's toll for driving it: the seconds
    that this is expected to cost other robots.
    """

    def __init__(self, graph: Any, profile: Profile, pace: float) -> None:
        self.xs, self.ys = as_doubles(graph.points[:, 0]), as_doubles(graph.points[:, 1])
        self.first_arc, self.heads = as_integers(graph.first_arc), as_integers(graph.arcs[:, 1])
        self._opposite, self.headings = as_integers(graph.opposite), as_doubles(graph.headings)
        self.is_terminal = as_integers(graph.is_terminal)
        self.profile, self.pace = profile, pace
        self.seconds = as_doubles(graph.lengths)
        for arc in range(len(graph.lengths)):
            self.seconds[arc] = profile.driving(self.seconds[arc])
        self.tolls = doubles(len(self.heads))
        self._heap = Heap()

    def turning(self, yaw: float, new_yaw: float) -> float:
        if yaw == _ANY_YAW or new_yaw == _ANY_YAW:
            return 0.0
        angle = abs(new_yaw - yaw)
        return self.pace * (2 * _HALF_TURN - angle if angle > _HALF_TURN else angle)

    def ways_to(self, goals: list[int], yaw: float) -> "Ways":
        """Dijkstra's search, backwards. Each node keeps one way, so its turns make the result only nearly the best."""
        ways, heap = Ways(len(self.xs), yaw), self._heap
        for goal in goals:
            ways.seconds[goal], ways.is_goal[goal] = 0.0, 1
            heap.push(0.0, goal, 0)
        while heap.size:
            heap.pop()
            node, cost = heap.first, heap.key
            if cost > ways.seconds[node] + ways.tolls[node]:
                continue
            for back in range(self.first_arc[node], self.first_arc[node + 1]):
                tail = self.heads[back]
                if cost + self.seconds[back] >= ways.seconds[tail] + ways.tolls[tail]:
                    continue
                arc = self._opposite[back]
                if self.is_terminal[arc] and not ways.is_goal[node]:
                    continue
                seconds = ways.seconds[node] + self.seconds[arc] + self.turning(self.headings[arc], ways.yaws[node])
                toll = ways.tolls[node] + self.tolls[arc]
                if seconds + toll < ways.seconds[tail] + ways.tolls[tail] - 1e-9:
                    ways.seconds[tail], ways.tolls[tail], ways.yaws[tail] = seconds, toll, self.headings[arc]
                    heap.push(seconds + toll, tail, 0)
        return ways


class Ways:
    """From each node to the nearest goal: the time, the tolls, and the yaw in which to set off."""

    def __init__(self, nodes: int, yaw: float) -> None:
        self.seconds, self.tolls, self.yaws = doubles(nodes, _NEVER), doubles(nodes), doubles(nodes, yaw)
        self.is_goal = integers(nodes)


def any_yaw() -> float:
    """Stands for a yaw that is left open."""
    return _ANY_YAW
