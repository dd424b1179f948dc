"""`cbtamp check`."""

import argparse

from cbtamp_ros.cli.common import Commands, add_command, read_scenario
from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.plan import Run
from cbtamp_ros.model.plan_file import load_plan
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.tasking.feasibility import check_possible
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.validation import validate
from cbtamp_ros.validation.separation import smallest_gap


def register(commands: Commands) -> None:
    summary = "validate a scenario, or a plan or run record against its scenario"
    parser = add_command(commands, "check", run, summary, "cbtamp check depot.yaml plan.json")
    parser.add_argument("scenario", metavar="SCENARIO", help="the scenario file")
    parser.add_argument("plan", metavar="PLAN", nargs="?", help="a plan or a run record")


def run(arguments: argparse.Namespace) -> int:
    scenario = read_scenario(arguments.scenario)
    if arguments.plan is None:
        check_possible(TaskModel(scenario, RoadmapCache(), Budget()))
        print(
            f"{arguments.scenario} is sound: {len(scenario.robots)} robot(s), {len(scenario.stations)} station(s), "
            f"{len(scenario.tasks)} task(s), each within a skilled robot's reach."
        )
        return 0
    plan = load_plan(arguments.plan)
    validate(scenario, plan)
    gap = smallest_gap(scenario, plan.robots)
    print(
        f"{arguments.plan} is a sound {'run' if isinstance(plan, Run) else 'plan'}: makespan {plan.makespan:.1f} s"
        + ("." if gap is None else f", smallest gap between robots {max(gap, 0):.3f} m.")
    )
    return 0
