"""Reads a request, and finds out whether the fleet could do it. All of that is done off the main thread."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import shapely

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.planner.additions import Additions
from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.joining import is_out_of_bounds
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.placement import misplaced_starts
from cbtamp_ros.model.scenario import Robot, Scenario, Station, Task
from cbtamp_ros.model.scenario_file import Request
from cbtamp_ros.model.site_keys import needs_whole_plans
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.world.zoning import Zoning

_REACTION_TIME = 0.8  # seconds from the fleet state that a request is judged by, until wheels are told to stop


@dataclass(frozen=True, eq=False)
class Screening:
    """`usable_site` is the scenario as amendments take it."""

    scenario: Scenario
    ledger: Ledger
    history: History
    fleet_state: FleetState | None
    usable_site: Scenario

    def screen(self, text: str, planner: Planner) -> Additions:
        """Raises a `CbtampError` that says why not."""
        request = Request(text)
        recalled, cancelled = self._with_what_is_retired(request)
        retired = recalled.tasks.keys() - self.scenario.tasks.keys()
        grown = request.applied_to(recalled, len(self.ledger.closed_tasks()) + len(retired))
        tasks = {name: task for name, task in grown.tasks.items() if name not in recalled.tasks}
        self._check_names(tasks.values(), cancelled)
        tasks = {name: replace(t, after=tuple(n for n in t.after if n not in retired)) for name, t in tasks.items()}
        grown = replace(grown, tasks={**self.scenario.tasks, **tasks})
        more = Additions.between(self.scenario, grown)
        solids = [grown.stations[name] for name, each in more.stations.items() if each.kind == "around"]
        if solids or more.robots or not self._are_errands(grown, tasks.values(), planner):
            self._check_in_full(grown, more, solids, planner)
        return more

    def _with_what_is_retired(self, request: Request) -> tuple[Scenario, set[str]]:
        """As far as the request names it. Also gives the tasks that are cancelled."""
        scenario, history = self.scenario, self.history
        closed = [each for name in sorted(request.task_names - scenario.tasks.keys()) if (each := history.task(name))]
        tasks = {each.task.name: replace(each.task, after=()) for each in closed}
        unknown = sorted(request.station_names - scenario.stations.keys())
        if stations := {name: stored.named(name) for name in unknown if (stored := history.station(name))}:
            scenario = replace(scenario, stations={**scenario.stations, **stations})
        cancelled = {*self.ledger.cancelled, *(each.task.name for each in closed if each.state == "cancelled")}
        return replace(scenario, tasks={**scenario.tasks, **tasks}), cancelled

    def _check_names(self, tasks: Collection[Task], cancelled: set[str]) -> None:
        had = {entry.job.task for entry in self.ledger.finished}
        for task in tasks:
            if task.name in had:
                raise InputError(
                    f"request: tasks.{task.name}: this mission has had a task of that name; choose another"
                )
            if earlier := cancelled.intersection(task.after):
                raise InputError(f"request: tasks.{task.name}: comes after '{min(earlier)}', which is cancelled")

    def _are_errands(self, grown: Scenario, tasks: Collection[Task], planner: Planner) -> bool:
        """Whether the lanes show that each task can be done by one robot, which is quick to find out."""
        if needs_whole_plans(grown):
            return False
        site, words = planner.live_site, self.fleet_state.robots if self.fleet_state else {}
        site.follow(replace(self.usable_site, stations=grown.stations))
        places = {name: word.places[0].point for name, word in words.items() if word.places}
        robots = site.scenario.robots.values()
        return all(any(site.can_do(r, places.get(r.name, r.start.point), task) for r in robots) for task in tasks)

    def _check_in_full(self, grown: Scenario, more: Additions, solids: list[Station], planner: Planner) -> None:
        present = self._as_it_stands()
        after = replace(grown, robots={**present.robots, **{n: _fully_charged(r) for n, r in more.robots.items()}})
        for station in solids:
            _check_room_for(station, present)
        for name, problem in misplaced_starts(after) if more.robots else ():
            if name in more.robots:
                raise InputError(f"request: robots.{name}.start: {problem}")
        for name, robot in more.robots.items():
            self._check_stopping_room(f"robots.{name}.start", shapely.Point(robot.start.point).buffer(robot.size))
        for station in solids:
            self._check_stopping_room(f"stations.{station.name}", station.shape)
        if solids or more.robots:
            left = self.scenario.tasks.keys() - self.ledger.closed_tasks()
            if spoilt := sorted(planner.impossible(after, left) - planner.impossible(present, left)):
                cause = f"stations.{solids[0].name}: is solid, and would cut off" if solids else "robots: cannot reach"
                raise InputError(f"request: {cause} {spoilt[0]}")
        if more.tasks:
            planner.screen(after, more.tasks)

    def _check_stopping_room(self, where: str, shape: Shape) -> None:
        for name, word in self.fleet_state.robots.items() if self.fleet_state else ():
            body, is_driving = Body.of(self.scenario.robots[name]), word.limit > word.progress and word.halt is None
            room = body.radius + body.speed * (_REACTION_TIME + body.braking_time / 2)
            if is_driving and word.pose and shape.distance(shapely.Point(word.pose.point)) < room:
                raise InputError(f"request: {where}: {name} is driving by, and could not stop; 'cbtamp pause' first")

    def _as_it_stands(self) -> Scenario:
        """With each robot where it is. One that no plan could start from there is taken to be back at its start."""
        scenario, zoning = self.scenario, Zoning.of(self.scenario)
        robots = {name: _fully_charged(robot) for name, robot in scenario.robots.items()}
        for name, clearance in self.fleet_state.robots.items() if self.fleet_state else ():
            for pose in clearance.places[:1]:
                if not is_out_of_bounds(scenario, robots[name], pose) and (not zoning or zoning.may_rest(pose.point)):
                    robots[name] = replace(robots[name], start=pose, berth=robots[name].start.point)
        return replace(scenario, robots=robots)


def _fully_charged(robot: Robot) -> Robot:
    """A robot that is out of service may be restored, too."""
    return replace(
        robot, in_service=True, battery=robot.battery and replace(robot.battery, level=1.0, is_measured=True)
    )


def _check_room_for(station: Station, present: Scenario) -> None:
    where = f"request: stations.{station.name}"
    if not station.shape.intersects(shapely.box(*present.bounds)):
        raise InputError("{}: is outside the site, which spans [{:g}, {:g}, {:g}, {:g}]".format(where, *present.bounds))
    for robot in present.robots.values():
        if station.shape.distance(shapely.Point(robot.start.point)) < robot.radius:
            raise InputError(f"{where}: is solid, and {robot.name} stands there now")
