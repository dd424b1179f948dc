"""What a user's program may rely on, as one fact a line. A later release may add lines, but must keep every one.

To pin a release: python test/support/public_interface.py > test/released/COMMIT/interface.txt
"""

import argparse
import dataclasses
import importlib
import inspect

import cbtamp_ros
from cbtamp_ros.cli.main import build_parser
from cbtamp_ros.model.resources import example_scenarios
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.arguments import FleetArguments, RobotArguments, declarations
from cbtamp_ros.ros.options import GROUPS

# Beside what the package exports: the classes of their parts, and whatever the manual has named.
DOCUMENTED = {
    "model.scenario": "Robot Station Task Handover Sensing Noise",
    "model.plan": "RobotPlan Action",
    "model.geometry": "Pose",
    "execution.messages": "Alarm Status Clearance Bulletin Mission Event",
    "execution.schedule": "Schedule Job Itinerary",
    "execution.ports": "Driver GoalResult",
    "solvers.api": "SOLVERS",
    "tasking.planners": "TaskPlanner TASK_PLANNERS make_task_planner",
    "tasking.pddl.engines": "ENGINES",
}


def _plain(default):
    return repr(default) if isinstance(default, str | int | float | tuple | None) else "given"


def _arguments(name, function):
    """A positional argument is pinned to its place. Only those that were required may be so."""
    parameters = inspect.signature(function).parameters.values()
    yield f"{name} requires {[each.name for each in parameters if each.default is each.empty]}"
    for place, each in enumerate(parameters):
        yield f"{name} takes {each.name}" + ("" if each.default is each.empty else f" = {_plain(each.default)}")
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} in place {place}"


def _python(name, thing):
    yield name
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        yield from _arguments(name, thing)
    if inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:] if issubclass(base, Exception))
        ours = [base for base in thing.__mro__ if base.__module__.startswith("cbtamp_ros.")]
        for member in {member for base in ours for member in vars(base) if not member.startswith("_")}:
            yield f"{name}.{member}"
            if inspect.isfunction(method := inspect.getattr_static(thing, member)):
                yield from _arguments(f"{name}.{member}", method)
    elif isinstance(thing, dict | tuple):
        yield from (f"{name} has {key}" for key in thing)


def _commands():
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        yield f"cbtamp {command} requires {[action.dest for action in parser._actions if action.required]}"
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"cbtamp {command} {flag} takes {1 if action.nargs is None else action.nargs}"
                yield from (f"cbtamp {command} {flag} {choice}" for choice in action.choices or ())
    yield from (f"example {name}" for name in example_scenarios())


def _ros():
    for file, kind in (("fleet", FleetArguments), ("robot", RobotArguments)):
        yield from (f"{file}.launch.py {name}:={default}" for name, default, _ in declarations(kind))
    for group in (*GROUPS, FleetArguments, RobotArguments):
        for entry in dataclasses.fields(group):
            yield f"{'parameter' if group in GROUPS else 'argument'} {entry.name} is a {type(entry.default).__name__}"
            choices = entry.metadata["allowed"] if isinstance(entry.default, str) else ()
            yield from (f"setting {entry.name} may be {choice!r}" for choice in choices)
    for value in (value for name, value in vars(names).items() if name.isupper()):
        topics = value.values() if isinstance(value, dict) else [value] * isinstance(value, str)
        yield from (f"topic {topic}" for topic in topics)


def facts():
    found = {*_commands(), *_ros()}
    for name in cbtamp_ros.__all__:
        found.update(_python(f"cbtamp_ros.{name}", getattr(cbtamp_ros, name)))
    for path, members in DOCUMENTED.items():
        module = importlib.import_module(f"cbtamp_ros.{path}")
        for name in members.split():
            found.update(_python(f"cbtamp_ros.{path}.{name}", getattr(module, name)))
    return found


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
