"""The files that Gazebo and Nav2 need for a scenario: written at launch, and by `cbtamp export`."""

from pathlib import Path

import numpy as np
import yaml

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.ros.bringup.gazebo import BRIDGES, WORLD_FILE
from cbtamp_ros.ros.bringup.nav2 import Nav2Options, nav2_parameters
from cbtamp_ros.ros.bringup.site_map import site_map, write_map
from cbtamp_ros.ros.bringup.world_sdf import world_sdf

MAP_FILE = "site_map.yaml"
_VIEW_PIXELS = 900, 700


def nav2_file(folder: Path, robot: Robot) -> Path:
    return folder / f"nav2_{robot.namespace.replace('/', '-')}.yaml"


def write_nav2_files(scenario: Scenario, options: Nav2Options) -> list[Path]:
    """The map, and beside it each robot's parameters."""
    folder = options.map_file.parent
    files = [options.map_file, options.map_file.with_suffix(".pgm")]
    if scenario.map and scenario.map.source and scenario.map.source.resolve() == options.map_file.resolve():
        raise InputError(f"{options.map_file} is the scenario's own map, and would be overwritten; name another folder")
    write_map(site_map(scenario), options.map_file)
    for robot in scenario.robots.values():
        files.append(nav2_file(folder, robot))
        write_atomically(files[-1], yaml.safe_dump(nav2_parameters(robot, options), sort_keys=False, width=1000))
    return files


def write_gazebo_files(scenario: Scenario, folder: Path) -> list[Path]:
    contents = {WORLD_FILE: world_sdf(scenario)}
    contents |= {name: yaml.safe_dump(bridges, sort_keys=False) for name, bridges in BRIDGES.items()}
    for name, text in contents.items():
        write_atomically(folder / name, text)
    return [folder / name for name in contents]


def write_rviz_file(scenario: Scenario, map_frame: str, folder: Path) -> Path:
    """rviz/fleet.rviz, with its view fitted to the site."""
    layout = yaml.safe_load(shared_file("rviz/fleet.rviz").read_text())
    xmin, ymin, xmax, ymax = map(float, _free_bounds(scenario))
    scale = min(_VIEW_PIXELS[0] / (xmax - xmin), _VIEW_PIXELS[1] / (ymax - ymin))
    manager = layout["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = map_frame
    manager["Views"]["Current"] |= {"X": (xmin + xmax) / 2, "Y": (ymin + ymax) / 2, "Scale": scale}
    write_atomically(folder / "fleet.rviz", yaml.safe_dump(layout, sort_keys=False))
    return folder / "fleet.rviz"


def _free_bounds(scenario: Scenario) -> tuple[float, ...]:
    """A map is often mostly unknown space."""
    if scenario.map is None:
        return scenario.bounds
    cells = np.argwhere(scenario.map.free)[:, ::-1]
    corners = np.array([cells.min(axis=0), cells.max(axis=0) + 1]) * scenario.map.resolution + scenario.map.origin
    return tuple(corners.ravel().tolist())
