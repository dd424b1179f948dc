"""`cbtamp status`, `add`, `pause`, `cancel` and the other commands to a running fleet."""

import argparse
import sys
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, get_args

from cbtamp_ros.cli.common import Commands, add_command
from cbtamp_ros.cli.running import require_ros
from cbtamp_ros.execution.messages import (
    CommandName,
    Event,
    EventKind,
    FleetState,
    Mission,
    OperatorCommand,
    WorkOutcome,
)
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.limits import MAX_YAML_BYTES

if TYPE_CHECKING:
    from cbtamp_ros.ros.remote import Remote

_CONTROLS = {
    "pause": "stop every robot of a running fleet; work under way is finished",
    "resume": "let a paused fleet go on",
    "replan": "have a running fleet plan again from where it is",
}
_ORDERS: dict[CommandName, tuple[str, str, str]] = {
    "cancel": ("TASK", "parcel", "call a task off; a payload on board is taken back"),
    "retry": ("TASK", "parcel", "try a task again that failed, is set aside or was cancelled"),
    "withdraw": ("ROBOT", "ada", "have a robot finish the job in hand, park, and take no more"),
    "restore": ("ROBOT", "ada", "put a robot back to work that was withdrawn, or whose tool broke"),
    "close": ("ZONE", "lobby", "have all robots leave a zone, and keep out"),
    "open": ("ZONE", "lobby", "let robots use a closed zone again"),
}


def register(commands: Commands) -> None:
    status = add_command(commands, "status", show_status, "show what a running fleet is doing", "cbtamp status")
    example = "echo 'tasks: {t9: {do: scan, at: dock}}' | cbtamp add -"
    add = add_command(commands, "add", add_tasks, "give a running fleet more tasks, robots or zones", example)
    add.add_argument(
        "file", metavar="FILE", help="YAML or JSON with 'tasks', 'stations', 'robots' or 'zones'; - for stdin"
    )
    controls = [
        add_command(commands, name, partial(control, name), text, f"cbtamp {name}") for name, text in _CONTROLS.items()
    ]
    summary = "settle work whose outcome is unknown, or vouch for a robot's doubted pose"
    resolve = add_command(commands, "resolve", partial(command, "resolve"), summary, "cbtamp resolve parcel done")
    resolve.add_argument("name", metavar="TASK|ROBOT")
    resolve.add_argument("outcome", nargs="?", choices=get_args(WorkOutcome), help="of the task's job in hand")
    for action, (what, example, summary) in _ORDERS.items():
        controls.append(add_command(commands, action, partial(command, action), summary, f"cbtamp {action} {example}"))
        controls[-1].add_argument("name", metavar=what)
    for parser in (status, add, *controls, resolve):
        parser.add_argument(
            "--timeout", type=float, default=10.0, metavar="S", help="to wait for the fleet (default 10)"
        )


def _connect(arguments: argparse.Namespace) -> "Remote":
    require_ros()
    from cbtamp_ros.ros.remote import Remote

    return Remote(arguments.timeout)


def control(name: str, arguments: argparse.Namespace) -> int:
    with _connect(arguments) as remote:
        is_granted, answer = remote.control(name)
    if not is_granted:
        raise CbtampError(answer)
    print(answer)
    return 0


def add_tasks(arguments: argparse.Namespace) -> int:
    is_piped = arguments.file == "-"
    text = sys.stdin.read(MAX_YAML_BYTES + 1) if is_piped else read_text(user_path(arguments.file), MAX_YAML_BYTES)
    with _connect(arguments) as remote:
        return _relay(remote.add_tasks(text))


def command(action: CommandName, arguments: argparse.Namespace) -> int:
    with _connect(arguments) as remote:
        return _relay(remote.command(OperatorCommand(action, arguments.name, getattr(arguments, "outcome", None))))


def _relay(answer: Event) -> int:
    if answer.kind != EventKind.ACCEPTED:
        raise InputError(answer.text)
    print(answer.text)
    return 0


def show_status(arguments: argparse.Namespace) -> int:
    with _connect(arguments) as remote:
        print(*status_lines(*remote.status()), sep="\n")
    return 0


def status_lines(mission: Mission, fleet_state: FleetState | None) -> list[str]:
    age = "" if mission.epoch is None else f" at {mission.time - mission.epoch:.0f} s"
    counts = ", ".join(f"{count} {state.replace('_', ' ')}" for state, count in Counter(mission.tasks.values()).items())
    counts += f", {mission.retired} more in the history" * bool(mission.retired)
    lines = [f"{mission.phase}{age}; schedule {mission.schedule}, {mission.replans} replans; tasks: {counts or 'none'}"]
    if fleet_state is None:
        lines.append("the monitor is not heard, so robots are cleared no further")
    for name, robot in fleet_state.robots.items() if fleet_state else ():
        place = f"({robot.pose.x:.2f}, {robot.pose.y:.2f})" if robot.pose else "no pose"
        notes = [f"{robot.delay:.0f} s late"] * (robot.delay >= 1)
        notes += [] if robot.battery is None else [f"battery {robot.battery:.0%}"]
        notes += [f"charges at {robot.charging}"] * bool(robot.charging)
        notes += [f"stands before {robot.held_by}"] * bool(robot.held_by)
        notes += [f"waits for {robot.waiting_for}"] * bool(robot.waiting_for)
        notes += [f"holds {task}" for task, holder in mission.payloads.items() if holder == name]
        notes += [f"is off {skill} until restored" for skill in mission.broken.get(name, {})]
        notes += ["is withdrawn"] * (name in mission.withdrawn)
        notes += ["is lost"] * (robot.is_lost and mission.schedule > 0)
        notes += [f"{robot.alarm.kind}: {robot.alarm.text}"] if robot.alarm else []
        lines.append(f"  {name:<14} {robot.state:<8} {place:<18} {'; '.join(notes)}".rstrip())
    lines += [f"  the door {door} is {each.mode}" for door, each in (fleet_state.doors if fleet_state else {}).items()]
    lines += [f"  the zone {zone} is closed" for zone in mission.closed]
    for task, reason in mission.reasons.items():
        lines.append(f"  {task}{'' if mission.tasks.get(task) == 'unknown' else ' is set aside'}: {reason}")
    lines += [f"  {task} was {seconds:.1f} s late" for task, seconds in mission.late.items()]
    return lines
