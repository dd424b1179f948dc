"""What robots lost to each other in one pass, turned into advice for the next."""

from functools import cached_property

import numpy as np

from cbtamp_ros.flow.aisles import Aisles
from cbtamp_ros.flow.dispatch import Advice, Outcome
from cbtamp_ros.flow.site import Site
from cbtamp_ros.flow.tolls import Flows
from cbtamp_ros.model.geometry import Floats, Ints

_LIGHT_TRAFFIC = 0.09  # share of their time that robots lose, up to which the tours are trusted in full
_LEAST_LOYALTY = 0.3  # less lets robots take easy jobs until only hard ones are left
_PRIOR_JOBS = 3  # a resource with few jobs is taken to have so many more, with the mean delay


class Lessons:
    """A resource is a single-lane aisle with its stations, or a station in the open. A job uses one at each end."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.advice = Advice(np.zeros(len(site.tasks)), np.zeros(len(site.tasks)))
        self._uncounted: list[Outcome] = []

    @cached_property
    def _uses(self) -> Ints:
        graph, stops = self._site.distinct_kinds[0].graph, np.array([self._site.origins, self._site.targets])
        return np.where(graph.is_narrow[stops], self._site.stations + Aisles(graph).parts[stops], stops)

    @cached_property
    def _flows(self) -> list[Flows]:
        return [Flows(self._site, kind) for kind in self._site.distinct_kinds]

    def learn(self, outcome: Outcome) -> None:
        uses, mean = self._uses.ravel(), outcome.delays.mean()
        lost = np.bincount(uses, np.tile(outcome.delays, 2))
        queueing = (lost + _PRIOR_JOBS * mean) / (np.bincount(uses) + _PRIOR_JOBS)
        overdue = np.maximum(outcome.ends - self._site.problem.deadlines, 0.0)
        self.advice = Advice(
            delays=queueing[self._uses].mean(axis=0),
            haste=self.advice.haste + np.where(overdue > 1e-6, 1.0 + overdue / 2, 0.0),
            loyalty=min(max(_LIGHT_TRAFFIC / max(outcome.congestion, 1e-9), _LEAST_LOYALTY), 1.0),
        )
        self._uncounted.append(outcome)

    def tolls(self) -> list[Floats] | None:
        """For each kind of robot. None where there is no choice of aisles."""
        if not any(flows.can_part for flows in self._flows):
            return None
        for flows in self._flows:
            for outcome in self._uncounted:
                flows.count(outcome)
        self._uncounted.clear()
        return [flows.tolls() for flows in self._flows]
