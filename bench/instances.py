"""Scenarios that the benchmarks make for themselves."""

import math
import random
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage

from cbtamp_ros.model.resources import example_scenarios

_CELL = 0.05
_SKILLS = ("inspect", "scan", "clean")


def save(keys: dict[str, Any], file: Path) -> Path:
    file.write_text(yaml.safe_dump(keys, sort_keys=False, default_flow_style=None))
    return file


def save_map(free: np.ndarray, resolution: float, stem: Path) -> str:
    """Returns the map file's name, which does not end in .yaml, so that it is not taken for a scenario."""
    Image.fromarray(np.where(free[::-1], 254, 0).astype(np.uint8)).save(f"{stem}_map.pgm")
    meta = {"image": f"{stem.name}_map.pgm", "resolution": resolution, "origin": [0, 0, 0], "negate": 0}
    return save(meta | {"occupied_thresh": 0.65, "free_thresh": 0.196}, Path(f"{stem}_map.yml")).name


def example(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load(example_scenarios()[name].read_text()))


def warehouse(folder: Path, robots: int, tasks: int, area: float, seed: int = 0) -> Path:
    """An occupancy map of `area` square metres with rows of racks, and robots and tasks placed at random."""
    name, side = f"warehouse_{robots}x{tasks}_{area:.0f}m2", round(math.sqrt(area) / _CELL)
    y, x = np.indices((side, side)) * _CELL
    racks = (x % 8 > 2.5) & (y % 3 > 2) & (np.maximum(x, y) < side * _CELL - 1.5)
    free = np.pad(~racks[1:-1, 1:-1], 1)

    roomy = np.argwhere(ndimage.distance_transform_edt(free) * _CELL > 0.45)
    cells = np.random.default_rng(seed).permutation(roomy)[:20_000]
    starts = _spread([[round(column * _CELL, 2), round(row * _CELL, 2)] for row, column in cells.tolist()], robots, 0.8)
    stations = _spread([[round(c * _CELL, 2), round(r * _CELL, 2)] for r, c in cells[::-1].tolist()], tasks, 0.3)
    body = {"radius": 0.2, "margin": 0.1, "speed": 0.5}
    keys = {
        "map": save_map(free, _CELL, folder / name),
        "robots": {
            f"r{n}": {"start": start, **body, "skills": {_SKILLS[n % 3]: 10, _SKILLS[(n + 1) % 3]: 30}}
            for n, start in enumerate(starts)
        },
        "stations": {f"s{n}": {"at": point} for n, point in enumerate(stations)},
        "tasks": {f"t{n}": {"do": _SKILLS[n % 3], "at": f"s{n}"} for n in range(tasks)},
    }
    return save(keys, folder / f"{name}.yaml")


def transports(folder: Path, robots: int, parcels: int) -> Path:
    """A warehouse of 450 square metres in which any robot can carry any parcel."""
    file = warehouse(folder, robots, 2 * parcels, 450)
    keys = yaml.safe_load(file.read_text()) | {"objective": "sum_of_costs"}
    file.unlink()
    for robot in keys["robots"].values():
        robot["skills"] = {"carry": 2}
    keys["tasks"] = {f"p{n}": {"do": "carry", "from": f"s{2 * n}", "to": f"s{2 * n + 1}"} for n in range(parcels)}
    return save(keys, folder / f"transports_{robots}x{parcels}.yaml")


