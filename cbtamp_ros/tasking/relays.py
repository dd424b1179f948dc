"""The ways in which a transport can be split among robots: the task graph of Motes et al."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.roadmap.graph import Roadmap
from cbtamp_ros.tasking.meetings import Meeting
from cbtamp_ros.tasking.places import Places


class Stage(NamedTuple):
    """A stretch of a transport, and the robots that could carry the payload over it."""

    origin: int
    target: int
    robots: tuple[int, ...]


Relay: TypeAlias = tuple[Stage, ...]


class TaskGraph:
    """For one set of carriers. A node is a handover, that is, a meeting with its giver's side chosen."""

    def __init__(self, carriers: Sequence[Agent], places: Places, meetings: Sequence[Meeting], seconds: float) -> None:
        self._places = places
        self._kinds: Mapping[Roadmap, list[Agent]] = {
            roadmap: [agent for agent in carriers if agent.roadmap is roadmap] for roadmap in places.goals
        }
        both_ways = [*meetings, *(Meeting(m.places[::-1], m.roadmaps[::-1]) for m in meetings)]
        self._handovers = [meeting for meeting in both_ways if self._is_manned(meeting)]
        self._seconds = seconds + 1e-3
        self._between = np.array(
            [
                [
                    self._carrying(a.roadmaps[1], a.places[1], b.places[0])
                    if a.roadmaps[1] is b.roadmaps[0]
                    else math.inf
                    for b in self._handovers
                ]
                for a in self._handovers
            ]
        )

    def relays(self, source: int, target: int, count: int, holder: int | None = None) -> list[Relay]:
        """The fastest relay through each handover, were robots always at hand; the best `count` of those."""
        size = len(self._handovers)
        if not size:
            return []
        weights = np.full((size + 2, size + 2), math.inf)
        weights[:size, :size] = self._between
        weights[size, :size] = [self._carrying(h.roadmaps[0], source, h.places[0]) for h in self._handovers]
        weights[:size, size + 1] = [self._carrying(h.roadmaps[1], h.places[1], target) for h in self._handovers]
        graph = csgraph_from_dense(weights, null_value=math.inf)
        so_far, before = dijkstra(graph, indices=size, return_predecessors=True)
        to_go, after = dijkstra(graph.T.tocsr(), indices=size + 1, return_predecessors=True)
        totals = (so_far + to_go)[:size]
        found: dict[Relay, None] = {}
        for node in np.argsort(totals, kind="stable")[: np.isfinite(totals).sum()].tolist():
            chain = [node]
            while before[chain[0]] != size:
                chain.insert(0, before[chain[0]])
            while after[chain[-1]] != size + 1:
                chain.append(after[chain[-1]])
            relay = self._stages(source, target, [self._handovers[index] for index in chain], holder)
            if len(found) < count and _has_enough_robots(relay):
                found[relay] = None
        return list(found)

    def _stages(self, source: int, target: int, handovers: list[Meeting], holder: int | None) -> Relay:
        stops = [source, *(place for handover in handovers for place in handover.places), target]
        roadmaps = [handovers[0].roadmaps[0], *(handover.roadmaps[1] for handover in handovers)]
        stages = [
            Stage(origin, end, self._able(roadmap, origin))
            for origin, end, roadmap in zip(stops[::2], stops[1::2], roadmaps, strict=True)
        ]
        if holder is not None:
            stages[0] = stages[0]._replace(robots=(holder,) if holder in stages[0].robots else ())
        return tuple(stages)

    def _able(self, roadmap: Roadmap, place: int) -> tuple[int, ...]:
        metres, starts = self._places.metres[roadmap], self._places.starts
        return tuple(agent.number for agent in self._kinds[roadmap] if metres[starts[agent.number]][place] < math.inf)

    def _is_manned(self, meeting: Meeting) -> bool:
        givers, takers = map(self._able, meeting.roadmaps, meeting.places)
        return bool(givers and takers) and len({*givers, *takers}) > 1

    def _carrying(self, roadmap: Roadmap, origin: int, target: int) -> float:
        fastest = max(agent.robot.speed for agent in self._kinds[roadmap])
        return self._places.metres[roadmap][origin][target] / fastest + self._seconds


def _has_enough_robots(relay: Relay) -> bool:
    """Each stage needs a robot of its own."""
    return all(sum(other.robots == stage.robots for other in relay) <= len(stage.robots) for stage in relay)
