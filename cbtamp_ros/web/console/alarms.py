"""What an operator should see to, in plain words, with what to do and the commands that may help."""

from collections.abc import Iterator
from typing import Any

from cbtamp_ros.execution.messages import AlarmKind
from cbtamp_ros.execution.planner.excuses import blames_closure
from cbtamp_ros.web.console.board import Board

_ADVICE = {
    AlarmKind.OFF_PATH: "It drives back, or gets a new plan. If this lasts, see whether it was moved.",
    AlarmKind.CLOSING: "Both robots stop, and get a new plan. If this recurs, check their localisation.",
    AlarmKind.BLOCKED: "Clear its way if you can. The fleet plans round the obstacle, and looks again later.",
    AlarmKind.STALE: "Check that it is switched on, on the network, and localised. The others keep clear of it.",
    AlarmKind.SILENT: "Check its network, and that its executor runs. The others keep clear of it.",
    AlarmKind.STALLED: "See whether its wheels are caught, or its emergency stop is pressed.",
    AlarmKind.ABORTED: "It tries again. If this lasts, read its Nav2's log.",
    AlarmKind.NOT_READY: "Run 'cbtamp doctor', which says what to change.",
    AlarmKind.DOUBTED: "Look where it really is. Localise it again, or vouch for its pose if that is right.",
    AlarmKind.WORK_UNKNOWN: "Look at its tool, and vouch for the robot once that is at rest.",
}
_UNHEARD = {
    "planner": "Robots finish the plan that they have, and commands must wait. The launch starts it again.",
    "monitor": "Robots stop at the end of what they are cleared for, and those on the map may be elsewhere by now.",
}
_MOST_TASKS = 5


def alarms(board: Board) -> list[dict[str, Any]]:
    return [*_of_nodes_and_doors(board), *_of_robots(board), *_of_tasks(board)]


def _alarm(kind: str, about: str, text: str, advice: str, *commands: str) -> dict[str, Any]:
    return {"kind": kind, "about": about, "text": text, "advice": advice, "commands": commands}


def _of_nodes_and_doors(board: Board) -> Iterator[dict[str, Any]]:
    for node in board.unheard:
        yield _alarm("unheard", node, f"The {node} is not heard.", _UNHEARD[node])
    for door, status in board.fleet_state.doors.items() if board.fleet_state else ():
        if status.mode == "jammed":
            advice = "Check the door and its adapter. Robots go another way until it opens."
            yield _alarm(AlarmKind.DOOR_JAMMED, door, f"The door {door} does not open.", advice)
    for charger in board.ledger.dead_chargers:
        advice = "Check its power and its contacts. It is tried again in a few minutes."
        yield _alarm("charger", charger, f"The charger {charger} does not charge.", advice)


def _of_robots(board: Board) -> Iterator[dict[str, Any]]:
    for name, word in board.fleet_state.robots.items() if board.fleet_state else ():
        if (robot := board.scenario.robots.get(name)) is None or not robot.in_service:
            continue
        if alarm := word.alarm:
            commands = ["vouch"] * (alarm.kind in (AlarmKind.DOUBTED, AlarmKind.WORK_UNKNOWN))
            yield _alarm(alarm.kind, name, f"{name}: {alarm.text}.", _ADVICE.get(alarm.kind, ""), *commands)
        if (
            robot.battery
            and word.battery is not None
            and word.battery < robot.battery.reserve / 2
            and not word.charging
        ):
            advice = "If it is not on its way to a charger, put it on one."
            yield _alarm("battery", name, f"The battery of {name} is down to {word.battery:.0%}.", advice)
    for name, skills in board.ledger.broken.items():
        text = f"{name} is off {' and '.join(skills)}: {'; '.join(skills.values())}."
        yield _alarm("tool_broken", name, text, "Mend its tool, and then restore it.", "restore")


def _of_tasks(board: Board) -> Iterator[dict[str, Any]]:
    ledger = board.ledger
    for task, why in ledger.unknown.items():
        text = f"Nobody knows whether {task} was done: {why}."
        yield _alarm("unknown", task, text, "Go and look, and then say which it is.", "done", "failed")
    waiting = [(task, why) for task, why in ledger.reasons().items() if task not in ledger.unknown]
    for zone in (zone for zone in ledger.closed if zone not in ledger.jammed):
        if any(blames_closure(why, zone) for _, why in waiting):
            yield _alarm("closed", zone, f"Work waits while {zone} is closed.", "Open it when you can.", "open")
    for task, why in waiting[:_MOST_TASKS]:
        advice = f"Why: {why}. Remove the cause and retry it, or cancel it."
        yield _alarm("set_aside", task, f"{task} is set aside.", advice, "retry", "cancel")
    if (more := len(waiting) - _MOST_TASKS) > 0:
        yield _alarm("set_aside", "", f"{more} more tasks are set aside.", "The list of tasks says why.")
