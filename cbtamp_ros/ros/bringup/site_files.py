"""The files that Gazebo and Nav2 need for a scenario: written at launch, and by `cbtamp export`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.ros.bringup.gazebo.processes import BRIDGES, WORLD_FILE
from cbtamp_ros.ros.bringup.gazebo.wall_boxes import wall_meshes
from cbtamp_ros.ros.bringup.gazebo.world_sdf import world_sdf
from cbtamp_ros.ros.bringup.nav2.parameter_file import as_yaml
from cbtamp_ros.ros.bringup.nav2.stack import TREE_FILE, Nav2Options, behaviour_tree, nav2_parameters
from cbtamp_ros.ros.bringup.rviz import rviz_layout
from cbtamp_ros.ros.bringup.site_map import site_map, write_map
from cbtamp_ros.ros.drivers.catalogue import DRIVERS
from cbtamp_ros.ros.names import CLICKED_POINT

MAP_FILE = "site_map.yaml"


def nav2_file(folder: Path, robot: Robot) -> Path:
    return folder / f"nav2_{robot.namespace.replace('/', '-')}.yaml"


def write_nav2_files(
    scenario: Scenario, options: Nav2Options, contents: Mapping[str, Mapping[str, Any]] | None = None
) -> list[Path]:
    """The map, and beside it each robot's parameters: ours, unless `contents` has them by the robot's name."""
    folder = options.map_file.parent
    if scenario.map and scenario.map.source and scenario.map.source.resolve() == options.map_file.resolve():
        raise InputError(f"{options.map_file} is the scenario's own map, and would be overwritten; name another folder")
    if contents is None:
        contents = {name: nav2_parameters(robot, options) for name, robot in scenario.robots.items()}
    texts = {nav2_file(folder, scenario.robots[name]).name: as_yaml(content) for name, content in contents.items()}
    if DRIVERS[options.driver].uses_navigator:
        texts[TREE_FILE] = behaviour_tree(options.distro)
    write_map(site_map(scenario), options.map_file)
    return [options.map_file, options.map_file.with_suffix(".pgm"), *_write(folder, texts)]


def write_gazebo_files(scenario: Scenario, folder: Path) -> list[Path]:
    meshes = wall_meshes(scenario)
    bridges = {name: yaml.safe_dump(entries, sort_keys=False) for name, entries in BRIDGES.items()}
    mesh_folders = {file.parent for file in _write(folder, meshes)}
    return [*_write(folder, {WORLD_FILE: world_sdf(scenario, meshes), **bridges}), *mesh_folders]


def write_rviz_file(scenario: Scenario, map_frame: str, folder: Path, point_topic: str = CLICKED_POINT) -> Path:
    (file,) = _write(folder, {"fleet.rviz": as_yaml(rviz_layout(scenario, map_frame, point_topic))})
    return file


def _write(folder: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    for name, content in contents.items():
        try:
            (folder / name).parent.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{(folder / name).parent}: cannot be made a folder: {error.strerror}") from error
        write_atomically(folder / name, content)
    return [folder / name for name in contents]
