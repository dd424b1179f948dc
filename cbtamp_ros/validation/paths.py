"""What each robot's path must satisfy by itself: its limits, and the walls."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Floats, Shape
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import DOCK_RADIUS, Robot, Scenario
from cbtamp_ros.validation.rules import SECONDS, Rules

_MAX_SKID = 0.2  # radians between the yaw and the direction of travel


def angle_between(first: Floats | float, second: Floats | float) -> Floats:
    return np.asarray(np.abs(np.angle(np.exp(1j * (np.asarray(first) - second)))))


def drift(plan: RobotPlan, start: float, end: float) -> float:
    """How far a robot gets from where it is at the start, until the end."""
    points = plan.positions(np.clip(np.append(plan.path[:, 0], end), start, end))
    return float(np.hypot(*(points - plan.pose_at(start).point).T).max())


def motion_faults(robot: Robot, path: Floats, rules: Rules) -> Iterator[str]:
    if not robot.in_service:
        if np.hypot(*(path[:, 1:3] - robot.start.point).T).max() > rules.slack(robot):
            yield "is out of service, and is not at its start throughout"
        return
    if math.dist(path[0, 1:3], robot.start.point) > rules.slack(robot):
        yield "does not begin at its start"
    if robot.end is not None and math.dist(path[-1, 1:3], robot.end) > rules.slack(robot):
        yield "does not finish at its end"
    if robot.end_yaw is not None and angle_between(path[-1, 3], robot.end_yaw) > rules.radians:
        yield "does not finish with the yaw of its end"
    if rules.executed:
        return
    seconds, dx, dy, _ = np.diff(path, axis=0).T
    length = np.hypot(dx, dy)
    wrong = {
        f"is faster than {robot.speed:g} m/s": length > robot.speed * seconds * (1 + 1e-6) + 1e-6,
        f"moves before it is ready at {robot.ready_at:g} s": (length > 1e-9)
        & (path[:-1, 0] < robot.ready_at - SECONDS),
    }
    if robot.turn_rate:
        if angle_between(path[0, 3], robot.start.yaw) > rules.radians:
            yield "does not begin with its start yaw"
        turned = angle_between(path[1:, 3], path[:-1, 3])
        skid = np.maximum(*(angle_between(yaws, np.arctan2(dy, dx)) for yaws in (path[:-1, 3], path[1:, 3])))
        wrong[f"turns faster than {robot.turn_rate:g} rad/s"] = turned > robot.turn_rate * seconds + 1e-3
        wrong["drives sideways or backwards"] = (skid > _MAX_SKID) & (length > rules.metres)
    if robot.acceleration:
        wrong[f"accelerates harder than {robot.acceleration:g} m/s²"] = _jolts(seconds, length, robot.acceleration)
    for fault, rows in wrong.items():
        if rows.any():
            yield f"{fault} at {path[rows.argmax(), 0]:.2f} s"


def _jolts(seconds: Floats, length: Floats, acceleration: float) -> Floats:
    """Pieces whose mean speed cannot be reached from, or left for, that of a neighbour, rest at both ends included."""
    speed = np.pad(length / np.maximum(seconds, 1e-9), 1)
    padded = np.pad(seconds, 1)
    jump = np.abs(np.diff(speed)) > acceleration * (padded[1:] + padded[:-1]) / 2 * 1.01 + 1e-3
    return np.asarray(jump[1:] | jump[:-1])


class Site:
    """The walls, as solid shapes: blocked cells are boxes here, where the solvers see outlines."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._floor = shapely.box(*scenario.bounds)
        cells = shapely.box(*scenario.map.blocked_boxes().T) if scenario.map else []
        self._solids = shapely.STRtree([self._floor.exterior, *scenario.solids, *scenario.blockages, *cells])
        docks = [station.shape for station in scenario.stations.values() if station.dock]
        self._docks = shapely.union_all(shapely.buffer(docks, DOCK_RADIUS)) if docks else None

    def faults(self, robot: Robot, path: Floats, rules: Rules) -> Iterator[str]:
        if not shapely.contains_xy(self._floor, path[:, 1], path[:, 2]).all():
            yield "leaves the site"
            return
        start = shapely.Point(path[0, 1:3])
        pieces, times = _short_pieces(path, start)
        zones = {f"the zone '{name}'": self._scenario.zones[name] for name in robot.avoid}
        if self._scenario.keepout:
            zones["a keep-out area"] = self._scenario.keepout
        if robot.within:
            zones[f"the edge of its zone '{robot.within}'"] = self._floor.difference(self._scenario.zones[robot.within])
        zones = {name: shape for name, shape in zones.items() if not shape.is_empty}
        at_start = self._solids.query_nearest([start, shapely.Point(robot.berth or start)], return_distance=True)[
            1
        ].min()
        needed = min(rules.size(robot), at_start)
        away = pieces if self._docks is None else shapely.difference(pieces, self._docks)
        for shapes, least in [(away, needed), *([] if away is pieces else [(pieces, min(needed, robot.radius))])]:
            close = self._solids.query(shapes, "dwithin", distance=max(least - rules.metres, 0))
            if close.size:
                gap = shapes[close[0, 0]].distance(self._solids.geometries[close[1, 0]])
                yield f"is {gap:.3f} m from a wall at {times[close[0, 0]]:.2f} s, and needs {least:.3f} m"
                break
        for name, shape in zones.items():
            gaps = shapely.distance(pieces, shape)
            if gaps.min() <= max(min(needed, gaps[0]) - rules.metres, 0):
                yield f"is {gaps.min():.3f} m from {name} at {times[gaps.argmin()]:.2f} s"


def _short_pieces(path: Floats, start: Shape) -> tuple[Shape, Floats]:
    """The start and the path's moving pieces with their times, cut to about a metre so that the index can prune."""
    length = np.hypot(*np.diff(path[:, 1:3], axis=0).T)
    cuts = np.where(length > 1e-9, np.minimum(np.ceil(length), 1000), 0).astype(int)
    row = np.repeat(np.arange(len(length)), cuts)
    first = np.arange(len(row)) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    ends = [path[row] + (path[row + 1] - path[row]) * ((first + step) / cuts[row])[:, None] for step in (0, 1)]
    lines = shapely.linestrings(np.stack(ends, axis=1)[..., 1:3])
    return np.array([start, *lines]), np.append(0, ends[0][:, 0])
