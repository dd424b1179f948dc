"""Lanes that last from one amendment to the next, and take in new stations and robots wherever they stand."""

import math
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from scipy.spatial import KDTree

from cbtamp_ros.flow.lanes import LaneGraph, lane_graph, with_spare_nodes, with_stops
from cbtamp_ros.flow.site import Kind, open_yaw, out_of_the_way, trade
from cbtamp_ros.kernels.network import Ways
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.scenario import Robot, Scenario, Station, Task
from cbtamp_ros.motion.drive import Drive
from cbtamp_ros.roadmap.goals import station_spots
from cbtamp_ros.world.space import FreeSpace
from cbtamp_ros.world.walls import Walls

LEAST_MARGIN = 0.03  # metres; the order among robots is kept only to a waypoint
_LINKS = 32  # from a robot that stands on no node; more gives straighter ways, and slower amendments
_APRON = 2.2  # robots' widths that are kept clear round a station
_MOST_POINTS = 1000  # whose nearest node is remembered
_MOST_WAYS = 600  # that are kept for each kind of robot


class BodyLanes:
    """For robots of one size and one set of zones. The last nodes of the `graph` are spare, one for each robot."""

    def __init__(self, scenario: Scenario, robot: Robot) -> None:
        space = FreeSpace(Walls.of(scenario, robot), robot.size)
        self.space = space.blocked_by(scenario.blockages) if scenario.blockages else space
        self._margin = robot.margin
        self._spots: dict[str, tuple[Station, Point | None]] = {}
        starts = [each.start.point for each in scenario.robots.values()]
        stops = list(dict.fromkeys([*self._stops(scenario), *starts]))
        ends = {each.end for each in scenario.robots.values()} - {spot for _, spot in self._spots.values()}
        self._base = lane_graph(self.space, np.array(stops), np.array([stop in ends for stop in stops]), Budget())
        self._in_base = {point: node for node, point in enumerate(_points(self._base.points))}
        self._extend(scenario, [])

    def _stops(self, scenario: Scenario) -> list[Point]:
        known, self._spots = self._spots, {}
        for name, station in scenario.stations.items():
            is_known = name in known and known[name][0] is station
            self._spots[name] = known[name] if is_known else (station, self._spot(station, scenario.reach))
        ends = [robot.end for robot in scenario.robots.values() if robot.end]
        return [*(spot for _, spot in self._spots.values() if spot), *ends]

    def _spot(self, station: Station, reach: float) -> Point | None:
        if station.kind == "at":
            return station.centre
        spots = station_spots(station, self.space, reach, inset=self._margin)
        return spots[int(self.space.clearance(np.array(spots)).argmax())] if spots else None

    def _extend(self, scenario: Scenario, stops: list[Point]) -> None:
        graph = with_stops(self._base, self.space, np.array(stops)) if stops else self._base
        self.nodes = self._in_base | {point: len(self._base.points) + index for index, point in enumerate(stops)}
        self.first_spare, self._linked = len(graph.points), np.unique(graph.arcs)
        self._index = KDTree(graph.points[self._linked])
        self._nearest: dict[Point, int] = {}
        self.may_park = self._parking_nodes(graph, scenario)
        self.graph = with_spare_nodes(graph, len(scenario.robots), _LINKS)

    def _parking_nodes(self, graph: LaneGraph, scenario: Scenario) -> list[int]:
        """On a site with too little room, robots park anywhere. They make way when they must."""
        stations = np.array([spot for _, spot in self._spots.values() if spot]).reshape(-1, 2)
        reach = self.space.size + max(robot.size for robot in scenario.robots.values()) + 2 * LEAST_MARGIN
        aside = self._linked[np.isin(self._linked, out_of_the_way(graph, stations, reach))]
        clear = aside
        if len(stations):  # robots parked round a station could wall it in; among many stations there is no other room
            lone = stations[KDTree(stations).query(stations, [2])[0][:, 0] > _APRON * reach]
            clear = aside[KDTree(lone).query(graph.points[aside])[0] > _APRON * reach] if len(lone) else aside
        return list(next((each for each in (clear, aside) if len(each) > len(scenario.robots)), self._linked).tolist())

    def take_in(self, scenario: Scenario) -> bool:
        """True if that has changed the graph."""
        stops = [stop for stop in dict.fromkeys(self._stops(scenario)) if stop not in self._in_base]
        if is_changed := any(stop not in self.nodes for stop in stops):
            self._extend(scenario, stops)
        return is_changed

    def node_of(self, station: str) -> int | None:
        spot = self._spots[station][1]
        return None if spot is None else self.nodes[spot]

    def nearest(self, point: Point) -> int:
        if point not in self.nodes and point not in self._nearest:
            if len(self._nearest) >= _MOST_POINTS:
                self._nearest.clear()
            self._nearest[point] = int(self._linked[self._index.query(point)[1]]) if len(self._linked) else 0
        return self.nodes[point] if point in self.nodes else self._nearest[point]

    def links(self, point: Point) -> list[int]:
        """The nodes that a robot can drive straight to. It may stand too close to a wall, but gets no closer."""
        if not len(self._linked):
            return []
        size = min(self.space.size, float(self.space.clearance(np.array([point]))[0]))
        lengths, near = self._index.query(point, np.arange(1, min(_LINKS, len(self._linked)) + 1))
        nodes = self._linked[near[lengths > 1e-6]]
        starts = np.broadcast_to(point, (len(nodes), 2))
        return list(nodes[self.space.passable(starts, self.graph.points[nodes], size) & (size > 0)].tolist())


