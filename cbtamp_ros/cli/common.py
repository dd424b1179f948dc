"""What the subcommands share."""

import argparse
import os
import sys
from collections.abc import Callable
from typing import TypeAlias

from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.resources import example_scenarios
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


def read_scenario(path: str) -> Scenario:
    """Load a scenario file, or else the shipped example of that name, and show its warnings."""
    example = None if os.path.lexists(user_path(path)) else example_scenarios().get(path)
    scenario = load_scenario(example or path)
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario
