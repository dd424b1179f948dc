"""`cbtamp doctor`: checks each real robot without moving it, and says what to change."""

import argparse
import os
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.cli.running import require_ros
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.ros.doctor.findings import Finding, problems_in
from cbtamp_ros.ros.drivers.catalogue import DRIVERS

if TYPE_CHECKING:
    from cbtamp_ros.ros.doctor.observation import RobotSetup

_LONGEST_TIMEOUT = 3600.0


def register(commands: Commands) -> None:
    summary = "check each real robot without moving it, and say what to change"
    add = add_command(commands, "doctor", run, summary, "cbtamp doctor site.yaml --tf shared").add_argument
    add("scenario", metavar="SCENARIO")
    add("--robot", action="append", metavar="NAME", help="only this robot; may be repeated")
    add("--driver", choices=list(DRIVERS), help="how the fleet will talk to Nav2")
    add("--tf", choices=("namespaced", "shared"), default="", help="/ROBOT/tf, or prefixes on /tf")
    add("--params", metavar="FILE", help="the ROS parameters that the fleet will get")
    add("--timeout", type=float, default=10.0, metavar="S", help="to wait for what is missing (default 10)")


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.execution.settings import Settings
    from cbtamp_ros.ros.doctor.observation import RobotSetup
    from cbtamp_ros.ros.options import TF_CONVENTIONS, Wiring, group_of, read_parameters

    scenario = read_scenario(arguments.scenario)
    if not 0 <= arguments.timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"--timeout: give 0 to {_LONGEST_TIMEOUT:g} seconds")
    for name in arguments.robot or ():
        if name not in scenario.robots:
            raise InputError(f"--robot: the scenario has no robot '{name}'; {suggestion(name, scenario.robots)}")
    values = (read_parameters(arguments.params) if arguments.params else {}) | TF_CONVENTIONS[arguments.tf]
    values |= {"driver": arguments.driver} if arguments.driver else {}
    wiring, settings = group_of(Wiring, values), group_of(Settings, values)
    robots = [scenario.robots[name] for name in arguments.robot or scenario.robots]
    require_ros()
    findings = _examine(
        [RobotSetup(robot, scenario, wiring, settings, os.environ) for robot in robots], arguments.timeout
    )
    print(*report_lines(findings), sep="\n")
    return int(any(map(problems_in, findings.values())))


def _examine(setups: list["RobotSetup"], timeout: float) -> dict[str, list[Finding]]:
    """Until every robot passes, or the time is over and there has been enough of it to tell."""
    from cbtamp_ros.ros.doctor.examination import examine
    from cbtamp_ros.ros.doctor.probe import PERIOD, Probe
    from cbtamp_ros.ros.node import see_the_whole_graph
    from cbtamp_ros.ros.remote import Remote

    see_the_whole_graph()
    with Remote(timeout) as remote:
        probes, deadline = [Probe(remote.node, setup) for setup in setups], time.monotonic() + timeout
        while True:
            remote.spin_until(lambda: False, PERIOD)
            seen = [probe.observe() for probe in probes]
            if all(probe.has_settled for probe in probes):
                findings = {each.robot.name: examine(each, sight) for each, sight in zip(setups, seen, strict=True)}
                if time.monotonic() >= deadline or not any(map(problems_in, findings.values())):
                    return findings


def report_lines(findings: Mapping[str, list[Finding]]) -> list[str]:
    lines = []
    for robot, found in findings.items():
        count = len(problems_in(found))
        lines.append(f"{robot}: {count} problem{'s' * (count > 1)}" if count else f"{robot}: fit to drive")
        for finding in found:
            lines += [
                f"  {'problem' if finding.is_problem else 'warning'}  {finding.what}",
                f"{'':11}-> {finding.cure}",
            ]
    return lines
