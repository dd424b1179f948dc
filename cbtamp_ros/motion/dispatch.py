"""Gives visits collision-free legs, one after another, moving other robots out of the way as needed."""

import math
import random
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cbtamp_ros.model.budget import OutOfTimeError
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.plan import Action
from cbtamp_ros.motion.crews import crew_spots
from cbtamp_ros.motion.fleet import Mover
from cbtamp_ros.motion.legs import Leg
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.search import Errand
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.motion.traffic import INSTANT, Traffic
from cbtamp_ros.motion.untangle import Untangler
from cbtamp_ros.motion.visits import Agenda, Part
from cbtamp_ros.roadmap.goals import Goal

_COURTESY = 0.5  # seconds that a robot will lose rather than make one move that has finished
_RETRIES = 4
_NEVER = 1e9


class StuckError(Exception):
    """A robot found no way to a visit."""

    def __init__(self, agenda: Agenda, visit: int, robot: int, blockers: tuple[int, ...]) -> None:
        super().__init__(visit, robot, blockers)
        self.visit, self.robot, self.blockers = agenda.visits[visit], robot, blockers


class Dispatcher:
    """Fills a timetable in place.

    A try at improving a plan gives up early: when work would end after `horizon`, or when the delays add up to more
    than `allowance`. With `patience`, a stuck robot starts a joint search of that many steps; all robots then need
    tails.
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

    def dispatch(self, order: Iterable[int]) -> Timetable:
        """Place the visits in this order of priority, or raise `StuckError`."""
        for number in order:
            if len(self._table.agenda.visits[number].parts) > 1:
                self._place_together(number)
            else:
                self._place_alone(number)
        self._tidy_tails()
        return self._table

    def _place_alone(self, number: int) -> None:
        table, visit = self._table, self._table.agenda.visits[number]
        part = visit.parts[0]
        self._reach(number, part, table.errand(number, part))
        leg = table.legs[part.robot][-1]
        table.spans[number] = leg.end - visit.seconds, leg.end
        if part.kind is None:
            table.pinned[part.robot] = part.goal
        else:
            action = Action(part.kind, *table.spans[number], visit.task)
            table.legs[part.robot] = (*table.legs[part.robot][:-1], replace(leg, action=action))

    def _place_together(self, number: int) -> None:
        """Each robot goes to a spot that nobody else will need, so that it can wait for the others."""
        table, visit = self._table, self._table.agenda.visits[number]
        for part in self._with_spots(number):
            errand = replace(table.errand(number, part), seconds=0.0, earliest=0.0, busy=(), forever=True)
            self._reach(number, part, errand)
            table.pinned[part.robot] = part.goal
        ready = max(table.finish(robot).time for robot in visit.robots)
        start = table.errand(number, visit.parts[0]).slot(ready, math.inf)
        if start > self._latest_start(number) + INSTANT:
            raise StuckError(table.agenda, number, visit.parts[0].robot, ())
        table.spans[number] = start, start + visit.seconds
        for robot, _, kind in visit.parts:
            action = Action(kind or "wait", start, start + visit.seconds, visit.task)
            leg = Leg(table.fleet[robot], [table.finish(robot)], action.end, action=action)
            table.legs[robot] += (leg,)
            table.tails[robot] = Leg(leg.mover, [leg.finish], math.inf)
            del table.pinned[robot]

    def _with_spots(self, number: int) -> list[Part]:
        """The parts of a joint visit with a spot each, those that lie deepest first."""
        table, parts = self._table, self._table.agenda.visits[number].parts
        origins = [table.finish(part.robot) for part in parts]
        metres = [part.goal.distances_to_spots(origin.point) for part, origin in zip(parts, origins, strict=True)]
        crew = [table.fleet[part.robot] for part in parts]
        seconds = [
            self._first_chances(mover, part.goal, origin.time + way / mover.drive.speed)
            for mover, part, origin, way in zip(crew, parts, origins, metres, strict=True)
        ]
        spots = crew_spots(crew, [part.goal for part in parts], seconds)
        if spots is None:
            raise StuckError(table.agenda, number, parts[0].robot, tuple(part.robot for part in parts[1:]))
        depth = [
            way[part.goal.spots.index(spot)] - way.min() for way, part, spot in zip(metres, parts, spots, strict=True)
        ]
        order = sorted(range(len(parts)), key=lambda index: self._rng.random() * crew[index].robot.size - depth[index])
        return [parts[index]._replace(goal=parts[index].goal.only(spots[index])) for index in order]

    def _first_chances(self, mover: Mover, goal: Goal, arrivals: Floats) -> Floats:
        """When the robot could be at each spot for good, with some noise so that another try differs."""
        traffic = self._table.traffic(mover.number, set(range(len(self._table.fleet))) - self._table.pinned.keys())
        lasts = [(traffic.safe_intervals(spot) or [(0.0, 0.0)])[-1] for spot in goal.spots]
        clear = [start if end == math.inf else _NEVER for start, end in lasts]
        noise = [self._rng.random() * mover.robot.size / mover.drive.speed for _ in goal.spots]
        return np.asarray(np.maximum(arrivals, clear) + noise)

    def _latest_start(self, number: int) -> float:
        agenda, spans = self._table.agenda, self._table.spans
        visit = agenda.visits[number]
        later_work = sum(agenda.visits[n].seconds for n in agenda.of_robot[visit.parts[0].robot] if n > number)
        followers = (spans[follower][0] for follower in agenda.followers[number] if follower in spans)
        return min([self._horizon - later_work, *followers]) - visit.seconds

    def _reach(self, number: int, part: Part, errand: Errand) -> None:
        table, robot = self._table, part.robot
        mover = table.fleet[robot]
        alone = self._router.unhindered(mover, table.finish(robot), errand)
        if alone is None:
            raise StuckError(table.agenda, number, robot, ())
        soonest = replace(errand, busy=()).start(alone[-1], mover.drive)
        latest = min(self._latest_start(number), soonest + self._allowance) + INSTANT
        reached = self._advance(robot, errand, latest)
        delay = table.finish(robot).time - errand.seconds - soonest if reached else math.inf
        if delay <= 0.01:
            return
        wished = Leg(mover, alone, math.inf if errand.forever else soonest + errand.seconds)
        others = Traffic(mover, (leg for other in range(len(table.fleet)) for leg in table.all_legs(other)))
        blockers = tuple(dict.fromkeys(conflict.other for conflict in others.conflicts(wished)))
        stuck = StuckError(table.agenda, number, robot, blockers)
        try:
            if not reached and not (self._patience and self._make_way(robot, errand)):
                raise stuck
        except OutOfTimeError as error:
            raise error from stuck
        if reached and table.agenda.visits[number].completes:
            self._allowance -= delay
        table.legs[robot] = (*table.legs[robot][:-1], replace(table.legs[robot][-1], blockers=blockers))

    def _advance(self, robot: int, errand: Errand, latest: float, displace: bool = True) -> bool:
        """Add a leg, planned as if the others' tails were not there, if those in the way can then evade it."""
        table = self._table
        soft = {other for other, tail in enumerate(table.tails) if tail and other not in table.pinned and displace}
        soft.discard(robot)
        for _ in range(_RETRIES):
            found = self._leg_and_tail(robot, errand, latest, soft)
            if found is None:
                return False
            in_the_way = self._in_the_way(found, soft)
            if finished := {other for other in in_the_way if table.is_done(other)}:
                courteous = min(latest, found[0].end - errand.seconds + _COURTESY)
                if around := self._leg_and_tail(robot, errand, courteous, soft - finished):
                    found, in_the_way = around, self._in_the_way(around, soft - finished)
            trial = table.copy()
            trial.legs[robot] += found[:1]
            trial.tails[robot] = found[1]
            trapped = self._evade(trial, in_the_way)
            if trapped is None:
                table.legs, table.tails = trial.legs, trial.tails
                return True
            soft.discard(trapped)
        return displace and self._advance(robot, errand, latest, displace=False)

    def _leg_and_tail(self, robot: int, errand: Errand, latest: float, soft: set[int]) -> tuple[Leg, Leg] | None:
        traffic, mover = self._table.traffic(robot, soft), self._table.fleet[robot]
        for route in self._router.routes(traffic, self._table.finish(robot), errand, latest):
            leg = Leg(mover, route, errand.start(route[-1], mover.drive) + errand.seconds, errand.goal.yaw)
            if parking := self._router.parking(traffic, leg.finish):
                return leg, Leg(mover, parking, math.inf)
        return None

    def _in_the_way(self, new: tuple[Leg, Leg], soft: set[int]) -> list[int]:
        tails = [tail for other in sorted(soft) if (tail := self._table.tails[other])]
        traffic = Traffic(new[0].mover, tails)
        return sorted({conflict.other for leg in new for conflict in traffic.conflicts(leg)})

    def _evade(self, table: Timetable, robots: list[int]) -> int | None:
        """Give the robots new tails; return the first that has no way out."""
        for index, robot in enumerate(robots):
            parking = self._router.parking(table.traffic(robot, robots[index:]), table.finish(robot))
            if parking is None:
                return robot
            table.tails[robot] = Leg(table.fleet[robot], parking, math.inf)
        return None

    def _make_way(self, robot: int, errand: Errand) -> bool:
        """Find single moves that bring the robot to its goal, and drive each as early as it can be driven."""
        table = self._table
        places = [tail.route[-1].point for tail in table.tails if tail]
        untangler = Untangler(table.fleet, {**table.pinned, robot: errand.goal}, self._rng, self._router.budget)
        moves = untangler.solve(places, self._patience)
        if moves is None:
            return False
        if moves and moves[-1][0] == robot:
            moves.pop()  # the errand itself
        for other, spot in moves:
            goal = table.pinned.get(other)
            yaw = goal.yaw if goal and spot in goal.spots else None
            if not self._insist(other, Errand(Goal(table.fleet[other].roadmap, [spot], yaw), forever=True)):
                return False
        return self._insist(robot, errand)

    def _insist(self, robot: int, errand: Errand) -> bool:
        """Add a leg that is known to be open once all is quiet, if need be after driving the robot's tail."""
        if self._advance(robot, errand, math.inf, displace=False):
            return True
        tail = self._table.tails[robot]
        if tail is None or len(tail.route) == 1:
            return False
        self._table.legs[robot] += (replace(tail, end=tail.route[-1].time),)
        self._table.tails[robot] = replace(tail, route=[self._table.finish(robot)])
        return self._advance(robot, errand, math.inf, displace=False)

    def _tidy_tails(self) -> None:
        """A robot may have stepped aside for a tail that is gone by now."""
        table = self._table
        for robot, tail in enumerate(table.tails):
            if tail and len(tail.route) > 1:
                parking = self._router.parking(table.traffic(robot), table.finish(robot))
                if parking and parking[-1].time < tail.route[-1].time:
                    table.tails[robot] = replace(tail, route=parking)


def ignoring_collisions(table: Timetable, router: Router, on_schedule: bool = False) -> Timetable:
    """Fill a timetable with each robot's shortest paths; with `on_schedule`, no work starts before it was planned."""
    for number, visit in enumerate(table.agenda.visits):
        errands = [table.errand(number, part) for part in visit.parts]
        routes = [
            router.unhindered(table.fleet[robot], table.finish(robot), errand) or [table.finish(robot)]
            for robot, errand in zip(visit.robots, errands, strict=True)
        ]
        drives = [table.fleet[robot].drive for robot in visit.robots]
        ready = max(e.start(route[-1], drive) for e, route, drive in zip(errands, routes, drives, strict=True))
        start = errands[0].slot(max(ready, visit.planned if on_schedule else 0.0), math.inf)
        table.spans[number] = start, start + visit.seconds
        for (robot, goal, kind), route in zip(visit.parts, routes, strict=True):
            action = Action(kind, *table.spans[number], visit.task) if kind else None
            leg = Leg(table.fleet[robot], route, start + visit.seconds, goal.yaw, action)
            table.legs[robot] += (leg,)
            table.tails[robot] = Leg(leg.mover, [leg.finish], math.inf)
    return table
