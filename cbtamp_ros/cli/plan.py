"""`cbtamp plan`."""

import argparse
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.cli.report import ProgressBar, summary, timetable
from cbtamp_ros.model.files import check_writable
from cbtamp_ros.model.plan_file import save_plan
from cbtamp_ros.solvers import SOLVERS, plan
from cbtamp_ros.solvers.api import DEFAULT_TIME_LIMIT


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "plan", run, "plan a scenario", "cbtamp plan depot.yaml -o plan.json --time-limit 10"
    )
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="the scenario file")
    add("-o", "--output", metavar="PLAN", help="write the plan to this JSON file")
    add("--solver", default="cbtamp", choices=list(SOLVERS), help="default: %(default)s")
    add("--task-planner", default="schedule", metavar="NAME", help="schedule (default), pddl or pddl:ENGINE")
    add("--seed", type=int, default=0, help="the same seed gives the same plan (default: %(default)s)")
    add(
        "--time-limit",
        type=float,
        default=DEFAULT_TIME_LIMIT,
        metavar="S",
        help="stop with the best plan after this many seconds, as Ctrl-C does (default: %(default)g)",
    )
    add("--effort", type=float, default=1.0, help="scales how long a plan is improved (default: %(default)g)")
    add("--no-feedback", action="store_true", help="for comparison: conflicts teach the task planner nothing")
    add("--pddl-dir", metavar="DIR", help="write each iteration's PDDL domain, problem and plan here")
    add("--suboptimality", type=float, default=1.0, metavar="W", help="tmp-cbs: stop within this factor of the optimum")
    add("--lattice", type=float, metavar="METRES", help="tmp-cbs: plan on a square lattice, in whole time steps")


def run(arguments: argparse.Namespace) -> int:
    if arguments.output:
        check_writable(arguments.output)
    scenario = read_scenario(arguments.scenario)
    if arguments.solver != "belief" and any(task.max_sigma for task in scenario.tasks.values()):
        print("warning: only the solver 'belief' heeds 'max_sigma'", file=sys.stderr)
    with _ctrl_c() as interrupted, ProgressBar(arguments.time_limit, sys.stderr) as bar:
        result = plan(
            scenario,
            solver=arguments.solver,
            task_planner=arguments.task_planner,
            seed=arguments.seed,
            time_limit=arguments.time_limit,
            effort=arguments.effort,
            pddl_dir=arguments.pddl_dir,
            suboptimality=arguments.suboptimality,
            lattice=arguments.lattice,
            feedback=not arguments.no_feedback,
            progress=bar.show,
            stop=interrupted.is_set,
        )
        if arguments.output:
            save_plan(result, arguments.output)
    print(timetable(scenario, result))
    print(summary(result))
    if result.stats["cut_short"]:
        print(f"{'Ctrl-C' if interrupted.is_set() else 'The time limit'} cut the search; this is the best plan so far.")
    if arguments.output:
        print(f"Wrote {arguments.output}")
    return 0


@contextlib.contextmanager
def _ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, so that the best plan is kept; a second one interrupts."""
    pressed = threading.Event()

    def on_signal(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return
    previous = signal.signal(signal.SIGINT, on_signal)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
