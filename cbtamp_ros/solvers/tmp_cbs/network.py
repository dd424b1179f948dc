"""The graphs on which the search is optimal: the sampled roadmap with taut paths added, or a lattice."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Floats, Ints, Point
from cbtamp_ros.model.scenario import HANDOVER_PLACE_RADIUS
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.search import PathQuery
from cbtamp_ros.roadmap.graph import Roadmap, unique_pairs
from cbtamp_ros.tasking.meetings import Meeting
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.places import ANYWHERE

_MOST_TAUT_PATHS = 400  # more brings the roadmap's optimum nearer the true one, and slows every path search
_MOST_LATTICE_NODES = 250_000  # bounds memory
_MOST_LATTICE_MEETINGS = 200  # more finds better handovers, and widens the tree


class Graph:
    """A roadmap in which starts and stations are nodes too."""

    def __init__(self, base: Roadmap, chains: Iterable[Sequence[Point]], places: dict[int, Sequence[Point]]) -> None:
        points = list(base.coordinates)
        number = {_rounded(point): node for node, point in enumerate(points)}

        def node_at(point: Point) -> int:
            if number.setdefault(_rounded(point), len(points)) == len(points):
                points.append(point)
            return number[_rounded(point)]

        self.nodes = {place: [node_at(spot) for spot in spots] for place, spots in places.items()}
        added = [pair for chain in chains for pair in itertools.pairwise(map(node_at, chain))]
        edges = unique_pairs(np.concatenate([base.edges, np.array(added, dtype=int).reshape(-1, 2)]))
        self.roadmap = Roadmap(base.space, np.array(points).reshape(-1, 2), edges)
        self.too_tight = set(np.flatnonzero(~base.space.fits(self.roadmap.points)).tolist())  # docks
        matrix = csr_matrix((self.roadmap.arc_lengths, tuple(self.roadmap.arcs.T)), (len(points), len(points)))
        self._matrix = matrix
        self._fields: dict[int, Floats] = {}
        self._metres: dict[tuple[int, int], float] = {}

    def field(self, place: int) -> Floats:
        """Each node's distance from a place."""
        if place not in self._fields:
            nodes, count = self.nodes.get(place), len(self.roadmap.points)
            self._fields[place] = (
                dijkstra(self._matrix, indices=nodes, min_only=True)
                if nodes
                else np.full(count, 0.0 if place == ANYWHERE else math.inf)
            )
        return self._fields[place]

    def metres(self, origin: int, target: int) -> float:
        if (origin, target) not in self._metres:
            self._metres[origin, target] = float(self.field(target)[self.nodes.get(origin, [])].min(initial=math.inf))
        return self._metres[origin, target]


class Network:
    """Each robot's graph, and the meetings that the search may use. Robots set off only at multiples of `tick`."""

    def __init__(self, model: TaskModel, graphs: dict[Roadmap, Graph], meetings: list[Meeting], tick: float) -> None:
        self.model, self.tick = model, tick
        self.graphs = [graphs[agent.roadmap] for agent in model.fleet]
        self.handovers = [*meetings, *(Meeting(m.places[::-1], m.roadmaps[::-1]) for m in meetings)]
        # An arrival at `end` may come before the last task, if that is in the same spot. Bounds then leave it out.
        stops = [*model.places.stations.values(), *(meeting.places[0] for meeting in self.handovers)]
        self.end_counts = [
            end != ANYWHERE and all(graph.metres(stop, end) > 0 for stop in stops)
            for graph, end in zip(self.graphs, model.places.ends, strict=True)
        ]

    def seconds(self, robot: int, origin: int, target: int) -> float:
        """No path from one place to the other is faster."""
        return self.graphs[robot].metres(origin, target) * self.model.pace[robot]

    def on_tick(self, time: float) -> float:
        return math.ceil(time / self.tick - 1e-9) * self.tick if self.tick and time < math.inf else time


def sampled_network(model: TaskModel, router: Router) -> Network:
    """Taut paths between places make the optimum on the roadmap very nearly the true one."""
    stages = [stage for job in model.jobs for relay in job.relays for stage in relay]
    used = {place for stage in stages for place in (stage.origin, stage.target)}
    meetings = [meeting for meeting in model.meetings if meeting.places[0] in used or model.scenario.handover.places]
    graphs = {}
    for roadmap, goals in model.places.goals.items():
        agents = [agent for agent in model.fleet if agent.roadmap is roadmap]
        sides = [m.places[side] for m in meetings for side in (0, 1) if m.roadmaps[side] is roadmap]
        chains = [
            router.shortest(agent, goals[origin].spots[0], PathQuery(goals[target]))
            for agent, origin, target in itertools.islice(_likely_legs(model, agents, sides), _MOST_TAUT_PATHS)
            if origin in goals and target in goals and goals[origin].spots
        ]
        loose = [*(point for chain in chains for point in chain), *(s for goal in goals.values() for s in goal.spots)]
        roadmap.link_all(loose)
        chains += [[point, roadmap.coordinates[node]] for point in loose for node in roadmap.links(point).nodes[:8]]
        graphs[roadmap] = Graph(roadmap, chains, {place: goal.spots for place, goal in goals.items()})
    return Network(model, graphs, meetings, tick=0.0)


