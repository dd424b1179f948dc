"""`cbtamp simulate`: plan and run in one process, faster than life and without ROS."""

import argparse
from dataclasses import replace

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.cli.running import add_run_options, check_outputs, conclude, given_parameters
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.plan import Run
from cbtamp_ros.model.plan_file import load_plan


def register(commands: Commands) -> None:
    summary = "plan and run a scenario on simulated robots, without ROS"
    parser = add_command(
        commands, "simulate", run, summary, "cbtamp simulate site.yaml --faults faults.yaml -o run.json"
    )
    add_run_options(parser)
    parser.add_argument("--plan", metavar="PLAN", help="start with this plan instead of making one")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the summary")


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.execution.planner.solving import Planner
    from cbtamp_ros.execution.settings import Settings
    from cbtamp_ros.ros.options import SimOptions, group_of, read_parameters
    from cbtamp_ros.sim.simulation import Simulation
    from cbtamp_ros.validation import validate

    scenario = read_scenario(arguments.scenario)
    check_outputs(arguments)
    prepared = load_plan(arguments.plan) if arguments.plan else None
    values: dict[str, object] = {"solver": "belief"} if prepared and prepared.solver == "belief" else {}
    values |= (read_parameters(arguments.params) if arguments.params else {}) | given_parameters(arguments)
    values |= {"faults": arguments.faults} if arguments.faults else {}
    # Nobody could resume this fleet, or add a task to it.
    settings = replace(
        group_of(Settings, values), autostart=True, keep_running=False, work_services="", on_work_failure="skip"
    )
    conditions = group_of(SimOptions, values).conditions(scenario.robots, settings.seed)
    if isinstance(prepared, Run):
        raise InputError(f"{arguments.plan}: this is the record of a run; --plan needs a plan")
    if prepared:
        validate(scenario, prepared)
    planner = Planner(settings)
    planner.prepared = prepared
    simulation = Simulation(scenario, conditions, settings, planner)
    while simulation.coordinator.ledger.outcome is None:
        simulation.run_until(lambda: simulation.events)
        simulation.coordinator.ledger.raise_error()
        for event in [] if arguments.quiet else simulation.events:
            print(f"{max(event.time - (simulation.world.epoch or event.time), 0):7.1f} s  {event.text}", flush=True)
        simulation.events.clear()
    return conclude(scenario, simulation.record(), arguments)
