"""Scenarios for tests: written out briefly, or drawn at random."""

import math
import random

import numpy as np
import shapely
import shapely.affinity
import yaml
from hypothesis import settings
from PIL import Image

from cbtamp_ros import RoadmapCache, load_scenario
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.resources import example_scenarios
from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.tasking.model import TaskModel


def seeded(examples):
    """Hypothesis settings that try the same cases on every run."""
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def example(name):
    return load_scenario(example_scenarios()[name])


def task_model(scenario):
    return TaskModel(scenario, RoadmapCache(), Budget())


def box(xmin, ymin, xmax, ymax):
    return [[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax]]


def disc(x, y, **keys):
    """A holonomic robot of size 0.3 m that drives at 1 m/s."""
    return {"start": [x, y], "radius": 0.25, "margin": 0.05, "speed": 1, **keys}


def wheeled(x, y, yaw=0, **keys):
    """A differential drive of size 0.35 m."""
    return {"start": [x, y, yaw], "radius": 0.25, "margin": 0.1, "speed": 0.5, "turn_rate": 1, **keys}


def scenario_of(bounds=(0, 0, 10, 6), **keys):
    return parse_scenario(yaml.safe_dump({"bounds": list(bounds), **keys}, sort_keys=False))


def two_rooms(door=1.0):
    """Obstacles for the default bounds: a wall at x = 4 to 6, with a door around y = 3."""
    return [box(4, 0, 6, 3 - door / 2), box(4, 3 + door / 2, 6, 6)]


def aisles(robots, parcels, seed=0, body=wheeled, racks=3, **task_keys):
    """The keys of a site whose robots take parcels from single-lane aisles to two belts, and end where they began."""
    rng = random.Random(seed)
    shelves = {f"shelf{x}_{y}": {"at": [0.55 + 2 * x, y]} for x in range(racks + 1) for y in (5, 7, 9)}
    homes = [(0.6 + 1.2 * (n % (racks + 2)), 14.4 - 1.2 * (n // (racks + 2))) for n in range(robots)]
    return {
        "bounds": [0, 0, 2 * racks + 1.1, 15],
        "obstacles": [box(1.1 + 2 * n, 4, 2 + 2 * n, 10) for n in range(racks)],
        "robots": {f"r{n}": body(x, y, end=[x, y], skills={"carry": 2}) for n, (x, y) in enumerate(homes)},
        "stations": shelves | {"belt0": {"at": [1.5, 0.6, -1.57]}, "belt1": {"at": [2 * racks - 0.5, 0.6]}},
        "tasks": {
            f"p{n}": {"do": "carry", "from": rng.choice(list(shelves)), "to": f"belt{n % 2}", **task_keys}
            for n in range(parcels)
        },
    }


def write_map(folder, grey, name="map", image="pgm", **keys):
    """Save rows of grey values, top row first, as a map_server map."""
    picture = grey if isinstance(grey, Image.Image) else Image.fromarray(np.array(grey, dtype=np.uint8))
    picture.save(folder / f"{name}.{image}")
    meta = {"image": f"{name}.{image}", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0}
    meta |= {"occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(meta))
    return folder / f"{name}.yaml"


def random_scenario(seed, robots=None, tasks=None, clutter=6):
    """The keys of a scenario with every kind of robot, station and task, all in one connected space."""
    rng = random.Random(seed)
    width, height = rng.uniform(7, 12), rng.uniform(6, 9)
    obstacles = []
    for _ in range(rng.randint(0, clutter)):
        x, y = rng.uniform(0, width), rng.uniform(0, height)
        long, short = rng.uniform(1, 5), rng.uniform(0.1, 1)
        shape = shapely.affinity.rotate(
            shapely.box(x, y, x + long, y + short), rng.choice([0, 90, rng.uniform(0, 180)])
        )
        obstacles.append(shape)
    cart = shapely.Point(rng.uniform(2, width - 2), rng.uniform(2, height - 2)).buffer(0.3, cap_style="square")
    free = shapely.box(0, 0, width, height).difference(shapely.union_all([*obstacles, cart])).buffer(-0.43)
    free = max(shapely.get_parts(free), key=lambda part: part.area)

    def spots(count, apart):
        found = []
        for _ in range(2000):
            point = [round(rng.uniform(0, width), 2), round(rng.uniform(0, height), 2)]
            if len(found) < count and shapely.contains_xy(free, *point):
                found += [point] * all(math.dist(point, other) > apart for other in found)
        return found

    starts = spots(robots or rng.randint(1, 5), 0.65)
    fleet = {f"r{number}": _random_robot(rng, start) for number, start in enumerate(starts)}
    for robot, end in zip(fleet.values(), spots(len(fleet), 0.9), strict=False):
        if rng.random() < 0.3:
            robot["end"] = end + [rng.uniform(-3, 3)] * (rng.random() < 0.3)
    stations = {f"s{number}": _random_station(rng, *at) for number, at in enumerate(spots(rng.randint(1, 5), 0.2))}
    roomy = free.intersection(cart.buffer(0.55)).area > 0.6
    if roomy:
        stations["cart"] = {"around": shapely.get_coordinates(cart).tolist()}
    else:
        obstacles.append(cart)
    jobs = {}
    for number in range(rng.randint(0, 7) if tasks is None else tasks):
        jobs[f"t{number}"] = _random_task(rng, list(stations), list(jobs), crews=roomy and len(fleet) > 1)
    return {
        "bounds": [0, 0, width, height],
        "obstacles": [shapely.get_coordinates(shape).tolist() for shape in obstacles],
        "objective": rng.choice(["makespan", "makespan", "sum_of_costs", "makespan_and_distance"]),
        "robots": fleet,
        "stations": stations,
        "tasks": jobs,
        **({"handover": {"seconds": 0.5}} if rng.random() < 0.3 else {}),
    }


def _random_robot(rng, start):
    robot = {"start": [*start, rng.uniform(-3, 3)], "radius": rng.choice([0.2, 0.3]), "margin": 0.1}
    robot |= {
        "speed": rng.choice([0.3, 0.5, 1]),
        "skills": {"work": rng.choice([0, 2, 8]), "carry": rng.choice([0, 1])},
    }
    if rng.random() < 0.5:
        robot["turn_rate"] = rng.choice([0.5, 2])
    if rng.random() < 0.25:
        robot["acceleration"] = rng.choice([0.3, 2])
    return robot


def _random_station(rng, x, y):
    if rng.random() < 0.3:
        return {"area": box(x - 0.5, y - 0.4, x + 0.6, y + 0.3)}
    return {"at": [x, y] + [rng.uniform(-3, 3)] * (rng.random() < 0.4)}


def _random_task(rng, stations, earlier, crews):
    dice = rng.random()
    if dice < 0.25:
        task = {"do": "carry", "from": rng.choice(stations), "to": rng.choice(stations)}
    elif dice < 0.4 and crews:
        task = {"do": "work", "at": "cart", "robots": 2}
    else:
        task = {"do": "work", "at": rng.choice(stations)}
    if earlier and rng.random() < 0.3:
        task["after"] = [rng.choice(earlier)]
    if rng.random() < 0.2:
        task["release"] = rng.randint(1, 40)
    return task
