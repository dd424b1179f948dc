"""Runs PDDL engines. Each is a process of its own, so that its time limit holds whatever it does."""

import contextlib
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.tasking.pddl.problem import PlanStep

_STEP = re.compile(r"\s*([\d.]+):\s*\(([^()]+)\)\s*\[([\d.]+)\]")
_UNSOLVED = re.compile(r"unsolvable|no plan", re.IGNORECASE)
_POLL = 0.02


class Engine(NamedTuple):
    """A program on PATH, under any of the names `programs`, or else a Python `module` that worker.py drives."""

    name: str
    install: str
    programs: tuple[str, ...] = ()
    module: str | None = None

    @property
    def is_installed(self) -> bool:
        return (
            importlib.util.find_spec(self.module) is not None if self.module else any(map(shutil.which, self.programs))
        )

    def command(self, domain: Path, problem: Path, seed: int) -> list[str]:
        if self.module:
            start = [sys.executable, str(Path(__file__).with_name("worker.py")), self.name, str(seed)]
        else:
            start = [next(filter(None, map(shutil.which, self.programs)))]
        return [*start, str(domain), str(problem)]


ENGINES = {
    engine.name: engine
    for engine in (
        Engine("optic", "put 'optic' or 'optic-clp' on PATH", ("optic", "optic-clp")),
        Engine("popf", "install the ROS package 'popf' and put its program on PATH", ("popf", "popf3-clp")),
        Engine("kairos", "pip install up-kairos", module="kairos"),
        Engine("tamer", "pip install up-tamer", module="up_tamer"),
    )
}


class Answer(NamedTuple):
    """An engine's last, and so best, plan, and whether it ended by itself."""

    steps: list[PlanStep]
    finished: bool


def choose_engine(name: str) -> Engine:
    """The engine of that name, or with no name the best that is installed."""
    wanted = [ENGINES[name]] if name else list(ENGINES.values())
    for engine in wanted:
        if engine.is_installed:
            return engine
    advice = "; or ".join(engine.install for engine in wanted)
    raise InputError(f"{f'the PDDL engine {name!r} is not' if name else 'no PDDL engine is'} installed; {advice}")


def run_engine(
    engine: Engine, domains: Sequence[Path], problem: Path, seed: int, seconds: float, budget: Budget
) -> list[Answer]:
    """Solve the problem in all domains at once. After `seconds` the first plan will do, for half the time left."""
    logs = [domain.with_suffix(".log") for domain in domains]
    began, longest = time.monotonic(), max(seconds, budget.remaining / 2)
    with contextlib.ExitStack() as stack:
        processes = [
            stack.enter_context(_running(engine, engine.command(domain, problem, seed), log))
            for domain, log in zip(domains, logs, strict=True)
        ]
        while any(process.poll() is None for process in processes):
            waited = time.monotonic() - began
            if waited > longest or (waited > seconds and any(_last_plan(_read(log)) for log in logs)):
                break
            budget.spend()
            time.sleep(_POLL)
        codes = [process.poll() for process in processes]
    answers = [Answer(_last_plan(_read(log)), code is not None) for log, code in zip(logs, codes, strict=True)]
    for log, code in zip(logs, codes, strict=True):
        if code is not None and not any(answer.steps for answer in answers) and not _UNSOLVED.search(_read(log)):
            said = " ".join(_read(log).split())[-300:] or "nothing"
            raise InputError(f"the PDDL engine '{engine.name}' gave no plan and exit code {code}, saying: {said}")
    return answers


@contextlib.contextmanager
def _running(engine: Engine, command: list[str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT, start_new_session=True
            )
        except OSError as error:
            raise InputError(f"the PDDL engine '{engine.name}' cannot be started: {error}") from error
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _read(log: Path) -> str:
    return log.read_text(errors="replace")


def _last_plan(output: str) -> list[PlanStep]:
    """The last unbroken run of plan lines. One that the engine was killed in is found out by its missing tasks."""
    plan: list[PlanStep] = []
    in_plan = False
    for line in output.splitlines():
        if match := _STEP.match(line):
            action, *arguments = match[2].lower().split()
            step = PlanStep(float(match[1]), action, tuple(arguments), float(match[3]))
            plan = [*plan, step] if in_plan else [step]
        in_plan = match is not None
    return plan
