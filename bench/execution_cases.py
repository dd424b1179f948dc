"""For execution.py: sites of our own, outages, and the baseline that dispatches a plan by the clock alone."""

import random
from pathlib import Path

import yaml

from cbtamp_ros import Plan, Scenario
from cbtamp_ros.execution.executor import Executor
from cbtamp_ros.execution.messages import Clearance, FleetState
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.record import run_record
from cbtamp_ros.execution.route import routes_of
from cbtamp_ros.execution.schedule import Itinerary, Schedule, jobs_of
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.simulation import SimDriver
from cbtamp_ros.sim.world import Conditions, World

SPEEDS = (0.3, 0.6, 1.0, 1.5)
_SKILLS = ("scan", "clean", "carry")


def generated_sites(folder: Path, count: int = 12) -> Path:
    """Three rooms in a row with one-robot doors, and two to five robots that have work in all of them.

    Every third site has a task for a crew, and every third a parcel that must be handed over.
    """
    folder.mkdir(parents=True)
    for seed in range(count):
        rng, obstacles = random.Random(seed), []
        for x in (4, 8.5):
            door = rng.uniform(1, 4)
            obstacles += [[[x, a], [x + 0.5, a], [x + 0.5, b], [x, b]] for a, b in ((0, door), (door + 1.05, 6))]
        spots = rng.sample([[x + room, y] for room in (0, 4.5, 9) for x in (1, 3) for y in (1, 3, 5)], 14)
        body = {"model": "turtlebot4", "speed": SPEEDS[seed % 4], "turn_rate": 1.0 + seed % 4 / 3}
        robots = {
            f"r{index}": {**body, "start": spots.pop(), "skills": dict.fromkeys(rng.sample(_SKILLS, 2), 5)}
            for index in range(2 + (seed + seed // 4) % 4)
        }
        known = sorted({skill for robot in robots.values() for skill in robot["skills"]})
        stations = {f"s{index}": {"at": spot} for index, spot in enumerate(spots[:6])}
        tasks = {f"t{index}": {"do": rng.choice(known), "at": name} for index, name in enumerate(stations)}
        for task in tasks.values():
            if task["do"] == "carry":
                task["from"] = task.pop("at")
                task["to"] = rng.choice([name for name in stations if name != task["from"]])
        site = {"bounds": [0, 0, 13, 6], "obstacles": obstacles, "robots": robots, "stations": stations, "tasks": tasks}
        (_add_crew, _add_relay, _add_ends)[seed % 3](site)
        (folder / f"rooms_{seed:02}.yaml").write_text(yaml.safe_dump(site))
    return folder


def _add_crew(site: dict) -> None:
    site["stations"]["cart"] = {"around": [[6.3, 1.8], [6.7, 1.8], [6.7, 2.2], [6.3, 2.2]]}
    site["tasks"]["lift"] = {"do": "lift", "at": "cart", "robots": 2}
    for robot in site["robots"].values():
        robot["skills"]["lift"] = 4


def _add_relay(site: dict) -> None:
    """Each end of the way is closed to one of the two carriers."""
    site["zones"] = {
        "in": [[1.6, 3.6], [2.4, 3.6], [2.4, 4.4], [1.6, 4.4]],
        "out": [[10.6, 1.6], [11.4, 1.6], [11.4, 2.4], [10.6, 2.4]],
    }
    site["stations"] |= {"in": {"at": [2, 4]}, "out": {"at": [11, 2]}}
    site["tasks"]["relay"] = {"do": "ferry", "from": "in", "to": "out"}
    for name, closed in (("r0", "in"), ("r1", "out")):
        site["robots"][name]["skills"]["ferry"] = 3
        site["robots"][name]["avoid"] = [closed]


def _add_ends(site: dict) -> None:
    for robot in site["robots"].values():
        robot["end"] = [*robot["start"], 1.57]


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
