"""The CBTAMP paper's scalability test. A run fails if it finds no plan or resorts to unskilled work."""

import argparse
import statistics
import sys

import yaml
from harness import print_header, print_row
from instances import crowded_room

from cbtamp_ros import CbtampError, Plan, plan
from cbtamp_ros.model.scenario_file import parse_scenario


def skilled_plan(robots: int, seed: int) -> Plan | None:
    try:
        made = plan(parse_scenario(yaml.safe_dump(crowded_room(robots, seed))), seed=seed)
    except CbtampError as error:
        print(f"{robots} robots, seed {seed}: {error}", file=sys.stderr)
        return None
    longest = max(action.end - action.start for robot in made.robots.values() for action in robot.task_actions)
    return made if longest < 6 else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, nargs="+", default=[2, 3, 4, 5, 6, 8, 12])
    parser.add_argument("--seeds", type=int, default=50)
    arguments, failed = parser.parse_args(), False
    print_header("Robots", "Succeeded", "Median makespan (s)", "Median time (s)", "Longest time (s)")
    for robots in arguments.robots:
        plans = list(filter(None, (skilled_plan(robots, seed) for seed in range(arguments.seeds))))
        failed |= len(plans) < arguments.seeds
        makespans, seconds = [p.makespan for p in plans] or [0.0], [p.stats["seconds"] for p in plans] or [0.0]
        figures = statistics.median(makespans), statistics.median(seconds), max(seconds)
        print_row([robots, f"{len(plans)} of {arguments.seeds}", *figures])
    return failed


if __name__ == "__main__":
    sys.exit(main())
