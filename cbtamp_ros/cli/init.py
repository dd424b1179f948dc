"""`cbtamp init` and `cbtamp examples`: a first scenario."""

import argparse
import json
import os
import shlex
import sys
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from cbtamp_ros.cli.common import Commands, add_command
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import check_writable, user_path, write_atomically
from cbtamp_ros.model.geometry import Floats, Point, Pose
from cbtamp_ros.model.limits import MAX_ROBOTS
from cbtamp_ros.model.occupancy import OccupancyMap, load_map
from cbtamp_ros.model.resources import example_scenarios, shared_file
from cbtamp_ros.model.scenario import ROBOT_MODELS, Robot, Scenario
from cbtamp_ros.roadmap.cache import RoadmapCache

_ROBOTS, _STATIONS_EACH = 3, 2
_ROOM = 2.2  # clearance in robot sizes that leaves room for another robot to pass
_APART = 4.0  # robot sizes between any two places
_LEAST_APART = 2.1  # the same in a small room, where their discs only just stay clear

_TEMPLATE = """\
# yaml-language-server: $schema={schema}
# A first scenario. Metres, seconds and radians, in the map's frame.
# To read coordinates off the map:  cbtamp show THIS_FILE -o site.html

map: {map}
# keepout: keepout_mask.yaml    # a Nav2 keep-out mask
objective: makespan             # or sum_of_costs, makespan_and_distance

# A name is the robot's ROS namespace. `start` is [x, y, yaw], and `skills` are seconds per task.
# For another robot, give radius, speed and turn_rate instead of a model. `end: [x, y]` sends it somewhere afterwards.
robots:
{robots}

# `at: [x, y]` or `[x, y, yaw]` is where to stand. Also `area: POLYGON`, or `around: POLYGON` for something solid.
stations:
{stations}

# Also `after: [TASK]`, `release: SECONDS`, `deadline: SECONDS` and `robots: 2`.
# A transport has `from: STATION, to: STATION` instead of `at`.
tasks:
{tasks}
"""


def register(commands: Commands) -> None:
    summary = "write a commented scenario for a map, which plans as it stands"
    add = add_command(commands, "init", run, summary, "cbtamp init my_map.yaml -o site.yaml").add_argument
    add("map", metavar="MAP", help="a ROS map_server file (.yaml)")
    add("-o", "--output", metavar="SCENARIO", help="write to this file instead of the terminal")
    add("--model", default="turtlebot3_burger", choices=list(ROBOT_MODELS), help="default: %(default)s")
    add("--robots", type=int, default=_ROBOTS, metavar="N", help="with two stations each; default: %(default)s")
    add("--force", action="store_true", help="replace the file if it exists")
    summary = "list the example scenarios, which every command takes by name"
    add_command(commands, "examples", list_examples, summary, "cbtamp plan paper/3_long_passage")


def list_examples(_: argparse.Namespace) -> int:
    for name, file in example_scenarios().items():
        print(f"{name:24} {file.read_text().splitlines()[0].lstrip('# ')}")
    print(f"The files are in {shared_file('maps')}")
    return 0


def run(arguments: argparse.Namespace) -> int:
    source = user_path(arguments.map).absolute()
    if source.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{arguments.map}: this is the map's image; give the .yaml file that was saved beside it")
    if not 1 <= arguments.robots <= MAX_ROBOTS:
        raise InputError(f"--robots: {arguments.robots} is out of range; give 1 to {MAX_ROBOTS}")
    output = user_path(arguments.output) if arguments.output else None
    if output:
        check_writable(output)
        if output.is_file() and not arguments.force:
            raise InputError(f"{output}: exists already; choose another name, or add --force")
    occupancy = load_map(source)
    for warning in occupancy.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    starts, stations = _starts_and_stations(occupancy.without_doubtful(), arguments.model, arguments.robots)
    if output is None:
        print(_scenario_text(starts, stations, source, arguments.model), end="")
        return 0
    relative = Path(os.path.relpath(source.parent.resolve(), output.parent.resolve())) / source.name
    write_atomically(output, _scenario_text(starts, stations, relative, arguments.model))
    print(f"Wrote {output}. Next: cbtamp plan {shlex.quote(str(output))}")
    return 0


