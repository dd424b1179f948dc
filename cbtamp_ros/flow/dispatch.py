"""One pass forward in time through a whole mission."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from cbtamp_ros.flow.floor import Errand, Floor
from cbtamp_ros.flow.site import BusySite
from cbtamp_ros.kernels.tours import Tours
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats

_RETRY_AFTER = 2.0  # seconds until a robot that is boxed in tries again
_MOST_RETRIES = 60  # of every robot in a row, before the pass is given up
_STEPS_OF_A_RIVAL = 1000  # of the search for a second choice; one that needs more is seldom the better
_NOTICE = 5.0  # seconds before a robot must set off for a job that is not yet released, that its way is planned
_LOOK_AGAIN_AFTER = 20.0  # seconds; meanwhile the tours may give a waiting robot another job
_HEAT = 0.3  # seconds by which a move may worsen the tours between two turns
MOVES = 70  # of the tours, in a unit of the budget's work


@dataclass(frozen=True, eq=False)
class Advice:
    """What earlier passes have taught.

    `delays` are what each job is expected to lose in traffic. A job with `haste` is planned that much sooner, and so
    before others, and the tours aim that much before its deadline. `loyalty` is how far the tours are to be trusted
    against the traffic that a robot finds. `tolls` are by kind of robot, and by arc.
    """

    delays: Floats
    haste: Floats
    loyalty: float = 1.0
    tolls: list[Floats] | None = None


@dataclass(frozen=True, eq=False)
class Policy:
    """How one pass decides. `orders` are the tours that it starts from, and each turn tries so many `moves` on them.

    At its turn a robot weighs so many `candidates`. `greed` is the path search's.
    """

    orders: list[list[int]]
    advice: Advice
    greed: float
    seed: int = 0
    candidates: int = 1
    moves: int = 0


@dataclass(frozen=True, eq=False)
class PassResult:
    """`finishes` are by robot, and `ends` and `delays` by job. A turn is a time, and the errands by then.

    `pieces` has a row for each straight move: its robot, and the x and y of both its ends.
    """

    errands: list[Errand]
    finishes: list[float]
    ends: Floats
    delays: Floats
    turns: list[tuple[float, int]]
    pieces: Floats

    @property
    def makespan(self) -> float:
        return max(self.finishes)

    @property
    def congestion(self) -> float:
        """The share of their time that robots lose to each other."""
        return float(self.delays.sum()) / max(sum(self.finishes), 1e-9)

    def orders(self) -> list[list[int]]:
        orders: list[list[int]] = [[] for _ in self.finishes]
        for errand in self.errands:
            orders[errand.robot] += [errand.job] * (errand.job >= 0)
        return orders


class Dispatch:
    """The robot that is free soonest gets its next job, and later jobs are shared out again as real times come in."""

    def __init__(self, site: BusySite, policy: Policy, budget: Budget) -> None:
        self._site, self._policy, self._budget = site, policy, budget
        for number, kind in enumerate(site.distinct_kinds):
            kind.set_tolls(policy.advice.tolls[number] if policy.advice.tolls else None)
        self._floor, self._tours = Floor.at_the_start(site, policy.greed), Tours(site.problem, policy.seed)
        self._ends, self._delays = np.full(len(site.tasks), math.nan), np.zeros(len(site.tasks))
        self._last_release = max(site.problem.releases)
        self._turns: list[tuple[float, int]] = []
        self._queue = [(robot.ready_at, number) for number, robot in enumerate(site.robots)]
        np.asarray(self._tours.delays)[:] = policy.advice.delays
        np.asarray(self._tours.deadlines)[:] -= policy.advice.haste

    def resume(self, earlier: PassResult, turn: int) -> None:
        """Keep what an earlier pass had decided before one of its turns."""
        floor, tours = self._floor, self._tours
        floor.table.now, count = earlier.turns[turn]
        self._turns = earlier.turns[:turn]
        for errand in earlier.errands[:count]:
            floor.replay(errand)
            if (job := errand.job) >= 0:
                self._ends[job], self._delays[job] = earlier.ends[job], earlier.delays[job]
                tours.places[errand.robot], tours.free_at[errand.robot] = self._site.targets[job], earlier.ends[job]
        self._queue = [(max(each[0][1], floor.table.now), robot) for robot, each in enumerate(floor.parking)]
        self._budget.spend(floor.work // 2)

    def run(self, give_up_at: float = math.inf) -> PassResult | None:
        """None if the robots block each other, or if a turn comes later than `give_up_at`."""
        floor, tours, queue, retries = self._floor, self._tours, self._queue, 0
        in_hand = set(self._site.cargo.values())
        for robot, order in enumerate(self._policy.orders):
            tours.set_order(robot, [job for job in order if self._is_open(job) and job not in in_hand])
        heapq.heapify(queue)
        while queue:
            now, robot = heapq.heappop(queue)
            if now > give_up_at or retries > _MOST_RETRIES * (len(queue) + 1):
                return None
            floor.table.now, work = now, floor.work
            self._turns.append((now, len(floor.errands)))
            for _, waiting in [(now, robot), *queue]:
                tours.free_at[waiting] = max(tours.free_at[waiting], now)
            tours.anneal(self._policy.moves, _HEAT, _HEAT / 3)
            again = self._take_turn(robot, now)
            retries = 0 if again is not None else retries + 1
            if again != math.inf:
                heapq.heappush(queue, (now + _RETRY_AFTER if again is None else again, robot))
            self._budget.spend(floor.work - work + self._policy.moves // MOVES + 1)
        return self._result()

    def _is_open(self, job: int) -> bool:
        return math.isnan(self._ends[job])

    def _result(self) -> PassResult:
        finishes, pieces = [0.0] * len(self._site.robots), []
        for robot, corners in self._floor.ways():
            points = self._site.kinds[robot].points
            for here, there in itertools.pairwise(corners):
                if here[0] != there[0]:
                    pieces.append((robot, *points[here[0]], *points[there[0]]))
                if here[0] != there[0] or here[4] < there[4]:
                    finishes[robot] = there[1]
        rows = np.array(pieces, dtype=float).reshape(-1, 5)
        return PassResult(self._floor.errands, finishes, self._ends, self._delays, self._turns, rows)

    def _take_turn(self, robot: int, now: float) -> float | None:
        """When the robot's next turn is; None if it can do nothing now."""
        site, tours, floor = self._site, self._tours, self._floor
        cargo = site.cargo.get(robot)
        if cargo is not None and self._is_open(cargo):
            errand = floor.send(robot, cargo, site.stops(robot, cargo))
            return errand and self._book(errand)
        if not tours.lengths[robot]:
            is_more_to_come = now < self._last_release and any(tours.lengths)
            return (
                now + max(_LOOK_AGAIN_AFTER, (self._last_release - now) / 8) if is_more_to_come else self._retire(robot)
            )
        first = tours.order(robot)[0]
        notice = _NOTICE + float(self._policy.advice.haste[first])
        if (due := site.tasks[first].release - self._travel(robot, first) - notice) > now + _RETRY_AFTER:
            return min(due, now + max(_LOOK_AGAIN_AFTER, (due - now) / 2))
        found = self._best_errand(robot)
        errand = found and floor.send(robot, found.job, site.stops(robot, found.job), found)
        if errand is None:
            return None
        end = errand.corners[-1][1]
        self._delays[errand.job] = end - self._unhindered_end(robot, errand.job, errand.corners[0][1])
        tours.regret(robot, errand.job, True)
        tours.begin(robot, site.targets[errand.job], end)
        return self._book(errand)

    def _book(self, errand: Errand) -> float:
        self._ends[errand.job] = self._tours.free_at[errand.robot] = end = errand.corners[-1][1]
        return end

    def _retire(self, robot: int) -> float | None:
        floor, site = self._floor, self._site
        if site.ends[robot] >= 0:
            floor.is_homing[robot] = floor.send_home(robot)
            if not floor.is_homing[robot]:
                return None
        elif not site.is_in_the_way(robot, floor.catch_up(robot)[0], np.flatnonzero(np.isnan(self._ends))):
            floor.stay(robot)
        self._tours.is_retired[robot] = True
        return math.inf

    def _travel(self, robot: int, job: int) -> float:
        problem = self._site.problem
        return problem.travel.item(problem.kinds[robot], self._tours.places[robot], problem.origins[job])

    def _unhindered_end(self, robot: int, job: int, now: float) -> float:
        problem = self._site.problem
        return max(now + self._travel(robot, job), problem.releases[job]) + problem.work.item(problem.kinds[robot], job)

    def _candidates(self, robot: int) -> list[tuple[float, int]]:
        """Jobs with their handicaps, which is what they would cost the tours; the least first. Of jobs alike, one."""
        site, policy, first = self._site, self._policy, self._tours.order(robot)[0]
        regrets = self._tours.regrets(robot) if policy.candidates > 1 else [(0.0, first)]
        unlike: dict[object, tuple[float, int]] = {}
        for handicap, job in sorted((policy.advice.loyalty * regret, job) for regret, job in regrets):
            is_due = site.tasks[job].release <= max(site.tasks[first].release, self._floor.table.now)
            if handicap < math.inf and is_due and len(unlike) < policy.candidates:
                unlike.setdefault((site.origins[job], site.targets[job], site.tasks[job].release), (handicap, job))
        return list(unlike.values())

    def _best_errand(self, robot: int) -> Errand | None:
        """The job whose handicap and delay in the traffic are least together."""
        now, candidates = self._floor.catch_up(robot)[1], self._candidates(robot)
        best, least = None, math.inf
        for handicap, job in candidates:
            if handicap >= least:
                break
            offset, stops = handicap - self._unhindered_end(robot, job, now), self._site.stops(robot, job)
            limits = (least - offset, _STEPS_OF_A_RIVAL) if best else ()
            errand = self._floor.find(robot, job, stops, *limits)
            if errand and errand.cost + offset < least:
                best, least = errand, errand.cost + offset
        return best
