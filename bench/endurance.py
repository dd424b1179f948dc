"""Runs ten robots through very many tasks, and measures what each thousand costs.

    python bench/endurance.py [--tasks 20000] [--referee check_plan.py]

The simulator's poses go to disk as they come, like a real fleet's. Then the run is judged a few minutes at a time,
since a judge compares every two jobs.
"""

import argparse
import itertools
import pickle
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from harness import print_header, print_row
from live import refereed

from cbtamp_ros import Run, load_scenario
from cbtamp_ros.execution.codec import encode
from cbtamp_ros.model.plan import RobotPlan, task_spans
from cbtamp_ros.sim.script import Cue, Script
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.validation import find_faults

GAP = 0.8  # seconds between tasks
BATCH, JUDGED_AT_ONCE = 1000, 200
PLACES = [[1 + 2 * column, 1 + 2 * row] for column in range(7) for row in range(5)]
SITE = {
    "bounds": [0, 0, 14, 10],
    "robots": {
        f"r{n}": {
            "start": [x + 1, y + 1],
            "radius": 0.15,
            "margin": 0.05,
            "speed": 1,
            "skills": {"scan": 0.5, "carry": 0.5},
        }
        for n, (x, y) in enumerate(PLACES[0:4] + PLACES[11:13] + PLACES[25:29])
    },
    "stations": {f"s{n}": {"at": place} for n, place in enumerate(PLACES)},
}


def tasks(count: int) -> Iterator[tuple[str, dict]]:
    """Every fourth is a transport to the next station."""
    rng = random.Random(0)
    for number in range(count):
        at = rng.randrange(len(PLACES) - 1)
        what = {"do": "scan", "at": f"s{at}"} if number % 4 else {"do": "carry", "from": f"s{at}", "to": f"s{at + 1}"}
        yield f"t{number}", {**what, "release": round(GAP * number, 3)}


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def drive(simulation: Simulation, count: int, spool: Path) -> None:
    script = Script(
        simulation, (Cue(task["release"], yaml.safe_dump({"tasks": {name: task}})) for name, task in tasks(count))
    )
    print_header("Tasks", "CPU (ms a task)", "Memory (MB)", "Ledger (kB)", "Mission (kB)", "Schedule (kB)", "Replans")
    with spool.open("wb") as file:
        for asked in range(BATCH, count + BATCH, BATCH):
            began, sizes, coordinator = time.process_time(), [], simulation.coordinator
            while simulation.world.time < GAP * asked and coordinator.ledger.outcome is None:
                simulation.run_until(lambda: False, 20.0)
                sizes.append(
                    [
                        len(encode(each))
                        for each in (coordinator.ledger, simulation.mission, coordinator.ledger.schedule)
                    ]
                )
                pickle.dump(simulation.world.trace.rows, file)
                simulation.world.trace.rows = {}
                simulation.events.clear()
            cpu, kilobytes = (time.process_time() - began) / BATCH * 1e3, np.mean(sizes, axis=0) / 1e3
            print_row(
                [
                    asked,
                    f"{cpu:.1f}",
                    f"{megabytes():.1f}",
                    *(f"{each:.1f}" for each in kilobytes),
                    coordinator.ledger.replan_count,
                ]
            )
    simulation.run_until(lambda: False)
    with spool.open("rb") as file:
        parts = [*(pickle.load(file) for _ in iter(lambda: file.peek(1), b"")), simulation.world.trace.rows]
    simulation.world.trace.rows = {
        name: [row for part in parts for row in part.get(name, ())] for name in SITE["robots"]
    }
    print(f"refused: {len(script.refusals)}")


def excerpt(run: Run, names: set[str], start: float, end: float) -> Run:
    robots = {}
    for name, robot in run.robots.items():
        rows = robot.path[(robot.path[:, 0] > start) & (robot.path[:, 0] < end)]
        # Every path runs to the very end: a robot that stopped at its last row would be in its follower's way.
        first, last = robot.pose_at(start), robot.pose_at(end)
        path = np.vstack([(0.0, *first), (start, *first), rows, (end, *last)])
        robots[name] = RobotPlan(path, tuple(action for action in robot.actions if action.task in names))
    return replace(run, robots=robots)


def judge(run: Run, count: int, folder: Path, referee: Path | None) -> list[str]:
    """Each excerpt begins where the one before it ended, or earlier."""
    faults, spans, given, end = [], task_spans(run.robots), tasks(count), 0.0
    while batch := dict(itertools.islice(given, JUDGED_AT_ONCE)):
        start = max(min(end, *(spans[name][0] - 1 for name in batch)), 0.0)
        end = max(spans[name][1] + 1 for name in batch)
        part = excerpt(run, set(batch), start, end)
        robots = {
            name: {**robot, "start": part.robots[name].path[0, 1:3].tolist()} for name, robot in SITE["robots"].items()
        }
        (folder / "part.yaml").write_text(yaml.safe_dump({**SITE, "robots": robots, "tasks": batch}))
        faults += find_faults(load_scenario(folder / "part.yaml"), part)
        faults += refereed(referee, folder / "part.yaml", part) if referee else []
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tasks", type=int, default=20_000)
    parser.add_argument("--referee", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "site.yaml").write_text(yaml.safe_dump(SITE))
        simulation = Simulation(load_scenario(folder / "site.yaml"), charges_planning=True)
        drive(simulation, arguments.tasks, folder / "poses")
        run = simulation.record()
        faults = judge(run, arguments.tasks, folder, arguments.referee)
    print(
        f"{run.outcome}: {len(task_spans(run.robots))} tasks in {run.makespan:.0f} s; smallest gap {run.min_gap:.3f} m"
    )
    print(f"broken rules: {faults or 'none'}")
    return int(bool(faults) or run.outcome != "done")


if __name__ == "__main__":
    sys.exit(main())
