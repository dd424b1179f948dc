"""The floor under a fleet that is already driving."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from scipy.spatial import KDTree

from cbtamp_ros.flow.floor import Errand, Floor, Mover, TimedNode
from cbtamp_ros.flow.live.site import LEAST_MARGIN, LiveSite
from cbtamp_ros.flow.paths import rows_of
from cbtamp_ros.flow.site import open_yaw
from cbtamp_ros.kernels.errands import Stop
from cbtamp_ros.kernels.network import any_yaw
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.plan import Row
from cbtamp_ros.model.scenario import Robot, Task

_GREED, _GREED_IN_A_JAM = 0.02, 1.0
# Seconds. A robot is cleared on only some ticks after the one before it has left. With less, delays spread.
_LEAST_HEADWAY = 0.35
_LEAST_LAG = 0.1  # seconds that are worth allowing for
HANDSHAKE = 0.25  # seconds that the messages take with which a job begins and ends
_MOST_STEPS = 20_000  # of a search, before a worse errand will do


@dataclass(frozen=True)
class Commitment:
    """A robot's path: `firm` up to the cut, and `loose` from there on. Both have the row of the cut.

    `cleared` has rows [t, x, y] along the stretch that it may drive already, where nobody can get ahead of it any
    more. It is expected at the cut `lag` seconds late. One that `is_fixed` keeps its loose rows too.
    """

    firm: list[Row]
    loose: list[Row]
    cleared: Floats
    lag: float = 0.0
    is_fixed: bool = False


class LiveFloor(Floor):
    """Robots go by their place in `names`."""

    def __init__(self, site: LiveSite, commitments: Mapping[str, Commitment]) -> None:
        self._site, self.names, self._commitments = site, list(commitments), list(commitments.values())
        self._robots = [site.scenario.robots[name] for name in self.names]
        super().__init__(site.scenario.bounds, [self._mover(robot) for robot in self._robots], _GREED)
        self.table.now = min(each.loose[0][0] for each in self._commitments)
        self._as_found: list[list[TimedNode]] = []
        self._unlinked: set[int] = set()
        for number, commitment in enumerate(self._commitments):
            self._take_up(number, commitment)
        for number, ((x, y), since) in enumerate(self.spots):
            # Whoever stands inside another's margins could not make way by the rules of the table.
            if self._commitments[number].is_fixed or not self.table.may_stay(number, x, y, max(since, self.table.now)):
                self.is_fixed[number] = True
                self._park(number, self._as_found[number])
        self._guard_stretches()
        for number, commitment in enumerate(self._commitments):
            self._allow_for_lag(number, commitment.lag)

    def _mover(self, robot: Robot) -> Mover:
        kind = self._site.kinds[robot.name]
        size, home = robot.radius + max(robot.margin, LEAST_MARGIN), kind.lanes.nodes[robot.end] if robot.end else -1
        return Mover(kind, size, max(kind.drive.headway, _LEAST_HEADWAY), home, open_yaw(robot.end_yaw))

    def _take_up(self, robot: int, commitment: Commitment) -> None:
        lanes, (time, x, y, yaw) = self._site.kinds[self.names[robot]].lanes, commitment.loose[0]
        node = lanes.nodes.get((x, y))
        if node is None or lanes.graph.first_arc[node] == lanes.graph.first_arc[node + 1]:
            node = lanes.first_spare + robot
            self._unlinked.add(robot)
        self._follow(robot, commitment.firm)
        self._as_found.append([(node, time, time, open_yaw(yaw), 0)])
        self._park(robot, self._as_found[robot])

    def _follow(self, robot: int, rows: list[Row]) -> None:
        for (start, x, y, _), (end, to_x, to_y, _) in itertools.pairwise(rows):
            if end > start:
                self.table.move(robot, start, end, x, y, to_x, to_y)

    def _reserve_parking(self, robot: int, corners: list[TimedNode]) -> tuple[Point, float]:
        if corners is not self._as_found[robot]:
            return super()._reserve_parking(robot, corners)
        self._follow(robot, loose := self._commitments[robot].loose)
        return (loose[-1][1], loose[-1][2]), loose[-1][0]

    def _guard_stretches(self) -> None:
        """Except where one ends at a robot that is there first anyway, and could not leave otherwise."""
        cuts = KDTree([each.loose[0][1:3] for each in self._commitments])
        largest = max(mover.size for mover in self._movers)
        for robot, commitment in enumerate(self._commitments):
            ahead = commitment.cleared[commitment.cleared[:, 0] > self.table.now]
            neighbours = cuts.query_ball_point(ahead[:, 1:], self._movers[robot].size + largest) if len(ahead) else []
            for (time, x, y), near in zip(ahead.tolist(), neighbours, strict=True):
                if all(other == robot for other in near):
                    self.table.stand(robot, x, y, self.table.now, time, False)

    def _allow_for_lag(self, robot: int, lag: float) -> None:
        """A late robot sets off as late as it may stay, or it would claim a right of way that it cannot use."""
        (node, time, _, yaw, _), (_, x, y, _) = self._as_found[robot][0], self._commitments[robot].loose[0]
        if lag > _LEAST_LAG and self.table.safe_intervals(robot, x, y, time) and self.table.gaps[0] <= time:
            kind = self._movers[robot].kind
            until = min(time + lag, self.table.gaps[1] - kind.stride - kind.drive.turning(0.0, math.pi / 2))
            if until > time:
                self.table.stand(robot, x, y, time, until, False)
                self._as_found[robot][0] = node, until, until, yaw, 0

    def catch_up(self, robot: int) -> TimedNode:
        if robot in self._unlinked:
            self._unlinked.remove(robot)
            _, x, y, _ = self._commitments[robot].loose[0]
            self._site.kinds[self.names[robot]].put_spare(self._as_found[robot][0][0], (x, y))
        return super().catch_up(robot)

    def send_to_work(self, robot: int, job: int, task: Task, is_laden: bool) -> Errand | None:
        """It starts no sooner than the task's release."""
        kind, stations = self._site.kinds[self.names[robot]], self._site.scenario.stations
        seconds, stops = task.seconds_for(self._robots[robot]) + HANDSHAKE, list[Stop]()
        for name in filter(None, (None if is_laden else task.station, task.destination)):
            if (node := kind.lanes.node_of(name)) is None:
                return None
            stops.append(kind.stop(node, open_yaw(stations[name].yaw), seconds, task.release))
        found = self.find(robot, job, stops, steps=_MOST_STEPS)
        if found is None:
            self.search.greed = _GREED_IN_A_JAM
            found, self.search.greed = self.find(robot, job, stops), _GREED
        return found and self.send(robot, job, stops, found)

    def send_to_wait(self, robot: int, nodes: list[int]) -> bool:
        """To the first of some nodes that nobody is to pass after it has come."""
        mover, (_, time, _, _, _), here = self._movers[robot], self.catch_up(robot), self._commitments[robot].loose[0]
        points, speed = mover.kind.points, mover.kind.drive.speed
        free = (
            n for n in nodes if self.table.may_stay(robot, *points[n], time + math.dist(here[1:3], points[n]) / speed)
        )
        if (node := next(free, None)) is None:
            return False
        self._movers[robot] = mover._replace(home=node, home_yaw=any_yaw())
        is_sent = self.send_home(robot)
        self._movers[robot] = mover
        return is_sent

    def has_a_crowded_end(self, robot: int) -> bool:
        """By the rules of the table, it and a neighbour would turn each other out for ever."""
        ends = [(each.end, mover.size) for each, mover in zip(self._robots, self._movers, strict=True)]
        own, size = ends.pop(robot)
        return any(own and end and math.dist(own, end) < size + other_size for end, other_size in ends)

    def send_home(self, robot: int) -> bool:
        """Nobody makes way for it, if that can be helped. Should it have to make way later, it parks anywhere."""
        self.is_homing[robot] = True
        is_sent = self.send(robot, -1, [], self._find(robot, -1, [], slice(None), steps=_MOST_STEPS)) is not None
        self.is_homing[robot] = False
        return is_sent

    def new_rows(self) -> dict[str, list[Row]]:
        """For each robot that has been sent anywhere, from the row of its cut on."""
        rows = {}
        for robot in dict.fromkeys(errand.robot for errand in self.errands):
            own, mover = [errand for errand in self.errands if errand.robot == robot], self._movers[robot]
            yaw = self._robots[robot].end_yaw if own[-1].parking[-1][0] == mover.home else None
            rows[self.names[robot]] = rows_of(mover.kind, self._commitments[robot].loose[0], own, yaw)
        return rows
