"""What a task planner hands to the motion layer: who does what, and in which order."""

import heapq
import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cbtamp_ros.model.plan import Action, ActionKind
from cbtamp_ros.roadmap.goals import Goal


class Part(NamedTuple):
    robot: int
    goal: Goal
    kind: ActionKind | None  # None for the drive to a robot's `end`


@dataclass(frozen=True)
class Visit:
    """Something that one or more robots do together, at one time.

    `after` holds the numbers of earlier visits that must end first, and `planned` the task planner's start time.
    Each second until it ends counts by its `urgency`. The `seconds` of a charge are for a robot that sets off for it
    with its battery at `level`.
    """

    parts: tuple[Part, ...]
    task: str | None = None
    seconds: float = 0.0
    station: str | None = None
    release: float = 0.0
    deadline: float = math.inf
    after: tuple[int, ...] = ()
    planned: float = 0.0
    urgency: float = 0.0
    level: float = 0.0

    @property
    def robots(self) -> list[int]:
        return [part.robot for part in self.parts]

    def action(self, kind: ActionKind, start: float, end: float) -> Action:
        return Action(kind, start, end, self.task, self.station if self.is_charge else None)

    @property
    def is_homing(self) -> bool:
        return self.parts[0].kind is None

    @property
    def is_charge(self) -> bool:
        return self.parts[0].kind == "charge"

    @property
    def completes(self) -> bool:
        """Whether its end counts towards the sum of costs."""
        return self.parts[0].kind in ("work", "unload", None)


class TaskPlan:
    """Visits in an order in which they can be done, with what each robot and station has to do."""

    def __init__(self, visits: Sequence[Visit], robots: int) -> None:
        self.visits = tuple(visits)
        self.of_robot: list[list[int]] = [[] for _ in range(robots)]
        self.at_station: dict[str, list[int]] = {}
        self.followers: list[list[int]] = [[] for _ in visits]
        self.urgent = [number for number, visit in enumerate(visits) if visit.urgency]
        self._needs: list[set[int]] = []
        for number, visit in enumerate(visits):
            previous = [self.of_robot[robot][-1] for robot in visit.robots if self.of_robot[robot]]
            self._needs.append({*visit.after, *previous})
            for robot in visit.robots:
                self.of_robot[robot].append(number)
            for earlier in visit.after:
                self.followers[earlier].append(number)
            if visit.station is not None:
                self.at_station.setdefault(visit.station, []).append(number)

    @property
    def signature(self) -> Hashable:
        """The same for two task plans in which every robot does the same things in the same order."""
        return tuple(tuple((self.visits[n].task, self.visits[n].parts) for n in numbers) for numbers in self.of_robot)

    @property
    def is_entangled(self) -> bool:
        """Whether many visits wait for another robot's task, or for a partner."""
        return sum(bool(visit.after) or len(visit.parts) > 1 for visit in self.visits) > 0.15 * len(self.visits)

    def next_goal(self, robot: int, number: int) -> Goal | None:
        later = (self.visits[other] for other in self.of_robot[robot] if other > number)
        return next((part.goal for visit in later for part in visit.parts if part.robot == robot), None)

    def team(self, robots: Collection[int]) -> set[int]:
        """The robots, and all that they meet in a crew or a handover, and so on."""
        team = set(robots)
        while True:
            met = {other for robot in team for number in self.of_robot[robot] for other in self.visits[number].robots}
            if met <= team:
                return team
            team |= met

    def ordered(self, robots: Collection[int], rank: Callable[[int], float]) -> list[int]:
        """The robots' visits, lowest rank first as far as their order allows.

        A visit inherits the rank of one that waits for it. Drives to an `end` come last: they take a place for ever.
        Before them come the charges that no work waits for.
        """
        chosen = sorted({number for robot in robots for number in self.of_robot[robot]})
        ranks = {number: rank(number) for number in chosen}
        needs = {number: self._needs[number] & ranks.keys() for number in chosen}
        unlocks: dict[int, list[int]] = {number: [] for number in chosen}
        for number in reversed(chosen):
            for needed in needs[number]:
                ranks[needed] = min(ranks[needed], ranks[number])
                unlocks[needed].append(number)
        keys = {number: (self._stage(number), ranks[number], number) for number in chosen}
        ready = sorted(keys[number] for number in chosen if not needs[number])
        order = []
        while ready:
            order.append(heapq.heappop(ready)[-1])
            for waiting in unlocks[order[-1]]:
                needs[waiting].remove(order[-1])
                if not needs[waiting]:
                    heapq.heappush(ready, keys[waiting])
        return order

    def _stage(self, number: int) -> int:
        visit = self.visits[number]
        if visit.is_charge:
            return not any(self.visits[later].task for later in self.of_robot[visit.robots[0]] if later > number)
        return 2 * visit.is_homing
