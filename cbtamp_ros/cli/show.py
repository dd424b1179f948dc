"""`cbtamp show`."""

import argparse

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import check_writable, user_path, write_atomically
from cbtamp_ros.model.plan_file import load_plan
from cbtamp_ros.viz.page import render_page
from cbtamp_ros.viz.scene import Layers, Scene


def register(commands: Commands) -> None:
    summary = "draw a scenario, or a plan or run on it, as a picture or as a page that plays it"
    add = add_command(commands, "show", run, summary, "cbtamp show depot.yaml plan.json -o plan.html").add_argument
    add("scenario", metavar="SCENARIO", help="the scenario file")
    add("plan", metavar="PLAN", nargs="?", help="a plan or a run record")
    add("-o", "--output", metavar="FILE", required=True, help="a .png, .svg or .html file")
    add("--roadmap", action="store_true", help="draw the first robot's roadmap")
    add("--regions", action="store_true", help="draw the conflict regions that the planner learned")
    add("--ellipses", action="store_true", help="draw the three-sigma ellipses of a belief plan")


def run(arguments: argparse.Namespace) -> int:
    kind = user_path(arguments.output).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "html"):
        raise InputError(f"{arguments.output}: the name must end in .png, .svg or .html")
    check_writable(arguments.output)
    layers = Layers(arguments.roadmap, arguments.regions, arguments.ellipses)
    scene = Scene(read_scenario(arguments.scenario), load_plan(arguments.plan) if arguments.plan else None, layers)
    if kind == "html":
        write_atomically(arguments.output, render_page(scene))
    else:
        from cbtamp_ros.viz.picture import draw_picture  # matplotlib would slow every other command's start

        write_atomically(arguments.output, draw_picture(scene, kind))
    print(f"Wrote {arguments.output}")
    return 0
