"""Small sites for the tests of execution, and the checks that every run must pass."""

import functools
import math

import yaml

from cbtamp_ros import RoadmapCache, plan
from cbtamp_ros.execution.messages import OperatorCommand, request_id
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.sim.audit import Audit
from cbtamp_ros.sim.faults import Fault, parse_faults
from cbtamp_ros.sim.script import Script, parse_commands
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.sim.world import Conditions
from cbtamp_ros.validation import find_faults


def robot(x, y, yaw=0.0, **more):
    return {"start": [x, y, yaw], "radius": 0.2, "margin": 0.12, "speed": 0.5, "turn_rate": 1.5, **more}


def box(xmin, ymin, xmax, ymax):
    return [[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax]]


def work(**places):
    """One task of the skill `scan` at each named place."""
    return {
        "stations": {name: {"at": list(place)} for name, place in places.items()},
        "tasks": {name: {"do": "scan", "at": name} for name in places},
    }


SCAN = {"scan": 3}
SITES = {
    "lone": {"bounds": [0, 0, 10, 4], "robots": {"a": robot(1, 2, skills=SCAN)}, **work(far=(9, 2))},
    "hall": {
        "bounds": [0, 0, 10, 6],
        "robots": {"a": robot(1, 1, skills=SCAN), "b": robot(1, 5, skills=SCAN)},
        **work(t1=(4, 1), t2=(8, 1), t3=(4, 5), t4=(8, 5)),
    },
    "two_doors": {
        "bounds": [0, 0, 9, 6],
        "obstacles": [box(4, 0, 5, 0.6), box(4, 1.6, 5, 4.4), box(4, 5.4, 5, 6)],
        "robots": {"a": robot(1, 1.1, skills=SCAN)},
        **work(near=(2.5, 1.1), beyond=(8, 1.1)),
    },
    "corridor_with_bay": {
        "bounds": [0, 0, 8, 1.9],
        "obstacles": [box(0, 0.9, 3.5, 1.9), box(4.5, 0.9, 8, 1.9)],
        "robots": {"a": robot(0.5, 0.45, end=[7.5, 0.45]), "b": robot(7.5, 0.45, 3.14, end=[0.5, 0.45])},
    },
    "junction": {
        "bounds": [-4, -4, 4, 4],
        "obstacles": [box(0.6 * x, 0.6 * y, 4 * x, 4 * y) for x in (-1, 1) for y in (-1, 1)],
        "robots": {
            "a": robot(-3, 0, 0, end=[3, 0]),
            "b": robot(3, 0, 3.14, end=[-3, 0]),
            "c": robot(0, -3, 1.57, end=[0, 3]),
            "d": robot(0, 3, -1.57, end=[0, -3]),
        },
    },
    "one_bench": {
        "bounds": [0, 0, 7, 4],
        "obstacles": [box(4, 0, 7, 1.5), box(4, 2.5, 7, 4)],
        "robots": {name: robot(1, y, skills={name: 2}) for name, y in (("a", 0.8), ("b", 2), ("c", 3.2))},
        "stations": {"bench": {"at": [6.4, 2]}},
        "tasks": {f"job_{name}": {"do": name, "at": "bench"} for name in "abc"},
    },
    "workshop": {
        "bounds": [0, 0, 9, 7],
        "robots": {
            "a": robot(1, 1, skills={"lift": 4}),
            "b": robot(8, 1, 3.14, skills={"lift": 6}),
            "c": robot(1, 6, skills={"scan": 2}),
            "d": robot(8, 6, 3.14, skills={"paint": 3}),
        },
        "stations": {"cart": {"around": box(3.5, 3, 5.5, 4)}, "gate": {"at": [2.5, 6, 1.57]}},
        "tasks": {
            "lift": {"do": "lift", "at": "cart", "robots": 2},
            "paint": {"do": "paint", "at": "cart"},
            "check": {"do": "scan", "at": "gate", "after": ["lift"]},
            "late": {"do": "scan", "at": "gate", "release": 28},
        },
    },
    "relay": {
        "bounds": [0, 0, 8, 3],
        "zones": {"west": box(0, 0, 4, 3), "east": box(4, 0, 8, 3)},
        "robots": {
            "giver": robot(1, 2, skills={"carry": 1}, within="west"),
            "taker": robot(7, 2, 3.14, skills={"carry": 1}, within="east"),
        },
        "stations": {"in": {"at": [1, 1]}, "out": {"at": [7, 1]}},
        "tasks": {"parcel": {"do": "carry", "from": "in", "to": "out"}},
    },
    "landmarks": {
        "bounds": [0, 0, 8, 4],
        "landmarks": [[0, 2], [3, 0], [5, 4], [8, 2]],
        "robots": {"a": robot(1, 1, margin=0.25, skills=SCAN), "b": robot(1, 3, margin=0.25, skills=SCAN)},
        **work(t1=(6, 1), t2=(6, 3)),
    },
    "couriers": {
        "bounds": [0, 0, 10, 6],
        "robots": {"a": robot(1, 1, skills={"carry": 1}), "b": robot(1, 5, skills={"carry": 8})},
        "stations": {"in": {"at": [2, 1]}, "out": {"at": [9, 1]}},
        "tasks": {"parcel": {"do": "carry", "from": "in", "to": "out"}},
    },
    "depot": {
        "bounds": [0, 0, 12, 8],
        "obstacles": [box(3, 3.5, 9, 4.5)],
        "zones": {"south": box(4, 0, 8, 3.5), "east": box(9.5, 0, 12, 8)},
        "robots": {
            name: robot(1, y, skills={"carry": 1, "scan": 2}, end=[1, y], speed=0.8)
            for name, y in (("a", 1.5), ("b", 4), ("c", 6.5))
        },
        "stations": {
            name: {"at": place}
            for name, place in {"sw": [2.5, 1], "s": [6, 1.5], "se": [11, 1], "nw": [2.5, 7], "ne": [11, 7]}.items()
        },
    },
    "aisles": {  # two alike, and a robot parked in the lower
        "bounds": [0, 0, 12, 5],
        "obstacles": [box(2, 1.2, 10, 3.8)],
        "robots": {"a": robot(0.8, 0.6, skills=SCAN), "parked": robot(6, 0.6)},
        **work(far=(11, 0.6)),
    },
}