def _starts_and_stations(occupancy: OccupancyMap, model: str, robots: int) -> tuple[list[Point], list[Point]]:
    wanted = robots * (1 + _STATIONS_EACH)
    places = _free_places(occupancy, model, wanted)
    count = max(len(places) // (1 + _STATIONS_EACH), 1)
    if len(places) < wanted:
        print(
            f"warning: {occupancy.source}: there is room for only {count} of {robots} robots "
            f"and {len(places) - count} of {wanted - robots} stations",
            file=sys.stderr,
        )
    return places[-count:], places[:-count]


def _scenario_text(starts: list[Point], stations: list[Point], map_path: Path, model: str) -> str:
    skills = ("{inspect: 10, clean: 30}", "{clean: 10, inspect: 30}")
    robots = [
        f"  robot{n + 1}: {{model: {model}, start: [{x}, {y}, 0], skills: {skills[n % 2]}}}"
        for n, (x, y) in enumerate(starts)
    ]
    jobs = [(("inspect", "clean")[n % 2], n + 1) for n in range(len(stations))]
    return _TEMPLATE.format(
        schema=shared_file("config/scenario.schema.json").as_uri(),
        map=json.dumps(str(map_path), ensure_ascii=False),
        robots="\n".join(robots),
        stations="\n".join(f"  station{n + 1}: {{at: [{x}, {y}]}}" for n, (x, y) in enumerate(stations)),
        tasks="\n".join(f"  {skill}{n}: {{do: {skill}, at: station{n}}}" for skill, n in jobs),
    )


def _free_places(occupancy: OccupancyMap, model: str, wanted: int) -> list[Point]:
    """Roomy places far from each other, all in the largest space that the robot can drive through."""
    robot = Robot("probe", Pose(*occupancy.origin), ROBOT_MODELS[model]["radius"], speed=1.0)
    roadmap = RoadmapCache().get(Scenario(occupancy.bounds, {}, map=occupancy), robot)
    points = roadmap.points[roadmap.parts == np.bincount(roadmap.parts, minlength=1).argmax()].round(2)
    clearance = roadmap.space.clearance(points)
    roomy = clearance >= min(_ROOM * robot.size, 0.8 * clearance.max(initial=0))
    fits = clearance >= robot.size + 0.01
    places = _spread_out(points[roomy & fits], wanted, _APART * robot.size)
    for apart in (_APART, _LEAST_APART):  # in a small room, go near the walls, and then closer together
        if len(places) < 1 + _STATIONS_EACH:
            most = wanted if apart == _APART else 1 + _STATIONS_EACH
            places = _spread_out(points[fits], most, apart * robot.size, from_middle=False)
    if len(places) == 1:
        raise InputError(f"{occupancy.source}: too little free space for a {model} and a station apart from it")
    if not places:
        raise InputError(
            f"{occupancy.source}: too little free space for a {model}, which needs {2 * robot.size:g} m of width; "
            "check the map's resolution, negate and free_thresh"
        )
    return places


def _spread_out(points: Floats, most: int, apart: float, from_middle: bool = True) -> list[Point]:
    """Each point is the farthest from those before it. The first is in the middle, or else in a corner."""
    if not len(points):
        return []
    off_middle = cdist(points, points.mean(axis=0, keepdims=True))
    chosen = [int(off_middle.argmin() if from_middle else off_middle.argmax())]
    distance = cdist(points, points[chosen])
    while len(chosen) < most and distance.max() >= apart:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, cdist(points, points[chosen[-1:]]))
    return [(x, y) for x, y in points[chosen].tolist()]
