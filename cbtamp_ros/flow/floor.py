"""Every robot's committed motion, and its way on to a place where it can stay."""

import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from cbtamp_ros.flow.site import BusySite, Kind, open_yaw
from cbtamp_ros.kernels.errands import ErrandSearch, Stop
from cbtamp_ros.kernels.network import any_yaw
from cbtamp_ros.kernels.reservations import Reservations
from cbtamp_ros.model.geometry import Point

# A node; when the robot gets there, or ends its work there; when it set off, or began that work; its yaw; stops made.
TimedNode: TypeAlias = tuple[int, float, float, float, int]

_LEAST_GAIN = 0.3  # of a short move's time, for a search to go over a place again; less is slower, and hardly better
_SHYNESS = 4.0  # of a search for a place to park, as a multiple of its greed
_MOST_STEPS = 300_000  # of one search
_STEPS, _ENTRIES, _ERRAND_WORK = 90, 6000, 5  # a unit of work in steps, and in the table's entries; an errand in units


class Errand(NamedTuple):
    """`corners` end with the last work. `parking` leads on from there; it is only a proof that the robot can leave."""

    robot: int
    job: int
    corners: list[TimedNode]
    parking: list[TimedNode]
    cost: float


class Mover(NamedTuple):
    """`home` is the node of its end, or -1."""

    kind: Kind
    size: float
    headway: float
    home: int
    home_yaw: float


