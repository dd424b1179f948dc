"""Runs a site whose tasks repeat through a whole simulated shift, and judges the run.

python bench/shift.py [SCENARIO] [--hours 8] [--referee check_plan.py]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from execution import PlannedSite
from harness import print_header, print_row

from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.plan import task_spans
from cbtamp_ros.model.resources import example_scenarios
from cbtamp_ros.sim.simulation import Simulation
from cbtamp_ros.sim.world import Conditions

NOISE = 0.03


def rounds_of(site: PlannedSite, simulation: Simulation) -> dict[str, dict]:
    """Each round of a repeated task, as the keys of a task of its own."""
    given = yaml.safe_load(site.path.read_text())["tasks"]
    return {
        name: {**given[name.split("#")[0]], "release": task.release}
        for name, task in simulation.whole_scenario().tasks.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", nargs="?", type=Path, default=example_scenarios()["clinic"])
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--referee", type=Path)
    arguments = parser.parse_args()
    site = PlannedSite(arguments.scenario, arguments.referee)
    simulation = site.simulation(Conditions(noise=NOISE), Settings(keep_running=True))
    batteries = [robot.battery for robot in simulation.world.robots.values() if robot.battery]
    print_header("Hour", "Tasks done", "Charges", "Lowest battery", "Replans", "CPU (s)")
    for hour in range(1, arguments.hours + 1):
        began = time.process_time()
        simulation.run_until(lambda: False, 3600)
        ledger, lowest = simulation.coordinator.ledger, min((each.lowest for each in batteries), default=1.0)
        done, charges = ledger.retired + len(ledger.done()), sum(len(each.charges) for each in batteries)
        print_row([hour, done, charges, lowest, ledger.replan_count, round(time.process_time() - began)])
    run = simulation.record()
    with tempfile.TemporaryDirectory() as scratch:
        site = site.grown(simulation, {"tasks": rounds_of(site, simulation)}, Path(scratch))
        faults = site.faults_in(run)
    tasks, spans = site.scenario.tasks, task_spans(run.robots)
    for priority in sorted({task.priority for task in tasks.values()}):
        done = [task for name, task in tasks.items() if task.priority == priority and name not in run.unfinished]
        seconds = [spans[task.name][1] - task.release for task in done]
        print(f"priority {priority}: {len(done)} tasks; mean service {np.mean(seconds):.0f} s, most {max(seconds):.0f}")
    print(f"set aside: {dict(simulation.coordinator.ledger.set_aside) or 'none'}; still open: {len(run.unfinished)}")
    print(f"smallest gap {run.min_gap:.2f} m; broken rules: {faults or 'none'}")
    return int(bool(faults) or simulation.coordinator.ledger.outcome is not None)


if __name__ == "__main__":
    sys.exit(main())
