"""The places that task planners know, and the distances between them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.geometry import Floats, Point
from cbtamp_ros.model.scenario import Robot, Scenario, Station, Task
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.motion.crews import crew_spots
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.roadmap.goals import INSET_SHARES, Goal
from cbtamp_ros.roadmap.graph import DistanceField, Roadmap
from cbtamp_ros.world.space import TOUCH

ANYWHERE = 0  # where a robot with no `end` finishes: no distance from any place


class Places:
    """Numbered starts, ends, stations and handover spots. `goals[roadmap][place]` is where to stand, if anywhere.

    With `inset`, spots lie up to a robot's margin inside `area` and `around` stations; `is_inset` says if any do.
    """

    def __init__(
        self, scenario: Scenario, fleet: Sequence[Agent], cache: RoadmapCache, budget: Budget, inset: bool = True
    ) -> None:
        self.names = ["anywhere"]
        self.goals: dict[Roadmap, dict[int, Goal]] = {agent.roadmap: {} for agent in fleet}
        self.metres: dict[Roadmap, list[list[float]]] = {}
        self.starts = [self.add(f"start {m.robot.name}", m.roadmap, m.robot.start.point) for m in fleet]
        self.ends = [self._add_end(scenario, agent) for agent in fleet]
        self.stations: dict[str, int] = {}
        points = [point for agent in fleet for point in (agent.robot.start.point, agent.robot.end) if point]
        stops = np.array([*points, *(station.centre for station in scenario.stations.values() if station.kind == "at")])
        self.is_inset = False
        for name, tasks in _tasks_by_station(scenario).items():
            station = scenario.stations[name]
            visitors = [agent for agent in fleet if any(task.allows(agent.robot) for task in tasks)]
            visitors += [agent for agent in fleet if station.charger and agent.robot.battery]
            margins = {agent.roadmap: agent.robot.margin for agent in visitors}
            for share in INSET_SHARES if inset and station.kind != "at" and any(margins.values()) else [0.0]:
                budget.spend()
                goals = {
                    roadmap: cache.goal(roadmap, station, scenario.reach, stops, share * margin)
                    for roadmap, margin in margins.items()
                }
                if not share or all(_has_room(task, fleet, goals) for task in tasks if task.crew > 1):
                    break
            self.is_inset |= share > 0
            goals |= _tight_goals(
                scenario, station, visitors, [roadmap for roadmap, goal in goals.items() if not goal.spots]
            )
            self.stations[name] = len(self.names)
            self.names.append(name)
            for roadmap, goal in goals.items():
                self.goals[roadmap][self.stations[name]] = goal

    def add(self, name: str, roadmap: Roadmap, point: Point | None, yaw: float | None = None) -> int:
        self.goals[roadmap][len(self.names)] = Goal(roadmap, [] if point is None else [point], yaw)
        self.names.append(name)
        return len(self.names) - 1

    def _add_end(self, scenario: Scenario, agent: Agent) -> int:
        robot = agent.robot
        if robot.end is None:
            return ANYWHERE
        allowed = _may_stand(scenario, agent, robot.end)
        return self.add(f"end {robot.name}", agent.roadmap, robot.end if allowed else None, robot.end_yaw)

    def measure(self, budget: Budget) -> None:
        """Fill `metres`, a table per roadmap, from one place to another. An area counts by its nearest spot."""
        count = len(self.names)
        for roadmap, goals in self.goals.items():
            table = np.full((count, count), math.inf)
            reader = FieldReader(roadmap, goals, count)
            for place, goal in goals.items():
                if goal.spots and place > len(self.starts):
                    budget.spend()
                    table[place] = reader.distances(goal.field)
            table = table.T if roadmap.zoning else table
            _cut_short_hops(table, roadmap, goals)
            table = table if roadmap.zoning else np.minimum(table, table.T)
            table[ANYWHERE] = table[:, ANYWHERE] = 0
            self.metres[roadmap] = table.tolist()


def _tasks_by_station(scenario: Scenario) -> dict[str, list[Task]]:
    has_batteries = any(robot.battery for robot in scenario.robots.values())
    tasks: dict[str, list[Task]] = {station.name: [] for station in scenario.chargers if has_batteries}
    for task in scenario.tasks.values():
        for name in filter(None, (task.station, task.destination)):
            tasks.setdefault(name, []).append(task)
    return tasks


def _may_stand(scenario: Scenario, agent: Agent, point: Point) -> bool:
    """A robot may go to a place as tight as the one at which it began, and to a dock at which its body fits."""
    robot, roadmap = agent.robot, agent.roadmap
    there, *at_first = roadmap.space.clearance(np.array([point, robot.start.point, robot.first_place]))
    is_docking = point in roadmap.lanes and keeps_off_its_zones(scenario, robot, [point, roadmap.lanes[point]])
    return bool(there >= min(robot.radius if is_docking else robot.size, *at_first) - TOUCH)


def keeps_off_its_zones(scenario: Scenario, robot: Robot, way: Sequence[Point]) -> bool:
    """By its whole margin, which a dock lets it use up only at walls."""
    edges = [*(scenario.zones[zone].boundary for zone in (*robot.avoid, robot.within) if zone), scenario.keepout]
    return all(edge is None or edge.distance(shapely.LineString(way)) >= robot.size - TOUCH for edge in edges)


def _tight_goals(
    scenario: Scenario, station: Station, visitors: Sequence[Agent], cramped: Sequence[Roadmap]
) -> dict[Roadmap, Goal]:
    """For the roadmaps on which a station has no room for the margin, but whose robots may all go there even so."""
    return {
        roadmap: Goal(roadmap, [station.centre], station.yaw)
        for roadmap in cramped
        if station.kind == "at"
        and all(_may_stand(scenario, each, station.centre) for each in visitors if each.roadmap is roadmap)
    }


def _has_room(task: Task, fleet: Sequence[Agent], goals: Mapping[Roadmap, Goal]) -> bool:
    """Whether the largest robots that could do a task fit at its station together."""
    able = [agent for agent in fleet if task.allows(agent.robot) and goals[agent.roadmap].spots]
    crew = sorted(able, key=lambda agent: -agent.robot.size)[: task.crew]
    return crew_spots(crew, [goals[agent.roadmap] for agent in crew]) is not None


class FieldReader:
    """Reads a distance field at every place at once."""

    def __init__(self, roadmap: Roadmap, goals: dict[int, Goal], count: int) -> None:
        links = [(place, roadmap.links(spot)) for place, goal in goals.items() for spot in goal.spots]
        self._count = count
        self._nodes = np.concatenate([np.empty(0, dtype=int), *(link.nodes for _, link in links)])
        self._lengths = np.concatenate([np.empty(0), *(link.lengths for _, link in links)])
        owners = np.repeat([place for place, _ in links], [len(link.nodes) for _, link in links]).astype(int)
        self._firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        self._places = owners[self._firsts]

    def distances(self, field: DistanceField) -> Floats:
        row = np.full(self._count, math.inf)
        if len(self._nodes):
            row[self._places] = np.minimum.reduceat(field.distance[self._nodes] + self._lengths, self._firsts)
        return row


def _cut_short_hops(table: Floats, roadmap: Roadmap, goals: dict[int, Goal]) -> None:
    """Between close places, the way by a roadmap node is much longer than the straight line."""
    places = np.array([place for place, goal in goals.items() if goal.spots], dtype=int)
    table[places, places] = 0
    close = [(a, b) for a, b in np.argwhere(table < 5 * roadmap.typical_edge).tolist() if a != b]
    if close:
        ends = np.array([_closest_spots(goals[a], goals[b]) for a, b in close])
        seen = roadmap.space.passable(ends[:, 0], ends[:, 1]) | (ends[:, 0] == ends[:, 1]).all(axis=1)
        cells, costs = tuple(np.array(close)[seen].T), roadmap.straight_costs(ends[seen, 0], ends[seen, 1])
        table[cells] = np.minimum(costs, table[cells]) if roadmap.zoning else costs


def _closest_spots(first: Goal, second: Goal) -> tuple[Point, Point]:
    if len(first.spots) == len(second.spots) == 1:
        return first.spots[0], second.spots[0]
    distances = np.linalg.norm(first.points[:, None] - second.points, axis=2)
    row, column = divmod(int(distances.argmin()), len(second.spots))
    return first.spots[row], second.spots[column]
