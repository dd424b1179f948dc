"""What `cbtamp simulate` and `cbtamp fleet` share."""

import argparse
import importlib.util

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.plan import Run, task_spans
from cbtamp_ros.model.plan_file import save_plan
from cbtamp_ros.model.scenario import Scenario


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    parser.add_argument("-o", "--output", metavar="RUN", help="write the run record here")
    parser.add_argument("--faults", metavar="FILE", help="things that go wrong in the simulator")
    parser.add_argument("--noise", type=float, metavar="METRES", help="RMS error of the simulated localisation")
    parser.add_argument("--seed", type=int, help="for the planner and the noise (default 0)")
    parser.add_argument("--solver", help="as for 'cbtamp plan'")
    parser.add_argument("--task-planner", metavar="PLANNER", help="as for 'cbtamp plan'")
    parser.add_argument("--time-limit", type=float, metavar="S", help="for the first plan (default 60)")
    parser.add_argument("--params", metavar="FILE", help="ROS parameters that override those in config/fleet.yaml")


def given_parameters(arguments: argparse.Namespace) -> dict[str, object]:
    names = "noise", "seed", "solver", "task_planner", "time_limit"
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "this command needs ROS 2: source its setup.bash, or use scripts/demo, which brings its own. "
            "'cbtamp simulate' runs without ROS"
        )


def conclude(scenario: Scenario, run: Run, output: str | None) -> int:
    """Write and sum up a run, and give the exit code."""
    if output:
        save_plan(run, output)
    done = len(task_spans(run.robots).keys() - run.unfinished.keys())
    print(f"{'outcome':<14}{run.outcome}")
    print(f"{'tasks done':<14}{done} of {len(scenario.tasks)}")
    print(f"{'makespan':<14}{run.makespan:.1f} s (planned {run.planned_makespan:.1f} s)")
    print(f"{'smallest gap':<14}{'no two robots' if run.min_gap is None else f'{run.min_gap:.2f} m'}")
    print(f"{'replans':<14}{run.replans}")
    for task, reason in run.unfinished.items():
        print(f"{'not done':<14}{task}: {reason}")
    for robot, reason in run.stats["stranded"].items():
        print(f"{'not at its end':<14} {robot}: {reason}")
    if output:
        print(f"{'run record':<14}{output}")
    return 0 if run.outcome == "done" else 1