class Floor:
    """A parked robot yields, unless it `is_fixed`: an errand may cross its spot if it can park elsewhere.

    One that `is_homing` parks at its end. `spots` are where and from when each robot is parked.
    """

    def __init__(self, bounds: tuple[float, float, float, float], movers: list[Mover], greed: float) -> None:
        self._movers = movers
        self.table = Reservations(bounds, [each.size for each in movers], [each.headway for each in movers])
        self.search = ErrandSearch(self.table, max(len(each.kind.points) for each in movers))
        self.search.greed, self.search.least_gain = greed, _LEAST_GAIN * min(each.kind.stride for each in movers)
        self.search.shyness = _SHYNESS * greed
        self._gives_way = np.asarray(self.table.gives_way)
        self.errands: list[Errand] = []
        self.is_homing, self.is_fixed = [False] * len(movers), [False] * len(movers)
        self.parking: list[list[TimedNode]] = [[] for _ in movers]
        self.spots: list[tuple[Point, float]] = [((0.0, 0.0), 0.0)] * len(movers)
        self._parking_sweeps = [(0, 0)] * len(movers)

    @staticmethod
    def at_the_start(site: BusySite, greed: float) -> "Floor":
        movers = [
            Mover(kind, robot.size, kind.drive.headway, end, open_yaw(robot.end_yaw))
            for robot, kind, end in zip(site.robots, site.kinds, site.ends, strict=True)
        ]
        floor = Floor(site.scenario.bounds, movers, greed)
        for number, robot in enumerate(site.robots):
            floor.table.stand(number, *robot.start.point, 0.0, robot.ready_at, False)
            floor._park(number, [(site.starts[number], robot.ready_at, 0.0, open_yaw(robot.start.yaw), 0)])
        return floor

    @property
    def work(self) -> int:
        """So far, in the budget's units."""
        return self.search.work // _STEPS + self.table.work // _ENTRIES + _ERRAND_WORK * len(self.errands)

    def ways(self) -> list[tuple[int, list[TimedNode]]]:
        """All that each robot drives, in order."""
        return [*((errand.robot, errand.corners) for errand in self.errands), *enumerate(self.parking)]

    def catch_up(self, robot: int) -> TimedNode:
        """Where and when a robot can next be sent from. What it has driven of its way to park becomes firm."""
        parking, now, network = self.parking[robot], self.table.now, self._movers[robot].kind.network
        if parking[0][1] < now - 1e-9:
            begun = 1
            for (_, arrived, _, yaw, _), (_, _, left, new_yaw, _) in itertools.pairwise(parking):
                if left >= now + network.turning(yaw, new_yaw) or arrived >= now:
                    break
                begun += 1
            node, time, _, yaw, _ = parking[begun - 1]
            firm = parking[:begun] + [(node, now, now, yaw, 0)] * (time < now)
            self.replay(Errand(robot, -1, firm, [firm[-1], *parking[begun:]], 0.0))
        return self.parking[robot][0]

    def find(
        self, robot: int, job: int, stops: list[Stop], bound: float = math.inf, steps: int = _MOST_STEPS
    ) -> Errand | None:
        """The errand that ends soonest, as if parked robots could all get out of its way."""
        return self._find(robot, job, stops, [], bound, steps)

    def _find(
        self,
        robot: int,
        job: int,
        stops: list[Stop],
        spared: list[int] | slice,
        bound: float = math.inf,
        steps: int = _MOST_STEPS,
    ) -> Errand | None:
        node, time, _, yaw, _ = self.catch_up(robot)
        kind, _, _, home, home_yaw = self._movers[robot]
        last = kind.stop(home, home_yaw) if self.is_homing[robot] and not stops else kind.stop(-1, any_yaw())
        self._gives_way[:] = True
        self._gives_way[spared] = False
        corners = self.search.plan(robot, kind.network, node, yaw, time, [*stops, last], bound, steps)
        self._gives_way[:] = False
        if corners is None:
            return None
        worked = next(index for index, corner in enumerate(corners) if corner[4] == len(stops))
        return Errand(robot, job, corners[: worked + 1], corners[worked:], self.search.cost)

    def send(self, robot: int, job: int, stops: list[Stop], found: Errand | None = None) -> Errand | None:
        """Commit the errand that was `found`, or else one that spares the parked robots that cannot make way for it."""
        errand, spared = found or self.find(robot, job, stops), []
        while errand and (trapped := self._commit(errand)) is not None:
            if trapped in spared:
                return None
            spared.append(trapped)
            errand = self._find(robot, job, stops, spared)
        return errand

    def send_home(self, robot: int) -> bool:
        self.is_homing[robot] = True
        return self.send(robot, -1, []) is not None

    def stay(self, robot: int) -> None:
        """Park where it is, if nobody is coming."""
        here = self.catch_up(robot)
        if self.table.may_stay(robot, *self._movers[robot].kind.points[here[0]], here[1]):
            self.replay(Errand(robot, -1, [here], [here], 0.0))

    def _commit(self, errand: Errand) -> int | None:
        """If a parked robot that it displaces has nowhere to go, nothing is changed, and this gives that robot."""
        table, robot = self.table, errand.robot
        first, before = table.count, {robot: self.parking[robot]}
        self._reserve(robot, errand.corners)
        last = table.count
        self._park(robot, errand.parking)
        moves = []
        for other, ((x, y), since) in enumerate(self.spots):
            if other != robot and not self.is_fixed[other] and not table.may_stay(other, x, y, max(since, table.now)):
                self.catch_up(other)
                if (move := self._find(other, -1, [], spared=slice(None))) is None:
                    table.release(first, last)
                    for each, parking in before.items():
                        self._park(each, parking)
                    return other
                before[other] = self.parking[other]
                self._park(other, move.parking)
                moves.append(move)
        self.errands += [errand, *moves]
        return None

    def replay(self, errand: Errand) -> None:
        self._reserve(errand.robot, errand.corners)
        self._park(errand.robot, errand.parking)
        self.errands.append(errand)

    def _reserve(self, robot: int, corners: list[TimedNode]) -> None:
        table, kind = self.table, self._movers[robot].kind
        node, since = corners[0][:2]
        for there, time, left, _, _ in corners[1:]:
            if there != node:
                table.stand(robot, *kind.points[node], since, left, False)
                table.drive(robot, kind.profile, *kind.points[node], *kind.points[there], left)
                node, since = there, time
        table.stand(robot, *kind.points[node], since, corners[-1][1], False)

    def _park(self, robot: int, corners: list[TimedNode]) -> None:
        table, first = self.table, self.table.count
        table.release(*self._parking_sweeps[robot])
        self.spots[robot] = spot, since = self._reserve_parking(robot, corners)
        table.stand(robot, *spot, since, math.inf, not self.is_fixed[robot])
        self.parking[robot], self._parking_sweeps[robot] = corners, (first, table.count)

    def _reserve_parking(self, robot: int, corners: list[TimedNode]) -> tuple[Point, float]:
        self._reserve(robot, corners)
        return self._movers[robot].kind.points[corners[-1][0]], corners[-1][1]