def _likely_legs(model: TaskModel, agents: list[Agent], sides: list[int]) -> Iterator[tuple[Agent, int, int]]:
    places = model.places
    firsts = list(dict.fromkeys([*(job.place for job in model.jobs), *sides]))
    lasts = list(dict.fromkeys([*(job.destination or job.place for job in model.jobs), *sides]))
    yield from ((agents[0], job.place, job.destination) for job in model.jobs if job.destination)
    for agent in agents:
        start, end = places.starts[agent.number], places.ends[agent.number]
        yield from ((agent, start, target) for target in (end, *firsts))
        yield from ((agent, origin, end) for origin in lasts if end != ANYWHERE)
    yield from ((agents[0], origin, target) for origin in lasts for target in firsts if origin != target)
    yield from ((agents[0], job.place, side) for job in model.jobs for side in sides)
    yield from ((agents[0], side, job.destination) for job in model.jobs for side in sides if job.destination)


def lattice_network(model: TaskModel, spacing: float) -> Network:
    """Cell centres, each joined to its four neighbours. A tick is the fastest robot's time for one edge."""
    lattices = {roadmap: _lattice(roadmap, model.scenario.bounds, spacing) for roadmap in model.places.goals}
    meetings = _lattice_meetings(model, lattices)
    graphs = {}
    for roadmap, lattice in lattices.items():
        places = {place: goal.spots for place, goal in model.places.goals[roadmap].items()}
        spots = [spot for spots in places.values() for spot in spots]
        lattice.link_all(spots)
        off_lattice = [spot for spot in spots if lattice.links(spot).lengths.min(initial=1) > 1e-6]
        chains = [[spot, lattice.coordinates[node]] for spot in off_lattice for node in lattice.links(spot).nodes[:4]]
        graphs[roadmap] = Graph(lattice, chains, dict(places))
    return Network(model, graphs, meetings, tick=spacing * min(model.pace))


def _lattice(roadmap: Roadmap, bounds: tuple[float, float, float, float], spacing: float) -> Roadmap:
    xmin, ymin, xmax, ymax = bounds
    if (xmax - xmin) * (ymax - ymin) > _MOST_LATTICE_NODES * spacing**2:
        raise InputError(f"a lattice of {spacing:g} m has over {_MOST_LATTICE_NODES:,} nodes here; widen it")
    axes = np.arange(xmin + spacing / 2, xmax, spacing), np.arange(ymin + spacing / 2, ymax, spacing)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    points = points[roadmap.space.fits(points)]
    if not len(points):
        raise InputError(f"a lattice of {spacing:g} m has no node where a robot fits; choose a finer one")
    pairs: Ints = KDTree(points).query_pairs(spacing * 1.001, output_type="ndarray")
    return Roadmap(roadmap.space, points, pairs[roadmap.space.passable(points[pairs[:, 0]], points[pairs[:, 1]])])


def _lattice_meetings(model: TaskModel, lattices: dict[Roadmap, Roadmap]) -> list[Meeting]:
    """Pairs of nodes within reach: near a handover place, or else where just one of the two robots may go on."""
    scenario, meetings = model.scenario, []
    for first, second in dict.fromkeys(meeting.roadmaps for meeting in model.meetings):
        here, there = lattices[first], lattices[second]
        touching = first.space.size + second.space.size
        near: Any = here.index.sparse_distance_matrix(
            there.index, touching + scenario.reach + 1e-9, output_type="ndarray"
        )
        near = np.sort(near[(near["v"] >= touching - 1e-9) & ((near["i"] < near["j"]) | (first is not second))])
        a, b = here.points[near["i"]], there.points[near["j"]]
        if scenario.handover.places:
            wanted = KDTree(scenario.handover.places).query((a + b) / 2)[0] < HANDOVER_PLACE_RADIUS - 1e-6
        else:
            wanted = ~first.space.fits(b) | ~second.space.fits(a) | scenario.handover.anywhere
        pairs = near[wanted]
        for i, j, _ in pairs[:: 1 + len(pairs) // _MOST_LATTICE_MEETINGS].tolist():
            ends = (first, here.coordinates[i]), (second, there.coordinates[j])
            giver, taker = (model.places.add("lattice handover", *end) for end in ends)
            meetings.append(Meeting((giver, taker), (first, second)))
    return meetings


def _rounded(point: Point) -> Point:
    return round(point[0], 7), round(point[1], 7)
