"""`cbtamp history`: a mission's closed tasks as CSV."""

import argparse
import sys

from cbtamp_ros.cli.common import Commands, add_command
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import write_atomically


def register(commands: Commands) -> None:
    summary = "write the tasks that a fleet has done or cancelled as CSV, even while it runs"
    parser = add_command(commands, "history", run, summary, "cbtamp history -o tasks.csv")
    parser.add_argument("--state-dir", metavar="DIR", default="", help="the fleet's; by default that of real robots")
    parser.add_argument("-o", "--output", metavar="CSV", help="default: print it")


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.execution.planner.history import History
    from cbtamp_ros.ros.journal import HISTORY_FILE, state_path

    path = state_path(arguments.state_dir) / HISTORY_FILE
    if not path.is_file():
        raise InputError(f"{path.parent} has no {HISTORY_FILE}; give the fleet's folder with --state-dir")
    if arguments.output:
        write_atomically(arguments.output, History(path).as_csv())
    else:
        sys.stdout.write(History(path).as_csv())
    return 0
