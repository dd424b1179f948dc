"""What the robots of a scenario cannot get to."""

from typing import Any

import numpy as np

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.geometry import Bools, Floats
from cbtamp_ros.model.scenario import Scenario, Station
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.roadmap.graph import DistanceField, Roadmap
from cbtamp_ros.solvers import out_of_service
from cbtamp_ros.tasking.feasibility import check_possible
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.viz.scene import Scene
from cbtamp_ros.viz.site_data import png_address
from cbtamp_ros.world.walls import Walls

_PIXELS = 300  # along the longer side of the shading
_SHADE = 214, 40, 40, 70


def out_of_reach(scenario: Scenario, roadmaps: RoadmapCache) -> dict[str, Any]:
    """The `stations` that no robot gets to, and a picture to lay over the view, in which such floor is `shaded`."""
    starts: dict[Roadmap, list[Any]] = {}
    for robot in scenario.robots.values():
        roadmap = roadmaps.get(scenario, robot)
        starts.setdefault(roadmap, []).append(roadmap.links(robot.start.point))
    fields = {roadmap: roadmap.field_from(links) for roadmap, links in starts.items() if len(roadmap.points)}
    if not starts:
        return {"stations": [], "shaded": None}
    stations = [
        name
        for name, station in scenario.stations.items()
        if not any(_gets_to(station, scenario, roadmaps, *each) for each in fields.items())
    ]
    xmin, ymin, xmax, ymax = Scene(scenario).view
    step = max(xmax - xmin, ymax - ymin) / _PIXELS
    grid = np.stack(
        np.meshgrid(np.arange(xmin + step / 2, xmax, step), np.arange(ymax - step / 2, ymin, -step)), axis=-1
    )
    points = grid.reshape(-1, 2)
    is_cut_off = Walls.of(scenario).is_free(points)
    for roadmap, field in fields.items():
        is_cut_off[is_cut_off] = ~_is_reached(points[is_cut_off], roadmap, field)
    pixels = np.where(is_cut_off.reshape(*grid.shape[:2], 1), _SHADE, 0).astype(np.uint8)
    return {"stations": stations, "shaded": png_address(pixels)}


def _gets_to(
    station: Station, scenario: Scenario, roadmaps: RoadmapCache, roadmap: Roadmap, field: DistanceField
) -> bool:
    spots = roadmaps.goal(roadmap, station, scenario.reach, np.empty((0, 2))).spots
    spots = spots or (station.centre,) * (station.centre in roadmap.lanes)
    return any(field.best_link(roadmap.links_into(spot)).distance < np.inf for spot in spots)


def _is_reached(points: Floats, roadmap: Roadmap, field: DistanceField) -> Bools:
    """Floor goes with its nearest node, which is on its own side of a wall, as nodes keep a robot's size from walls."""
    metres, nodes = roadmap.index.query(points)
    is_near = metres < 2 * roadmap.space.size + roadmap.typical_edge
    is_near[~is_near] = roadmap.space.fits(points[~is_near])
    return np.asarray(is_near & np.isfinite(field.distance[nodes]))


def impossibilities(scenario: Scenario, roadmaps: RoadmapCache) -> list[str]:
    """Why tasks or ends of a sound scenario are impossible."""
    try:
        if (working := out_of_service.without_them(scenario)).robots:
            check_possible(TaskModel(working, roadmaps, Budget(), inset=False))
    except CbtampError as error:
        return str(error).replace("\n  ", " ").splitlines()
    return []
