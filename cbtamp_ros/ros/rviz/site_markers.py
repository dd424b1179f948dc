"""The site and the plan in RViz."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from visualization_msgs.msg import MarkerArray

from cbtamp_ros.execution.messages import Mission, TaskState
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.geometry import Floats, Point, Pose, outlines
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import HANDOVER_PLACE_RADIUS, Scenario
from cbtamp_ros.ros.rviz.sketch import BLUE, BROWN, GREEN, GREY, ORANGE, PURPLE, RED, Colour, Sketch
from cbtamp_ros.viz.palette import robot_colour
from cbtamp_ros.viz.signage import one_way_arrows, zone_label

# A station takes the colour of the first of these that one of its tasks is in.
_STATE_COLOURS: Mapping[TaskState, Colour] = {
    "running": ORANGE,
    "set_aside": RED,
    "carried": BROWN,
    "open": BLUE,
    "done": GREEN,
    "cancelled": GREY,
}
_MOST_TASKS_NAMED = 4
_STATION_RADIUS = 0.15
_MOST_ELLIPSES, _SIGMAS = 40, 3


def roadmap_markers(edges: Iterable[Floats], frame: str) -> MarkerArray:
    """Each array of edges, of shape (n, 2 ends, 2 axes), is one kind of robot's roadmap."""
    sketch = Sketch(frame)
    for index, ends in enumerate(edges):
        sketch.segments(f"roadmap {index + 1}", ends.reshape(-1, 2).tolist(), GREY, 0.01, 0.3)
    return sketch.array


def conflict_markers(stats: Mapping[str, Any], ledger: Ledger, frame: str) -> MarkerArray:
    sketch = Sketch(frame)
    for region in (stats.get("history") or [{}])[-1].get("regions", []):
        sketch.line("regions", [*region["outline"], *region["outline"][:1]], RED if region["narrow"] else ORANGE)
        sketch.dots("collision waypoints", region["collision_waypoints"], RED)
        sketch.dots("entry waypoints", region["entry_waypoints"], GREEN)
    for size in {radius for _, _, radius in ledger.obstacles}:
        sketch.dots("found obstacles", [(x, y) for x, y, radius in ledger.obstacles if radius == size], BROWN, 2 * size)
    return sketch.array


def station_markers(scenario: Scenario, mission: Mission, frame: str) -> MarkerArray:
    sketch = Sketch(frame)
    tasks_at: dict[str | None, dict[str, TaskState]] = {}
    for name, task in scenario.tasks.items():
        state = mission.tasks.get(name, "open")
        for place in (task.station, task.destination):
            tasks_at.setdefault(place, {})[name] = state
        if task.is_transport and name not in mission.payloads and state != "running":
            holder = scenario.stations[str(task.destination) if state == "done" else task.station]
            sketch.box("payloads", Pose(*holder.centre), _STATION_RADIUS, BROWN, 0.1)
    for name, station in scenario.stations.items():
        tasks = tasks_at.get(name, {})
        colour = next((colour for state, colour in _STATE_COLOURS.items() if state in tasks.values()), GREY)
        x, y = station.centre
        if station.kind == "at":
            sketch.ellipse("stations", Pose(x, y), (_STATION_RADIUS, _STATION_RADIUS), colour)
        for outline in outlines(station.shape) if station.kind != "at" else ():
            sketch.line("stations", outline.tolist(), colour, 0.05)
        if station.charger:
            sketch.ring("stations", (x, y), 2 * _STATION_RADIUS, ORANGE, 0.05)
        if station.yaw is not None:
            sketch.arrow("stations", Pose(x, y, station.yaw), 2 * _STATION_RADIUS, colour)
        listed = sorted(tasks.items(), key=lambda entry: entry[1] == "done")[:_MOST_TASKS_NAMED]
        lines = [name, *(f"{task}: {state.replace('_', ' ')}" for task, state in listed)]
        sketch.text("tasks", (x, y - 0.2 - 0.1 * len(lines)), "\n".join(lines), colour)
    sketch.dots("landmarks", scenario.landmarks, PURPLE, 0.25)
    for zone in filter(None, (*scenario.zones.values(), scenario.keepout)):
        for outline in outlines(zone):
            sketch.line("zones", outline.tolist(), BLUE, alpha=0.5)
    for name in scenario.rules.keys() | set(mission.closed) & scenario.zones.keys():
        label = zone_label(scenario, name) + " (closed)" * (name in mission.closed)
        sketch.text(
            "zones",
            scenario.zones[name].representative_point().coords[0],
            label,
            RED if name in mission.closed else BLUE,
        )
    for line in one_way_arrows(scenario):
        sketch.line("zones", line, BLUE, alpha=0.5)
    for point in scenario.handover.places:
        sketch.ring("handover places", point, HANDOVER_PLACE_RADIUS, PURPLE)
    return sketch.array


def path_markers(scenario: Scenario, schedule: Schedule | None, frame: str) -> MarkerArray:
    sketch = Sketch(frame)
    if schedule is None:
        return sketch.array
    for index, name in enumerate(scenario.robots):
        if (plan := schedule.plan.robots.get(name)) is None:  # it has only just joined
            continue
        sketch.line(name, [*schedule.itineraries[name].lead_in, *plan.path[:, 1:3].tolist()], robot_colour(index))
        for pose, radii in _ellipses(plan):
            sketch.ellipse("uncertainty", pose, radii, robot_colour(index), alpha=0.25)
    for job in schedule.jobs:
        if "give" in job.kinds.values():
            places = [schedule.plan.robots[name].pose_at(job.start).point for name in job.kinds]
            sketch.line("handovers", places, PURPLE, 0.05)
            sketch.dots("handovers", places, PURPLE, 0.15)
    return sketch.array


def _ellipses(plan: RobotPlan) -> Iterator[tuple[Pose, Point]]:
    """The centre, direction and radii of three-sigma ellipses along a belief plan."""
    if plan.covariance is None:
        return
    for time, xx, xy, yy in plan.covariance[:: 1 + len(plan.covariance) // _MOST_ELLIPSES].tolist():
        minor, major = _SIGMAS * np.sqrt(np.linalg.eigvalsh([[xx, xy], [xy, yy]]).clip(0))
        yield plan.pose_at(time)._replace(yaw=math.atan2(2 * xy, xx - yy) / 2), (major, minor)
