"""For execution.py: sites of our own, random faults, and the baseline that dispatches a plan by the clock alone."""

import math
import random
from pathlib import Path

import shapely
import yaml

from cbtamp_ros import Plan, Scenario
from cbtamp_ros.execution.executor import Executor
from cbtamp_ros.execution.messages import Clearance, FleetState
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.record import run_record
from cbtamp_ros.execution.route import routes_of
from cbtamp_ros.execution.schedule import Itinerary, Schedule, jobs_of
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.tracking import Body
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.simulation import SimDriver
from cbtamp_ros.sim.world import Conditions, World

KINDS = ("stall", "silent", "slow", "abort", "dead", "push", "block")


def generated_sites(folder: Path, count: int = 6) -> Path:
    """Three rooms in a row with one-robot doors, and two to five robots that have work in all of them."""
    folder.mkdir(parents=True)
    for seed in range(count):
        rng, obstacles = random.Random(seed), []
        for x in (4, 8.5):
            door = rng.uniform(1, 4)
            obstacles += [[[x, a], [x + 0.5, a], [x + 0.5, b], [x, b]] for a, b in ((0, door), (door + 1.05, 6))]
        spots = rng.sample([[x + room, y] for room in (0, 4.5, 9) for x in (1, 3) for y in (1, 3, 5)], 14)
        skills = ["scan", "clean", "carry"]
        robots = {
            f"r{index}": {
                "model": "turtlebot4",
                "start": spots.pop(),
                "skills": dict.fromkeys(rng.sample(skills, 2), 5),
            }
            for index in range(2 + seed % 4)
        }
        known = sorted({skill for robot in robots.values() for skill in robot["skills"]})
        stations = {f"s{index}": {"at": spot} for index, spot in enumerate(spots[:8])}
        tasks = {f"t{index}": {"do": rng.choice(known), "at": name} for index, name in enumerate(stations)}
        for task in tasks.values():
            if task["do"] == "carry":
                task["from"] = task.pop("at")
                task["to"] = rng.choice([name for name in stations if name != task["from"]])
        site = {"bounds": [0, 0, 13, 6], "obstacles": obstacles, "robots": robots, "stations": stations, "tasks": tasks}
        (folder / f"rooms_{seed}.yaml").write_text(yaml.safe_dump(site))
    return folder


def random_faults(scenario: Scenario, plan: Plan, seed: int) -> list[Fault]:
    """One to four faults. No robot is both pushed and out of touch: nobody could know where it went."""
    rng, faults = random.Random(seed), []
    for _ in range(rng.randint(1, 4)):
        kind, robot, at = rng.choice(KINDS), rng.choice(list(scenario.robots)), rng.uniform(0, 0.8 * plan.makespan)
        kinds = {kind, *(fault.kind for fault in faults if fault.robot == robot)}
        if "push" in kinds and kinds & {"silent", "dead"}:
            continue
        if kind == "block":  # on a robot's way, some seconds ahead of it
            x, y, _ = plan.robots[robot].pose_at(at + rng.uniform(5, 20))
            half = rng.uniform(0.1, 0.4)
            faults.append(Fault(at, "block", polygon=shapely.box(x - half, y - half, x + half, y + half)))
        elif kind == "push":
            way, metres = rng.uniform(0, math.tau), rng.uniform(0.2, 1.0)
            faults.append(Fault(at, "push", robot, by=(metres * math.cos(way), metres * math.sin(way))))
        elif kind == "slow":
            faults.append(Fault(at, "slow", robot, factor=rng.uniform(0.3, 0.8)))
        else:
            faults.append(Fault(at, kind, robot, rng.uniform(2, 60) if kind in ("stall", "silent") else math.inf))
    return faults


def outages(plan: Plan, count: int, seconds: float) -> list[Fault]:
    """Each robot in turn falls silent, at times spread evenly over its own part of the plan."""
    names, faults = list(plan.robots), []
    for number in range(count):
        name = names[number % len(names)]
        faults.append(Fault(plan.robots[name].arrival() * (number + 0.5) / count, "silent", name, seconds))
    return faults


def by_the_clock(scenario: Scenario, plan: Plan, conditions: Conditions) -> float | None:
    """The smallest gap when the same executors start each action at its planned time, with nobody keeping order."""
    ways = {name: Itinerary(Body.of(robot)) for name, robot in scenario.robots.items()}
    schedule = Schedule("clock", 1, 0.0, plan, ways, jobs_of(scenario, plan, 1))
    routes, world = routes_of(schedule), World(scenario, conditions)
    executors = {name: Executor(name, SimDriver(world, name), Settings()) for name in routes}
    for executor in executors.values():
        executor.hear_schedule(schedule)
    world.epoch = 0.0
    while world.time < plan.makespan + 60:
        world.step()
        world.step()
        now = world.time
        over = {job.id: (0.0, 0.0) for job in schedule.jobs if job.is_joint and now > job.start + job.seconds}
        for name, executor in executors.items():
            if world.robots[name].has_pose:
                executor.see(now, world.robots[name].believed)
            status = executor.tick(now)
            stop, job = routes[name].next_stop({*status.finished, *over})
            limit = min(stop, routes[name].released(now), routes[name].ahead(status.progress, 1.5))
            word = Clearance(limit=limit, go=job.id if job and now >= job.start else None)
            executor.hear_fleet_state(now, FleetState("clock", 1, now, {name: word}, finished=over))
    return run_record(scenario, Ledger("clock"), world.trace.rows).min_gap
