"""What robots lost to each other in one pass, turned into advice for the next."""

import numpy as np

from cbtamp_ros.flow.dispatch import Outcome
from cbtamp_ros.flow.site import Site
from cbtamp_ros.model.geometry import Floats, Ints
from cbtamp_ros.roadmap.graph import connected_parts

RATE = 0.1


class Lessons:
    """A resource is a single-lane aisle with its stations, or a station in the open. A job uses one at each end."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.resources = _resources(site)
        self._uses = self.resources[np.array([site.origins, site.targets])]
        self._prices = np.zeros(self.resources.max() + 1)
        self.delays: Floats = np.zeros(len(site.tasks))
        self.loyalty = 1.0
        self.haste: Floats = np.zeros(len(site.tasks))

    @property
    def urgencies(self) -> Floats:
        return np.asarray(self._prices[self._uses].sum(axis=0))

    def learn(self, outcome: Outcome) -> None:
        uses, count = self._uses.ravel(), len(self._prices)
        jobs = np.maximum(np.bincount(uses, minlength=count), 1)
        lost = np.bincount(uses, np.tile(outcome.delays, 2), count)
        mean = outcome.delays.mean()
        # Where robots lose much to each other, tours that ignore that are a poor guide.
        congestion = outcome.delays.sum() / max(sum(outcome.finishes), 1e-9)
        self.loyalty = min(max(0.09 / max(congestion, 1e-9), 0.3), 1.0)
        queueing = (lost + 3 * mean) / (jobs + 3)
        self.delays = queueing[self._uses].mean(axis=0)
        # Work that is left until the end, and is held up then, should have been done sooner.
        lateness = (outcome.ends / outcome.makespan) ** 4 * np.maximum(outcome.delays - mean / 2, 0)
        blame = np.bincount(uses, np.tile(lateness, 2), count) / np.sqrt(jobs)
        self._prices += RATE * blame
        overdue = np.maximum(outcome.ends - self._site.problem.deadlines, 0.0)
        self.haste = self.haste + np.where(overdue > 1e-6, 1.0 + overdue / 2, 0.0)


def _resources(site: Site) -> Ints:
    graph = site.distinct_kinds[0].graph
    is_lane = graph.is_narrow[graph.arcs].all(axis=1) & (graph.lengths < 2 * graph.spacing)
    return connected_parts(len(graph.points), graph.arcs[is_lane])
