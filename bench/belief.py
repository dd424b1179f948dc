"""The solver `belief`: what mutual observation buys, and planning time against the number of robots."""

import argparse
import statistics
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from harness import print_header, print_row
from instances import example
from matplotlib.figure import Figure

from cbtamp_ros import Scenario, plan
from cbtamp_ros.belief.filter import sample_poses
from cbtamp_ros.belief.localiser import NoisyLocaliser
from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.scenario import Sensing
from cbtamp_ros.model.scenario_file import parse_scenario

RUNS = 200


def scenario_of(keys: dict[str, Any]) -> Scenario:
    return parse_scenario(yaml.safe_dump(keys, sort_keys=False))


def worst_error(mutual: bool) -> float:
    """Two robots drive 23 m abreast. Only one is in range of landmarks; this is the other's largest mean error."""
    robot = example("ten_rooms")["robots"]["west"] | {"noise": {"start": 0.02, "per_metre": 0.03, "per_radian": 0.01}}
    robots = {name: robot | {"start": [1, y, 1.57], "end": [24, y]} for name, y in (("blind", 2), ("seeing", 4.5))}
    keys = {"bounds": [0, 0, 25, 7], "robots": robots, "landmarks": [[x, 7] for x in range(0, 26, 3)]}
    scenario = replace(scenario_of(keys), sensing=Sensing(mutual=mutual))
    (times, poses), sight = sample_poses(scenario, plan(scenario).robots), Sight(scenario)
    errors = []
    for seed in range(RUNS):
        localiser = NoisyLocaliser(scenario, seed, sight)
        errors.append([(localiser.estimate(time, true) - true)[0, :2] for time, true in zip(times, poses, strict=True)])
    return float(np.linalg.norm(errors, axis=2).mean(axis=0).max())


def corridor(robots: int) -> Scenario:
    keys = example("ten_rooms")
    places = np.linspace(1, 24, robots).tolist()
    keys["robots"] = {f"r{n}": keys["robots"]["west"] | {"start": [x, 5.5, 0]} for n, x in enumerate(places)}
    return scenario_of(keys)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("belief.png"))
    output = parser.parse_args().output
    alone, together = worst_error(mutual=False), worst_error(mutual=True)
    print(f"Worst position error: {alone:.3f} m alone, {together:.3f} m in sight: {1 - together / alone:.0%} less")
    blind = replace(corridor(2), uncertainty_weight=0, sensing=Sensing(mutual=False))
    ratio = plan(blind, solver="belief").makespan / plan(blind).makespan
    print(f"Makespan with weight 0, over the default solver's: {ratio:.3f}\n")

    print_header("Robots", "Median of 5 seeds (s)", "Longest (s)")
    counts, medians = (1, 2, 3, 4, 6, 8, 10), []
    for robots in counts:
        seconds = [plan(corridor(robots), solver="belief", seed=seed).stats["seconds"] for seed in range(5)]
        medians.append(statistics.median(seconds))
        print_row([robots, medians[-1], max(seconds)])
    figure = Figure(figsize=(5, 2.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(counts, medians, "o-")
    axes.set(xlabel="robots, for ten rooms", ylabel="planning time (s)", ylim=(0, None))
    figure.savefig(output, dpi=90)


if __name__ == "__main__":
    main()