def planned(site):
    """The scenario, its plan and its roadmaps. `site` is a name in `SITES`, or a scenario's content."""
    return _planned(yaml.safe_dump(SITES[site] if isinstance(site, str) else site))


@functools.cache
def _planned(text):
    scenario, roadmaps = parse_scenario(text), RoadmapCache()
    return scenario, plan(scenario, roadmaps=roadmaps, effort=0.3), roadmaps


def simulation(site, faults="", noise=0.0, loss=0.0, seed=0, tools=None, **settings):
    """`faults` is the text of a faults file, or a list of faults. Unless it is given `tools`, it has an `audit`."""
    scenario, first_plan, roadmaps = planned(site)
    planner = Planner(Settings(**settings), roadmaps)
    planner.prepared = first_plan
    faults = parse_faults(faults, scenario.robots) if isinstance(faults, str) else faults
    sim = Simulation(scenario, Conditions(faults, noise, loss, seed), Settings(**settings), planner, tools)
    sim.audit = None if tools else Audit(sim)
    return sim


def finish(sim, seconds=600):
    """Run to the end, and check that all is done and no rule is broken: no contact, no task done twice."""
    run = sim.run(seconds)
    assert run.outcome == "done", [event.text for event in sim.events]
    assert find_faults(sim.whole_scenario(), run) == []
    assert getattr(sim, "audit", None) is None or sim.audit.faults() == []
    return run


def strike(sim, kind, robot, seconds=math.inf, **more):
    """A lasting fault, from now on."""
    sim.world.robots[robot].faults.append((sim.world.time + seconds, Fault(0.0, kind, robot, seconds, **more)))


def pose_of(sim, robot):
    return sim.world.robots[robot].chassis.pose


def said(sim, kind):
    return [event.text for event in sim.events if event.kind == kind]


def command(sim, action, name, outcome=None):
    return sim.coordinator.obey(OperatorCommand(action, name, outcome))


def answer(sim, text):
    """To a request for more tasks."""
    sim.coordinator.add_tasks(text)
    assert sim.run_until(lambda: any(event.request == request_id(text) for event in sim.events), 5)
    return next(event for event in sim.events if event.request == request_id(text))


def brisk(site, *names):
    """With faster robots, or only the named ones: over ROS, each simulated second is dear."""
    return {**site, "robots": {name: {**site["robots"][name], "speed": 0.8} for name in names or site["robots"]}}


def site_with(name, **tasks):
    """Each task is a station to scan, two to carry between, or its keys."""

    def keys(task):
        if isinstance(task, str):
            return {"do": "scan", "at": task}
        return task if isinstance(task, dict) else {"do": "carry", "from": task[0], "to": task[1]}

    return {**SITES[name], "tasks": {task: keys(each) for task, each in tasks.items()}}


def request(**tasks):
    return yaml.safe_dump({"tasks": site_with("depot", **tasks)["tasks"]})


def scripted(site, commands, *faults, **settings):
    """`commands` is the text of a commands file."""
    sim = simulation(site, *faults, **settings)
    sim.script = Script(sim, parse_commands(commands))
    return sim


def run_to(sim, mission_time):
    assert sim.run_until(lambda: sim.world.epoch and sim.world.time - sim.world.epoch >= mission_time, 10_000)


def alarms(sim):
    return {(event.robot, event.kind) for event in sim.events if event.robot and event.kind != "recovered"}


def actions(run, task):
    return [(name, action) for name, robot in run.robots.items() for action in robot.actions if action.task == task]
