"""Splits what feedback gains in heavy traffic into its two parts, at equal work.

    python bench/lessons.py SCENARIO ... [--seeds 3]

Within a pass, robots choose their next job by the traffic that they find. Between passes, delays and tolls are learnt.
"""

import argparse
import statistics
from pathlib import Path
from unittest.mock import patch

from cbtamp_ros import Scenario, load_scenario, plan
from cbtamp_ros.flow.lessons import Lessons

NO_HURRY = 3600.0


def median_makespan(scenario: Scenario, seeds: int, feedback: bool) -> float:
    plans = (plan(scenario, seed=seed, feedback=feedback, time_limit=NO_HURRY) for seed in range(seeds))
    return statistics.median(each.makespan for each in plans)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="+", type=Path, metavar="SCENARIO")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print("| Scenario | No feedback | Within a pass only | Between passes too |\n| --- | --- | --- | --- |")
    for path in arguments.scenarios:
        scenario = load_scenario(path)
        without = median_makespan(scenario, arguments.seeds, feedback=False)
        with patch.object(Lessons, "learn"):
            within = median_makespan(scenario, arguments.seeds, feedback=True)
        whole = median_makespan(scenario, arguments.seeds, feedback=True)
        print(f"| {path.stem} | {without:.0f} | {within:.0f} | {whole:.0f} |", flush=True)


if __name__ == "__main__":
    main()
