"""The CBTAMP loop for a long mission on a busy site: passes forward in time, each taught by those before it."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from cbtamp_ros.flow.dispatch import MOVES, Advice, PassResult, Policy
from cbtamp_ros.flow.lessons import Lessons
from cbtamp_ros.flow.passes import Pass, Workers
from cbtamp_ros.flow.paths import robot_plans
from cbtamp_ros.flow.site import BusySite
from cbtamp_ros.kernels.tours import Tours
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.motion.timetable import Cost, objective_value
from cbtamp_ros.solvers.context import Context

_WORK_PER_SECOND = 20_000  # of one core, with the kernels compiled
_ABREAST = 2  # passes that start from the same lessons, and so can run at once
_SHARE_OF_WHOLE_PASSES = 0.5  # of the work; the rest goes into better endings
_SHARE_OF_TOURS = 0.2  # of the work, where traffic is light
_SKETCH_MOVES, _MOST_MOVES = 300, 20_000  # of the tours, per job
_STALL = 60  # rounds of endings with no gain
_ENDING = 1.2, 7.0  # least and most turns per robot that are done again
_HELD_UP = 1.0  # seconds that a job must lose to count as a conflict
# More candidates and moves, and less greed, each give a better pass and a slower one.
_CANDIDATES, _MOVES_PER_TURN = 8, 4000
_GREED_OF_THE_SKETCH, _GREED, _GREED_IN_A_JAM = 1.0, 0.2, 0.4
_CROWD = 100  # robots that add one to the sketch's greed, so that a large fleet has its first plan soon too


@dataclass(frozen=True, eq=False)
class _PassPlan:
    site: BusySite
    outcome: PassResult
    advice: Advice

    @property
    def makespan(self) -> float:
        return self.outcome.makespan

    def robot_plans(self) -> dict[str, RobotPlan]:
        return robot_plans(self.site, self.outcome.errands)

    @property
    def late(self) -> dict[str, float]:
        overdue = self.site.overdue(self.outcome.ends)
        return {self.site.tasks[job].name: float(overdue[job]) for job in np.flatnonzero(overdue)}

    @property
    def cost(self) -> Cost:
        site, finishes = self.site, self.outcome.finishes
        total = self.outcome.ends.sum() + sum(time for time, end in zip(finishes, site.ends, strict=True) if end >= 0)
        pieces, speeds = self.outcome.pieces, np.array([robot.speed for robot in site.robots])
        driving = float((np.hypot(*(pieces[:, 3:] - pieces[:, 1:3]).T) / speeds[pieces[:, 0].astype(int)]).sum())
        return Cost(sum(self.late.values()), objective_value(site.scenario.objective, finishes, float(total), driving))


def solve(context: Context) -> bool:
    """Whether it bettered the context's plan. It gets through no pass if the site is too tight for its graph of lanes,
    or if a task needs a relay.
    """
    site = BusySite(context.scenario, context.budget)
    tours = Tours(site.problem, context.rng.getrandbits(30))
    jobs = sorted(set(range(len(site.tasks))) - set(site.cargo.values()), key=lambda job: site.problem.releases[job])
    if not all(map(site.can_be_in_time, jobs)) or not all(map(tours.append, jobs)):
        return False
    _anneal(context, tours, _SKETCH_MOVES * len(jobs))
    return max(tours.finishes) < math.inf and _Loop(context, site, tours).run()


def _anneal(context: Context, tours: Tours, moves: int, hottest: float = 2.0, coldest: float = 0.1) -> None:
    heats = np.geomspace(hottest, coldest, 2 + moves // 200_000).tolist()
    for hot, cold in itertools.pairwise(heats):
        tours.anneal(moves // (len(heats) - 1), hot, cold)
        context.budget.spend(moves // (len(heats) - 1) // MOVES)
    tours.reprice()


def _work_allowed(scenario: Scenario, effort: float) -> float:
    """Some seconds' worth, and more for a mission that is both long and crowded."""
    return effort * _WORK_PER_SECOND * min(2 + 0.17 * len(scenario.tasks), 14 + 0.75 * len(scenario.robots), 64)


