"""Who does which of the jobs that are left, and in which order, as if robots never met. Improved by annealing."""

import math
from typing import Any

from cbtamp_ros.kernels.arrays import as_doubles, as_integers, doubles, integers

_NEVER = math.inf
_LATENESS = 100.0  # seconds of driving that a second past a deadline weighs
_MODULUS = 2147483647


class Tours:
    """Robot `r` is free at the place `places[r]` from `free_at[r]` on, and ends at `ends[r]` unless that is -1.

    `travel[kinds[r]]` has its times between places, and `work[kinds[r]]` its time from a job's origin to its end.
    `delays` are what each job is expected to lose in traffic. A tour costs its time, and `strictness` times the square
    of what it is above the mean; or, with no strictness, the sum of its jobs' ends by their `weights`, and `thrift`
    times its driving between them. `successors` has for each place the jobs that begin nearest.
    """

    def __init__(self, problem: Any, seed: int) -> None:
        self._robots, self._jobs, self._places = len(problem.kinds), len(problem.origins), problem.travel.shape[1]
        self._kinds, self._ends = as_integers(problem.kinds), as_integers(problem.ends)
        self._travel, self._work = as_doubles(problem.travel), as_doubles(problem.work)
        self._origins, self._targets = as_integers(problem.origins), as_integers(problem.targets)
        self._releases, self.deadlines = as_doubles(problem.releases), as_doubles(problem.deadlines)
        self._successors, self._width = as_integers(problem.successors), problem.successors.shape[1]
        self.places, self.free_at = as_integers(problem.starts), as_doubles(problem.free_at)
        self.delays, self.strictness, self.thrift = doubles(self._jobs), problem.strictness, 0.0
        self.weights = doubles(self._jobs, 1.0)
        self._orders, self.lengths = integers(self._robots * self._jobs), integers(self._robots)
        self.robot_of, self._index_of = integers(self._jobs, -1), integers(self._jobs)
        self._costs, self.finishes = doubles(self._robots), doubles(self._robots)
        self._drafts, self._draft_lengths = integers(2 * self._jobs), integers(2)
        self._draft_costs, self._draft_finishes = doubles(2), doubles(2)
        self.is_retired = integers(self._robots)
        self._chance, self.mean = seed % (_MODULUS - 1) + 1, 0.0

    def order(self, robot: int) -> list[int]:
        return [self._orders[robot * self._jobs + index] for index in range(self.lengths[robot])]

    def set_order(self, robot: int, jobs: list[int]) -> None:
        for index in range(len(jobs)):
            self._drafts[index] = jobs[index]
        self._draft_lengths[0] = len(jobs)
        self._price(0, robot)
        self._adopt(0, robot)

    def begin(self, robot: int, place: int, free_at: float) -> None:
        """The robot's first job is under way, and will leave it there and then."""
        self.robot_of[self._orders[robot * self._jobs]] = -1
        self.places[robot], self.free_at[robot] = place, free_at
        self._draft_lengths[0] = 0
        self._take(0, robot, 1, self.lengths[robot])
        self._price(0, robot)
        self._adopt(0, robot)

    def reprice(self) -> None:
        """Call after a change to anything public."""
        total, active = 0.0, 0
        for again in range(2):
            for robot in range(self._robots):
                self._draft_lengths[0] = 0
                self._take(0, robot, 0, self.lengths[robot])
                self._price(0, robot)
                self._costs[robot], self.finishes[robot] = self._draft_costs[0], self._draft_finishes[0]
                if not again and not self.is_retired[robot] and self.finishes[robot] < _NEVER:
                    total, active = total + self.finishes[robot], active + 1
            self.mean = total / max(active, 1)

    def append(self, job: int) -> bool:
        """Give a job to the robot that would end it soonest. False if none can do it."""
        best, soonest = -1, _NEVER
        for robot in range(self._robots):
            self._draft_lengths[0] = 0
            self._take(0, robot, 0, self.lengths[robot])
            self._drafts[self._draft_lengths[0]] = job
            self._draft_lengths[0] += 1
            self._price(0, robot)
            if self._draft_finishes[0] < soonest and not self.is_retired[robot]:
                best, soonest = robot, self._draft_finishes[0]
        if best >= 0:
            self.set_order(best, [*self.order(best), job])
        return best >= 0

    def anneal(self, moves: int, hottest: float, coldest: float) -> None:
        """Each move makes a near job follow another job or a robot, by exchanging two pieces of tours."""
        heat, rounds = hottest, 1 + moves // 2000
        for _ in range(rounds):
            self.reprice()
            for _ in range(moves // rounds):
                self._try_move(heat)
            heat *= math.pow(coldest / hottest, 1.0 / rounds)

    def _random(self, count: int) -> int:
        self._chance = self._chance * 48271 % _MODULUS
        return self._chance % count

    def _try_move(self, heat: float) -> None:
        robot = self._random(self._robots)
        if self.is_retired[robot]:
            return
        cut = self._random(self.lengths[robot] + 1)
        place = self._targets[self._orders[robot * self._jobs + cut - 1]] if cut else self.places[robot]
        job = self._successors[place * self._width + self._random(1 + self._random(self._width))]
        if self.robot_of[job] < 0 or self._random(8) == 0:
            other = self._random(self._robots)
            if not self.lengths[other]:
                return
            job = self._orders[other * self._jobs + self._random(self.lengths[other])]
        other, index = self.robot_of[job], self._index_of[job]
        given, taken = self._random(3), 1 + self._random(2)
        style = self._random(4)
        if style == 0:
            given = taken = self._jobs
        elif style == 1:
            taken = 1 + self._random(self.lengths[other] - index)
            given = taken - 1 + self._random(3)
        change = self._exchange(robot, cut, given, other, index, taken)
        if change < -heat * math.log((self._random(_MODULUS - 1) + 1.0) / _MODULUS):
            self._adopt_exchange(robot, other)

    def regret(self, robot: int, job: int, is_chosen: bool) -> float:
        """How much worse the tours get if a robot does a job next. They are changed so if it `is_chosen`."""
        other, index = self.robot_of[job], self._index_of[job]
        if other == robot and index == 0:
            return 0.0
        best, given, taken = _NEVER, 0, 0
        for style in range(4):
            giving = self._jobs if style == 3 else min(style, 1)
            taking = self._jobs if style >= 2 else 1
            change = self._exchange(robot, 0, giving, other, index, taking)
            if change < best:
                best, given, taken = change, giving, taking
        if is_chosen and best < _NEVER:
            self._exchange(robot, 0, given, other, index, taken)
            self._adopt_exchange(robot, other)
        return best

    def regrets(self, robot: int) -> list[tuple[float, int]]:
        """For the jobs that begin near a robot, and its own."""
        near = self.places[robot] * self._width
        jobs = {self._successors[near + number] for number in range(self._width)}
        jobs.update(self.order(robot))
        return [(self.regret(robot, job, False), job) for job in sorted(jobs) if self.robot_of[job] >= 0]

    def _exchange(self, robot: int, cut: int, given: int, other: int, index: int, taken: int) -> float:
        """Draft the tours in which so many jobs from `cut` on change places with so many from `index` on."""
        length, other_length = self.lengths[robot], self.lengths[other]
        self._draft_lengths[0] = self._draft_lengths[1] = 0
        if robot != other:
            given_end, taken_end = min(cut + given, length), min(index + taken, other_length)
            self._take(0, robot, 0, cut)
            self._take(0, other, index, taken_end)
            self._take(0, robot, given_end, length)
            self._take(1, other, 0, index)
            self._take(1, robot, cut, given_end)
            self._take(1, other, taken_end, other_length)
            return self._price(0, robot) + self._price(1, other) - self._costs[robot] - self._costs[other]
        if index == cut:
            return _NEVER
        first, second = min(cut, index), max(cut, index)
        first_end = min(first + (given if cut < index else taken), second)
        second_end = min(second + (taken if cut < index else given), length)
        self._take(0, robot, 0, first)
        self._take(0, robot, second, second_end)
        self._take(0, robot, first_end, second)
        self._take(0, robot, first, first_end)
        self._take(0, robot, second_end, length)
        return self._price(0, robot) - self._costs[robot]

    def _take(self, draft: int, robot: int, first: int, last: int) -> None:
        at = draft * self._jobs + self._draft_lengths[draft] - first
        for index in range(first, last):
            self._drafts[at + index] = self._orders[robot * self._jobs + index]
        self._draft_lengths[draft] += last - first

    def _price(self, draft: int, robot: int) -> float:
        kind, place, time = self._kinds[robot], self.places[robot], self.free_at[robot]
        cost = ends = 0.0
        for index in range(draft * self._jobs, draft * self._jobs + self._draft_lengths[draft]):
            job = self._drafts[index]
            fetch = self._travel[(kind * self._places + place) * self._places + self._origins[job]]
            time = max(time + fetch, self._releases[job]) + self._work[kind * self._jobs + job] + self.delays[job]
            place = self._targets[job]
            ends += self.weights[job] * time + (self.thrift * fetch if self.thrift else 0.0)
            if time > self.deadlines[job]:
                cost += _LATENESS * (time - self.deadlines[job])
        if self._ends[robot] >= 0:
            time += self._travel[(kind * self._places + place) * self._places + self._ends[robot]]
            ends += time
        excess = max(time - self.mean, 0.0)
        cost += time + self.strictness * excess * excess if self.strictness else ends
        self._draft_costs[draft], self._draft_finishes[draft] = cost, time
        return cost

    def _adopt_exchange(self, robot: int, other: int) -> None:
        self._adopt(0, robot)
        if other != robot:
            self._adopt(1, other)

    def _adopt(self, draft: int, robot: int) -> None:
        self.lengths[robot] = self._draft_lengths[draft]
        for index in range(self.lengths[robot]):
            job = self._drafts[draft * self._jobs + index]
            self._orders[robot * self._jobs + index], self.robot_of[job], self._index_of[job] = job, robot, index
        self._costs[robot], self.finishes[robot] = self._draft_costs[draft], self._draft_finishes[draft]
