"""A joint search for the few robots that priorities cannot get past each other.

Time is left out: one robot moves at a time, to anywhere that it can get while the rest stand. Such a sequence can
always be timed, if only by waiting. The moves tried are the ones that solve sliding puzzles: to the goal, just off
the others' way, and to the far end of a dead end.
"""

import heapq
import itertools
import math
import random
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import shapely

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Ints, Point, Shape, distances
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.roadmap.goals import Goal
from cbtamp_ros.roadmap.graph import Links, Roadmap

Move: TypeAlias = tuple[int, Point]
_Places: TypeAlias = tuple[Point, ...]

_COST_PER_MOVE = 0.3  # against 1 for each robot that is off its goal or in another's way
_DEAD_ENDS, _RANDOM_PLACES = 4, 2  # tried per move; more solves odder puzzles, and widens the search


class Untangler:
    def __init__(self, fleet: Sequence[Agent], goals: Mapping[int, Goal], rng: random.Random, budget: Budget) -> None:
        self._fleet, self._goals, self._rng, self._budget = fleet, goals, rng, budget
        self._covered: dict[tuple[Roadmap, Point, float], Ints] = {}
        self._ways: dict[tuple[int, Point], Shape] = {}

    def solve(self, start: Sequence[Point], patience: int) -> list[Move] | None:
        """Moves that bring every robot with a goal there, or None if `patience` states give none."""
        count = itertools.count()
        queue: list[tuple[float, int, _Places, list[Move]]] = [(0.0, 0, tuple(start), [])]
        seen = {tuple(start)}
        while queue and (patience := patience - 1) >= 0:
            _, _, places, moves = heapq.heappop(queue)
            if not self._astray(places):
                return moves
            for robot in self._involved(places, moves):
                for place in self._destinations(robot, places):
                    after = (*places[:robot], place, *places[robot + 1 :])
                    if after not in seen and not (moves and moves[-1][0] == robot):
                        seen.add(after)
                        trouble = sum(1 + len(self._in_way_of(other, after)) for other in self._astray(after))
                        priority = trouble and trouble + _COST_PER_MOVE * (len(moves) + self._rng.random())
                        heapq.heappush(queue, (priority, next(count), after, [*moves, (robot, place)]))
        return None

    def _astray(self, places: _Places) -> list[int]:
        return [robot for robot, goal in self._goals.items() if places[robot] not in goal.spots]

    def _way(self, robot: int, place: Point) -> Shape:
        """The robot's shortest way to its goal, were it alone."""
        if (robot, place) not in self._ways:
            self._ways[robot, place] = shapely.LineString([place, place, *self._goals[robot].path_from(place)])
        return self._ways[robot, place]

    def _in_way_of(self, robot: int, places: _Places) -> list[int]:
        near = distances(self._way(robot, places[robot]), shapely.points(places)) < self._fleet[robot].reach
        return [other for other in np.flatnonzero(near).tolist() if other != robot]

    def _involved(self, places: _Places, moves: list[Move]) -> list[int]:
        """Robots off their goals, those in their way, and the nearest neighbour of each, which may hem it in."""
        astray = self._astray(places)
        involved = {*astray, *(other for robot in astray for other in self._in_way_of(robot, places))}
        involved |= {robot for robot, _ in moves}
        bystanders = set(range(len(places))) - involved
        for robot in sorted(involved) if bystanders else ():
            involved.add(min(bystanders, key=lambda other: math.dist(places[robot], places[other])))
        return sorted(involved)

    def _destinations(self, robot: int, places: _Places) -> list[Point]:
        agent, roadmap = self._fleet[robot], self._fleet[robot].roadmap
        self._budget.spend(30 + len(roadmap.points) / 100)
        weights = roadmap.arc_costs.copy()
        for other, place in enumerate(places):
            if other != robot:
                weights[self._arcs_covered(roadmap, place, agent.reach[other])] = math.inf
        field = roadmap.field_from([self._open_links(robot, places[robot], places)], weights)
        reachable = np.flatnonzero(np.isfinite(field.distance) & roadmap.is_for_resting)
        if not len(reachable):
            return []
        reachable = reachable[np.argsort(field.distance[reachable], kind="stable")]

        destinations = []
        if robot in self._astray(places):
            spots = self._goals[robot].spots
            links = [self._open_links(robot, spot, places, is_inward=True) for spot in spots]
            distance, spot = min((field.best_link(each).distance, s) for each, s in zip(links, spots, strict=True))
            destinations += [spot] if distance < math.inf else []
        nodes = [
            *self._refuges(robot, places, reachable),
            *self._dead_ends(roadmap, field.distance.astype(float), reachable),
            *self._rng.choices(reachable.tolist(), k=_RANDOM_PLACES),
        ]
        return destinations + [roadmap.coordinates[node] for node in dict.fromkeys(nodes)]

    def _arcs_covered(self, roadmap: Roadmap, place: Point, reach: float) -> Ints:
        key = roadmap, place, reach
        if key not in self._covered:
            self._covered[key] = roadmap.arcs_near(shapely.Point(place), reach + 1e-5)
        return self._covered[key]

    def _open_links(self, robot: int, point: Point, places: _Places, is_inward: bool = False) -> Links:
        agent = self._fleet[robot]
        links = agent.roadmap.links_into(point) if is_inward else agent.roadmap.links(point)
        ends = agent.roadmap.points[links.nodes]
        lines = shapely.linestrings(np.stack([np.broadcast_to(point, ends.shape), ends], axis=1))
        is_open = np.ones(len(ends), dtype=bool)
        for other, place in enumerate(places):
            if other != robot and math.dist(point, place) < agent.reach[other] + links.lengths.max(initial=0):
                docked = point in agent.docks and place in self._fleet[other].docks
                reach = (agent.docked_reach if docked else agent.reach)[other]
                is_open &= distances(lines, shapely.Point(place)) >= reach
                is_open &= np.hypot(*(ends - place).T) >= agent.reach[other]
        return Links(links.nodes[is_open], links.lengths[is_open])

    def _refuges(self, robot: int, places: _Places, reachable: Ints) -> list[int]:
        """The nearest node off the others' ways, and the nearest that leaves room for another robot to do likewise."""
        agent = self._fleet[robot]
        nearest = reachable[:2000]
        points = shapely.points(agent.roadmap.points[nearest])
        room = np.full(len(nearest), math.inf)
        for other in self._astray(places):
            if other != robot:
                room = np.minimum(room, distances(self._way(other, places[other]), points) / agent.reach[other])
        return [node for needed in (1.1, 2.3) for node in nearest[room > needed][:1].tolist()]

    def _dead_ends(self, roadmap: Roadmap, distance: Floats, reachable: Ints) -> list[int]:
        """Nodes with no farther neighbour: the nearest few, and the farthest of all."""
        ends = distance[roadmap.arcs]
        leads_on = np.zeros(len(distance), dtype=bool)
        leads_on[roadmap.arcs[(ends[:, 1] > ends[:, 0]) & np.isfinite(ends[:, 1]), 0]] = True
        tips: list[int] = reachable[~leads_on[reachable]].tolist()
        return tips[:_DEAD_ENDS] + tips[-1:]
