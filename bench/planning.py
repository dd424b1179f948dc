"""Plans every scenario in some folders and prints a table of cost, time and memory. Exits 1 if any falls short.

    python bench/planning.py [FOLDER ...] [--targets FILE] [--referee PROGRAM] [--seeds N] [-- OPTIONS of cbtamp plan]

With no folder it makes warehouses of its own. A targets file maps a scenario's name to figures to compare with:
{"NAME": {"at_most": {"makespan": 31.2}, "lower_bound": 26.0, "seconds": 10}}. A scenario whose first line reads
"# exit 3, names: WORD" must be refused with that exit code and a message that holds the word.
"""

import argparse
import json
import math
import re
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from harness import PlanResult, print_header, print_row, run_plan
from instances import warehouse
from make_scenarios import WAREHOUSES

from cbtamp_ros import load_scenario

_REFUSAL = re.compile(r"# exit ([\d or]+), names: (.+)")
_YARDSTICKS = ("authors_median", "lower_bound", "collision_blind", "lone_grid_paths", "haul_bound")


class Table:
    def __init__(self, targets: dict[str, Any]) -> None:
        self._targets = targets
        self._ratios: dict[str, list[float]] = defaultdict(list)
        self._seconds: list[float] = []
        self.failures: list[str] = []
        print_header("Scenario", "Cost", "Worst", "Target", "Ratios", "First plan (s)", "Done (s)", "Command (s)", "MB")

    def add_refusal(self, file: Path, codes: str, word: str, outcome: PlanResult) -> None:
        print_row([file.stem, f"exit {outcome.exit_code}", *[""] * 5, outcome.wall_seconds, round(outcome.megabytes)])
        if str(outcome.exit_code) not in codes.split() or word not in outcome.message.replace(str(file), ""):
            self.failures.append(f"{file.stem}: expected exit {codes} naming '{word}', got: {outcome.message}")

    def add(self, file: Path, outcomes: list[PlanResult]) -> None:
        """Costs and times are medians over the seeds; the command's time and memory are the largest."""
        self.failures += [f"{file.stem}: {outcome.message}" for outcome in outcomes if outcome.plan is None]
        if not (plans := [outcome.plan for outcome in outcomes if outcome.plan]):
            print_row([file.stem, "no plan", *[""] * 7])
            return
        figure = "sum_of_costs" if load_scenario(file).objective == "sum_of_costs" else "makespan"
        target, costs = self._targets.get(file.stem, {}), [plan[figure] for plan in plans]
        cost, limit = statistics.median(costs), target.get("at_most", {}).get(figure)
        if limit is not None and max(costs) > limit + 1e-3:
            self.failures.append(f"{file.stem}: {figure} {max(costs):.2f} is over {limit}")
        ratios = {key: cost / target[key] for key in _YARDSTICKS if key in target}
        if figure == "makespan" and "history" in plans[0]["stats"]:
            ratios["its best schedule"] = statistics.median(
                plan[figure] / min(entry["scheduled_makespan"] or 1 for entry in plan["stats"]["history"])
                for plan in plans
            )
        if "bound" in plans[0]["stats"]:
            ratios["proven bound"] = statistics.median(p[figure] / max(p["stats"]["bound"], 1e-9) for p in plans)
        for key, ratio in ratios.items():
            self._ratios[key].append(ratio)
        first, done = (statistics.median(p["stats"][key] for p in plans) for key in ("first_plan_seconds", "seconds"))
        self._seconds.append(done)
        for key, seconds in (("first_plan_seconds", first), ("seconds", done)):
            if seconds > target.get(key, math.inf):
                self.failures.append(f"{file.stem}: {key} {seconds:.1f} is over {target[key]}")
        compared = ", ".join(f"{ratio:.3f} of {key}" for key, ratio in ratios.items())
        compared += ", optimal" * all(plan["stats"].get("optimal", False) for plan in plans)
        usage = max(o.wall_seconds for o in outcomes), round(max(o.megabytes for o in outcomes))
        print_row([file.stem, float(cost), float(max(costs)), limit or "", compared, first, done, *usage])

    def close(self) -> None:
        print()
        for key, ratios in self._ratios.items():
            print(f"Geometric mean of cost / {key}: {statistics.geometric_mean(ratios):.3f}")
        if self._seconds:
            print(f"Median planning time: {statistics.median(self._seconds):.2f} s")
        print("\n".join(self.failures) or "No failures.")


def main() -> int:
    split = [*sys.argv, "--"].index("--")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", type=Path, metavar="FOLDER", help="folders of scenarios, or single files")
    parser.add_argument("--targets", type=Path)
    parser.add_argument("--referee", type=Path, help="a second validator, run as PROGRAM SCENARIO PLAN")
    parser.add_argument("--seeds", type=int, default=1)
    arguments, options = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]
    table = Table(json.loads(arguments.targets.read_text()) if arguments.targets else {})
    with tempfile.TemporaryDirectory() as scratch:
        files = [
            file for path in arguments.paths for file in (sorted(path.glob("*.yaml")) if path.is_dir() else [path])
        ]
        if not arguments.paths:
            files = [warehouse(Path(scratch), *size) for size in WAREHOUSES]
        for file in files:
            if refusal := _REFUSAL.match(file.read_text()):
                table.add_refusal(file, refusal[1], refusal[2].strip(), run_plan(file, options))
            else:
                seeds = range(arguments.seeds)
                table.add(file, [run_plan(file, [*options, "--seed", str(seed)], arguments.referee) for seed in seeds])
    table.close()
    return bool(table.failures)


if __name__ == "__main__":
    sys.exit(main())
