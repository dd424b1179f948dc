"""Runs a PDDL engine from PyPI as a program that prints plans as POPF does: worker.py ENGINE SEED DOMAIN PROBLEM.

It imports nothing of cbtamp_ros, so that it starts quickly.
"""

import importlib
import sys
from collections.abc import Iterator

_Step = tuple[float, str, list[str], float]
_LONGEST = 3600.0  # seconds; the caller ends the process long before, unless it is killed itself


def kairos_plans(domain: str, problem: str, seed: int) -> Iterator[list[_Step]]:
    kairos = importlib.import_module("kairos")
    task = kairos.load_problem(problem, kairos.load_domain(domain))
    for plan in kairos.Planner().plans(task, anytime=True, seed=seed, timeout=_LONGEST, memory_limit_mb=2000):
        yield [(float(step.time), step.name, list(step.args), float(step.duration)) for step in plan.steps]


def tamer_plans(domain: str, problem: str, seed: int) -> Iterator[list[_Step]]:
    task = importlib.import_module("unified_planning.io").PDDLReader().parse_problem(domain, problem)
    task.clear_quality_metrics()  # Tamer stops at its first plan, and refuses a metric
    plan = importlib.import_module("up_tamer.engine").EngineImpl().solve(task).plan
    if plan is not None:
        yield [
            (float(time), step.action.name, [str(argument) for argument in step.actual_parameters], float(seconds))
            for time, step, seconds in plan.timed_actions
        ]


def main() -> None:
    engine, seed, domain, problem = sys.argv[1:]
    for plan in {"kairos": kairos_plans, "tamer": tamer_plans}[engine](domain, problem, int(seed)):
        lines = [
            f"{time:.3f}: ({name} {' '.join(arguments)}) [{seconds:.3f}]" for time, name, arguments, seconds in plan
        ]
        print("\n".join(["; plan", *lines]), flush=True)
    print("; no plan, or no better one")


if __name__ == "__main__":
    main()
