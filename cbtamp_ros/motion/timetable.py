"""The fleet's timed motion for one task plan, whole or in the making."""

import copy
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cbtamp_ros.model.plan import Action, RobotPlan, Row
from cbtamp_ros.model.scenario import Objective
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.endurance import Shortfall, level_after, shortfall
from cbtamp_ros.motion.legs import Leg, SippState
from cbtamp_ros.motion.search import PathQuery
from cbtamp_ros.motion.traffic import INSTANT, Conflict, Traffic
from cbtamp_ros.motion.visits import Part, TaskPlan, Visit
from cbtamp_ros.roadmap.goals import Goal

_AS_URGENT = 0.002  # share within which urgent tasks count as ending equally soon
_TO_SPARE = 0.02  # of a full charge
_TIE_BREAK = 1e-3  # more trades a little of the objective for less driving


class WorkTime(NamedTuple):
    start: float
    end: float


class Cost(NamedTuple):
    """Deadlines and batteries come first, then the weighted ends of urgent tasks, and then the objective."""

    lateness: float
    value: float
    urgency: float = 0.0

    @property
    def rank(self) -> tuple[float, float, float]:
        return self.lateness, self.urgency, self.value

    def beats(self, other: "Cost", share: float = 0.0) -> bool:
        """Whether this is better by more than a share of the other's value."""
        if abs(self.lateness - other.lateness) > INSTANT:
            return self.lateness < other.lateness
        if abs(self.urgency - other.urgency) > max(share, _AS_URGENT) * other.urgency:
            return self.urgency < other.urgency
        return self.value < other.value * (1 - share) - INSTANT


def objective_value(objective: Objective, finishes: Sequence[float], sum_of_costs: float, driving: float) -> float:
    """The objective, with a slight preference for finishing early and driving little where it is indifferent."""
    robots = len(finishes)
    tie_break = _TIE_BREAK * (sum(finishes) + driving) / robots
    if objective == "sum_of_costs":
        return sum_of_costs + tie_break
    return max(finishes) + tie_break + (driving / robots if objective == "makespan_and_distance" else 0.0)


