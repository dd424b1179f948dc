"""What the subcommands share."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.resources import find_scenario
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import load_scenario

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int], summary: str, example: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    return parser


def refuse_to_overwrite_inputs(arguments: argparse.Namespace) -> None:
    def existing(*keys: str) -> list[Path]:
        paths = (user_path(value) for key in keys if isinstance(value := getattr(arguments, key, None), str))
        return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113 - Path.is_file raises on odd names

    for output in existing("output", "page", "history"):
        if any(map(output.samefile, existing("scenario", "plan", "map", "faults", "params", "commands"))):
            raise InputError(f"{output}: is also an input of this command; choose another name for the output")


def read_scenario(path: str) -> Scenario:
    """Load a scenario file, or else the shipped example of that name, and show its warnings."""
    scenario = load_scenario(find_scenario(path))
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario
