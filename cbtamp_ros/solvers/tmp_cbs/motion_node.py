"""The motion half of the conflict tree: a whole allocation, bans, and the cheapest paths that keep them."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.motion.legs import Leg
from cbtamp_ros.motion.timetable import Timetable, WorkTime
from cbtamp_ros.motion.visits import TaskPlan
from cbtamp_ros.solvers.tmp_cbs.conflicts import Ban, Piece, Split, motion_splits, pieces_of, timing_splits
from cbtamp_ros.solvers.tmp_cbs.network import Network
from cbtamp_ros.solvers.tmp_cbs.paths import Bans, Call, PathSearch, RobotPath
from cbtamp_ros.tasking.timed_steps import TimedStep, task_plan_of

_SPLITS_COMPARED = 3  # more gives a smaller tree, with dearer nodes
_SAME_COST = 1e-6  # seconds of rounding error


@dataclass(frozen=True, eq=False)
class _Problem:
    network: Network
    task_plan: TaskPlan
    calls: list[list[Call]]
    budget: Budget


@dataclass(frozen=True, eq=False)
class MotionNode:
    problem: _Problem
    bans: tuple[Bans, ...]
    paths: tuple[RobotPath, ...]
    pieces: tuple[list[Piece], ...]
    collisions: dict[tuple[int, int], list[Split]]

    @classmethod
    def root(cls, network: Network, timed_steps: Sequence[TimedStep], budget: Budget) -> "MotionNode | None":
        task_plan, robots = task_plan_of(network.model, timed_steps), range(len(network.model.fleet))
        calls: list[list[Call]] = [[] for _ in robots]
        for number, timed in enumerate(timed_steps):
            for robot, place in zip(timed.step.robots, timed.step.places, strict=True):
                calls[robot].append(Call(number, task_plan.visits[number], place))
        unplanned = tuple(RobotPath(0.0, (), {}) for _ in robots), tuple[list[Piece], ...]([] for _ in robots)
        return cls(_Problem(network, task_plan, calls, budget), tuple({} for _ in robots), *unplanned, {})._replanned(
            robots
        )

    @cached_property
    def bound(self) -> float:
        costs = [path.cost for path in self.paths]
        return sum(costs) if self.problem.network.model.scenario.objective == "sum_of_costs" else max(costs)

    @cached_property
    def splits(self) -> list[Split]:
        """Every conflict: those of timing first, since they shift whole paths, then each pair's first collision."""
        firsts = sorted((splits[0] for splits in self.collisions.values()), key=lambda split: split.time)
        return [*timing_splits(self.problem.task_plan, self.paths), *firsts]

    @property
    def trouble(self) -> int:
        return len(self.splits) + sum(map(len, self.collisions.values()))

    def split(self) -> list["MotionNode"]:
        """The children for the conflict that raises the bound most, or a bypass: as cheap, with fewer conflicts."""
        options = []
        for split in self.splits[:_SPLITS_COMPARED]:
            children = [child for bans in split.branches if (child := self._with(bans))]
            for child in children:
                same = all(new.cost <= old.cost + _SAME_COST for new, old in zip(child.paths, self.paths, strict=True))
                if same and child.trouble < self.trouble:
                    return [replace(child, bans=self.bans)]
            options.append(children)
            if all(child.bound > self.bound + _SAME_COST for child in children):
                break
        return max(options, key=lambda children: [*sorted(child.bound for child in children), math.inf])

    def timetable(self) -> Timetable:
        task_plan = self.problem.task_plan
        table = Timetable(self.problem.network.model.fleet, task_plan)
        for robot, path in enumerate(self.paths):
            parking = path.legs[-1]
            table.legs[robot] += (*path.legs[:-1], replace(parking, end=max(parking.busy_until, parking.route[0].time)))
            table.parking_legs[robot] = Leg(parking.agent, [table.finish(robot)], math.inf)
            for number in task_plan.of_robot[robot]:
                start = path.starts.get(number, table.finish(robot).time)
                table.spans[number] = WorkTime(start, start + task_plan.visits[number].seconds)
        return table

    def _with(self, added: Sequence[Ban]) -> "MotionNode | None":
        bans = list(self.bans)
        for robot, subject, interval in added:
            bans[robot] = {**bans[robot], subject: tuple(sorted((*bans[robot].get(subject, ()), interval)))}
        return replace(self, bans=tuple(bans))._replanned([ban.robot for ban in added])

    def _replanned(self, robots: Iterable[int]) -> "MotionNode | None":
        problem, paths, pieces, changed = self.problem, list(self.paths), list(self.pieces), set(robots)
        for robot in sorted(changed):
            path = PathSearch(problem.network, robot, problem.calls[robot], self.bans[robot], problem.budget).cheapest()
            if path is None:
                return None
            paths[robot], pieces[robot] = path, pieces_of(path)
        collisions = {pair: splits for pair, splits in self.collisions.items() if changed.isdisjoint(pair)}
        for a, b in itertools.combinations(range(len(paths)), 2):
            if (a in changed or b in changed) and (splits := motion_splits(paths[a], pieces[a], pieces[b])):
                collisions[a, b] = splits
        return replace(self, paths=tuple(paths), pieces=tuple(pieces), collisions=collisions)
