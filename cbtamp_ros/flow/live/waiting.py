"""Where idle robots should wait: out of the way, and so that the next task finds one of them near."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.scenario import Robot, Task

# A move must save the tasks near a robot so many seconds for each second of driving, and so many strides besides.
# With less, robots fidget for gains that are only noise.
_EFFORT, _LEAST_GAIN = 0.35, 0.1
_MOST_MOVES = 6  # in one go, of robots that could stay; more makes amendments slower
_MOST_STATIONS = 300  # that stand for those where no task has been yet
_CHOICES = 30
_OUT_OF_REACH = 1e4  # seconds


class Idler(NamedTuple):
    """It can be sent on from `here`. `spot` is where it would wait otherwise, or None if it must be given one."""

    here: Point
    spot: Point | None


def spread_out(
    site: LiveSite, idlers: Mapping[str, Idler], work: Sequence[Task], send: Callable[[str, list[int]], Point]
) -> None:
    """`work` are the latest tasks. `send` gets a robot and its nodes, the best first, and says where it will wait."""
    robots, spots = site.scenario.robots, {name: idler.spot for name, idler in idlers.items()}
    for names in site.sorts(idlers, work):
        skills = robots[names[0]].skills.keys()
        peers = [name for name in idlers if robots[name].skills.keys() >= skills]
        coverage = _Coverage(site, robots[names[0]], work)
        unmoved = {name: idlers[name].here for name in names}
        for _ in range(sum(spots[name] is None for name in names) + _MOST_MOVES):
            placed = {name: spot for name in peers if (spot := spots[name])}
            unplaced = next(({name: here} for name, here in unmoved.items() if name not in placed), None)
            if not unmoved or (move := coverage.best_move(unplaced or unmoved, placed, len(peers))) is None:
                break
            spots[move[0]] = send(*move)
            del unmoved[move[0]]


class _Coverage:
    """How long the next task would wait for the nearest robot of one sort."""

    def __init__(self, site: LiveSite, robot: Robot, work: Sequence[Task]) -> None:
        self._kind, self._speed = site.kinds[robot.name], robot.speed
        self._nodes = np.array(self._kind.may_park, dtype=int)
        chances = _chances([task.station for task in work if task.allows(robot)], list(site.scenario.stations))
        fields = {name: self._kind.seconds_to(site.scenario.stations[name]) for name in chances}
        reached = {name: field for name, field in fields.items() if field is not None}
        self._chances = np.array([chances[name] for name in reached], dtype=np.float32)
        seconds = np.array(list(reached.values()), dtype=np.float32).reshape(-1, len(self._kind.points))
        self._seconds = np.minimum(seconds, _OUT_OF_REACH)
        self._from_nodes = self._seconds[:, self._nodes]

    def best_move(
        self, movable: Mapping[str, Point], spots: Mapping[str, Point], count: int
    ) -> tuple[str, list[int]] | None:
        """The robot that gains most by another spot, and the spots that are worth it. `count` robots share the work."""
        kind, names = self._kind, list(movable)
        from_spots = self._seconds[:, [kind.lanes.nearest(spot) for spot in spots.values()]]
        from_spots = np.pad(from_spots, ((0, 0), (0, 2)), constant_values=_OUT_OF_REACH)
        first, second = np.partition(from_spots, 1, axis=1)[:, :2].T[:, :, None]
        effort = _EFFORT / self._speed * cdist(list(movable.values()), kind.graph.points[self._nodes])
        gains = count * self._chances @ np.maximum(first - self._from_nodes, 0) - effort
        if names[0] not in spots:
            return names[0], self._best_first(gains[0], -math.inf)
        # The stations that a robot is nearest to fall to the second nearest, unless its new spot is nearer still.
        is_nearest = np.equal.outer([list(spots).index(name) for name in names], from_spots.argmin(axis=1))
        gains -= count * (is_nearest * self._chances) @ (np.clip(self._from_nodes, first, second) - first)
        gains += [[_EFFORT / self._speed * math.dist(movable[name], spots[name])] for name in names]
        best = int(gains.max(axis=1, initial=0.0).argmax())
        nodes = self._best_first(gains[best], _LEAST_GAIN * kind.stride)
        return (names[best], nodes) if nodes else None

    def _best_first(self, gains: Floats, least: float) -> list[int]:
        order = np.argsort(-gains)[:_CHOICES]
        return list(self._nodes[order[gains[order] > least]].tolist())


def _chances(latest: Sequence[str], stations: Sequence[str]) -> dict[str, float]:
    """That the next task is at a station. As Good and Turing found, a new one is as likely as those seen just once."""
    counts = Counter(latest)
    novelty = sum(count == 1 for count in counts.values()) / (len(latest) + 1)
    anywhere = stations[:: math.ceil(len(stations) / _MOST_STATIONS)] if novelty else []
    chances = dict.fromkeys(anywhere, novelty / max(len(anywhere), 1))
    for station, count in counts.items():
        chances[station] = chances.get(station, 0.0) + (1 - novelty) * count / len(latest)
    return chances
