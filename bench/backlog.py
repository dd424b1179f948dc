"""Measures the monitor under a long backlog: two robots that carry parcels along one aisle.

    python bench/backlog.py [SCENARIO] [--seconds 600]

With no scenario, it makes such a site with 100 parcels. The mission is planned once, with every robot ending where it
began. It is run as it is, and as ten rounds in a row, since no planner here makes that plan in good time. Each run
lasts so many simulated seconds, in a process of its own. Memory is that process's peak, simulator included.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from harness import print_header, print_row

from cbtamp_ros import Plan, Scenario, load_scenario, plan
from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.monitor.intake import ScheduleIntake
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.plan import RobotPlan, measure
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.validation import find_faults


def aisle(folder: Path, parcels: int) -> Path:
    body = {"radius": 0.2, "speed": 0.5, "turn_rate": 1.5, "skills": {"carry": 2}}
    site = {
        "bounds": [0, 0, 25, 5],
        "robots": {name: {**body, "start": [1, y, 0]} for name, y in (("a", 1.5), ("b", 3.5))},
        "stations": {"shelf": {"at": [2.5, 2.5]}, "dock": {"at": [23, 2.5]}},
        "tasks": {f"p{n}": {"do": "carry", "from": "shelf", "to": "dock"} for n in range(parcels)},
    }
    path = folder / f"aisle_{parcels}.yaml"
    path.write_text(yaml.safe_dump(site))
    return path


def in_rounds(scenario: Scenario, first: Plan, count: int) -> tuple[Scenario, Plan]:
    period, robots = first.makespan + 1, {}
    tasks = {
        f"{name}_{n}": replace(task, name=f"{name}_{n}") for n in range(count) for name, task in scenario.tasks.items()
    }
    for name, own in first.robots.items():
        path = np.vstack([own.path + np.array([n * period, 0, 0, 0]) for n in range(count)])
        actions = [
            replace(each, start=each.start + n * period, end=each.end + n * period, task=f"{each.task}_{n}")
            for n in range(count)
            for each in own.task_actions
        ]
        robots[name] = RobotPlan(path, tuple(actions))
    scenario = replace(scenario, tasks=tasks)
    return scenario, measure(scenario, first.solver, robots)


def run(scenario: Scenario, prepared: Plan, seconds: float) -> list[object]:
    """The monitor is fed as its node feeds it: with schedules as text, and each tick's result is encoded."""
    planner, ticks, reading = Planner(Settings()), [], {}
    planner.prepared = prepared
    simulation = Simulation(scenario, planner=planner)
    monitor = simulation.monitor
    intake, tick, hear = ScheduleIntake(monitor), monitor.tick, monitor.hear_schedule

    def hear_as_text(schedule: Schedule, routes: dict | None = None) -> None:
        if routes:
            hear(schedule, routes)
            reading[schedule.id] = time.perf_counter() - reading[schedule.id]
        elif schedule.id not in reading:
            text, reading[schedule.id] = encode(schedule), time.perf_counter()
            intake.offer(text)

    def timed_tick(now: float) -> FleetState | None:
        began = time.perf_counter()
        intake.deliver()
        if fleet_state := tick(now):
            encode(fleet_state)
        ticks.append(time.perf_counter() - began)
        return fleet_state

    monitor.hear_schedule, monitor.tick = hear_as_text, timed_tick
    done = len(scenario.tasks) - len(simulation.run(seconds).unfinished)
    megabytes = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024
    return [len(scenario.tasks), done, megabytes, *(1000 * each for each in (np.median(ticks), max(ticks), reading[1]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--seconds", type=float, default=600.0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        scenario = load_scenario(arguments.scenario or aisle(Path(scratch), 100))
    homing = {
        name: replace(each, end=each.start.point, end_yaw=each.start.yaw) for name, each in scenario.robots.items()
    }
    scenario = replace(scenario, robots=homing)
    first = plan(scenario, effort=0.05)
    print_header(
        "Tasks", "Done", "MB", "Median tick (ms)", "Longest tick (ms)", "Reading the schedule, beside the ticks (ms)"
    )
    for mission in (in_rounds(scenario, first, count) for count in (1, 10)):
        if faults := find_faults(*mission):
            raise SystemExit(f"the rounds make no sound plan: {faults[0]}")
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print_row(pool.apply(run, (*mission, arguments.seconds)))


if __name__ == "__main__":
    main()