class _Loop:
    def __init__(self, context: Context, site: BusySite, tours: Tours) -> None:
        self._context, self._site, self._tours = context, site, tours
        self._lessons = Lessons(site)
        self._began, self._allowed = context.budget.work, _work_allowed(site.scenario, context.options.effort)
        self._best: _PassPlan | None = None

    @property
    def _spent(self) -> float:
        return (self._context.budget.work - self._began) / self._allowed

    def run(self) -> bool:
        context, lessons = self._context, self._lessons
        # 1. A sketch follows the tours as they are. It gives a safe plan early, and shows where robots queue.
        sketch = Pass(Policy(self._orders(), lessons.advice, _GREED_OF_THE_SKETCH + len(self._site.robots) / _CROWD))
        self._learn_from(sketch, sketch.run(self._site, context.budget))
        moves = MOVES * self._allowed * _SHARE_OF_TOURS * lessons.advice.loyalty**2
        _anneal(context, self._tours, min(round(moves), _MOST_MOVES * len(self._site.tasks)))
        with Workers(self._site, context.budget, _ABREAST) as workers:
            # 2. Whole passes, each round with the lessons of the rounds before.
            while True:
                before = self._spent
                self._run_whole_passes(workers)
                share = _SHARE_OF_WHOLE_PASSES if self._has_plan else 1.0
                if self._best is None or self._spent > share or 2 * self._spent - before > 1:
                    break
            # 3. Robots should all finish together. So the last part of the best pass is done again and again.
            stalled = 0
            while self._best and self._spent < 1 and stalled < _STALL:
                stalled = 0 if self._improve_the_ending(workers, self._best) else stalled + 1
        if self._best:
            context.record_polished()
        return self._best is not None and context.found is self._best

    @property
    def _has_plan(self) -> bool:
        return self._best is not None and not self._best.late

    def _orders(self) -> list[list[int]]:
        return [self._tours.order(robot) for robot in range(len(self._site.robots))]

    def _policy(self, orders: list[list[int]], advice: Advice) -> Policy:
        """With no feedback, robots keep to tours that know nothing of the traffic, and passes differ only by chance."""
        context = self._context
        if context.options.feedback:
            greed = _GREED if advice.loyalty > 0.5 else _GREED_IN_A_JAM
            return Policy(orders, advice, greed, context.rng.getrandbits(30), _CANDIDATES, _MOVES_PER_TURN)
        _anneal(context, self._tours, _SKETCH_MOVES * len(self._site.tasks))
        return Policy(self._orders(), advice, _GREED_IN_A_JAM)

    def _run_whole_passes(self, workers: Workers) -> None:
        lessons = self._lessons
        lanes = list(lessons.lanes)
        advices = [replace(lessons.advice, tolls=lessons.tolls(each)) for each in (lanes * _ABREAST)[:_ABREAST]]
        if any(advice.tolls for advice in advices):
            self._context.budget.spend(self._site.work_of_ways)
        passes, outcomes = [Pass(self._policy(self._orders(), advice)) for advice in advices], []
        for each, outcome in zip(passes, workers.run(passes), strict=True):
            self._learn_from(each, outcome)
            outcomes.append(outcome)
        if len(lanes) > 1:
            lessons.compare_lanes(*outcomes)

    def _offer(self, each: Pass, outcome: PassResult | None) -> bool:
        """True if it is the best pass yet."""
        found = _PassPlan(self._site, outcome, each.policy.advice) if outcome else None
        if found is None or (self._best and not found.cost.beats(self._best.cost, 0.0)):
            return False
        self._best = found
        self._context.offer_plan(found, found.cost, found.late)
        return True

    def _learn_from(self, each: Pass, outcome: PassResult | None) -> None:
        self._offer(each, outcome)
        if outcome is not None:
            conflicts = int((outcome.delays > _HELD_UP).sum())
            self._context.record_iteration(max(self._tours.finishes), [], hurried=False, conflicts=conflicts)
            if self._context.options.feedback:
                self._lessons.learn(outcome)

    def _improve_the_ending(self, workers: Workers, best: _PassPlan) -> bool:
        if not self._context.options.feedback:
            self._run_whole_passes(workers)
            return True
        rng, outcome, passes = self._context.rng, best.outcome, []
        give_up_at = outcome.makespan if self._site.problem.strictness and not best.late else math.inf
        for _ in range(_ABREAST):
            turns = round(len(self._site.robots) * math.exp(rng.uniform(*np.log(_ENDING))))
            advice = self._lessons.advice
            advice = replace(advice, loyalty=rng.uniform(advice.loyalty, 1.0), tolls=best.advice.tolls)
            turn = max(len(outcome.turns) - turns, 0)
            passes.append(Pass(self._policy(outcome.orders(), advice), outcome, turn, give_up_at))
        gains = [self._offer(each, found) for each, found in zip(passes, workers.run(passes), strict=True)]
        return any(gains)
