"""`cbtamp fleet`: the ROS nodes, without `ros2 launch`."""

import argparse
import importlib.util
import os
import secrets
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from cbtamp_ros.cli.common import Commands, add_command
from cbtamp_ros.cli.running import add_run_options, check_outputs, conclude, given_parameters, require_ros
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.ros.drivers.catalogue import DRIVERS

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def register(commands: Commands) -> None:
    summary = "run a scenario over ROS 2, on real robots or simulated ones"
    parser = add_command(
        commands, "fleet", run, summary, "cbtamp fleet site.yaml --sim loopback --speedup 4 -o run.json"
    )
    add_run_options(parser)
    parser.add_argument(
        "--sim", choices=("loopback", "gazebo", "none"), default="none", help="default none: real robots"
    )
    parser.add_argument("--headless", action="store_true", help="run Gazebo without its window")
    parser.add_argument("--speedup", type=float, default=1.0, metavar="N", help="of the loopback simulator")
    parser.add_argument("--driver", choices=list(DRIVERS), default="", help="how to talk to Nav2")
    parser.add_argument("--tf", choices=("namespaced", "shared"), default="", help="/ROBOT/tf, or prefixes on /tf")
    parser.add_argument("--keep-running", action="store_true", default=None, help="wait for more tasks after the last")
    parser.add_argument(
        "--console", metavar="[IP:]PORT", default="", help="serve the operator's page and HTTP; the fleet keeps running"
    )
    parser.add_argument("--paused", action="store_true", help="plan, then wait for 'cbtamp resume'")
    parser.add_argument("--no-executors", action="store_true", help="each robot runs its own")
    parser.add_argument("--no-doctor", action="store_true", help="let real robots drive without 'cbtamp doctor'")
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        default="",
        help="keep the nodes' state here; real robots' is in ~/.ros/cbtamp by default",
    )
    parser.add_argument("--mission", metavar="NAME", default="", help="go on with this mission from --state-dir")


def run(arguments: argparse.Namespace) -> int:
    require_ros()
    check_outputs(arguments)
    if arguments.sim == "gazebo":
        _require_gazebo()
    with tempfile.TemporaryDirectory(prefix="cbtamp-") as scratch:
        return _run_in(arguments, arguments.state_dir or scratch)


def _require_gazebo() -> None:
    from cbtamp_ros.ros.simulator.gazebo_link import python_with_bindings

    if shutil.which("gz") is None:
        raise InputError("--sim gazebo needs Gazebo's 'gz' command; 'scripts/demo --gazebo' installs it")
    python_with_bindings()


def _run_in(arguments: argparse.Namespace, files: str) -> int:
    """`files` is the folder for what is generated."""
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.execution.planner.history import History
    from cbtamp_ros.execution.planner.ledger import Ledger
    from cbtamp_ros.execution.planner.record import run_record, with_retired
    from cbtamp_ros.ros import journal
    from cbtamp_ros.ros.bringup.arguments import FleetArguments
    from cbtamp_ros.ros.bringup.description import Machine, describe_fleet
    from cbtamp_ros.ros.bringup.supervisor import Supervisor

    wanted = FleetArguments(
        **{name: getattr(arguments, name) for name in ("scenario", "sim", "speedup", "driver", "tf", "mission")},
        state_dir=arguments.state_dir,
        console=arguments.console,
        faults=arguments.faults or "",
        params_file=arguments.params or "",
        keep_running=arguments.keep_running,
        autostart=False if arguments.paused else None,
        executors=not arguments.no_executors,
        rviz=False,
        headless=arguments.headless or not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")),
        stand_in=arguments.sim == "gazebo",
        doctor=False if arguments.no_doctor else None,
    )
    launch = secrets.token_hex(4)
    parameters = given_parameters(arguments) | {"record": True, "launch_id": launch}
    description = describe_fleet(wanted, journal.state_folder(files).resolve(), Machine(_python_package), parameters)
    folder = journal.state_folder(description.state_dir)
    print(*description.notes, sep="\n", file=sys.stderr)
    for number in _ENDING_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        with Supervisor(description) as supervisor:
            process, code = supervisor.wait(journal.JoinedRobots(folder, launch))
            _ignore_signals()
    except KeyboardInterrupt:
        process, code = None, 130
    ledger = journal.read_entry(folder / journal.LEDGER_FILE, Ledger)
    ledger = ledger if ledger and ledger.launch == launch else None
    if description.scenario and ledger and ledger.schedule:
        scenario, whole = with_retired(
            ledger.scenario(description.scenario), ledger, History(folder / journal.HISTORY_FILE)
        )
        record = run_record(scenario, whole, journal.read_trace(folder))
        conclude(scenario, record, arguments)
    if process and (process.executable != "planner" or not (ledger and ledger.outcome)):
        failure = CbtampError(f"{process.label} ended with code {code}, so the fleet was stopped")
        failure.exit_code = code if code in (2, 3, 4) else 1
        raise failure
    return code


def _python_package(name: str) -> Path | None:
    spec = importlib.util.find_spec(name)
    return Path(spec.origin).parent if spec and spec.origin else None


def _ignore_signals() -> None:
    """A second Ctrl-C must not cut short the cancelling of goals."""
    for number in _ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


class _Terminated(KeyboardInterrupt):
    """By another signal than Ctrl-C's."""


def _interrupt(number: int, _: object) -> None:
    _ignore_signals()
    raise KeyboardInterrupt if number == signal.SIGINT else _Terminated