def _box(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    return [[round(x, 2), round(y, 2)] for x, y in ((left, bottom), (right, bottom), (right, top), (left, top))]


def _carriers(homes: list[list[float]]) -> dict[str, Any]:
    body = {"radius": 0.25, "speed": 0.8, "turn_rate": 1.2, "acceleration": 1.0}
    return {f"r{n}": {**body, "start": home, "end": home[:2], "skills": {"carry": 3}} for n, home in enumerate(homes)}


def picking(folder: Path, robots: int, parcels: int, seed: int = 0) -> Path:
    """Robots take parcels from 15 m single-lane aisles to belts along a wall. The site grows with the fleet."""
    rng, aisles = random.Random(seed), max(robots * 2 // 5, 3)
    belts = {f"belt{n}": {"at": [1.5 + 4.2 * n, 0.6, -1.57]} for n in range(aisles // 2 + 1)}
    shelves = {
        f"shelf{n}": {"at": [round(0.6 + 2.1 * (n // 6), 2), 5.5 + 2.4 * (n % 6), 0]} for n in range(6 * aisles + 6)
    }

    def parcel() -> dict[str, str]:
        """It goes to one of the dozen nearest belts."""
        shelf = rng.choice(list(shelves))
        near = sorted(belts, key=lambda belt: abs(belts[belt]["at"][0] - shelves[shelf]["at"][0]))
        return {"do": "carry", "from": shelf, "to": rng.choice(near[:12])}

    keys = {
        "bounds": [0, 0, round(2.1 * aisles + 2.2, 2), 26],
        "obstacles": [_box(1.2 + 2.1 * n, 4, 2.1 + 2.1 * n + (n == aisles), 19) for n in range(aisles + 1)],
        "robots": _carriers([[round(0.8 + 1.6 * (n // 2), 2), 25.2 - 2 * (n % 2), -1.57] for n in range(robots)]),
        "stations": belts | shelves,
        "tasks": {f"p{n}": parcel() for n in range(parcels)},
    }
    return save(keys, folder / f"picking_{robots}x{parcels}.yaml")


def two_halls(folder: Path, robots: int, parcels: int, seed: int = 0) -> Path:
    """Parcels go both ways between two halls, which two single-lane corridors join."""
    rng = random.Random(seed)
    stations = {
        f"{side}{n}": {"at": [x, 1.5 + 2.2 * n]} for side, x in (("west", 0.8), ("east", 33.2)) for n in range(6)
    }
    ways = [rng.sample(["west", "east"], 2) for _ in range(parcels)]
    keys = {
        "bounds": [0, 0, 34, 14],
        "obstacles": [_box(8, 0, 26, 3), _box(8, 4.2, 26, 9.8), _box(8, 11, 26, 14)],
        "robots": _carriers([[3 + 28 * (n % 2), round(1 + 24 * (n // 2) / robots, 2), 0] for n in range(robots)]),
        "stations": stations,
        "tasks": {
            f"p{n}": {"do": "carry", "from": f"{origin}{rng.randrange(6)}", "to": f"{target}{rng.randrange(6)}"}
            for n, (origin, target) in enumerate(ways)
        },
    }
    return save(keys, folder / f"two_halls_{robots}x{parcels}.yaml")


def crowded_room(robots: int, seed: int) -> dict[str, Any]:
    """The CBTAMP paper's scalability test: all robots in one room, and as many stations, half in each room."""
    rng, keys = random.Random(seed), example("paper/1_cheap_unskilled")

    def scattered(count: int, left: float, bottom: float, top: float) -> list[list[float]]:
        while True:
            points = [[round(rng.uniform(left, left + 2.9), 2), round(rng.uniform(bottom, top), 2)] for _ in range(400)]
            if len(spread := _spread(points, count, 0.7)) == count:
                return spread

    pairs = ({"weld": 5, "bolt": 200}, {"bolt": 5, "weld": 200})
    keys["robots"] = {
        f"r{n}": {"start": start, "radius": 0.3, "margin": 0, "speed": 1, "skills": dict(pairs[n % 2])}
        for n, start in enumerate(scattered(robots, 0.4, 0.4, 4.0))
    }
    centres = scattered(robots // 2, 0.4, 6.2, 9.5) + scattered(robots - robots // 2, 6.7, 6.2, 9.5)
    corners = ((-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3))
    keys["stations"] = {f"s{n}": {"area": [[x + dx, y + dy] for dx, dy in corners]} for n, (x, y) in enumerate(centres)}
    keys["tasks"] = {f"{do}_{at}": {"do": do, "at": at} for at in keys["stations"] for do in ("weld", "bolt")}
    return keys


def _spread(points: list[list[float]], count: int, apart: float) -> list[list[float]]:
    chosen: list[list[float]] = []
    for point in points:
        if len(chosen) < count and all(math.dist(point, other) >= apart for other in chosen):
            chosen.append(point)
    return chosen
