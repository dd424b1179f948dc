"""Conflicts between paths, each with two branches that between them keep every sound plan.

Time is continuous, so a ban covers an interval. Two moves are split as in Andreychuk et al. (2019). For a move past
a standing robot their rule loses plans, so there the time of passing is divided between the two bans.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cbtamp_ros.model.geometry import Point, between
from cbtamp_ros.motion.collision import Interval, Sweep, overlap, unsafe_departures
from cbtamp_ros.motion.visits import TaskPlan
from cbtamp_ros.solvers.tmp_cbs.paths import RobotPath, Subject

_SLIVER = 1e-5  # seconds of overlap that are rounding error


class Ban(NamedTuple):
    robot: int
    subject: Subject
    interval: Interval


class Split(NamedTuple):
    time: float
    branches: tuple[tuple[Ban, ...], tuple[Ban, ...]]


class Piece(NamedTuple):
    """Part of a path in uniform motion: of the move from `origin` to `target` begun at `left`, or else at rest."""

    sweep: Sweep
    origin: Point
    target: Point | None = None
    left: float = 0.0


def pieces_of(path: RobotPath) -> list[Piece]:
    agent = path.legs[0].agent
    pieces, since = [], 0.0

    def rest(point: Point, until: float) -> Piece:
        return Piece(Sweep(since, until, *point, 0.0, *point, 0.0, 0.0, agent.number, point in agent.docks), point)

    for here, there in (pair for leg in path.legs for pair in itertools.pairwise(leg.route)):
        a, b, left, length = here.point, there.point, there.left or 0.0, math.dist(here.point, there.point)
        pieces += [rest(a, left)] * (left > since)
        for (start, first), (end, last) in itertools.pairwise(agent.drive.profile(length)):
            rate, middle = (last - first) / (end - start), between(a, b, (first + last) / 2)
            motion = *between(a, b, first), (b[0] - a[0]) * rate, (b[1] - a[1]) * rate
            docked = a in agent.docks or b in agent.docks
            sweep = Sweep(left + start, left + end, *middle, (last - first) * length / 2, *motion, agent.number, docked)
            pieces.append(Piece(sweep, a, b, left))
        since = there.time
    return [*pieces, rest(path.legs[-1].route[-1].point, math.inf)]


def motion_splits(path: RobotPath, own: Sequence[Piece], others: Sequence[Piece]) -> list[Split]:
    """The collisions of two robots, by time. Of two that stand too close, one came there by a move that collides."""
    agent, other = path.legs[0].agent, others[0].sweep.robot
    headway, splits, first = agent.headway[other], [], 0
    for a in own:
        while others[first].sweep.end + headway <= a.sweep.start:
            first += 1
        for b in itertools.takewhile(lambda b, a=a: b.sweep.start - headway < a.sweep.end, others[first:]):  # type: ignore[misc]
            reach = (agent.docked_reach if a.sweep.docked and b.sweep.docked else agent.reach)[other]
            if (a.target or b.target) and math.dist(
                (a.sweep.mid_x, a.sweep.mid_y), (b.sweep.mid_x, b.sweep.mid_y)
            ) < a.sweep.spread + b.sweep.spread + reach:
                moving, second = (a, b) if a.target else (b, a)
                if split := (_two_moves if second.target else _move_past)(moving, second, reach, headway):
                    splits.append(split)
    return sorted(splits, key=lambda split: split.time)


def _no_departure(piece: Piece, seconds: float) -> tuple[Ban]:
    return (Ban(piece.sweep.robot, (piece.origin, piece.target or piece.origin), (piece.left, piece.left + seconds)),)


def _two_moves(a: Piece, b: Piece, reach: float, headway: float) -> Split | None:
    sweep = a.sweep
    unsafe = unsafe_departures(sweep.x, sweep.y, sweep.vx, sweep.vy, sweep.end - sweep.start, b.sweep, reach)
    if unsafe is None:
        return None
    a_later, b_later = unsafe.end + headway - sweep.start, sweep.start - unsafe.start + headway
    if min(a_later, b_later) <= _SLIVER:
        return None
    return Split(max(sweep.start, b.sweep.start), (_no_departure(a, a_later), _no_departure(b, b_later)))


def _move_past(moving: Piece, resting: Piece, reach: float, headway: float) -> Split | None:
    """Either the agent sets off `delay` later, or the other is away for the time that all those departures share."""
    sweep, (x, y) = moving.sweep, resting.origin
    near = overlap(sweep.x - x, sweep.y - y, sweep.vx, sweep.vy, sweep.end - sweep.start, reach)
    if near is None:
        return None
    enters, leaves = near
    start, end = sweep.start + enters - headway, sweep.start + leaves + headway
    if min(end, resting.sweep.end) - max(start, resting.sweep.start) <= _SLIVER:
        return None
    delay = min((end - start) / 2, resting.sweep.end - start)
    away = Ban(resting.sweep.robot, resting.origin, (start + delay, end))
    return Split(max(start, resting.sweep.start), (_no_departure(moving, delay), (away,)))


def timing_splits(task_plan: TaskPlan, paths: Sequence[RobotPath]) -> Iterator[Split]:
    """Partners that do not start together, a visit that does not wait for another, two visits at one station."""
    visits = task_plan.visits

    def ban(number: int, start: float, end: float) -> tuple[Ban, ...]:
        return tuple(Ban(robot, number, (start, end)) for robot in visits[number].robots)

    starts = {}
    for number, visit in enumerate(visits):
        if visit.task is not None:
            times = [paths[robot].starts[number] for robot in visit.robots]
            last = starts[number] = max(times)
            if last - min(times) > _SLIVER:
                yield Split(min(times), (ban(number, -math.inf, last), ban(number, last - _SLIVER, math.inf)))
            for earlier in visit.after:
                if (ready := starts[earlier] + visits[earlier].seconds) > last + _SLIVER:
                    yield Split(
                        last, (ban(number, -math.inf, ready), ban(earlier, starts[earlier] - _SLIVER, math.inf))
                    )
    for numbers in task_plan.at_station.values():
        for a, b in itertools.combinations(numbers, 2):
            a_ends, b_ends = starts[a] + visits[a].seconds, starts[b] + visits[b].seconds
            if min(a_ends, b_ends) - max(starts[a], starts[b]) > _SLIVER:
                yield Split(max(starts[a], starts[b]), (ban(a, starts[a], b_ends), ban(b, starts[b], a_ends)))
