"""One self-contained HTML page that plays a plan or a run."""

import json
from dataclasses import asdict
from importlib import resources
from typing import Any

import numpy as np

from cbtamp_ros.model.levels import battery_levels
from cbtamp_ros.model.plan import Run
from cbtamp_ros.viz.scene import Scene
from cbtamp_ros.viz.site_data import ground_data, places_data


def render_page(scene: Scene) -> str:
    """Users' text reaches the page only as JSON, and the script only ever sets it as text."""
    files = resources.files(__package__)
    page = files.joinpath("player.html").read_text("utf-8")
    for name in ("site_view.css", "site_view.js", "player.js"):
        page = page.replace(f"/* {name} */", files.joinpath(name).read_text("utf-8"))
    return page.replace('"scene.json"', json.dumps(_data(scene), separators=(",", ":")).replace("<", "\\u003c"))


def _data(scene: Scene) -> dict[str, Any]:
    places, run = places_data(scene.scenario), scene.plan if isinstance(scene.plan, Run) else None
    return {
        **ground_data(scene.scenario),
        **places,
        "title": scene.title,
        "layers": asdict(scene.layers),
        "duration": scene.duration if scene.plan else 0,
        "roadmap": scene.roadmap_edges().round(2).ravel().tolist(),
        "iterations": scene.iterations,
        "unfinished": dict(run.unfinished) if run else {},
        "doors": dict(run.doors) if run else {},
        "robots": [robot | _timeline(scene, robot["name"]) for robot in places["robots"]],
    }


def _timeline(scene: Scene, name: str) -> dict[str, Any]:
    robot, plan = scene.scenario.robots[name], scene.plan.robots[name] if scene.plan else None
    path = plan.path.copy() if plan else np.array([[0.0, *robot.start]])
    path[:, 3] = np.unwrap(path[:, 3])
    levels = battery_levels(robot.battery, plan, scene.duration) if robot.battery and plan else None
    return {
        "battery": np.column_stack(levels).round(3).tolist() if levels else [],
        "path": path.round(3).tolist(),
        "actions": [asdict(action) for action in plan.actions if action.kind != "wait"] if plan else [],
        "covariance": plan.covariance.round(7).tolist() if plan and plan.covariance is not None else [],
    }
