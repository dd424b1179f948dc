"""One pass forward in time through a whole mission."""

import heapq
import math
import random
from dataclasses import dataclass, field

import numpy as np

from cbtamp_ros.flow.floor import Errand, Floor
from cbtamp_ros.flow.site import Site
from cbtamp_ros.kernels.tours import Tours
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats

_RETRY_AFTER = 2.0  # seconds until a robot that is boxed in tries again
_MOST_RETRIES = 60
_NOTICE = 5.0  # seconds before a robot must set off for a job that is not released, that its way is planned


@dataclass
class Policy:
    """How one pass decides. `urgencies` and `delays` are per job, in seconds."""

    orders: list[list[int]]
    urgencies: Floats
    delays: Floats
    seed: int = 0
    candidates: int = 6
    moves: int = 2000
    heat: float = 0.3
    greed: float = 0.2
    weight: float = 1.0


@dataclass
class Outcome:
    errands: list[Errand]
    finishes: list[float]
    ends: Floats
    delays: Floats
    turns: list[tuple[float, int]] = field(default_factory=list)
    work: int = 0

    @property
    def makespan(self) -> float:
        return max(self.finishes)


class Dispatch:
    def __init__(self, site: Site, policy: Policy, budget: Budget) -> None:
        self._site, self._policy, self._budget = site, policy, budget
        self._floor, self._tours = Floor(site, policy.greed), Tours(site.problem, policy.seed)
        self._rng = random.Random(policy.seed)
        self._ends, self._delays = np.zeros(len(site.tasks)), np.zeros(len(site.tasks))
        self._urgencies = policy.urgencies.tolist()
        self._turns: list[tuple[float, int]] = []
        self._queue = [(robot.ready_at, number) for number, robot in enumerate(site.robots)]
        np.asarray(self._tours.delays)[:] = policy.delays

    def resume(self, earlier: Outcome, turn: int) -> None:
        """Keep what an earlier pass had decided before one of its turns."""
        floor, tours, site = self._floor, self._tours, self._site
        floor.table.now, count = earlier.turns[turn]
        self._turns = earlier.turns[:turn]
        for errand in earlier.errands[:count]:
            floor.replay(errand)
            if errand.job >= 0:
                self._ends[errand.job], self._delays[errand.job] = earlier.ends[errand.job], earlier.delays[errand.job]
                tours.places[errand.robot] = site.targets[errand.job]
        self._queue = [(max(each[0][1], floor.table.now), robot) for robot, each in enumerate(floor.parking)]
        for time, robot in self._queue:
            tours.free_at[robot] = time

    def run(self, give_up_at: float = math.inf) -> Outcome | None:
        """None if the robots block each other, or if it gets later than `give_up_at`."""
        floor, tours, queue, retries = self._floor, self._tours, self._queue, 0
        for robot, order in enumerate(self._policy.orders):
            tours.set_order(robot, [job for job in order if not self._ends[job]])
        heapq.heapify(queue)
        while queue:
            now, robot = heapq.heappop(queue)
            if now > give_up_at:
                return None
            floor.table.now, work = now, floor.search.work
            self._turns.append((now, len(floor.errands)))
            tours.free_at[robot] = max(tours.free_at[robot], now)
            tours.anneal(self._policy.moves, self._policy.heat, self._policy.heat / 3)
            if (again := self._take_turn(robot, now)) is None:
                again, retries = now + _RETRY_AFTER, retries + 1
                tours.free_at[robot] = again
                if retries > _MOST_RETRIES * len(self._site.robots):
                    return None
            if again < math.inf:
                heapq.heappush(queue, (again, robot))
            self._budget.spend((floor.search.work - work + self._policy.moves) / 100)
        return Outcome(floor.errands, self._finishes(), self._ends, self._delays, self._turns, floor.search.work)

    def _finishes(self) -> list[float]:
        finishes = [0.0] * len(self._site.robots)
        for errand in self._floor.errands:
            if errand.job >= 0:
                finishes[errand.robot] = errand.corners[-1][1]
        for robot, parking in enumerate(self._floor.parking):
            if self._site.ends[robot] >= 0 and len(parking) > 1:
                finishes[robot] = parking[-1][1]
            elif self._site.ends[robot] >= 0:
                moved = (e.corners for e in reversed(self._floor.errands) if e.robot == robot)
                finishes[robot] = next((b[1] for c in moved for a, b in zip(c[-2::-1], c[::-1], strict=False) if a[0] != b[0]), 0.0)
        return finishes

    def _take_turn(self, robot: int, now: float) -> float | None:
        """When the robot's next turn is; None if it can do nothing now."""
        site, tours = self._site, self._tours
        if not tours.lengths[robot]:
            return self._retire(robot)
        first = tours.order(robot)[0]
        due = site.tasks[first].release - self._travel(robot, first) - _NOTICE
        if due > now + _RETRY_AFTER:
            return due
        errand = self._best_errand(robot, is_pushy=True)
        if errand and not self._floor.commit(errand):
            errand = self._best_errand(robot, is_pushy=False)
            errand = errand if errand and self._floor.commit(errand) else None
        if errand is None:
            return None
        job, end = errand.job, errand.corners[-1][1]
        self._ends[job], self._delays[job] = max(end, 1e-9), end - self._unhindered_end(robot, job, errand.corners[0][1])
        tours.regret(robot, job, True)
        tours.begin(robot, site.targets[job], end)
        return end

    def _retire(self, robot: int) -> float | None:
        floor = self._floor
        if self._site.ends[robot] >= 0:
            floor.is_homing[robot] = True
            ways = (floor.find(robot, -1, [], math.inf, is_pushy) for is_pushy in (True, False))
            if not any(way and floor.commit(way) for way in ways):
                floor.is_homing[robot] = False
                return None
        self._tours.is_retired[robot] = True
        return math.inf

    def _travel(self, robot: int, job: int) -> float:
        problem = self._site.problem
        return problem.travel.item(problem.kinds[robot], self._tours.places[robot], problem.origins[job])

    def _unhindered_end(self, robot: int, job: int, now: float) -> float:
        problem = self._site.problem
        return max(now + self._travel(robot, job), problem.releases[job]) + problem.work.item(problem.kinds[robot], job)

    def _best_errand(self, robot: int, is_pushy: bool) -> Errand | None:
        """Of the jobs that suit the tours best, the one that loses least to them and to the traffic together."""
        site, floor, policy = self._site, self._floor, self._policy
        now, tried = floor.catch_up(robot)[1], set()
        best, least = None, math.inf
        ranking = sorted((policy.weight * regret - self._urgencies[job], job) for regret, job in self._tours.regrets(robot))
        for handicap, job in ranking:
            if handicap >= least or (len(tried) >= policy.candidates and best) or len(tried) >= 3 * policy.candidates:
                break
            if (route := (site.origins[job], site.targets[job], site.tasks[job].release)) in tried:
                continue
            tried.add(route)
            handicap -= self._unhindered_end(robot, job, now)
            stops = site.stops(robot, job, site.tasks[job].release)
            errand = floor.find(robot, job, stops, least - handicap, is_pushy)
            if errand and errand.cost + handicap < least:
                best, least = errand, errand.cost + handicap
        return best
