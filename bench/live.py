"""Measures a fleet that learns of each task only at its release, with planning charged to the simulated clock.

python bench/live.py SCENARIO ... [--referee check_plan.py] [--tasks N]
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import print_header, print_row

from cbtamp_ros import Run, Scenario, load_scenario, save_plan
from cbtamp_ros.model.plan import mean_service
from cbtamp_ros.sim.script import Script, releases
from cbtamp_ros.sim.simulation import STEP, Simulation
from cbtamp_ros.validation import find_faults

LONGEST_BACKLOG = 600.0  # seconds after the last release


class Stopwatch:
    """Seconds from each task's request until the mission first names a robot for it."""

    def __init__(self, simulation: Simulation, scenario: Scenario) -> None:
        self._simulation, self._tasks = simulation, scenario.tasks
        self.seconds: dict[str, float] = {}
        simulation.watchers.append(self._watch)

    def _watch(self) -> None:
        """A request is made at the simulator's first step from the task's release on."""
        mission = self._simulation.mission
        for task in mission.assigned.keys() - self.seconds.keys() if mission and mission.epoch else ():
            requested = math.ceil((mission.epoch + self._tasks[task].release) / STEP - 1e-6) * STEP
            self.seconds[task] = mission.time - requested


def refereed(referee: Path, scenario: Path, run: Run) -> list[str]:
    with tempfile.NamedTemporaryFile(suffix=".json") as file:
        save_plan(run, file.name)
        command = [sys.executable, referee, "--executed", scenario, file.name]
        verdict = subprocess.run(command, capture_output=True, text=True)
    return (verdict.stdout + verdict.stderr).splitlines() if verdict.returncode else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="+", type=Path, metavar="SCENARIO")
    parser.add_argument("--referee", type=Path)
    parser.add_argument("--tasks", type=int, metavar="N", help="only the first N")
    arguments = parser.parse_args()
    print_header(
        "Scenario", "Mean service (s)", "To assignment: median, 95 % (s)", "Amendments", "Replans", "Took (s)", "Faults"
    )
    for path in arguments.scenarios:
        scenario, began = load_scenario(path), time.perf_counter()
        scenario = replace(scenario, tasks=dict(list(scenario.tasks.items())[: arguments.tasks]))
        simulation = Simulation(replace(scenario, tasks={}), charges_planning=True)
        Script(simulation, sorted(releases(scenario), key=lambda cue: cue.at))
        stopwatch = Stopwatch(simulation, scenario)
        run = simulation.run(LONGEST_BACKLOG + max(task.release for task in scenario.tasks.values()))
        took, faults = time.perf_counter() - began, find_faults(scenario, run)
        faults += refereed(arguments.referee, path, run) if arguments.referee else []
        waits = ", ".join(f"{each:.2f}" for each in np.percentile(list(stopwatch.seconds.values()), [50, 95]))
        amendments = simulation.coordinator.ledger.schedule.id - 1 - run.replans
        service = f"{mean_service(scenario, run):.1f}"
        print_row([path.stem, service, waits, amendments, run.replans, f"{took:.0f}", faults or 0])


if __name__ == "__main__":
    main()
