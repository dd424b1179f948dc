"""Small sites with rules, and random ones."""

import random

import shapely
from builders import random_scenario
from fleet_sites import box, robot, work

SCAN, CARRY = {"scan": 2}, {"carry": 1}
PLUG = {"at": [0.5, 2, 3.14], "charger": True}


def battery(level, **more):
    keys = {"level": level, "driving": 100, "standing": 2000, "charging": 30, **more}
    return {key: value for key, value in keys.items() if value}


def shuttle(count):
    ends = ("near", "far"), ("far", "near")
    return {f"p{n}": {"do": "carry", "from": ends[n % 2][0], "to": ends[n % 2][1]} for n in range(count)}


DOOR = {
    "bounds": [0, 0, 10, 4],
    "obstacles": [box(5, 0, 5.2, 1.4), box(5, 2.6, 5.2, 4)],
    "zones": {"gate": box(5, 1.4, 5.2, 2.6)},
    "rules": {"gate": {"door": 3}},
    "robots": {"a": robot(1, 2, skills=SCAN)},
    **work(beyond=(9, 2)),
}
TWO_DOORS = {
    **DOOR,
    "bounds": [0, 0, 10, 7],
    "obstacles": [box(5, 0, 5.2, 1.4), box(5, 2.6, 5.2, 5), box(5, 6.2, 5.2, 7)],
}
RING = {
    "bounds": [0, 0, 10, 5],
    "obstacles": [box(3, 1.2, 7, 3.8)],
    "zones": {"south": box(3, 0, 7, 1.2), "north": box(3, 3.8, 7, 5)},
    "rules": {"south": {"one_way": [1, 0]}, "north": {"one_way": [-1, 0], "speed": 0.25}},
    "robots": {"a": robot(1, 0.6, skills=SCAN, end=[1, 0.6])},
    **work(far=(9, 0.6)),
}
BOOTH = {
    "bounds": [0, 0, 9, 5],
    "zones": {"booth": box(5, 0, 9, 5)},
    "rules": {"booth": {"at_most": 1}},
    "robots": {"a": robot(3, 1, skills={"a": 4}, end=[3, 1]), "b": robot(1, 4, skills={"b": 4}, end=[1, 4])},
    "stations": {"a": {"at": [7, 1]}, "b": {"at": [7, 4]}},
    "tasks": {name: {"do": name, "at": name} for name in "ab"},
}
CROSSING = {
    "bounds": [0, 0, 12, 1.1],
    "zones": {"crossing": box(5, 0, 7, 1.1)},
    "rules": {"crossing": {"no_stopping": True}},
    "robots": {"a": robot(2, 0.55, end=[11, 0.55]), "b": robot(1, 0.55, end=[10, 0.55])},
}
SHUTTLE = {
    "bounds": [0, 0, 9, 4],
    "robots": {"a": robot(2, 2, skills=CARRY, speed=0.8, battery=battery(0.5))},
    "stations": {"plug": PLUG, "near": {"at": [2, 1]}, "far": {"at": [8, 1]}},
    "tasks": shuttle(4),
}
ON_ITS_DOCK = {
    "bounds": [0, 0, 5, 4],
    "robots": {
        "a": {"model": "turtlebot4", "start": [0.3, 2, 3.14], "skills": SCAN, "battery": battery(0.55, charging=20)}
    },
    "stations": {"plug": {"at": [0.3, 2, 3.14], "charger": True}, "s": {"at": [2.5, 2]}, "t": {"at": [2.5, 0.6]}},
    "tasks": {f"{name}{n}": {"do": "scan", "at": name, "release": 70 * n} for name in "st" for n in range(2)},
}
TRAY = {
    "bounds": [0, 0, 12, 4],
    "robots": {"a": robot(1, 2, skills=CARRY, capacity=2)},
    "stations": {"hatch": {"at": [2, 0.25, -1.57], "dock": True}, "t1": {"at": [9, 1]}, "t2": {"at": [10, 3]}},
    "tasks": {f"p{n}": {"do": "carry", "from": "hatch", "to": f"t{n}"} for n in (1, 2)},
}


def with_random_rules(seed):
    """A random site, with rules that are apart from each other and from every place at which a robot must stand."""
    rng, site = random.Random(seed), random_scenario(seed, clutter=2)
    (_, _, width, height), robots = site["bounds"], site["robots"]
    places = [robot[key][:2] for robot in robots.values() for key in ("start", "end") if key in robot]
    for station in site["stations"].values():
        places += [station["at"][:2]] if "at" in station else station.get("area") or station["around"]
    taken, site["zones"], site["rules"] = shapely.MultiPoint(places).buffer(0.8), {}, {}
    for number in range(8):
        x, y = rng.uniform(0, width), rng.uniform(0, height)
        corners = box(x, y, x + rng.uniform(0.2, 2.5), y + rng.uniform(0.2, 2.5))
        rule = rng.choice([{"one_way": [rng.uniform(-1, 1), 1]}, {"at_most": 1}, {"no_stopping": True}, {"door": 6}])
        is_free = not taken.intersects(shapely.Polygon(corners))
        site["zones"][f"z{number}"], site["rules"][f"z{number}"] = corners, rule if is_free else {"speed": 0.25}
        taken = taken.union(shapely.Polygon(corners).buffer(1)) if is_free else taken
    first = next(iter(robots.values()))
    site["stations"]["plug"] = {"at": first["start"][:2], "charger": True}
    first["battery"] = {"level": rng.uniform(0.1, 0.5), "driving": 600, "charging": 60}
    for each in robots.values():
        each["capacity"] = rng.choice([1, 1, 3])
    for task in site["tasks"].values():
        task |= rng.choice([{}, {}, {"priority": rng.randint(1, 2)}, {"seconds": 3}])
    return site
