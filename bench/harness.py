"""What the planning benchmarks share: running `cbtamp plan` as a user would, and printing tables."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# The command, and then its peak memory and that of its largest worker. getrusage would count what it inherits.
_COMMAND = """
import resource
from cbtamp_ros.cli.main import main
code = main()
print(open("/proc/self/status").read(), "worker:", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
exit(code)
"""
_WORKERS = 2  # memory that they share with the command is counted three times


@dataclass(frozen=True)
class PlanResult:
    """`plan` is the plan file's content, if there is one. `message` is the error, or the referee's complaint."""

    exit_code: int
    plan: dict[str, Any] | None
    message: str
    wall_seconds: float
    megabytes: float


def run_plan(scenario: Path, options: Sequence[str] = (), referee: Path | None = None) -> PlanResult:
    """Plan in a fresh process. A referee is a Python program that takes SCENARIO PLAN and exits 0 if all is well."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "plan.json")
        command = [sys.executable, "-c", _COMMAND, "plan", str(scenario), "-o", str(output), *options]
        began = time.perf_counter()
        process = subprocess.run(command, capture_output=True, text=True)
        peak = re.search(r"VmHWM:\s*(\d+).*worker: (\d+)", process.stdout, re.DOTALL)
        cost = time.perf_counter() - began, (int(peak[1]) + _WORKERS * int(peak[2])) / 1024 if peak else 0.0
        if process.returncode:
            return PlanResult(process.returncode, None, process.stderr.strip(), *cost)
        if referee:
            verdict = subprocess.run([sys.executable, referee, scenario, output], capture_output=True, text=True)
            if verdict.returncode:
                return PlanResult(1, None, f"the referee says: {verdict.stdout}{verdict.stderr}".strip(), *cost)
        return PlanResult(0, json.loads(output.read_text()), "", *cost)


def print_header(*titles: str) -> None:
    print_row(titles)
    print_row("---" for _ in titles)


def print_row(cells: Iterable[object]) -> None:
    """A row of a Markdown table."""
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
