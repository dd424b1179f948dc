"""Plots planning time and memory against robots, tasks and map area, each up to ten times a 10 x 40 warehouse."""

import argparse
import functools
import tempfile
from pathlib import Path

from harness import print_header, print_row, run_plan
from instances import warehouse
from matplotlib.figure import Figure

BASE = {"robots": 10, "tasks": 40, "area": 1000}
FACTORS = (1, 2, 5, 10)


@functools.cache
def measure(robots: int, tasks: int, area: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        outcome = run_plan(warehouse(Path(scratch), robots, tasks, area), ["--time-limit", "300"])
    if outcome.plan is None:
        raise SystemExit(outcome.message)
    figures = outcome.plan["stats"]["first_plan_seconds"], outcome.plan["stats"]["seconds"], round(outcome.megabytes)
    print_row([robots, tasks, area, *figures])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("growth.png"))
    output = parser.parse_args().output
    print_header("Robots", "Tasks", "Area (m²)", "First plan (s)", "Done (s)", "MB")
    figure = Figure(figsize=(10, 5), layout="constrained")
    for (times, memory), name in zip(figure.subplots(2, 3, sharex="col", sharey="row").T, BASE, strict=True):
        sizes = [BASE[name] * factor for factor in FACTORS]
        first, done, megabytes = zip(*(measure(**BASE | {name: size}) for size in sizes), strict=True)
        times.plot(sizes, done, "o-", label="finished")
        times.plot(sizes, first, "s-", label="first safe plan")
        times.plot(sizes, [done[0] * factor for factor in FACTORS], ":", color="grey", label="in proportion")
        memory.plot(sizes, megabytes, "o-")
        memory.set_xlabel("area (m²)" if name == "area" else name)
    figure.axes[0].set(ylabel="seconds", ylim=(0, None))
    figure.axes[0].legend()
    figure.axes[3].set(ylabel="peak memory (MB)", ylim=(0, None))
    figure.savefig(output, dpi=90)


if __name__ == "__main__":
    main()
