"""The CBTAMP loop for a long mission on a busy site: passes forward in time, each taught by those before it."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from cbtamp_ros.flow.dispatch import MOVES, Outcome, Policy
from cbtamp_ros.flow.lessons import Lessons
from cbtamp_ros.flow.passes import Pass, Workers
from cbtamp_ros.flow.paths import robot_plans
from cbtamp_ros.flow.site import Site, suits
from cbtamp_ros.kernels.tours import Tours
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.motion.timetable import Cost, objective_value
from cbtamp_ros.solvers.context import Context

_FEWEST_TASKS = 20  # with fewer, planning whole tours against each other is quick enough, and finds better plans
_WORK_PER_SECOND = 20_000  # of one core, with the kernels compiled
_ABREAST = 2  # passes that start from the same lessons, and so can run at once
_SHARE_OF_WHOLE_PASSES = 0.5  # of the work; the rest goes into better endings
_SKETCH_MOVES, _MOST_MOVES = 300, 20_000  # of the tours, per job
_STALL = 60  # rounds of endings with no gain


def applies(context: Context) -> bool:
    scenario = context.scenario
    is_long = len(scenario.tasks) >= _FEWEST_TASKS
    return is_long and context.options.task_planner == "schedule" and not context.options.pddl_dir and suits(scenario)


@dataclass(frozen=True, eq=False)
class _Found:
    site: Site
    outcome: Outcome

    @property
    def makespan(self) -> float:
        return self.outcome.makespan

    def robot_plans(self) -> dict[str, RobotPlan]:
        return robot_plans(self.site, self.outcome.errands)

    @property
    def late(self) -> dict[str, float]:
        overdue = self.outcome.ends - self.site.problem.deadlines
        return {self.site.tasks[job].name: float(overdue[job]) for job in np.flatnonzero(overdue > 1e-6)}

    @property
    def cost(self) -> Cost:
        site, finishes = self.site, self.outcome.finishes
        total = self.outcome.ends.sum() + sum(time for time, end in zip(finishes, site.ends, strict=True) if end >= 0)
        driving = self.outcome.driving if site.scenario.objective == "makespan_and_distance" else 0.0
        return Cost(sum(self.late.values()), objective_value(site.scenario.objective, finishes, float(total), driving))


def solve(context: Context) -> None:
    """Leaves the context with no plan if the site is too tight for its graph of lanes, or a task needs a relay."""
    site = Site(context.scenario, context.budget)
    if (tours := _first_tours(site, context)) is not None:
        _Search(context, site, tours).run()


def _first_tours(site: Site, context: Context) -> Tours | None:
    tours = Tours(site.problem, context.rng.getrandbits(30))
    jobs = sorted(set(range(len(site.tasks))) - set(site.cargo.values()), key=lambda job: site.problem.releases[job])
    if not all(map(tours.append, jobs)):
        return None
    _anneal(context, tours, _SKETCH_MOVES * len(jobs))
    return tours if max(tours.finishes) < math.inf else None


def _anneal(context: Context, tours: Tours, moves: int, hottest: float = 2.0, coldest: float = 0.1) -> None:
    heats = np.geomspace(hottest, coldest, 2 + moves // 200_000).tolist()
    for hot, cold in itertools.pairwise(heats):
        tours.anneal(moves // (len(heats) - 1), hot, cold)
        context.budget.spend(moves // (len(heats) - 1) // MOVES)
    tours.reprice()


def _work_allowed(scenario: Scenario, effort: float) -> float:
    return effort * _WORK_PER_SECOND * min(1 + 0.1 * len(scenario.tasks), 10 + 0.33 * len(scenario.robots))


class _Search:
    def __init__(self, context: Context, site: Site, tours: Tours) -> None:
        self._context, self._site, self._tours = context, site, tours
        self._lessons = Lessons(site)
        self._allowed = _work_allowed(site.scenario, context.options.effort)
        self._best: _Found | None = None

    def run(self) -> None:
        context, budget = self._context, self._context.budget
        sketch = Pass(Policy(self._orders(), self._lessons.urgencies, self._lessons.delays, self._lessons.haste, greed=0.5))
        self._weigh(sketch.run(self._site, budget), is_whole=True)
        moves = min(_MOST_MOVES * len(self._site.tasks), round(MOVES * self._allowed * 0.2 * self._lessons.loyalty**2))
        _anneal(context, self._tours, moves)
        with Workers(self._site, budget, _ABREAST) as workers:
            while (before := budget.work) < self._allowed * (_SHARE_OF_WHOLE_PASSES if context.has_plan else 1.0):
                for outcome in workers.run([Pass(self._policy(self._orders())) for _ in range(_ABREAST)]):
                    self._weigh(outcome, is_whole=True)
                if self._best is None or 2 * budget.work - before > self._allowed:
                    break
            self._improve_the_ending(workers)
        context.record_polished()

    def _orders(self) -> list[list[int]]:
        return [self._tours.order(robot) for robot in range(len(self._site.robots))]

    def _policy(self, orders: list[list[int]]) -> Policy:
        lessons, seed = self._lessons, self._context.rng.getrandbits(30)
        return Policy(orders, lessons.urgencies, lessons.delays, lessons.haste, seed, 8, lessons.loyalty, moves=2000)

    def _weigh(self, outcome: Outcome | None, is_whole: bool) -> bool:
        """True if it is the best yet."""
        found = outcome and _Found(self._site, outcome)
        is_best = found is not None and self._context.offer_plan(found, found.cost, found.late)
        self._best = found if is_best else self._best
        if outcome and is_whole:
            self._lessons.learn(outcome)
            self._context.record_iteration(max(self._tours.finishes), [], hurried=False)
            self._context.stats["history"][-1]["pass_makespan"] = outcome.makespan
            self._context.stats["work"] = self._context.budget.work
        return is_best

    def _improve_the_ending(self, workers: Workers) -> None:
        """Robots should all finish together. So the last part of the best pass is done again and again."""
        context, rng, stalled = self._context, self._context.rng, 0
        while self._best and context.budget.work < self._allowed and stalled < _STALL:
            best, robots = self._best.outcome, len(self._site.robots)
            give_up_at = best.makespan if self._site.problem.strictness and not self._best.late else math.inf
            passes = []
            for _ in range(_ABREAST):
                turns = round(robots * math.exp(rng.uniform(0.2, 1.6)))
                policy = replace(self._policy(best.orders()), loyalty=rng.uniform(self._lessons.loyalty, 1.0))
                passes.append(Pass(policy, best, max(len(best.turns) - turns, 0), give_up_at))
            gains = [self._weigh(outcome, is_whole=False) for outcome in workers.run(passes)]
            stalled = 0 if any(gains) else stalled + 1
