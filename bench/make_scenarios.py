"""Writes the scenarios behind docs/benchmarks.md into a folder, for planning.py.

python bench/make_scenarios.py OUT warehouses
python bench/make_scenarios.py OUT transports
python bench/make_scenarios.py OUT busy
python bench/make_scenarios.py OUT tenfold
python bench/make_scenarios.py OUT authors FILE ...              from map_file/ of github.com/Yukoring/CBTAMP_MRMG
python bench/make_scenarios.py OUT movingai MAP SCEN AGENTS      from movingai.com/benchmarks/mapf.html
"""

import argparse
import json
import math
from pathlib import Path

import numpy as np
import yaml
from instances import picking, save, save_map, transports, two_halls, warehouse

WAREHOUSES = (10, 40, 500), (20, 100, 1500), (50, 200, 1500)  # robots, tasks and square metres
TRANSPORTS = (2, 2), (2, 4), (4, 4), (2, 8), (4, 8), (8, 8), (12, 12)  # robots and parcels, as in the TMP-CBS paper
TENFOLD = (10, 60), (10, 600), (100, 60), (100, 600)


def from_the_authors(file: Path, folder: Path) -> None:
    """Their robots are holonomic discs with no margin."""
    theirs = yaml.safe_load(file.read_text())
    site = theirs["environment"]
    robots, stations, tasks = {}, {}, {}
    for name, robot in theirs["robots"]["robot"].items():
        x, y, degrees, *_ = robot["state"]
        robots[name] = {
            "start": [x, y, round(math.radians(degrees), 4)],
            "radius": robot["robot_radius"],
            "margin": 0,
            "speed": robot["ctr_parameter"][0],
            "skills": dict(zip(_words(robot["service"]), robot["action_cost"], strict=True)),
        }
    for name, goal in theirs["goals"]["goal"].items():
        stations[name] = {"around" if goal["based"] == "obstacle" else "area": goal["corners"]}
        order = [pair.split("-") for pair in goal.get("order", [])]
        for skill in _words(goal["service"]):
            after = [f"{first}_{name}" for first, second in order if second == skill]
            tasks[f"{skill}_{name}"] = {"do": skill, "at": name, "after": after}
    bounds = [float(number) for number in _words(site["bounds"])]
    obstacles = [obstacle["corners"] for obstacle in (site["obstacles"] or {}).values()]
    keys = {"bounds": bounds, "obstacles": obstacles, "robots": robots, "stations": stations, "tasks": tasks}
    save(keys, folder / file.name)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def from_movingai(grid: Path, agents: Path, count: int, folder: Path) -> None:
    """A cell is a metre. The benchmark's own path lengths go into targets.json."""
    name, rows = f"{grid.stem}_{count}", grid.read_text().split("map\n", 1)[1].split()
    free = np.array([[cell in ".G" for cell in row] for row in reversed(rows)])
    robots, lone_paths = {}, 0.0
    for number, line in enumerate(agents.read_text().splitlines()[1 : count + 1], 1):
        x0, y0, x1, y1, length = map(float, line.split()[-5:])
        start, end = [x0 + 0.5, len(rows) - y0 - 0.5], [x1 + 0.5, len(rows) - y1 - 0.5]
        robots[f"robot{number}"] = {"start": start, "end": end, "radius": 0.35, "margin": 0, "speed": 1}
        lone_paths += length
    keys = {"map": save_map(free, 1.0, folder / name), "objective": "sum_of_costs", "robots": robots}
    save(keys, folder / f"{name}.yaml")
    targets = folder / "targets.json"
    known = json.loads(targets.read_text()) if targets.exists() else {}
    targets.write_text(json.dumps(known | {name: {"lone_grid_paths": lone_paths}}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="OUT")
    kinds = parser.add_subparsers(dest="kind", required=True)
    kinds.add_parser("warehouses")
    for kind in ("transports", "busy", "tenfold"):
        kinds.add_parser(kind)
    kinds.add_parser("authors").add_argument("files", type=Path, nargs="+")
    movingai = kinds.add_parser("movingai")
    for name, kind in (("map", Path), ("scen", Path), ("agents", int)):
        movingai.add_argument(name, type=kind)
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    if arguments.kind == "warehouses":
        for size in WAREHOUSES:
            warehouse(folder, *size)
    elif arguments.kind == "transports":
        for size in TRANSPORTS:
            transports(folder, *size)
    elif arguments.kind == "busy":
        picking(folder, 20, 120)
        two_halls(folder, 16, 96)
    elif arguments.kind == "tenfold":
        for size in TENFOLD:
            picking(folder, *size)
    elif arguments.kind == "authors":
        for file in arguments.files:
            from_the_authors(file, folder)
    else:
        from_movingai(arguments.map, arguments.scen, arguments.agents, folder)


if __name__ == "__main__":
    main()
