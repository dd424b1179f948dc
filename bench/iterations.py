"""Shows each iteration of the CBTAMP loop, as its paper does.

    python bench/iterations.py FOLDER

A cell has the iteration's conflicts, the makespan that its task planner expected, and the best safe one so far.
"""

import argparse
from pathlib import Path

from harness import print_header, print_row

from cbtamp_ros import load_scenario, plan

SHOWN = 5


def cell(iteration: dict) -> str:
    safe = "none" if iteration["makespan"] is None else f"{iteration['makespan']:.1f}"
    return f"{iteration['conflicts']}; {iteration['scheduled_makespan']:.1f}; {safe}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    files = sorted(parser.parse_args().folder.glob("*.yaml"))
    print_header("Scenario", *map(str, range(1, SHOWN + 1)))
    for file in files:
        cells = [cell(iteration) for iteration in plan(load_scenario(file)).stats["history"]]
        print_row([file.stem, *[*cells, *[""] * SHOWN][:SHOWN]])


if __name__ == "__main__":
    main()
