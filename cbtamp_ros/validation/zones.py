"""The rules of zones. They go by a robot's centre, and doors by its body. A run is judged a margin inside each zone."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Floats, Point, Shape
from cbtamp_ros.model.plan import Plan, Run
from cbtamp_ros.model.scenario import Robot, Scenario, ZoneRule
from cbtamp_ros.validation.rules import SECONDS, Rules

_SPEEDING = 1.2  # of a limit, that a run may reach: Nav2 holds a speed only roughly
_SPEED_WINDOW = 0.1  # seconds over which a run's speed is taken, since its poses jitter
_DOOR_LAG = 0.1  # seconds


class _Sojourn(NamedTuple):
    """Rows [t, x, y, yaw] of an unbroken stay in a shape. The last time is infinite for a robot that ends there."""

    rows: Floats

    @property
    def start(self) -> float:
        return float(self.rows[0, 0])

    @property
    def end(self) -> float:
        return float(self.rows[-1, 0])


def zone_faults(scenario: Scenario, plan: Plan, rules: Rules) -> Iterator[str]:
    for zone, rule in scenario.rules.items():
        shape, crowd = scenario.zones[zone], []
        for name, robot in scenario.robots.items():
            path = plan.robots[name].path
            visits = _visits(path, shape.buffer(-rules.slack(robot)))
            crowd += visits
            faults = [fault for visit in visits for fault in _driving_faults(robot, visit, rule, rules)]
            if rule.door is not None:
                spans = plan.doors.get(zone, ()) if isinstance(plan, Run) else [(rule.door, math.inf)]
                touches = _visits(path, shape.buffer(robot.radius - rules.metres))
                faults += [fault for visit in touches for fault in _door_faults(visit, spans, rules)]
            yield from (f"robot '{name}' {fault} '{zone}' at {time:.2f} s" for fault, time in faults[:3])
        if rule.at_most and (time := _first_crowded(crowd, rule.at_most)) is not None:
            yield f"more than {rule.at_most} robot(s) are in '{zone}' at {time:.2f} s"


def spells_in(path: Floats, shape: Shape) -> list[tuple[float, float]]:
    """From when to when a robot's centre is in a shape."""
    return [(visit.start, visit.end) for visit in _visits(path, shape)]


def _visits(path: Floats, shape: Shape) -> list[_Sojourn]:
    path = np.vstack([path, path[-1]])
    path[:, 3] = np.unwrap(path[:, 3])
    lines = shapely.linestrings(np.stack([path[:-1, 1:3], path[1:, 1:3]], axis=1))
    shapely.prepare(shape)
    is_inside = shapely.intersects_xy(shape, *path[:, 1:3].T)
    cuts = [path[:1]]
    crossing = np.flatnonzero(shapely.intersects(shape.boundary, lines) & (np.diff(path[:, 1:3], axis=0) != 0).any(1))
    if not (len(crossing) or is_inside.any()):
        return []
    done = 1
    for row in crossing.tolist():  # a row is put in wherever the path meets the outline
        meetings = shapely.points(shapely.get_coordinates(lines[row].intersection(shape.boundary)))
        shares = np.sort(shapely.line_locate_point(lines[row], meetings, normalized=True))
        cuts += [path[done : row + 1], path[row] + shares[:, None] * (path[row + 1] - path[row])]
        done = row + 1
    rows = np.vstack([*cuts, path[done:]])
    is_within = shapely.intersects_xy(shape, *((rows[1:, 1:3] + rows[:-1, 1:3]) / 2).T)
    rows[-1, 0] = math.inf
    edges = np.flatnonzero(np.diff(is_within, prepend=False, append=False))
    return [_Sojourn(rows[first : last + 1]) for first, last in zip(edges[::2], edges[1::2], strict=True)]


def _driving_faults(robot: Robot, visit: _Sojourn, rule: ZoneRule, rules: Rules) -> Iterator[tuple[str, float]]:
    rows = visit.rows[np.isfinite(visit.rows[:, 0])]
    if rule.speed and (time := _first_speeding(rows, rule.speed, rules)) is not None:
        yield f"is faster than {rule.speed:g} m/s in", time
    if rule.one_way and (time := _first_wrong_way(rows, rule.one_way, rules.slack(robot))) is not None:
        yield "drives the wrong way in", time
    if rule.no_stopping and not rules.executed and (time := _first_stop(visit)) is not None:
        yield "stops in", time


def _door_faults(visit: _Sojourn, spans: Sequence[tuple[float, float]], rules: Rules) -> Iterator[tuple[str, float]]:
    lag = _DOOR_LAG if rules.executed else SECONDS
    end = visit.rows[-2, 0] if rules.executed and visit.end == math.inf else visit.end
    if not any(opened - lag <= visit.start and end <= closed + lag for opened, closed in spans):
        yield "touches the shut door", visit.start
    if not rules.executed and (time := _first_stop(visit)) is not None:
        yield "stops in the door", time


def _first_speeding(rows: Floats, limit: float, rules: Rules) -> float | None:
    if rules.executed:
        times = np.arange(rows[0, 0], rows[-1, 0], _SPEED_WINDOW)
        rows = np.column_stack([times, *(np.interp(times, rows[:, 0], rows[:, axis]) for axis in (1, 2))])
    steps = np.diff(rows, axis=0)
    is_fast = np.hypot(*steps[:, 1:3].T) > limit * (_SPEEDING if rules.executed else 1.001) * steps[:, 0] + 1e-3
    return float(rows[is_fast.argmax(), 0]) if is_fast.any() else None


def _first_wrong_way(rows: Floats, direction: Point, slack: float) -> float | None:
    along = rows[:, 1:3] @ direction
    is_back = np.maximum.accumulate(along) - along > slack
    return float(rows[is_back.argmax(), 0]) if is_back.any() else None


def _first_stop(visit: _Sojourn) -> float | None:
    steps = np.diff(visit.rows, axis=0)
    is_still = (steps[:, 0] > SECONDS) & (np.abs(steps[:, 1:]).max(axis=1) < 1e-9)
    return float(visit.rows[is_still.argmax(), 0]) if is_still.any() else None


def _first_crowded(visits: Sequence[_Sojourn], most: int) -> float | None:
    lasting = [each for each in visits if each.end - each.start > SECONDS]
    changes = sorted([*((each.start + SECONDS, 1) for each in lasting), *((each.end, -1) for each in lasting)])
    counts = itertools.accumulate(change for _, change in changes)
    return next((time for (time, _), count in zip(changes, counts, strict=True) if count > most), None)
