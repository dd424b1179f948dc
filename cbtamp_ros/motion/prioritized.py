"""Prioritized planning: gives visits collision-free legs in turn, moving other robots out of the way as needed."""

import math
import random
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cbtamp_ros.model.budget import OutOfTimeError
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.plan import Action
from cbtamp_ros.model.scenario import DOCK_RADIUS
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.crews import crew_spots
from cbtamp_ros.motion.legs import Leg
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.search import PathQuery
from cbtamp_ros.motion.timetable import Timetable, WorkTime
from cbtamp_ros.motion.traffic import INSTANT, Traffic
from cbtamp_ros.motion.untangle import Untangler
from cbtamp_ros.motion.visits import Part, TaskPlan
from cbtamp_ros.roadmap.goals import Goal

_COURTESY = 0.5  # seconds that a robot will lose rather than make one move that has finished
_RETRIES = 4  # each spares one more robot that cannot get out of the way, for one more search
_NEVER = 1e9  # seconds; finite, so that such spots can still be ranked


class _LegWithParking(NamedTuple):
    leg: Leg
    parking: Leg


class StuckError(Exception):
    """A robot found no way to a visit."""

    def __init__(self, task_plan: TaskPlan, visit: int, robot: int, blockers: tuple[int, ...]) -> None:
        super().__init__(visit, robot, blockers)
        self.visit, self.robot, self.blockers = task_plan.visits[visit], robot, blockers


