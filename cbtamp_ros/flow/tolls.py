"""Prices for driving against the traffic, by which opposite flows sort themselves into lanes."""

import itertools
import math

import numpy as np
from scipy.ndimage import shift, uniform_filter
from scipy.spatial import KDTree

from cbtamp_ros.flow.aisles import Aisles
from cbtamp_ros.flow.dispatch import PassResult
from cbtamp_ros.flow.site import BusySite, Kind
from cbtamp_ros.model.geometry import Floats, Ints

_HEADINGS = 8
_MEMORY = 0.4  # share of the earlier passes in the flows; with less, they swing from one aisle to another
_ASIDE = 3  # squares to its right at which a robot in a hall looks for oncoming traffic
_SWERVE = 8  # spacings of aisle that a hall counts as; more makes stricter lanes, and longer ways
_ANGLES = np.arange(_HEADINGS) * math.tau / _HEADINGS
_HEAD_ON = ((1 - np.cos(_ANGLES[:, None] - _ANGLES)) / 2) ** 2


class Flows:
    """Robots per second, by heading and by the square of a grid. They are counted for one kind of robot's sake."""

    def __init__(self, site: BusySite, kind: Kind) -> None:
        self._site, self._kind = site, kind
        graph = kind.graph
        self._side, self._corner = graph.spacing / 1.5, np.array(site.scenario.bounds[:2])
        self._shape = ((np.array(site.scenario.bounds[2:]) - self._corner) / self._side + 1).astype(int)
        middles = self._corner + (np.indices(self._shape).reshape(2, -1).T + 0.5) * self._side
        nodes = KDTree(graph.points).query(middles)[1]
        self._aisle_lengths, self._is_hall = Aisles(graph).avoidable_lengths()[nodes], ~graph.is_narrow[nodes]
        self._arcs_cut_up = self._cut_up(graph.points[graph.arcs])
        self._rates: Floats | None = None

    def count(self, outcome: PassResult) -> None:
        kinds = self._site.kinds
        pieces = [
            (*kinds[errand.robot].points[here[0]], *kinds[errand.robot].points[there[0]])
            for errand in outcome.errands
            for here, there in itertools.pairwise(errand.corners)
        ]
        _, slots, metres = self._cut_up(np.array(pieces).reshape(-1, 2, 2))
        driven = np.bincount(slots, metres, _HEADINGS * self._shape.prod()).reshape(_HEADINGS, *self._shape)
        rates = uniform_filter(driven, (1, 3, 3)).reshape(_HEADINGS, -1) * 3 / self._side / max(outcome.makespan, 1.0)
        self._rates = rates if self._rates is None else _MEMORY * self._rates + (1 - _MEMORY) * rates

    def tolls(self) -> tuple[Floats, Floats]:
        """By arc, for halls and for aisles.

        In a hall a robot pays for the oncoming traffic on its right, so all come to keep right. In an aisle, each
        robot that comes the other way meanwhile has to wait about as long as the aisle takes.
        """
        graph, speed = self._kind.graph, self._kind.drive.speed
        oncoming = _HEAD_ON @ np.asarray(self._rates)
        on_the_right = [
            shift(rates.reshape(self._shape), _ASIDE * np.array([-math.sin(angle), math.cos(angle)]), order=1).ravel()
            for rates, angle in zip(oncoming, _ANGLES, strict=True)
        ]
        lengths = _SWERVE * graph.spacing * self._is_hall, self._aisle_lengths
        arcs, slots, metres = self._arcs_cut_up
        in_halls, in_aisles = (
            np.bincount(arcs, np.maximum(rates * length, 0.0).ravel()[slots] * metres / speed**2, len(graph.arcs))
            for rates, length in zip((np.array(on_the_right), oncoming), lengths, strict=True)
        )
        return in_halls.astype(float), in_aisles.astype(float)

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