class Timetable:
    """Each robot has firm `legs`, and then a parking leg to a place where it can stay for ever.

    A parking leg, the "dummy path" of Liu et al. (2019), is only a proof that the robot can get out of everybody's way.
    It is replaced by the robot's next leg, or when another robot needs the room, unless the robot is `pinned` to a
    goal. A robot with no parking leg is ignored from the end of its legs on. Each charges its `surplus` more than the
    task plan says.
    """

    def __init__(self, fleet: Sequence[Agent], task_plan: TaskPlan, surplus: Mapping[int, float] | None = None) -> None:
        self.fleet = fleet
        self.task_plan = task_plan
        self.legs: list[tuple[Leg, ...]] = [_waiting_to_start(agent) for agent in fleet]
        self.parking_legs: list[Leg | None] = [Leg(agent, [self.finish(agent.number)], math.inf) for agent in fleet]
        self.pinned: dict[int, Goal] = {}
        self.spans: dict[int, WorkTime] = {}
        self.surplus = surplus or {}

    def copy(self) -> "Timetable":
        twin = copy.copy(self)
        twin.legs, twin.parking_legs = list(self.legs), list(self.parking_legs)
        twin.pinned, twin.spans = dict(self.pinned), dict(self.spans)
        return twin

    def without(self, robots: Collection[int]) -> "Timetable":
        """A copy in which these robots are yet to be planned, and are ignored until then."""
        rest = self.copy()
        for robot in robots:
            if self.task_plan.of_robot[robot]:
                rest.legs[robot], rest.parking_legs[robot] = _waiting_to_start(self.fleet[robot]), None
                rest.pinned.pop(robot, None)
                for number in self.task_plan.of_robot[robot]:
                    rest.spans.pop(number, None)
        return rest

    def finish(self, robot: int) -> SippState:
        """Where and when the robot's firm legs end."""
        start = self.fleet[robot].robot.start
        return self.legs[robot][-1].finish if self.legs[robot] else SippState(start.point, start.yaw, 0.0)

    def all_legs(self, robot: int) -> tuple[Leg, ...]:
        parking_leg = self.parking_legs[robot]
        return (*self.legs[robot], parking_leg) if parking_leg else self.legs[robot]

    def traffic(self, robot: int, ignored_parking_legs: Collection[int] = ()) -> Traffic:
        parking_legs = [
            parking_leg
            for other, parking_leg in enumerate(self.parking_legs)
            if parking_leg and other not in ignored_parking_legs
        ]
        return Traffic(self.fleet[robot], itertools.chain(*self.legs, parking_legs), self.finish(robot).time)

    def query(self, number: int, part: Part) -> PathQuery:
        """What one robot has to do for a visit, given the visits that have their times."""
        visit = self.task_plan.visits[number]
        sharing = self.task_plan.at_station.get(visit.station or "", ())
        return PathQuery(
            goal=part.goal,
            seconds=self._charging_seconds(part.robot, visit) if visit.is_charge else visit.seconds,
            earliest=max([visit.release, *(self.spans[earlier].end for earlier in visit.after)]),
            busy=sorted(self.spans[other] for other in sharing if other in self.spans),
            settle=0.0 if visit.is_homing else self.fleet[part.robot].drive.settle,
            forever=visit.is_homing,
            onward=self.task_plan.next_goal(part.robot, number),
        )

    def _charging_seconds(self, robot: int, visit: Visit) -> float:
        """The robot makes up for whatever more it has used than was planned, or less."""
        battery = self.fleet[robot].robot.battery
        if battery is None:
            return visit.seconds
        level = level_after(battery, self.legs[robot])
        return max(visit.seconds + (visit.level + self.surplus.get(robot, 0.0) - level) * battery.charging, 0.0)

    def shortfalls(self) -> dict[int, Shortfall]:
        """For each robot whose battery gets too low."""
        batteries = {agent.number: battery for agent in self.fleet if (battery := agent.robot.battery)}
        makespan = self.makespan if batteries else 0.0
        found = {robot: shortfall(battery, self.all_legs(robot), makespan) for robot, battery in batteries.items()}
        return {robot: each for robot, each in found.items() if each}

    def surplus_needed(self) -> dict[int, float]:
        """With which no battery should get too low in traffic like this."""
        batteries = {robot: self.fleet[robot].robot.battery for robot in range(len(self.fleet))}
        lacking = {r: each.seconds / b.driving for r, each in self.shortfalls().items() if (b := batteries[r])}
        return {**self.surplus, **{r: self.surplus.get(r, 0.0) + share + _TO_SPARE for r, share in lacking.items()}}

    @property
    def urgency(self) -> float:
        return sum(self.task_plan.visits[number].urgency * self.spans[number].end for number in self.task_plan.urgent)

    def is_done(self, robot: int) -> bool:
        return all(number in self.spans for number in self.task_plan.of_robot[robot][-1:])

    def conflicts(self) -> Iterator[Conflict]:
        """Every collision, once from the side of each of its two robots."""
        legs = [self.all_legs(agent.number) for agent in self.fleet]
        for agent, own in zip(self.fleet, legs, strict=True):
            traffic = Traffic(agent, itertools.chain(*legs))
            for leg in own:
                yield from traffic.conflicts(leg)

    def busy_until(self, robot: int) -> float:
        return max((leg.busy_until for leg in self.all_legs(robot)), default=0.0)

    def share_of_costs(self, robot: int) -> float:
        """The robot's part of the sum of costs."""
        visits = ((number, self.task_plan.visits[number]) for number in self.task_plan.of_robot[robot])
        return sum(
            self.spans[number].end if visit.task else self._last_motion(robot)
            for number, visit in visits
            if visit.completes and visit.parts[0].robot == robot
        )

    def _last_motion(self, robot: int) -> float:
        moved = (leg for leg in reversed(self.all_legs(robot)) if len(leg.route) > 1 or leg.yaw is not None)
        return next((leg.rows()[-1][0] for leg in moved), 0.0)

    def lateness(self) -> dict[int, float]:
        """By how much each late visit misses its deadline."""
        late = {number: end - self.task_plan.visits[number].deadline for number, (_, end) in self.spans.items()}
        return {number: seconds for number, seconds in late.items() if seconds > INSTANT}

    def cost(self, objective: Objective) -> Cost:
        robots = range(len(self.fleet))
        driving = sum(leg.length / leg.agent.drive.speed for robot in robots for leg in self.all_legs(robot))
        total = self.sum_of_costs if objective == "sum_of_costs" else 0.0
        value = objective_value(objective, [self.busy_until(robot) for robot in robots], total, driving)
        lateness = sum(self.lateness().values()) + sum(each.seconds for each in self.shortfalls().values())
        return Cost(lateness, value, self.urgency)

    @property
    def sum_of_costs(self) -> float:
        return sum(map(self.share_of_costs, range(len(self.fleet))))

    @property
    def makespan(self) -> float:
        return max(map(self.busy_until, range(len(self.fleet))))

    def robot_plans(self) -> dict[str, RobotPlan]:
        return {agent.robot.name: _robot_plan(agent, self.all_legs(agent.number)) for agent in self.fleet}


def _waiting_to_start(agent: Agent) -> tuple[Leg, ...]:
    start = agent.robot.start
    return (Leg(agent, [SippState(start.point, start.yaw, 0.0)], agent.robot.ready_at),) if agent.robot.ready_at else ()


def _robot_plan(agent: Agent, legs: Sequence[Leg]) -> RobotPlan:
    rows = [(0.0, *agent.robot.start), *(row for leg in legs for row in leg.rows())]
    return robot_plan(rows, [leg.action for leg in legs if leg.action])


def robot_plan(all_rows: Sequence[Row], work: Sequence[Action]) -> RobotPlan:
    """Without needless rows, and with the moves and waits between the work."""
    rows = [all_rows[0]]
    for row in all_rows[1:]:
        if len(rows) > 1 and rows[-2][1:] == rows[-1][1:] == row[1:]:
            rows.pop()
        if row != rows[-1]:
            rows.append((max(row[0], rows[-1][0]), *row[1:]))
    while len(rows) > 1 and rows[-2][1:] == rows[-1][1:]:
        rows.pop()
    return with_moves_and_waits(rows, work)


def with_moves_and_waits(rows: Sequence[Row], work: Sequence[Action]) -> RobotPlan:
    actions = list(work)
    actions += [Action("move", a[0], b[0]) for a, b in itertools.pairwise(rows) if a[1:] != b[1:] and b[0] > a[0]]
    listed: list[Action] = []
    for action in sorted(actions, key=lambda action: (action.start, action.end)):
        now = listed[-1].end if listed else 0.0
        if action.start > now + INSTANT:
            listed.append(Action("wait", now, action.start))
        if listed and listed[-1].kind == action.kind == "move":
            action = Action("move", listed.pop().start, action.end)
        listed.append(action)
    return RobotPlan(np.array(rows, dtype=float), tuple(listed))
