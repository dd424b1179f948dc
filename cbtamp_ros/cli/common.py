"""What the subcommands share."""

import argparse
import sys
from collections.abc import Callable
from typing import TypeAlias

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
    """Load a scenario and show its warnings."""
    scenario = load_scenario(path)
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario
