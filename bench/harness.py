"""What the planning benchmarks share: running `cbtamp plan` as a user would, and printing tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """`plan` is the plan file's content, if there is one. `message` is the error, or the referee's complaint."""

    exit_code: int
    plan: dict[str, Any] | None
    message: str
    wall_seconds: float
    megabytes: float


def run_plan(scenario: Path, options: Sequence[str] = (), referee: Path | None = None) -> Outcome:
    """Plan in a fresh process. A referee is a Python program that takes SCENARIO PLAN and exits 0 if all is well."""
    with tempfile.TemporaryDirectory() as scratch:
        output, errors = Path(scratch, "plan.json"), Path(scratch, "errors")
        command = [sys.executable, "-m", "cbtamp_ros", "plan", str(scenario), "-o", str(output), *options]
        began = time.perf_counter()
        with errors.open("w") as stream:
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stream)
            _, status, usage = os.wait4(process.pid, 0)
        process.returncode = code = os.waitstatus_to_exitcode(status)
        cost = time.perf_counter() - began, usage.ru_maxrss / 1024
        if code:
            return Outcome(code, None, errors.read_text().strip(), *cost)
        if referee:
            verdict = subprocess.run([sys.executable, referee, scenario, output], capture_output=True, text=True)
            if verdict.returncode:
                return Outcome(1, None, f"the referee says: {verdict.stdout}{verdict.stderr}".strip(), *cost)
        return Outcome(0, json.loads(output.read_text()), "", *cost)


def print_header(*titles: str) -> None:
    print_row(titles)
    print_row("---" for _ in titles)


def print_row(cells: Iterable[object]) -> None:
    """A row of a Markdown table."""
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
