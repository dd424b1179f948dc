"""Prices for what a robot costs others: by driving against the traffic, or by turning on a busy station."""

import math

import numpy as np
from scipy.ndimage import shift, uniform_filter
from scipy.spatial import KDTree

from cbtamp_ros.flow.aisles import Aisles
from cbtamp_ros.flow.dispatch import PassResult
from cbtamp_ros.flow.site import BusySite, Kind
from cbtamp_ros.kernels.network import any_yaw
from cbtamp_ros.model.geometry import Floats, Ints, wrap

_HEADINGS = 8
_MEMORY = 0.4  # share of the earlier passes in the flows; with less, they swing from one aisle to another
_ASIDE = 3  # squares to its right at which a robot in a hall looks for oncoming traffic
_SWERVE = 8  # spacings of aisle that a hall counts as; more makes stricter lanes, and longer ways
_BUSY = 0.5  # share of the time that a station is taken, from which it has a queue
_QUEUE = 3.0  # robots that are taken to wait there; with fewer, none finds a detour worth its while
_ANGLES = np.arange(_HEADINGS) * math.tau / _HEADINGS
_HEAD_ON = ((1 - np.cos(_ANGLES[:, None] - _ANGLES)) / 2) ** 2


def station_tolls(site: BusySite, kind: Kind, makespan: float) -> Floats:
    """By arc. Each second that a robot turns on a station is lost to the whole queue there.

    So robots come to a busy station head-on and leave it sideways, though that is not their own shortest way.
    """
    drive, graph = kind.drive, kind.graph
    changing = drive.settle + drive.turning(0.0, math.pi) + drive.headway + drive.driving(graph.spacing)
    taken, yaws = np.zeros(len(graph.points)), np.full(len(graph.points), any_yaw())
    work = np.array([min(task.seconds_for(r) for r in site.robots if task.allows(r)) for task in site.tasks])
    is_transport = np.array([task.is_transport for task in site.tasks])
    np.add.at(taken, site.origins, work + changing)
    np.add.at(taken, site.targets, (work + changing) * is_transport)
    yaws[site.origins], yaws[site.targets] = site.origin_yaws, site.target_yaws
    queues = _QUEUE * (taken > _BUSY * makespan) * (yaws != any_yaw())
    tails, heads = graph.arcs.T
    leaving, arriving = (queues[ends] * np.abs(wrap(graph.headings - yaws[ends])) for ends in (tails, heads))
    stops_in_the_way = queues[tails] * (graph.lengths < 2 * max(robot.size for robot in site.robots))
    # One that arrives has less of a choice.
    return np.asarray(kind.network.pace * (leaving + arriving / 2) + stops_in_the_way * kind.stride)


class Flows:
    """Robots per second, by heading and by the square of a grid. They are counted for one kind of robot's sake."""

    def __init__(self, site: BusySite, kind: Kind, aisles: Aisles) -> None:
        self._kind = kind
        graph = kind.graph
        self._side, self._corner = graph.spacing / 1.5, np.array(site.scenario.bounds[:2])
        self._shape = ((np.array(site.scenario.bounds[2:]) - self._corner) / self._side + 1).astype(int)
        middles = self._corner + (np.indices(self._shape).reshape(2, -1).T + 0.5) * self._side
        nodes = KDTree(graph.points).query(middles)[1]
        self._aisle_lengths, self._is_hall = aisles.avoidable_lengths()[nodes], ~graph.is_narrow[nodes]
        self._arcs_cut_up = self._cut_up(graph.points[graph.arcs])
        self._rates: Floats | None = None

    def count(self, outcome: PassResult) -> None:
        _, slots, metres = self._cut_up(outcome.pieces[:, 1:].reshape(-1, 2, 2))
        driven = np.bincount(slots, metres, _HEADINGS * self._shape.prod()).reshape(_HEADINGS, *self._shape)
        rates = uniform_filter(driven, (1, 3, 3)).reshape(_HEADINGS, -1) * 3 / self._side / max(outcome.makespan, 1.0)
        self._rates = rates if self._rates is None else _MEMORY * self._rates + (1 - _MEMORY) * rates

    def tolls_in_halls(self) -> Floats:
        """By arc. A robot pays for the oncoming traffic on its right, so all come to keep right."""
        on_the_right = [
            shift(rates.reshape(self._shape), _ASIDE * np.array([-math.sin(angle), math.cos(angle)]), order=1).ravel()
            for rates, angle in zip(self._oncoming, _ANGLES, strict=True)
        ]
        return self._by_arc(np.array(on_the_right) * _SWERVE * self._kind.graph.spacing * self._is_hall)

    def tolls_in_aisles(self) -> Floats:
        """By arc. Each robot that comes the other way meanwhile has to wait about as long as the aisle takes."""
        return self._by_arc(self._oncoming * self._aisle_lengths)

    @property
    def _oncoming(self) -> Floats:
        return np.asarray(_HEAD_ON @ np.asarray(self._rates))

    def _by_arc(self, hindrance: Floats) -> Floats:
        arcs, slots, metres = self._arcs_cut_up
        seconds = np.maximum(hindrance, 0.0).ravel()[slots] * metres / self._kind.drive.speed**2
        return np.bincount(arcs, seconds, len(self._kind.graph.arcs)).astype(float)

    def _cut_up(self, lines: Floats) -> tuple[Ints, Ints, Floats]:
        """For bits no longer than a square: their line, their heading and square as one number, and their length."""
        steps = lines[:, 1] - lines[:, 0]
        lengths = np.hypot(*steps.T)
        counts = np.ceil(lengths / self._side).astype(int)
        line = np.repeat(np.arange(len(lines)), counts)
        shares = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line] + 0.5) / counts[line]
        squares = ((lines[line, 0] + steps[line] * shares[:, None] - self._corner) / self._side).astype(int)
        headings = np.round(np.arctan2(steps[:, 1], steps[:, 0]) / math.tau * _HEADINGS).astype(int)
        slots = np.ravel_multi_index((headings[line], *squares.T), (_HEADINGS, *self._shape), ("wrap", "clip", "clip"))
        return line, np.asarray(slots), lengths[line] / counts[line]
