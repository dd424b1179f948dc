"""One self-contained HTML page that plays a plan or a run."""

import base64
import io
import json
from dataclasses import asdict
from importlib import resources
from typing import Any

import numpy as np
from PIL import Image

from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.levels import battery_levels
from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.model.plan import Run
from cbtamp_ros.viz.scene import (
    CHARGER,
    DOOR,
    KEEPOUT,
    REGION,
    STATION,
    UNMAPPED,
    WALL,
    ZONE,
    Scene,
    map_colours,
    rings,
)
from cbtamp_ros.viz.signage import one_way_arrows, zone_label


def render_page(scene: Scene) -> str:
    """Users' text reaches the page only as JSON, and the script only ever sets it as text."""
    template, script = (
        resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("player.html", "player.js")
    )
    data = json.dumps(_data(scene), separators=(",", ":")).replace("<", "\\u003c")
    return template.replace("/* player.js */", script).replace('"scene.json"', data)


def _data(scene: Scene) -> dict[str, Any]:
    scenario = scene.scenario
    return {
        "title": scene.title,
        "colours": {
            "wall": WALL,
            "unmapped": UNMAPPED,
            "station": STATION,
            "zone": ZONE,
            "region": REGION,
            "keepout": KEEPOUT,
            "charger": CHARGER,
            "door": DOOR,
        },
        "layers": asdict(scene.layers),
        "view": scene.view,
        "bounds": scenario.bounds,
        "duration": scene.duration if scene.plan else 0,
        "map": _png_address(scenario.map) if scenario.map else None,
        "obstacles": [_rings(obstacle) for obstacle in scenario.obstacles],
        "keepout": _rings(scenario.keepout) if scenario.keepout else [],
        "zones": [_zone(scene, name) for name in scenario.zones],
        "arrows": one_way_arrows(scenario),
        "stations": [
            {
                "name": name,
                "kind": station.kind,
                "centre": station.centre,
                "rings": _rings(station.shape),
                "charger": station.charger,
            }
            for name, station in scenario.stations.items()
        ],
        "landmarks": scenario.landmarks,
        "handovers": scenario.handover.places,
        "roadmap": scene.roadmap_edges().round(2).ravel().tolist(),
        "iterations": scene.iterations,
        "unfinished": dict(scene.plan.unfinished) if isinstance(scene.plan, Run) else {},
        "robots": [_robot(scene, name, colour) for name, colour in scene.colours.items()],
    }


def _zone(scene: Scene, name: str) -> dict[str, Any]:
    """A door has the times for which it is `open`, which only a run knows."""
    scenario, shape = scene.scenario, scene.scenario.zones[name]
    spans = list(scene.plan.doors.get(name, ())) if isinstance(scene.plan, Run) else []
    return {
        "name": zone_label(scenario, name),
        "rings": _rings(shape),
        "centre": shape.representative_point().coords[0],
        "open": spans if name in scenario.doors else None,
    }


def _robot(scene: Scene, name: str, colour: str) -> dict[str, Any]:
    robot, plan = scene.scenario.robots[name], scene.plan.robots[name] if scene.plan else None
    path = plan.path.copy() if plan else np.array([[0.0, *robot.start]])
    path[:, 3] = np.unwrap(path[:, 3])
    levels = battery_levels(robot.battery, plan, scene.duration) if robot.battery and plan else None
    return {
        "name": name,
        "battery": np.column_stack(levels).round(3).tolist() if levels else [],
        "colour": colour,
        "radius": robot.radius,
        "size": robot.size,
        "path": path.round(3).tolist(),
        "actions": [asdict(action) for action in plan.actions if action.kind != "wait"] if plan else [],
        "covariance": plan.covariance.round(7).tolist() if plan and plan.covariance is not None else [],
    }


def _rings(shape: Shape) -> list[Any]:
    return [ring.round(3).tolist() for ring in rings(shape)]


def _png_address(occupancy: OccupancyMap) -> str:
    file = io.BytesIO()
    Image.fromarray(map_colours(occupancy)).save(file, "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
