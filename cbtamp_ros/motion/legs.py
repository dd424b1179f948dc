"""One robot's motion from one stop to the next."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from cbtamp_ros.model.geometry import Point, between, wrap
from cbtamp_ros.model.plan import Action, Row
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.collision import Sweep

Cell: TypeAlias = tuple[int, int]


class SippState(NamedTuple):
    """A corner of a route: reached at `time`, after leaving the corner before at `left`, and safe until `until`."""

    point: Point
    yaw: float | None
    time: float
    until: float = math.inf
    left: float | None = None


TimedRoute: TypeAlias = list[SippState]


class Stay(NamedTuple):
    start: float
    end: float
    bar: int
    robot: int


@dataclass(frozen=True, eq=False)
class Leg:
    """Drive a route, turn to `yaw` if given, and stand until `end`, which may be never.

    `action` is done while standing. `blockers` are the robots that kept this one off its fastest way.
    """

    agent: Agent
    route: TimedRoute
    end: float
    yaw: float | None = None
    action: Action | None = None
    blockers: tuple[int, ...] = ()

    @property
    def finish(self) -> SippState:
        """Where and when the next leg begins."""
        last = self.route[-1]
        return SippState(last.point, last.yaw if self.yaw is None else self.yaw, self.end)

    @cached_property
    def length(self) -> float:
        return sum(math.dist(a.point, b.point) for a, b in itertools.pairwise(self.route))

    @cached_property
    def busy_until(self) -> float:
        """When the robot last moves or works in this leg; 0 if it does neither."""
        if self.action and self.action.task:
            return self.action.end
        last = self.route[-1]
        turning = self.agent.drive.turning(last.yaw, self.yaw)
        return last.time + turning if turning or len(self.route) > 1 else 0.0

    @cached_property
    def driving_seconds(self) -> float:
        """With its turns."""
        return sum(b[0] - a[0] for a, b in itertools.pairwise(self.rows()) if a[1:] != b[1:])

    @cached_property
    def stays(self) -> list[Stay]:
        """Each time that it is within a bar of the zoning, in pieces."""
        if (zoning := self.agent.roadmap.zoning) is None:
            return []
        stays, robot = [], self.agent.number
        for here, there in itertools.pairwise(self.route):
            left = there.left or 0.0
            stays += [Stay(here.time, left, bar, robot) for bar in zoning.bars_at(here.point)]
            stays += [Stay(left + a, left + b, bar, robot) for bar, a, b in self.agent.bars_on(here.point, there.point)]
        return stays + [Stay(self.route[-1].time, self.end, bar, robot) for bar in zoning.bars_at(self.route[-1].point)]

    def rows(self) -> list[Row]:
        """Rows [t, x, y, yaw], up to the end of the last motion."""
        drive, first, last = self.agent.drive, self.route[0], self.route[-1]
        rows = [(first.time, *first.point, first.yaw or 0.0)]
        for here, there in itertools.pairwise(self.route):
            yaw, left = there.yaw or 0.0, there.left or 0.0
            rows.append((min(here.time + drive.turning(here.yaw, yaw), left), *here.point, yaw))
            knots = self.agent.profile(here.point, there.point)[:-1]
            rows += [(left + seconds, *between(here.point, there.point, share), yaw) for seconds, share in knots]
            rows.append((there.time, *there.point, yaw))
        if self.yaw is not None and abs(wrap(self.yaw - (last.yaw or 0.0))) > 1e-9:
            if drive.turn_rate is None and len(rows) > 1:
                rows.pop()  # a holonomic robot turns on the way
            rows.append((last.time + drive.turning(last.yaw, self.yaw), *last.point, self.yaw))
        return rows

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """The motion in pieces no longer than a cell, so that each is brief and local."""
        sweeps = []
        for here, there in itertools.pairwise(self.route):
            left = there.left or 0.0
            if left > here.time:
                sweeps.append(self._standing(here, left))
            sweeps += self._driving(here.point, there.point, left)
        return [*sweeps, self._standing(self.route[-1], self.end)]

    def _standing(self, state: SippState, until: float) -> Sweep:
        x, y = state.point
        return Sweep(state.time, until, x, y, 0.0, x, y, 0.0, 0.0, self.agent.number, state.point in self.agent.docks)

    def _driving(self, origin: Point, target: Point, left: float) -> list[Sweep]:
        agent, length = self.agent, math.dist(origin, target)
        sweeps = []
        for (start, first), (end, last) in itertools.pairwise(agent.profile(origin, target)):
            count = math.ceil((last - first) * length / agent.cell)
            step, seconds = (last - first) / count, (end - start) / count
            vx, vy = (target[0] - origin[0]) * step / seconds, (target[1] - origin[1]) * step / seconds
            for index in range(count):
                share, time = first + index * step, left + start + index * seconds
                docked = (origin in agent.docks and share * length < agent.cell) or (
                    target in agent.docks and (1 - share - step) * length < agent.cell
                )
                middle, begin = between(origin, target, share + step / 2), between(origin, target, share)
                sweeps.append(
                    Sweep(time, time + seconds, *middle, step * length / 2, *begin, vx, vy, agent.number, docked)
                )
        return sweeps

    @cached_property
    def cells(self) -> dict[Cell, list[Sweep]]:
        """The sweeps that matter to a robot in each cell of the grid."""
        cells: dict[Cell, list[Sweep]] = defaultdict(list)
        side = self.agent.cell
        for sweep in self.sweeps:
            radius = sweep.spread + self.agent.shadow
            columns = range(int((sweep.mid_x - radius) // side), int((sweep.mid_x + radius) // side) + 1)
            rows = range(int((sweep.mid_y - radius) // side), int((sweep.mid_y + radius) // side) + 1)
            for cell in itertools.product(columns, rows):
                cells[cell].append(sweep)
        return dict(cells)
