"""Turns a task plan into a collision-free timetable, and improves that by large neighbourhood search."""

import math
import random
from collections.abc import Callable, Iterator, Sequence

from cbtamp_ros.model.scenario import Objective
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.legs import Leg
from cbtamp_ros.motion.prioritized import PrioritizedPlanner, StuckError, ignoring_collisions
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.motion.visits import TaskPlan

# Smaller shares give slightly better plans, and keep the search going for longer.
_CLOSE_ENOUGH = 0.002  # of the cost without collisions: a plan this near it is not improved
_REAL_GAIN = 0.001  # of the cost: a try that gains less counts as fruitless

_FIRST = 1e9  # seconds by which an urgent visit is planned before others
_LONGER_CHARGES = 2  # tries
_LARGEST_GROUP = 5  # robots planned again at once; more undoes larger knots, and succeeds less often
_FEW_VISITS = 60  # up to here a bold first try is cheap enough to risk
# How often an improvement tries these, which help in narrow places and are wasted in the open.
_GIVE_WAY_CHANCE, _BY_TIME_CHANCE = 0.6, 0.2
_URGENT_CHANCE = 0.5  # that an improvement is for urgent work that is held up, and not for the objective


class MotionPlanner:
    """The motion planning for one task plan. `alone` is what the task plan would take if robots could not collide."""

    def __init__(
        self, fleet: Sequence[Agent], task_plan: TaskPlan, objective: Objective, router: Router, rng: random.Random
    ) -> None:
        self._fleet, self._task_plan, self._objective, self._router, self._rng = (
            fleet,
            task_plan,
            objective,
            router,
            rng,
        )
        self._everyone = range(len(fleet))
        self._surplus: dict[int, float] = {}
        self.alone = ignoring_collisions(Timetable(fleet, task_plan), router)

    def first_timetable(self, patience: int, tries: int, priorities: Sequence[float] = ()) -> Timetable:
        """Plan by `priorities`, lowest first, promoting whoever gets stuck. Raises `StuckError` if no try works.

        Tries alternate. A bold one ignores the robots still to be planned, which lets them all set off at once. A
        careful one proves for every leg that the others can get out of its way, and searches jointly if not.
        """
        sign = 1 if self._objective == "sum_of_costs" else -1  # short jobs first, or else the longest
        ranks = list(priorities) or [sign * self.alone.busy_until(robot) for robot in self._everyone]
        visits = self._task_plan.visits
        is_large = len(visits) > _FEW_VISITS  # a failed try is then too dear to risk
        in_order = any(visit.deadline < math.inf for visit in visits) or (is_large and self._task_plan.is_entangled)
        in_order |= any(visit.urgency or visit.is_charge for visit in visits)
        for attempt in range(tries):
            table = Timetable(self._fleet, self._task_plan, self._surplus)
            careful = attempt % 2 != is_large
            by_time = in_order if attempt == 0 else attempt % 4 == 1
            order = self._task_plan.ordered(self._everyone, self._by_time(0) if by_time else self._by_robot(ranks))
            start = table if careful else table.without(self._everyone)
            try:
                return PrioritizedPlanner(start, self._router, self._rng, patience=patience * careful).plan(order)
            except StuckError as stuck:
                if attempt == tries - 1:
                    raise
                ranks[stuck.robot] = min(ranks) - 1
        raise ValueError("at least one try is needed")

    def with_longer_charges(self, table: Timetable, patience: int) -> Timetable:
        """Where traffic has run a battery down, all is timed again: a longer charge moves the others in its queue."""
        for _ in range(_LONGER_CHARGES):
            if not table.shortfalls() or not any(visit.is_charge for visit in self._task_plan.visits):
                break
            self._surplus = table.surplus_needed()
            try:
                trial = self.first_timetable(patience, tries=2)
            except StuckError:
                break
            if not trial.cost(self._objective).beats(table.cost(self._objective)):
                break
            table = trial
        return table

    def improvements(self, table: Timetable, stall: int, work: float) -> Iterator[Timetable]:
        """Ever better timetables, until `stall` tries in a row gain next to nothing or the `work` is spent."""
        budget, floor = self._router.budget, self.alone.cost(self._objective)
        cost = milestone = table.cost(self._objective)
        spent, fruitless = budget.work + work, 0
        while fruitless < stall and budget.work < spent and floor.beats(cost, _CLOSE_ENOUGH):
            budget.spend(10 + len(self._task_plan.visits) / 10)
            fruitless += 1
            group = self._group(table)
            in_turn = (
                len(group) == 2
                and self._task_plan.team(group[:1]) == {group[0]}
                and self._rng.random() < _GIVE_WAY_CHANCE
            )
            trial = self._give_way(table, group) if in_turn else self._rearrange(table, group)
            if trial and (trial_cost := trial.cost(self._objective)).beats(cost):
                table, cost = trial, trial_cost
                yield table
                if cost.beats(milestone, _REAL_GAIN):
                    milestone, fruitless = cost, 0

    def _by_robot(self, ranks: Sequence[float] | dict[int, float]) -> Callable[[int], float]:
        return lambda number: min(ranks[robot] for robot in self._task_plan.visits[number].robots)

    def _by_time(self, noise: float) -> Callable[[int], float]:
        visits = self._task_plan.visits
        return lambda number: visits[number].planned + noise * self._rng.random() - _FIRST * visits[number].urgency

    def _regrets(self, table: Timetable) -> list[float]:
        """How much each robot's delay matters."""
        if late := table.lateness():
            return [sum(late.get(number, 0.0) for number in visits) for visits in self._task_plan.of_robot]
        if shortfalls := table.shortfalls():
            return [float(robot in shortfalls) for robot in self._everyone]
        if self._holds_up_urgent_work(table) and self._rng.random() < _URGENT_CHANCE:
            visits, alone = self._task_plan.visits, self.alone.spans
            delays = [visit.urgency * (table.spans[n].end - alone[n].end) for n, visit in enumerate(visits)]
            return [max(sum(delays[number] for number in own), 0.0) for own in self._task_plan.of_robot]
        if self._objective == "sum_of_costs":
            return [max(table.share_of_costs(r) - self.alone.share_of_costs(r), 0.0) for r in self._everyone]
        finishes = [table.busy_until(robot) for robot in self._everyone]
        floor = min(self.alone.makespan, 0.99 * max(finishes))
        return [max(finish - floor, 0.0) ** 2 for finish in finishes]

    def _holds_up_urgent_work(self, table: Timetable) -> bool:
        return table.urgency > self.alone.urgency * (1 + 5 * _CLOSE_ENOUGH)

    def _group(self, table: Timetable) -> list[int]:
        """A delayed robot, and some of those that hold it up."""
        rng = self._rng
        group = rng.choices(self._everyone, [regret + 1e-9 for regret in self._regrets(table)])
        for _ in range(rng.randrange(min(_LARGEST_GROUP, len(self._fleet)) + 1)):
            blockers = [other for robot in group for other in self._hindering(table, robot) if other not in group]
            if not blockers and len(self._fleet) <= _LARGEST_GROUP:
                blockers = [other for other in self._everyone if other not in group]
            if blockers:
                group.append(rng.choice(blockers))
        return group + sorted(self._task_plan.team(group) - set(group))

    def _hindering(self, table: Timetable, robot: int) -> list[int]:
        task_plan = self._task_plan
        visits = [task_plan.visits[number] for number in task_plan.of_robot[robot]]
        awaited = [n for visit in visits for n in (*visit.after, *task_plan.at_station.get(visit.station or "", ()))]
        blockers = [other for leg in table.legs[robot] for other in leg.blockers]
        return blockers + [other for number in awaited for other in task_plan.visits[number].robots]

    def _rearrange(self, table: Timetable, group: list[int]) -> Timetable | None:
        """Plan the group again in a random order, mostly with the delayed robot first."""
        rng, trial = self._rng, table.without(group)
        if (
            len(group) > 1
            and rng.random() < _BY_TIME_CHANCE
            and any(len(self._task_plan.of_robot[r]) > 1 for r in group)
        ):
            rank = self._by_time(rng.random() * table.makespan / 2)
        else:
            rank = self._by_robot({robot: rng.random() - (robot == group[0]) * 0.5 for robot in group})
        return self._plan_group(trial, self._task_plan.ordered(group, rank), table, group)

    def _give_way(self, table: Timetable, group: list[int]) -> Timetable | None:
        """Have the second robot set off late, which priorities never do: the first may then reach a bay in time.

        Once the first has its way, each is planned again in turn, which trims the wait to what is needed.
        """
        delayed, hindering = group
        trial = table.without(group)
        wait = self._rng.uniform(0.2, 0.7) * (table.busy_until(delayed) - self.alone.busy_until(delayed))
        start = trial.traffic(hindering).settle(trial.finish(hindering))
        if start is None or not start.time < start.time + wait < start.until:
            return None
        trial.legs[hindering] += (Leg(self._fleet[hindering], [start], start.time + wait),)
        order = self._task_plan.ordered(group, self._by_robot({hindering: 0, delayed: 1}))
        result = self._plan_group(trial, order, table, group, wait)
        for robot in (hindering, delayed):
            if result is not None:
                order = self._task_plan.ordered([robot], self._by_time(0))
                result = self._plan_group(result.without([robot]), order, result, [robot]) or result
        return result

    def _plan_group(
        self, trial: Timetable, order: list[int], rival: Timetable, group: list[int], grace: float = 0.0
    ) -> Timetable | None:
        """Fill in the group's visits, giving up once that is sure to be worse than the rival by more than `grace`."""
        horizon = allowance = math.inf
        is_all_that_counts = not (rival.lateness() or rival.shortfalls() or self._holds_up_urgent_work(rival))
        if self._objective == "makespan" and is_all_that_counts:
            horizon = rival.makespan + grace
        elif self._objective == "sum_of_costs" and is_all_that_counts:
            allowance = sum(rival.share_of_costs(r) - self.alone.share_of_costs(r) for r in group) + grace + 0.1
        try:
            return PrioritizedPlanner(trial, self._router, self._rng, horizon=horizon, allowance=allowance).plan(order)
        except StuckError:
            return None
