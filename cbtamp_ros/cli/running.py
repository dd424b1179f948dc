"""What `cbtamp simulate` and `cbtamp fleet` share."""

import argparse
import importlib.util
import os
from dataclasses import replace

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import check_writable, write_atomically
from cbtamp_ros.model.plan import Run, task_spans
from cbtamp_ros.model.plan_file import save_plan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.validation import find_faults
from cbtamp_ros.viz.page import render_page
from cbtamp_ros.viz.scene import Layers, Scene

_FILTER = object()
_MOST_FAULTS_SHOWN = 10
_HIGHEST_DOMAIN = 232


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    parser.add_argument("-o", "--output", metavar="RUN", help="write the run record here")
    parser.add_argument("--page", metavar="HTML", help="write a page that plays the run")
    parser.add_argument("--faults", metavar="FILE", help="things that go wrong in the simulator")
    noise = "RMS error of the simulated localisation; with no number, robots steer by the belief filter"
    parser.add_argument("--noise", type=float, nargs="?", const=_FILTER, metavar="METRES", help=noise)
    parser.add_argument("--seed", type=int, help="for the planner and the noise (default 0)")
    parser.add_argument("--solver", help="as for 'cbtamp plan'")
    parser.add_argument("--task-planner", metavar="PLANNER", help="as for 'cbtamp plan'")
    parser.add_argument("--time-limit", type=float, metavar="S", help="for the first plan (default 60)")
    parser.add_argument("--params", metavar="FILE", help="ROS parameters that override those in config/fleet.yaml")


def given_parameters(arguments: argparse.Namespace) -> dict[str, object]:
    names = "noise", "seed", "solver", "task_planner", "time_limit"
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    return given | {"noise": 0.0, "filter_noise": True} if arguments.noise is _FILTER else given


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "this command needs ROS 2: source its setup.bash, or use scripts/demo, which brings its own. "
            "'cbtamp simulate' runs without ROS"
        )
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (domain.isascii() and domain.isdigit() and int(domain) <= _HIGHEST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID is '{domain}'; set it to a number from 0 to {_HIGHEST_DOMAIN}")


def check_outputs(arguments: argparse.Namespace) -> None:
    for path in filter(None, (arguments.output, arguments.page)):
        check_writable(path)


def conclude(scenario: Scenario, run: Run, arguments: argparse.Namespace) -> int:
    """Write and sum up a run, and give the exit code."""
    if arguments.output:
        save_plan(run, arguments.output)
    done = len(task_spans(run.robots).keys() - run.unfinished.keys() - set(run.cancelled))
    print(f"{'outcome':<14}{run.outcome}")
    print(f"{'tasks done':<14}{done} of {len(scenario.tasks)}")
    print(f"{'makespan':<14}{run.makespan:.1f} s (planned {run.planned_makespan:.1f} s)")
    print(f"{'smallest gap':<14}{'no two robots' if run.min_gap is None else f'{run.min_gap:.2f} m'}")
    print(f"{'replans':<14}{run.replans}")
    if run.cancelled:
        print(f"{'cancelled':<14}{', '.join(run.cancelled)}")
    for task, reason in run.unfinished.items():
        print(f"{'not done':<14}{task}: {reason}")
    for task, seconds in (run.late or {}).items():
        print(f"{'late':<14}{task}: missed its deadline by {seconds:.1f} s")
    for robot, reason in run.stats["stranded"].items():
        print(f"{'not at its end':<14} {robot}: {reason}")
    if since := run.stats.get("recorded_from"):
        print(f"{'poses':<14}kept only from {since:.0f} s on; record_megabytes sets how many")
    faults = find_faults(_as_begun(scenario, run), run) if run.outcome == "done" and not since else []
    for fault in faults[:_MOST_FAULTS_SHOWN]:
        print(f"{'rule broken':<14}{fault}")  # localisation was worse than the margins allow for
    if arguments.output:
        print(f"{'run record':<14}{arguments.output}")
    if arguments.page:
        write_atomically(arguments.page, render_page(Scene(scenario, run, Layers())))
        print(f"{'watch it':<14}{arguments.page}")
    return 0 if run.outcome == "done" else 1


def _as_begun(scenario: Scenario, run: Run) -> Scenario:
    """A mission starts from wherever its robots are."""
    robots = {name: replace(robot, start=run.robots[name].pose_at(0.0)) for name, robot in scenario.robots.items()}
    return replace(scenario, robots=robots)
