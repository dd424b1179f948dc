"""A site as JSON, for site_view.js."""

import base64
import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import Scenario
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


def ground_data(scenario: Scenario) -> dict[str, Any]:
    """What neither a running fleet nor the editor changes."""
    return {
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
        "view": Scene(scenario).view,
        "bounds": scenario.bounds,
        "map": png_address(map_colours(scenario.map)) if scenario.map else None,
        "obstacles": [_rings(obstacle) for obstacle in scenario.obstacles],
        "keepout": _rings(scenario.keepout) if scenario.keepout else [],
        "landmarks": scenario.landmarks,
        "handovers": scenario.handover.places,
    }


def places_data(scenario: Scenario) -> dict[str, Any]:
    colours = Scene(scenario).colours
    return {
        "zones": [
            {
                "name": name,
                "text": zone_label(scenario, name),
                "rings": _rings(zone),
                "centre": zone.representative_point().coords[0],
                "is_door": name in scenario.doors,
            }
            for name, zone in scenario.zones.items()
        ],
        "arrows": one_way_arrows(scenario),
        "stations": [
            {
                "name": name,
                "kind": station.kind,
                "centre": station.centre,
                "rings": [] if station.kind == "at" else _rings(station.shape),
                "charger": station.charger,
            }
            for name, station in scenario.stations.items()
        ],
        "robots": [
            {"name": name, "colour": colours[name], "radius": robot.radius, "size": robot.size, "start": robot.start}
            for name, robot in scenario.robots.items()
        ],
        "skills": scenario.skills,
    }


def _rings(shape: Shape) -> list[Any]:
    return [ring.round(3).tolist() for ring in rings(shape)]


def png_address(pixels: NDArray[np.uint8]) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