class LiveKind(Kind):
    def __init__(self, lanes: BodyLanes, drive: Drive) -> None:
        super().__init__(lanes.graph, drive, lanes.may_park)
        self.lanes = lanes

    def ways(self, place: int, yaw: float) -> Ways:
        if (place, yaw) not in self._ways:
            if len(self._ways) >= _MOST_WAYS:
                del self._ways[next(iter(self._ways))]
            np.asarray(super().ways(place, yaw).seconds)[self.lanes.first_spare :] = 0.0  # they may be anywhere
        return self._ways[place, yaw]

    def seconds_to(self, station: Station) -> Floats | None:
        """From every node, with nobody about."""
        node = self.lanes.node_of(station.name)
        return None if node is None else np.asarray(self.ways(node, open_yaw(station.yaw)).seconds)

    def put_spare(self, node: int, point: Point) -> None:
        network, heads = self.network, self.lanes.links(point)
        first, steps = network.first_arc[node], self.graph.points[heads] - point
        self.points[node] = network.xs[node], network.ys[node] = point
        np.asarray(network.seconds)[first : first + _LINKS] = math.inf
        for arc, (head, (dx, dy)) in enumerate(zip(heads, steps.tolist(), strict=True), first):
            network.heads[arc], network.headings[arc] = head, math.atan2(dy, dx)
            network.seconds[arc] = self.profile.driving(math.hypot(dx, dy))


class LiveSite:
    """`follow` a scenario before asking anything. Not for two threads at once."""

    def __init__(self) -> None:
        self._lanes: dict[Hashable, BodyLanes] = {}
        self._kinds: dict[Hashable, LiveKind] = {}
        self._walls: object = None
        self.kinds: dict[str, LiveKind] = {}
        self.scenario = Scenario((0.0, 0.0, 0.0, 0.0), {})

    def follow(self, scenario: Scenario) -> None:
        """Only other walls, or another number of robots, cost new lanes. Shapes are told apart by their identity."""
        walls = (
            [*map(id, (*scenario.solids, *scenario.blockages, scenario.map, scenario.keepout))],
            len(scenario.robots),
        )
        if walls != self._walls:
            self._lanes, self._kinds = {}, {}
        if scenario.stations is not self.scenario.stations or scenario.robots is not self.scenario.robots:
            for lanes in [each for each in self._lanes.values() if each.take_in(scenario)]:
                self._kinds = {key: kind for key, kind in self._kinds.items() if kind.lanes is not lanes}
        elif walls == self._walls:
            self.scenario = scenario
            return
        self.scenario, self._walls = scenario, walls
        self.kinds = {name: self._kind_of(robot) for name, robot in scenario.robots.items()}
        self._kinds = {key: kind for key, kind in self._kinds.items() if kind in self.kinds.values()}
        self._lanes = {
            key: each for key, each in self._lanes.items() if any(k.lanes is each for k in self._kinds.values())
        }

    def _kind_of(self, robot: Robot) -> LiveKind:
        body, drive = (robot.size, frozenset(robot.avoid), robot.within), Drive.of(robot)
        if body not in self._lanes:
            self._lanes[body] = BodyLanes(self.scenario, robot)
        if (body, drive) not in self._kinds:
            self._kinds[body, drive] = LiveKind(self._lanes[body], drive)
        return self._kinds[body, drive]

    def sorts(self, names: Iterable[str], tasks: Sequence[Task]) -> list[list[str]]:
        """Robots in groups that drive alike, and are alike for some tasks."""
        groups: dict[Hashable, list[str]] = {}
        for name in names:
            groups.setdefault((self.kinds[name], trade(self.scenario.robots[name], tasks)), []).append(name)
        return list(groups.values())

    def work_seconds(self, robot: Robot, task: Task) -> float:
        """From the robot's arrival until the task's end, with nobody about. Infinite if it cannot do it alone."""
        kind, stations = self.kinds[robot.name], self.scenario.stations
        if task.crew > 1 or not task.allows(robot) or (origin := kind.lanes.node_of(task.station)) is None:
            return math.inf
        at_a_stop = task.seconds_for(robot) + kind.drive.settle
        if task.destination is None:
            return at_a_stop
        onward = kind.seconds_to(stations[task.destination])
        return math.inf if onward is None else 2 * at_a_stop + float(onward[origin])

    def can_do(self, robot: Robot, point: Point, task: Task) -> bool:
        """Alone, and from that point."""
        kind = self.kinds[robot.name]
        if self.work_seconds(robot, task) == math.inf:
            return False
        seconds = kind.seconds_to(self.scenario.stations[task.station])
        return seconds is not None and bool(np.isfinite(seconds[kind.lanes.links(point)]).any())


def _points(rows: Floats) -> list[Point]:
    return [(x, y) for x, y in rows.tolist()]
