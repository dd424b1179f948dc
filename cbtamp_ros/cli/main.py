"""Parses the command line and turns errors into messages and exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence

from cbtamp_ros.cli import check, doctor, edit, export, fleet, history, init, live, plan, show, simulate
from cbtamp_ros.cli.common import refuse_to_overwrite_inputs
from cbtamp_ros.model.errors import CbtampError

# Each has `register(commands)`, which adds its parser and sets `run`, a function from arguments to an exit code.
COMMANDS = (init, edit, plan, check, show, simulate, fleet, live, history, export, doctor)
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cbtamp",
        description="Plans who does what, where and when for a fleet of robots, and runs the plan.",
        epilog="Exit codes: 0 done, 1 invalid plan or incomplete run, 2 bad input, 3 impossible, 4 no plan found.",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        refuse_to_overwrite_inputs(arguments)
        return int(arguments.run(arguments))
    except CbtampError as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