class PrioritizedPlanner:
    """Fills a timetable in place.

    A try at improving a plan gives up early: when work would end after `horizon`, or when the delays add up to more
    than `allowance`. With `patience`, a stuck robot starts a joint search of that many steps; all robots then need
    parking legs.
    """

    def __init__(
        self,
        table: Timetable,
        router: Router,
        rng: random.Random,
        *,
        horizon: float = math.inf,
        allowance: float = math.inf,
        patience: int = 0,
    ) -> None:
        self._table, self._router, self._rng = table, router, rng
        self._horizon, self._allowance, self._patience = horizon, allowance, patience

    def plan(self, order: Iterable[int]) -> Timetable:
        """Place the visits in this order of priority, or raise `StuckError`."""
        for number in order:
            if len(self._table.task_plan.visits[number].parts) > 1:
                self._place_together(number)
            else:
                self._place_alone(number)
        self._shorten_parking()
        return self._table

    def _place_alone(self, number: int) -> None:
        table, visit = self._table, self._table.task_plan.visits[number]
        part = visit.parts[0]
        self._reach(number, part, query := table.query(number, part))
        leg = table.legs[part.robot][-1]
        table.spans[number] = WorkTime(leg.end - query.seconds, leg.end)
        if part.kind is None:
            table.pinned[part.robot] = part.goal
        else:
            action = visit.action(part.kind, *table.spans[number])
            table.legs[part.robot] = (*table.legs[part.robot][:-1], replace(leg, action=action))

    def _place_together(self, number: int) -> None:
        """Each robot goes to a spot that nobody else will need, so that it can wait for the others."""
        table, visit = self._table, self._table.task_plan.visits[number]
        for part in self._with_spots(number):
            query = replace(table.query(number, part), seconds=0.0, earliest=0.0, busy=(), forever=True)
            self._reach(number, part, query)
            table.pinned[part.robot] = part.goal
        ready = max(table.finish(robot).time for robot in visit.robots)
        start = table.query(number, visit.parts[0]).slot(ready, math.inf)
        if start > self._latest_start(number) + INSTANT:
            raise StuckError(table.task_plan, number, visit.parts[0].robot, ())
        table.spans[number] = WorkTime(start, start + visit.seconds)
        for robot, _, kind in visit.parts:
            action = Action(kind or "wait", start, start + visit.seconds, visit.task)
            leg = Leg(table.fleet[robot], [table.finish(robot)], action.end, action=action)
            table.legs[robot] += (leg,)
            table.parking_legs[robot] = Leg(leg.agent, [leg.finish], math.inf)
            del table.pinned[robot]

    def _with_spots(self, number: int) -> list[Part]:
        """The parts of a joint visit with a spot each, those that lie deepest first."""
        table, parts = self._table, self._table.task_plan.visits[number].parts
        origins = [table.finish(part.robot) for part in parts]
        metres = [part.goal.distances_to_spots(origin.point) for part, origin in zip(parts, origins, strict=True)]
        crew = [table.fleet[part.robot] for part in parts]
        seconds = [
            self._first_chances(agent, part.goal, origin.time + way / agent.drive.speed)
            for agent, part, origin, way in zip(crew, parts, origins, metres, strict=True)
        ]
        spots = crew_spots(crew, [part.goal for part in parts], seconds)
        if spots is None:
            raise StuckError(table.task_plan, number, parts[0].robot, tuple(part.robot for part in parts[1:]))
        depth = [
            way[part.goal.spots.index(spot)] - way.min() for way, part, spot in zip(metres, parts, spots, strict=True)
        ]
        order = sorted(range(len(parts)), key=lambda index: self._rng.random() * crew[index].robot.size - depth[index])
        return [parts[index]._replace(goal=parts[index].goal.only(spots[index])) for index in order]

    def _first_chances(self, agent: Agent, goal: Goal, arrivals: Floats) -> Floats:
        """When the robot could be at each spot for good, with some noise so that another try differs."""
        traffic = self._table.traffic(agent.number, set(range(len(self._table.fleet))) - self._table.pinned.keys())
        lasts = [(traffic.safe_intervals(spot) or [(0.0, 0.0)])[-1] for spot in goal.spots]
        clear = [start if end == math.inf else _NEVER for start, end in lasts]
        noise = [self._rng.random() * agent.robot.size / agent.drive.speed for _ in goal.spots]
        return np.asarray(np.maximum(arrivals, clear) + noise)

    def _latest_start(self, number: int) -> float:
        task_plan, spans = self._table.task_plan, self._table.spans
        visit = task_plan.visits[number]
        if visit.is_charge:  # its time is not fixed, and need not be within the makespan
            return math.inf
        later = (task_plan.visits[other] for other in task_plan.of_robot[visit.parts[0].robot] if other > number)
        later_work = sum(each.seconds for each in later if each.task)
        followers = (spans[follower].start for follower in task_plan.followers[number] if follower in spans)
        return min([self._horizon - later_work, *followers]) - visit.seconds

    def _reach(self, number: int, part: Part, query: PathQuery) -> None:
        table, robot = self._table, part.robot
        agent = table.fleet[robot]
        alone = self._router.unhindered(agent, table.finish(robot), query)
        if alone is None:
            raise StuckError(table.task_plan, number, robot, ())
        soonest = replace(query, busy=()).start(alone[-1], agent.drive)
        latest = min(self._latest_start(number), soonest + self._allowance) + INSTANT
        reached = self._advance(robot, query, latest)
        delay = table.finish(robot).time - query.seconds - soonest if reached else math.inf
        if delay <= 0.01:
            return
        wished = Leg(agent, alone, math.inf if query.forever else soonest + query.seconds)
        others = Traffic(agent, (leg for other in range(len(table.fleet)) for leg in table.all_legs(other)))
        colliding = (conflict.other for conflict in others.conflicts(wished))
        blockers = tuple(dict.fromkeys((*colliding, *others.in_the_way_by_rule(wished))))
        stuck = StuckError(table.task_plan, number, robot, blockers)
        try:
            if not reached and not (self._patience and self._make_way(robot, query)):
                raise stuck
        except OutOfTimeError as error:
            raise error from stuck
        if reached and table.task_plan.visits[number].completes:
            self._allowance -= delay
        table.legs[robot] = (*table.legs[robot][:-1], replace(table.legs[robot][-1], blockers=blockers))

    def _advance(self, robot: int, query: PathQuery, latest: float, displace: bool = True) -> bool:
        """Add a leg, planned as if the others' parking legs were not there, if those in the way can then evade it."""
        table = self._table
        soft = {
            other
            for other, parking_leg in enumerate(table.parking_legs)
            if parking_leg and other not in table.pinned and displace
        }
        soft.discard(robot)
        for _ in range(_RETRIES):
            found = self._leg_with_parking(robot, query, latest, soft)
            if found is None:
                return False
            in_the_way = self._in_the_way(found, soft)
            if finished := {other for other in in_the_way if table.is_done(other)}:
                courteous = min(latest, found.leg.end - query.seconds + _COURTESY)
                if around := self._leg_with_parking(robot, query, courteous, soft - finished):
                    found, in_the_way = around, self._in_the_way(around, soft - finished)
            trial = table.copy()
            trial.legs[robot] += (found.leg,)
            trial.parking_legs[robot] = found.parking
            trapped = self._evade(trial, in_the_way)
            if trapped is None:
                table.legs, table.parking_legs = trial.legs, trial.parking_legs
                return True
            soft.discard(trapped)
            self._park_elsewhere(trapped, query.goal)
        return displace and self._advance(robot, query, latest, displace=False)

    def _leg_with_parking(self, robot: int, query: PathQuery, latest: float, soft: set[int]) -> _LegWithParking | None:
        traffic, agent = self._table.traffic(robot, soft), self._table.fleet[robot]
        for route in self._router.routes(traffic, self._table.finish(robot), query, latest):
            leg = Leg(agent, route, query.start(route[-1], agent.drive) + query.seconds, query.goal.yaw)
            if parking := self._router.parking(traffic, leg.finish):
                return _LegWithParking(leg, Leg(agent, parking, math.inf))
        return None

    def _in_the_way(self, new: _LegWithParking, soft: set[int]) -> list[int]:
        parking_legs = [parking_leg for other in sorted(soft) if (parking_leg := self._table.parking_legs[other])]
        traffic = Traffic(new.leg.agent, parking_legs)
        in_the_way = {conflict.other for leg in new for conflict in traffic.conflicts(leg)}
        if new.leg.stays or new.parking.stays:
            everyone = self._table.traffic(new.leg.agent.number)
            in_the_way |= soft.intersection(robot for leg in new for robot in everyone.in_the_way_by_rule(leg))
        return sorted(in_the_way)

    def _evade(self, table: Timetable, robots: list[int]) -> int | None:
        """Give the robots new parking legs; return the first that has no way out."""
        for index, robot in enumerate(robots):
            parking = self._router.parking(table.traffic(robot, robots[index:]), table.finish(robot))
            if parking is None:
                return robot
            table.parking_legs[robot] = Leg(table.fleet[robot], parking, math.inf)
        return None

    def _park_elsewhere(self, robot: int, goal: Goal) -> None:
        """One that stays on a dock, in a zone with a limit or by a passage may keep another from its goal for ever."""
        table, agent = self._table, self._table.fleet[robot]
        parked, zoning = table.parking_legs[robot], agent.roadmap.zoning
        if parked is None or zoning is None or robot in table.pinned:
            return

        def shuns(point: Point) -> bool:
            return bool(zoning.bars_at(point)) or math.dist(point, goal.spots[0]) < DOCK_RADIUS + max(agent.reach)

        if shuns(parked.route[-1].point) and (
            way := self._router.parking(table.traffic(robot), table.finish(robot), shuns)
        ):
            table.parking_legs[robot] = Leg(agent, way, math.inf)

    def _make_way(self, robot: int, query: PathQuery) -> bool:
        """Find single moves that bring the robot to its goal, and drive each as early as it can be driven."""
        table = self._table
        for other in set(range(len(table.fleet))) - {robot}:
            self._park_elsewhere(other, query.goal)
        places = [parking_leg.route[-1].point for parking_leg in table.parking_legs if parking_leg]
        untangler = Untangler(table.fleet, {**table.pinned, robot: query.goal}, self._rng, self._router.budget)
        moves = untangler.solve(places, self._patience)
        if moves is None:
            return False
        if moves and moves[-1][0] == robot:
            moves.pop()  # the leg that was asked for
        for other, spot in moves:
            goal = table.pinned.get(other)
            yaw = goal.yaw if goal and spot in goal.spots else None
            if not self._insist(other, PathQuery(Goal(table.fleet[other].roadmap, [spot], yaw), forever=True)):
                return False
        return self._insist(robot, query)

    def _insist(self, robot: int, query: PathQuery) -> bool:
        """Add a leg that is known to be open once all is quiet, if need be after driving the robot's parking leg."""
        if self._advance(robot, query, math.inf, displace=False):
            return True
        parking_leg = self._table.parking_legs[robot]
        if parking_leg is None or len(parking_leg.route) == 1:
            return False
        self._table.legs[robot] += (replace(parking_leg, end=parking_leg.route[-1].time),)
        self._table.parking_legs[robot] = replace(parking_leg, route=[self._table.finish(robot)])
        return self._advance(robot, query, math.inf, displace=False)

    def _shorten_parking(self) -> None:
        """A robot may have stepped aside for a parking leg that is gone by now."""
        table = self._table
        for robot, parking_leg in enumerate(table.parking_legs):
            if parking_leg and len(parking_leg.route) > 1:
                parking = self._router.parking(table.traffic(robot), table.finish(robot))
                if parking and parking[-1].time < parking_leg.route[-1].time:
                    table.parking_legs[robot] = replace(parking_leg, route=parking)


def ignoring_collisions(table: Timetable, router: Router, on_schedule: bool = False) -> Timetable:
    """Fill a timetable with each robot's shortest paths; with `on_schedule`, no work starts before it was planned."""
    for number, visit in enumerate(table.task_plan.visits):
        queries = [table.query(number, part) for part in visit.parts]
        routes = [
            router.unhindered(table.fleet[robot], table.finish(robot), query) or [table.finish(robot)]
            for robot, query in zip(visit.robots, queries, strict=True)
        ]
        drives = [table.fleet[robot].drive for robot in visit.robots]
        ready = max(e.start(route[-1], drive) for e, route, drive in zip(queries, routes, drives, strict=True))
        start = queries[0].slot(max(ready, visit.planned if on_schedule else 0.0), math.inf)
        table.spans[number] = WorkTime(start, start + queries[0].seconds)
        for (robot, goal, kind), route in zip(visit.parts, routes, strict=True):
            action = visit.action(kind, *table.spans[number]) if kind else None
            leg = Leg(table.fleet[robot], route, table.spans[number].end, goal.yaw, action)
            table.legs[robot] += (leg,)
            table.parking_legs[robot] = Leg(leg.agent, [leg.finish], math.inf)
    return table
