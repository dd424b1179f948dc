"""Safe-interval path planning (Phillips and Likhachev) in continuous time, on a roadmap."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Point, bearing
from cbtamp_ros.motion.collision import Interval
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.motion.legs import SippState, TimedRoute
from cbtamp_ros.motion.traffic import INSTANT, Traffic
from cbtamp_ros.roadmap.goals import Goal

_Trail: TypeAlias = tuple[SippState, "_Trail | None"]
_TYPICAL_BEND = 0.3  # radians between two edges of a shortest roadmap path
_HASTE = 1.03  # smoothing gains more than this much greed loses
_CHUNK = 64  # nodes between looks at the clock


@dataclass(frozen=True)
class PathQuery:
    """Get to a goal and stand there for `seconds`, from `earliest` on and not while the station is `busy`.

    With `forever`, nobody may ever need the spot again. `onward` is the robot's next goal, to choose a spot by.
    """

    goal: Goal
    seconds: float = 0.0
    earliest: float = 0.0
    busy: Sequence[Interval] = ()
    settle: float = 0.0
    forever: bool = False
    onward: Goal | None = None

    def start(self, state: SippState, drive: Drive) -> float:
        """When the work can start after this arrival; infinity if it cannot be finished in the safe interval."""
        ready = state.time + drive.turning(state.yaw, self.goal.yaw) + (0.0 if state.left is None else self.settle)
        return self.slot(ready, state.until)

    def slot(self, ready: float, until: float) -> float:
        start = max(ready, self.earliest)
        for taken, released in self.busy:
            if start < released - INSTANT and start + self.seconds > taken + INSTANT:
                start = released
        return start if (math.inf if self.forever else start + self.seconds) <= until + INSTANT else math.inf


class Search:
    """A* over (node, safe interval). An edge is tested against the traffic only when it reaches the queue's front.

    Without a query it looks for the nearest place to stay for ever. Spots are numbered ~0, ~1 and so on, to tell
    them from roadmap nodes; `extras` is the time that each adds to the robot's next leg. It stays at no place that it
    `shuns`.
    """

    def __init__(
        self,
        traffic: Traffic,
        query: PathQuery | None,
        extras: Sequence[float],
        latest: float,
        budget: Budget,
        shuns: Callable[[Point], bool] | None = None,
    ) -> None:
        self._traffic, self._query, self._extras, self._budget = traffic, query, extras, budget
        self._drive, self._roadmap = traffic.agent.drive, traffic.agent.roadmap
        self._latest, self._shuns = latest, shuns
        edge = self._roadmap.typical_edge
        self._edge_seconds = self._drive.driving(edge) + self._drive.turning(0, _TYPICAL_BEND)
        self._pace = _HASTE * self._edge_seconds / edge
        self._distance: Any = memoryview(query.goal.field.distance) if query else None  # type: ignore[arg-type]
        self._floor = 0.0
        self._queue: list[tuple[float, float, int, int, _Trail, int | None]] = []
        self._count = itertools.count()
        self._reached: dict[tuple[int, float], float] = {}  # by node and the end of its safe interval

    def routes(self, origin: SippState) -> Iterator[TimedRoute]:
        """Routes in order of merit, at most one to each safe interval of each spot."""
        self._floor = self._first_slot(origin.time)
        if self._floor > self._latest or self._floor == math.inf:
            return
        links = self._roadmap.links(origin.point)
        first = [*zip(links.nodes.tolist(), links.lengths.tolist(), strict=True), *self._spots_in_sight(origin)]
        self._offer((origin, None), first)
        steps = itertools.count(1)
        while self._queue:
            _, _, _, node, trail, interval = heapq.heappop(self._queue)
            if interval is not None:
                if (arrived := self._try_edge(trail, node, interval)) is None:
                    continue
                trail = arrived
            state = trail[0]
            if self._is_dominated(node, state.until, state.time):
                continue
            self._reached[node, state.until] = state.time
            if next(steps) % _CHUNK == 0:
                self._budget.spend(_CHUNK)
            if node < 0 or (self._query is None and state.until == math.inf and self._may_stay(state.point)):
                yield _unwind(trail)
                continue
            self._offer(trail, self._roadmap.neighbours(node))
            if self._query and node in self._query.goal.entries:
                self._offer(trail, [(~spot, length) for spot, length in self._query.goal.entries[node]])

    def _may_stay(self, point: Point) -> bool:
        return self._roadmap.may_rest(point) and not (self._shuns and self._shuns(point))

    def _first_slot(self, now: float) -> float:
        """No route can start the work sooner. Until then every way is as good as any, so the search can be greedy."""
        if self._query is None:
            return now
        intervals = (interval for spot in self._query.goal.spots for interval in self._traffic.safe_intervals(spot))
        return min((self._query.slot(max(start, now), end) for start, end in intervals), default=math.inf)

    def _spots_in_sight(self, origin: SippState) -> list[tuple[int, float]]:
        if self._query is None:
            return []
        goal = self._query.goal
        lengths = [math.dist(origin.point, spot) for spot in goal.spots]
        near = [spot for spot, length in enumerate(lengths) if length <= 3 * self._roadmap.typical_edge]
        if not near:
            return []
        seen = self._roadmap.space.passable(goal.points[near] * 0 + origin.point, goal.points[near])
        return [(~spot, lengths[spot]) for spot, sees in zip(near, seen, strict=True) if sees or not lengths[spot]]

    def _is_dominated(self, node: int, until: float, time: float) -> bool:
        # A node is opened again only for a real gain: greedy steps find many small ones.
        return time >= self._reached.get((node, until), math.inf) - self._edge_seconds

    def _offer(self, trail: _Trail, edges: Iterable[tuple[int, float]]) -> None:
        """Queue edges at the time that they would take with no traffic."""
        state, drive, reached, inf = trail[0], self._drive, self._reached, math.inf
        for node, length in edges:
            time = state.time + drive.driving(length)
            if time < reached.get((node, inf), inf) - self._edge_seconds:
                if drive.turn_rate and length and node >= 0:
                    time += drive.turning(state.yaw, bearing(state.point, self._roadmap.coordinates[node]))
                self._push(time, node, trail, 0)

    def _push(self, time: float, node: int, trail: _Trail, interval: int | None) -> None:
        if node < 0:
            soonest, ahead = time, self._extras[~node]
            priority = max(time, self._floor) + ahead
        else:
            distance = self._distance[node] if self._query else 0.0
            soonest, ahead = time + distance / self._drive.speed, distance * self._pace
            priority = time + ahead if time + ahead > self._floor else self._floor
        if soonest <= self._latest and soonest < math.inf:
            heapq.heappush(self._queue, (priority, time + 3 * ahead, next(self._count), node, trail, interval))

    def _try_edge(self, trail: _Trail, node: int, first: int) -> _Trail | None:
        """Reach the node in its next useful safe interval. The arrival is returned if on time, or else queued."""
        state, query = trail[0], self._query
        point = query.goal.spots[~node] if query and node < 0 else self._roadmap.coordinates[node]
        intervals = self._traffic.safe_intervals(point)
        if (seconds := self._traffic.agent.driving(state.point, point)) == math.inf:
            return None
        soonest = state.time + seconds
        for number in range(first, len(intervals)):
            start, end = intervals[number]
            if start > state.until + seconds + INSTANT:
                break
            if end < soonest or self._is_dominated(node, end, max(start, soonest)):
                continue
            if start > soonest and number > first:
                self._push(start, node, trail, number)
                break
            arrived = self._traffic.hop(state, point, (start, end))
            if arrived is None:
                continue
            if number + 1 < len(intervals):
                self._push(intervals[number + 1][0], node, trail, number + 1)
            if query and node < 0:
                self._push(query.start(arrived, self._drive), node, (arrived, trail), None)
            elif arrived.time <= state.time + seconds + self._drive.turning(state.yaw, arrived.yaw) + INSTANT:
                return arrived, trail
            else:
                self._push(arrived.time, node, (arrived, trail), None)
            break
        return None


def _unwind(trail: _Trail | None) -> TimedRoute:
    route: TimedRoute = []
    while trail is not None:
        state, trail = trail
        if not route or state.time != route[-1].time:  # a link of no length adds no corner
            route.append(state)
    return route[::-1]
