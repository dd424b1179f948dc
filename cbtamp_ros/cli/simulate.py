"""`cbtamp simulate`: plan and run in one process, faster than life and without ROS."""

import argparse
from dataclasses import replace

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.cli.running import add_run_options, check_outputs, conclude, given_parameters
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import check_writable, write_atomically
from cbtamp_ros.model.plan import Run, mean_service
from cbtamp_ros.model.plan_file import load_plan


def register(commands: Commands) -> None:
    summary = "plan and run a scenario on simulated robots, without ROS"
    parser = add_command(
        commands, "simulate", run, summary, "cbtamp simulate site.yaml --faults faults.yaml -o run.json"
    )
    add_run_options(parser)
    parser.add_argument("--plan", metavar="PLAN", help="start with this plan instead of making one")
    live = "the fleet learns of each task only at its release, and planning takes as long as it really does"
    parser.add_argument("--live", action="store_true", help=live)
    parser.add_argument("--commands", metavar="FILE", help="an operator's commands, such as '- {at: 30, cancel: p3}'")
    parser.add_argument("--history", metavar="CSV", help="write the closed tasks here")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the summary")


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.execution.planner.solving import Planner
    from cbtamp_ros.execution.settings import Settings
    from cbtamp_ros.ros.options import SimOptions, group_of, read_parameters
    from cbtamp_ros.sim.script import Script, load_commands, releases
    from cbtamp_ros.sim.simulation import Simulation
    from cbtamp_ros.validation import validate

    scenario = read_scenario(arguments.scenario)
    check_outputs(arguments)
    if arguments.history:
        check_writable(arguments.history)
    if arguments.live and arguments.plan:
        raise InputError("--plan has all tasks from the start, and --live none; give only one of them")
    cues = (releases(scenario) if arguments.live else []) + (
        load_commands(arguments.commands) if arguments.commands else []
    )
    prepared = load_plan(arguments.plan) if arguments.plan else None
    values: dict[str, object] = {"solver": "belief"} if prepared and prepared.solver == "belief" else {}
    values |= (read_parameters(arguments.params) if arguments.params else {}) | given_parameters(arguments)
    values |= {"faults": arguments.faults} if arguments.faults else {}
    # Nobody could resume this fleet, or add a task beyond those of the files.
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
    known = replace(scenario, tasks={}) if arguments.live else scenario
    simulation = Simulation(known, conditions, settings, planner, charges_planning=arguments.live)
    script = Script(simulation, sorted(cues, key=lambda cue: cue.at))
    while simulation.coordinator.ledger.outcome is None:
        simulation.run_until(lambda: simulation.events)
        simulation.coordinator.ledger.raise_error()
        for event in [] if arguments.quiet else simulation.events:
            print(f"{max(event.time - (simulation.world.epoch or event.time), 0):7.1f} s  {event.text}", flush=True)
        simulation.events.clear()
    if arguments.history:
        write_atomically(arguments.history, simulation.coordinator.history.as_csv())
    whole, record = simulation.whole_scenario(), simulation.record()
    refused = dict.fromkeys(scenario.tasks.keys() - whole.tasks.keys(), "it was refused")
    if refused:
        whole = replace(whole, tasks={**whole.tasks, **{name: scenario.tasks[name] for name in refused}})
        record = replace(record, outcome="incomplete", unfinished={**record.unfinished, **refused})
    code = conclude(whole, record, arguments)
    if arguments.live:
        print(f"{'mean service':<14}{mean_service(whole, record):.1f} s from release to end")
    for refusal in script.refusals:
        print(f"{'refused':<14}{refusal.text}")
    return code
