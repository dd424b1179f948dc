"""`cbtamp export`: the files that fleet.launch.py makes for Gazebo, Nav2 and RViz."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.ros.drivers.catalogue import DEFAULT_DRIVER, DRIVERS

if TYPE_CHECKING:
    from cbtamp_ros.ros.bringup.nav2.stack import Nav2Options


def register(commands: Commands) -> None:
    summary = "write a Gazebo world, a map and Nav2 parameters for a scenario"
    example = "cbtamp export site.yaml exported --real --merge nav2.yaml"
    add = add_command(commands, "export", run, summary, example).add_argument
    add("scenario", metavar="SCENARIO")
    add("folder", metavar="DIR")
    add("--real", action="store_true", help="for real robots: wall time, no initial pose, and no namespace in the file")
    add("--merge", metavar="NAV2", help="the robots' own Nav2 parameters, to copy with ours merged in; implies --real")
    add("--driver", choices=list(DRIVERS), default=DEFAULT_DRIVER)
    add("--tf", choices=("namespaced", "shared"), default="namespaced")
    stamped = "whether real robots take TwistStamped; by default as in NAV2, or else as TurtleBots do"
    add("--stamped-cmd-vel", choices=("true", "false"), type=str.lower, help=stamped)


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.ros.bringup import site_files
    from cbtamp_ros.ros.bringup.nav2.fitting import on_wheels
    from cbtamp_ros.ros.bringup.nav2.stack import Nav2Options

    scenario, folder = read_scenario(arguments.scenario), user_path(arguments.folder).resolve()
    is_real = arguments.real or arguments.merge is not None
    if arguments.stamped_cmd_vel and not is_real:
        raise InputError("--stamped-cmd-vel needs --real; simulated robots take a plain Twist")
    options = Nav2Options(
        map_file=folder / site_files.MAP_FILE,
        distro=os.environ.get("ROS_DISTRO") or "jazzy",
        is_simulated=not is_real,
        driver=arguments.driver,
        frame_prefix="{robot}/" if arguments.tf == "shared" else "",
    )
    if is_real:
        contents = _for_real_robots(scenario, options, arguments)
    else:
        known, scenario, contents = len(scenario.warnings), on_wheels(scenario), None
        _warn(*scenario.warnings[known:])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    files = site_files.write_nav2_files(scenario, options, contents)
    files += [] if is_real else site_files.write_gazebo_files(scenario, folder)
    print(*files, site_files.write_rviz_file(scenario, "map", folder), sep="\n")
    return 0


def _warn(*warnings: str) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _for_real_robots(scenario: Scenario, options: "Nav2Options", arguments: argparse.Namespace) -> dict[str, Any]:
    """Each robot's parameters, in the shape that Nav2's launch files take."""
    from cbtamp_ros.ros.bringup import site_files
    from cbtamp_ros.ros.bringup.nav2 import merge, parameter_file, stack
    from cbtamp_ros.ros.bringup.nav2.fitting import cannot_arrive

    contents, fleet = {}, [robot.namespace for robot in scenario.robots.values()]
    for name, robot in scenario.robots.items():
        if reason := cannot_arrive(robot):
            _warn(f"{name}: {reason}")
        own = replace(options, stamped_cmd_vel=_is_stamped(robot, options.distro, arguments))
        if arguments.merge is None:
            sections = stack.nav2_sections(robot, own, every_server=True)
        else:
            theirs = parameter_file.read_sections(arguments.merge, robot.namespace, fleet)
            _refuse_to_replace(user_path(arguments.merge), site_files.nav2_file(options.map_file.parent, robot))
            sections, warnings = merge.merged(theirs, robot, fleet, own, arguments.merge)
            for node, changed in merge.differences(theirs, sections).items():
                print(f"{name}: changed {node}: {', '.join(changed)}", file=sys.stderr)
            _warn(*warnings)
        contents[name] = parameter_file.without_namespace(sections)
    if options.frame_prefix:
        _warn(
            "nav2_bringup moves TF into the namespace, so it cannot serve --tf shared; robot.launch.py nav2:=true can"
        )
    return contents


def _is_stamped(robot: Robot, distro: str, arguments: argparse.Namespace) -> bool | None:
    """None leaves it to the robot's own file, or to Nav2's default."""
    if arguments.stamped_cmd_vel:
        return bool(arguments.stamped_cmd_vel == "true")
    return distro != "humble" if robot.model and arguments.merge is None else None


def _refuse_to_replace(source: Path, output: Path) -> None:
    if output.is_file() and output.samefile(source):
        raise InputError(f"{output}: is the file to merge into, and would be overwritten; name another folder")
