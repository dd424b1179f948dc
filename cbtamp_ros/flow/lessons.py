"""What robots lost to each other in one pass, turned into advice for the next."""

import math
from collections import Counter
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from cbtamp_ros.flow.aisles import Aisles
from cbtamp_ros.flow.dispatch import Advice, PassResult
from cbtamp_ros.flow.site import BusySite
from cbtamp_ros.flow.tolls import Flows, station_tolls
from cbtamp_ros.model.geometry import Floats, Ints

_LIGHT_TRAFFIC = 0.09  # share of their time that robots lose, up to which the tours are trusted in full
_JAM = 0.3  # from this share on, halls are the likelier bottleneck
_LEAST_LOYALTY = 0.3  # less lets robots take easy jobs until only hard ones are left
_PRIOR_JOBS = 3  # a resource with few jobs is taken to have so many more, with the mean delay
_MOST_DEFEATS = 2  # of a kind of lanes; one could be chance

Lanes: TypeAlias = Literal["none", "keep_right", "one_way"]


class Lessons:
    """A resource is a single-lane aisle with its stations, or a station in the open. A job uses one at each end.

    Whether lanes pay depends on the site. So `lanes` has the best kind so far, and then those that may yet beat it.
    """

    def __init__(self, site: BusySite) -> None:
        self._site = site
        self.advice = Advice(np.zeros(len(site.tasks)), np.zeros(len(site.tasks)))
        self.lanes: list[Lanes] = ["none"]
        self._defeats: Counter[Lanes] = Counter()
        self._uncounted: list[PassResult] = []
        self._makespan = math.inf

    @cached_property
    def _aisles(self) -> list[Aisles]:
        return [Aisles(kind.graph) for kind in self._site.distinct_kinds]

    @cached_property
    def _uses(self) -> Ints:
        graph, stops = self._site.distinct_kinds[0].graph, np.array([self._site.origins, self._site.targets])
        return np.where(graph.is_narrow[stops], self._site.stations + self._aisles[0].parts[stops], stops)

    @cached_property
    def _flows(self) -> list[Flows]:
        return [Flows(self._site, *each) for each in zip(self._site.distinct_kinds, self._aisles, strict=True)]

    def learn(self, outcome: PassResult) -> None:
        uses, mean = self._uses.ravel(), outcome.delays.mean()
        lost = np.bincount(uses, np.tile(outcome.delays, 2))
        queueing = (lost + _PRIOR_JOBS * mean) / (np.bincount(uses) + _PRIOR_JOBS)
        overdue = self._site.overdue(outcome.ends)
        self.advice = Advice(
            delays=queueing[self._uses].mean(axis=0),
            haste=self.advice.haste + np.where(overdue, 1.0 + overdue / 2, 0.0),
            loyalty=min(max(_LIGHT_TRAFFIC / max(outcome.congestion, 1e-9), _LEAST_LOYALTY), 1.0),
        )
        if outcome.congestion > 2 * _LIGHT_TRAFFIC and self.lanes == ["none"] and not self._defeats:
            is_jam = outcome.congestion > _JAM
            self.lanes = ["keep_right", "none", "one_way"] if is_jam else ["none", "one_way", "keep_right"]
        self._uncounted.append(outcome)
        self._makespan = min(self._makespan, outcome.makespan)

    def compare_lanes(self, first: PassResult | None, second: PassResult | None) -> None:
        """Takes passes with the first two kinds of `lanes`."""
        times = [sum(outcome.finishes) if outcome else np.inf for outcome in (first, second)]
        loser = self.lanes.pop(int(times[0] <= times[1]))
        self._defeats[loser] += 1
        if self._defeats[loser] < _MOST_DEFEATS:
            self.lanes.append(loser)

    def tolls(self, lanes: Lanes) -> list[Floats] | None:
        """By kind of robot; None if all ways are free."""
        tolls = [station_tolls(self._site, kind, self._makespan) for kind in self._site.distinct_kinds]
        if lanes != "none":
            for own, flows in zip(tolls, self._flows, strict=True):
                for outcome in self._uncounted:
                    flows.count(outcome)
                own += flows.tolls_in_halls() if lanes == "keep_right" else flows.tolls_in_aisles()
            self._uncounted.clear()
        return tolls if any(own.any() for own in tolls) else None
