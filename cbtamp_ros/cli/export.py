"""`cbtamp export`: the files that fleet.launch.py makes for Gazebo and Nav2."""

import argparse
import os
import sys

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import user_path


def register(commands: Commands) -> None:
    summary = "write a Gazebo world, a map and Nav2 parameters for a scenario"
    parser = add_command(commands, "export", run, summary, "cbtamp export site.yaml exported")
    parser.add_argument("scenario", metavar="SCENARIO")
    parser.add_argument("folder", metavar="DIR")
    parser.add_argument("--real", action="store_true", help="for real robots: wall time, and no initial pose")
    parser.add_argument("--driver", choices=("follow_path", "commander"), default="follow_path")
    parser.add_argument("--tf", choices=("namespaced", "shared"), default="namespaced")


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.ros.bringup import gazebo, site_files
    from cbtamp_ros.ros.bringup.nav2 import Nav2Options

    scenario, folder = read_scenario(arguments.scenario), user_path(arguments.folder).resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    distro = os.environ.get("ROS_DISTRO") or "jazzy"
    options = Nav2Options(
        map_file=folder / site_files.MAP_FILE,
        distro=distro,
        is_simulated=not arguments.real,
        driver=arguments.driver,
        stamped_cmd_vel=arguments.real and distro != "humble",
        frame_prefix="{robot}/" if arguments.tf == "shared" else "",
    )
    files = site_files.write_nav2_files(scenario, options)
    if not arguments.real:
        files += site_files.write_gazebo_files(scenario, folder)
        for misfit in gazebo.misfits(scenario):
            print(f"warning: {misfit}", file=sys.stderr)
    print(*files, sep="\n")
    return 0
