"""What a picture or a page shows, as plain numbers and text."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Floats, Shape, outlines
from cbtamp_ros.model.occupancy import FREE, UNKNOWN, OccupancyMap
from cbtamp_ros.model.plan import Plan, Run
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.viz.palette import robot_colour

WALL, UNMAPPED, STATION, ZONE, REGION, KEEPOUT = "#37404a", "#cfd4da", "#1b7f4d", "#3b82c4", "#d6336c", "#c2410c"
CHARGER, DOOR = "#d99a00", "#8a5a2b"
_BORDER = 0.5  # metres around the mapped space


@dataclass(frozen=True)
class Layers:
    """The optional layers that a picture draws, or that a page starts with."""

    roadmap: bool = False
    regions: bool = False
    ellipses: bool = False


@dataclass(frozen=True)
class Scene:
    scenario: Scenario
    plan: Plan | None = None
    layers: Layers = field(default_factory=Layers)

    def __post_init__(self) -> None:
        if self.plan and (odd := sorted(self.plan.robots.keys() ^ self.scenario.robots.keys())):
            raise InputError(f"the plan is for another scenario: only one of the two has the robot '{odd[0]}'")

    @property
    def title(self) -> str:
        name = self.scenario.source.name if self.scenario.source else "scenario"
        if isinstance(self.plan, Run):
            return f"{name}: run {self.plan.outcome} in {self.plan.makespan:.1f} s, {self.plan.replans} replan(s)"
        return f"{name}: makespan {self.plan.makespan:.1f} s by {self.plan.solver}" if self.plan else name

    @property
    def view(self) -> tuple[float, float, float, float]:
        """The part of the site worth showing: saved maps are often mostly unmapped."""
        occupancy = self.scenario.map
        if occupancy is None or not occupancy.free.any():
            return self.scenario.bounds
        columns, rows = (np.flatnonzero(occupancy.free.any(axis=axis)) for axis in (0, 1))
        (x, y), cell = occupancy.origin, occupancy.resolution
        low = x + columns[0] * cell - _BORDER, y + rows[0] * cell - _BORDER
        return *low, x + (columns[-1] + 1) * cell + _BORDER, y + (rows[-1] + 1) * cell + _BORDER

    @property
    def duration(self) -> float:
        robots = self.plan.robots.values() if self.plan else ()
        return max([1e-3, *(time for r in robots for time in (r.path[-1, 0], *(a.end for a in r.actions)))])

    @property
    def colours(self) -> dict[str, str]:
        shades = (
            tuple(round(255 * part) for part in robot_colour(index)) for index in range(len(self.scenario.robots))
        )
        return {
            name: "#{:02x}{:02x}{:02x}".format(*shade) for name, shade in zip(self.scenario.robots, shades, strict=True)
        }

    @property
    def iterations(self) -> list[dict[str, Any]]:
        """The plan's `stats.history`, or nothing if that is not as the solvers write it."""
        try:
            return [_iteration(entry) for entry in (self.plan.stats.get("history", []) if self.plan else [])]
        except (KeyError, TypeError, ValueError):
            return []

    def roadmap_edges(self) -> Floats:
        """The first robot's roadmap, as (edges, 2 ends, 2 axes)."""
        roadmap = RoadmapCache().get(self.scenario, next(iter(self.scenario.robots.values())))
        return np.asarray(roadmap.points[roadmap.edges])


def _iteration(entry: dict[str, Any]) -> dict[str, Any]:
    def points(values: Any) -> Any:
        return np.nan_to_num(np.array(values, dtype=float).reshape(-1, 2)).tolist()

    def seconds(value: Any) -> float | None:
        return float(value) if value is not None and math.isfinite(value) else None

    shapes = ("outline", "collision_waypoints", "entry_waypoints")
    regions = [{"narrow": bool(r["narrow"]), **{key: points(r[key]) for key in shapes}} for r in entry["regions"]]
    return {key: seconds(entry[key]) for key in ("scheduled_makespan", "makespan")} | {"regions": regions}


def rings(shape: Shape) -> list[Floats]:
    """A shape's outlines, with holes wound against their shells, as drawing needs them."""
    return outlines(shapely.normalize(shape))


def map_colours(occupancy: OccupancyMap) -> NDArray[np.uint8]:
    """An RGB image of a map, top row first."""
    palette = np.array([list(bytes.fromhex(colour[1:])) for colour in ("#ffffff", UNMAPPED, WALL)], dtype=np.uint8)
    cells = occupancy.cells[::-1]
    return np.asarray(palette[(cells != FREE).astype(np.uint8) + ((cells != FREE) & (cells != UNKNOWN))])
