"""Widens margins, just where a robot is so unsure that its own margin is under `margin_sigmas` deviations."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Floats, Ints, Shape, largest_sigma
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.world.walls import Walls

_SAMPLES_PER_LOOK = 5  # more catches briefer close passes, and takes longer
_TOLERANCE = 0.002  # metres
_SPARE = 1.15  # widen by a little more than is lacking, since the new path has errors of its own


class Widening:
    """Where a robot came too close to a wall, that stretch of wall grows for it. Two that met keep farther apart."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._walls = Walls.of(scenario)
        self._padding: dict[str, Shape] = {}
        self.apart: dict[tuple[int, int], float] = {}

    def scenario(self) -> Scenario:
        zones = {f"unsure {name}": shape for name, shape in self._padding.items()}
        robots = dict(self._scenario.robots)
        for name, zone in zip(self._padding, zones, strict=True):
            robots[name] = replace(robots[name], avoid=(*robots[name].avoid, zone))
        return replace(self._scenario, robots=robots, zones={**self._scenario.zones, **zones})

    def shortfall(self, plans: Mapping[str, RobotPlan], covariances: Mapping[str, Floats], widen: bool) -> str | None:
        """Where the plans first lack room, if anywhere. A robot may keep the little room that it starts with."""
        if not self._scenario.margin_sigmas:
            return None
        robots = list(self._scenario.robots.values())
        looks = [covariances[robot.name] for robot in robots]
        count = len(looks[0])
        times = np.interp(np.linspace(0, count - 1, _SAMPLES_PER_LOOK * count), np.arange(count), looks[0][:, 0])
        points = [plans[robot.name].positions(times) for robot in robots]
        needs = [
            robot.radius + np.maximum(robot.margin, self._scenario.margin_sigmas * _sigmas(rows, times))
            for robot, rows in zip(robots, looks, strict=True)
        ]
        found = []
        for robot, path, need in zip(robots, points, needs, strict=True):
            if len(short := _lacking(self._walls.clearance(path), need, [path])):
                found.append(f"robot '{robot.name}' is too unsure to pass the wall near {_where(path[short[0]])}")
                if widen:
                    self._pad(robot.name, path[short], need[short], robot.size)
        for a, b in itertools.combinations(range(len(robots)), 2):
            need = needs[a] + needs[b]
            if len(short := _lacking(np.hypot(*(points[a] - points[b]).T), need, [points[a], points[b]])):
                names = f"'{robots[a].name}' and '{robots[b].name}'"
                found.append(f"robots {names} are too unsure to meet near {_where(points[a][short[0]])}")
                if widen:
                    usual = robots[a].size + robots[b].size
                    self.apart[a, b] = max(
                        self.apart.get((a, b), 0), usual + _SPARE * (float(need[short].max()) - usual)
                    )
        return found[0] if found else None

    def _pad(self, name: str, points: Floats, needs: Floats, size: float) -> None:
        pads = [self._padding[name]] if name in self._padding else []
        for point, need in zip(points[::2], needs[::2], strict=True):
            near = shapely.Point(point).buffer(need + size, quad_segs=3)
            walls = shapely.intersection(self._walls.lines[self._walls.index.query(near)], near)
            pads.append(shapely.union_all(walls).buffer(_SPARE * (need - size) + _TOLERANCE, quad_segs=4))
        start = shapely.Point(self._scenario.robots[name].start.point).buffer(size * 1.05)
        self._padding[name] = shapely.union_all(pads).difference(start)


def _sigmas(rows: Floats, times: Floats) -> Floats:
    return np.interp(times, rows[:, 0], largest_sigma(rows[:, 1:]))


def _lacking(room: Floats, need: Floats, paths: list[Floats]) -> Ints:
    """The samples with too little room, but for those in leaving a start that had too little."""
    leaving = np.all([np.hypot(*(path - path[0]).T) < 2 * need for path in paths], axis=0)
    return np.flatnonzero((room < need - _TOLERANCE) & ~(leaving & (room[0] < need)))


def _where(point: Floats) -> str:
    return f"({point[0]:.1f}, {point[1]:.1f})"
