"""Finds one robot's way through traffic: the taut shortest path if that is free, or else a search."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.legs import SippState, TimedRoute
from cbtamp_ros.motion.search import PathQuery, Search
from cbtamp_ros.motion.smoothing import Smoother
from cbtamp_ros.motion.traffic import Traffic
from cbtamp_ros.roadmap.goals import Goal

_NEGLIGIBLE = 0.02  # seconds of delay that are not worth a search
_SMOOTHING_GAIN = 0.12  # the most that smoothing takes off a roadmap route, as a share of its time
_FALLBACKS = 4  # routes tried when the best leaves nowhere to park; each costs more search


class Router:
    """Shared by the whole fleet, so that robots of one kind share their shortest paths."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._shortest: dict[Hashable, list[Point]] = {}
        self._onward: dict[tuple[Goal, Goal | None], list[float]] = {}

    def unhindered(self, agent: Agent, origin: SippState, query: PathQuery) -> TimedRoute | None:
        """The fastest route if the robot were alone."""
        return follow(Traffic(agent), origin._replace(until=math.inf), self.shortest(agent, origin.point, query))

    def routes(
        self, traffic: Traffic, origin: SippState, query: PathQuery, latest: float = math.inf
    ) -> Iterator[TimedRoute]:
        """Safe routes on which the work starts by `latest`: the best found, then a few that arrive otherwise."""
        agent, drive = traffic.agent, traffic.agent.drive
        alone, start = self.unhindered(agent, origin, query), traffic.settle(origin)
        if alone is None or start is None or (soonest := query.start(alone[-1], drive)) > latest:
            return
        self.budget.spend(len(alone))
        direct = follow(traffic, start, [state.point for state in alone])
        direct_start = query.start(direct[-1], drive) if direct else math.inf
        if direct and direct_start <= min(soonest + _NEGLIGIBLE, latest):
            yield direct
            direct, direct_start = None, math.inf
        extras = [metres / drive.speed for metres in self._onward_metres(query)]
        bound = min(latest, direct_start)
        if not drive.has_ramps:  # with them, the many stops of a roadmap route say little about the smooth one
            bound += _SMOOTHING_GAIN * (alone[-1].time - origin.time) + drive.turning(0, 1.0) + 0.2
        search = Search(traffic, query, extras, math.inf if drive.has_ramps else bound, self.budget)
        smoother = Smoother(traffic, self.budget, query.goal.yaw)

        def merit(route: TimedRoute) -> float:
            return query.start(route[-1], drive) + extras[query.goal.spots.index(route[-1].point)]

        found = (smoother.smooth(route, 2) for route in itertools.islice(search.routes(start), _FALLBACKS))
        first = [route for route in (direct if direct_start < math.inf else None, next(found, None)) if route]
        for route in itertools.chain(sorted(first, key=merit), found):
            if query.start(route[-1], drive) <= latest:
                yield route

    def parking(
        self, traffic: Traffic, origin: SippState, shuns: Callable[[Point], bool] | None = None
    ) -> TimedRoute | None:
        """The quickest way to a place where the robot can stay for ever: often, where it is."""
        start = traffic.settle(origin)
        if start is None or (start.until == math.inf and not shuns):
            return start and [start]
        route = next(Search(traffic, None, (), math.inf, self.budget, shuns).routes(start), None)
        return route and Smoother(traffic, self.budget).smooth(route, 1)

    def shortest(self, agent: Agent, origin: Point, query: PathQuery) -> list[Point]:
        """The corners of the taut shortest path, to the spot that suits the next leg best; none if there is no way."""
        goal = query.goal
        key = agent.drive, origin, goal, query.onward if len(goal.spots) > 1 else None
        if key not in self._shortest:
            self._shortest[key] = self._pull_taut(agent, goal.path_from(origin), query)
        return self._shortest[key]

    def _pull_taut(self, agent: Agent, points: list[Point], query: PathQuery) -> list[Point]:
        if len(points) < 2:
            return points
        empty = Traffic(agent)
        smoother = Smoother(empty, self.budget)
        origin = SippState(points[0], None, zoning.last_opening if (zoning := agent.roadmap.zoning) else 0.0)
        route = smoother.shortcut(follow(empty, origin, points) or [])
        if len(query.goal.spots) > 1 and len(route) > 1:
            route = smoother.tighten(route, 1)
            route = follow(empty, origin, self._to_best_spot(agent, route, query)) or route
        return [state.point for state in smoother.tighten(route, 4)]

    def _to_best_spot(self, agent: Agent, route: TimedRoute, query: PathQuery) -> list[Point]:
        """The route's corners, with the last one or two exchanged for the best spot in sight."""
        goal, onward = query.goal, np.array(self._onward_metres(query))
        best = route[-1].time + onward[goal.spots.index(route[-1].point)] / agent.drive.speed
        points = [state.point for state in route]
        for index in range(max(len(route) - 3, 0), len(route) - 1):
            starts = np.broadcast_to(route[index].point, goal.points.shape)
            times = route[index].time + (goal.roadmap.straight_costs(starts, goal.points) + onward) / agent.drive.speed
            times[~goal.roadmap.space.passable(starts, goal.points)] = math.inf
            if times.min() < best:
                best = times.min()
                points = [*(state.point for state in route[: index + 1]), goal.spots[times.argmin()]]
        return points

    def _onward_metres(self, query: PathQuery) -> list[float]:
        """How much farther than the best each spot is from the next goal."""
        key = query.goal, query.onward
        if key not in self._onward:
            metres = [query.onward.distance_from(spot) if query.onward else 0.0 for spot in query.goal.spots]
            least = min(metres, default=0.0)
            self._onward[key] = [0.0 if least == math.inf else 0.99 * (value - least) for value in metres]
        return self._onward[key]


def follow(traffic: Traffic, origin: SippState, points: Sequence[Point]) -> TimedRoute | None:
    """Drive along given corners, the first being the origin, as early as the traffic allows."""
    if not points:
        return None
    route = [origin]
    for point in points[1:]:
        if (arrived := traffic.first_hop(route[-1], point)) is None:
            return None
        route[len(route) - (arrived.time == route[-1].time) :] = [arrived]
    return route
