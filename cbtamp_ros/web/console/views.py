"""The board as JSON. Times are in seconds of the mission."""

from typing import Any

from cbtamp_ros.execution.planner.history import ClosedTask
from cbtamp_ros.execution.planner.situation import running_jobs
from cbtamp_ros.model.scenario import Task
from cbtamp_ros.web.console.alarms import alarms
from cbtamp_ros.web.console.board import Board
from cbtamp_ros.web.console.waiting import doing, progress_on


def fleet_view(board: Board) -> dict[str, Any]:
    mission, ledger, doors = board.mission, board.ledger, board.fleet_state.doors if board.fleet_state else {}
    payloads = ledger.known_payloads()
    return {
        "phase": mission.phase if mission else "waiting",
        "paused": ledger.paused,
        "time": round(board.age, 2),
        "replans": ledger.replan_count,
        "unheard": board.unheard,
        "robots": [
            _robot(board, name, [task for task, r in payloads.items() if r == name]) for name in board.scenario.robots
        ],
        "doors": {door: status.mode for door, status in doors.items()},
        "closed": ledger.closed,
        "alarms": alarms(board),
    }


def _robot(board: Board, name: str, payloads: list[str]) -> dict[str, Any]:
    word, activity = board.fleet_state.robots.get(name) if board.fleet_state else None, doing(board, name)
    return {
        "name": name,
        "state": word.state if word else "idle",
        "pose": [round(value, 3) for value in word.pose] if word and word.pose else None,
        "doing": activity.text,
        "waits_for": activity.waits_for,
        "is_held_up": activity.is_held_up,
        "is_on_duty": board.scenario.robots[name].in_service and name not in board.ledger.withdrawn,
        "alarm": word.alarm.kind if word and word.alarm else None,
        "battery": word.battery if word else None,
        "late": round(max(word.delay, 0.0)) if word else 0,
        "payloads": payloads,
        "path": _path(board, name),
    }


def _path(board: Board, name: str) -> list[list[float]]:
    """Up to its next job."""
    fleet_state, route = board.fleet_state, board.routes.get(name)
    if fleet_state is None or route is None or name not in fleet_state.robots:
        return []
    start = progress_on(route, fleet_state.robots[name])
    return [[round(x, 2), round(y, 2)] for x, y in route.outline(start, route.next_stop(fleet_state.finished).waypoint)]


def task_views(board: Board) -> dict[str, dict[str, Any]]:
    """Those that are open, and the latest that were closed."""
    ledger, fleet_state, schedule, epoch = board.ledger, board.fleet_state, board.schedule, board.ledger.epoch
    states = ledger.task_states(board.scenario, running_jobs(ledger, fleet_state) if fleet_state else ())
    reasons, words = ledger.reasons(), fleet_state.robots if fleet_state else {}
    views = {
        name: _task(task, states[name], ledger.release_of(task)) | {"reason": reasons.get(name)}
        for name, task in board.scenario.tasks.items()
    }
    for job in (job for job in schedule.jobs if job.task in views and job.id not in ledger.void) if schedule else ():
        view, late = views[job.task], max((words[name].delay for name in job.kinds if name in words), default=0.0)
        if schedule and view["state"] in ("open", "running", "carried"):
            end = job.start + job.seconds + max(late, 0.0) + (0.0 if epoch is None else schedule.start - epoch)
            view |= {"robots": list(job.kinds), "expected_end": round(max(end, board.age)) if job.ends_task else None}
    for entry in (entry for entry in ledger.finished if entry.job.ends_task and entry.job.task in views):
        views[entry.job.task] |= {"robots": list(entry.job.kinds), "ended": round(entry.end - (epoch or 0.0), 1)}
    return views


def closed_task_view(closed: ClosedTask) -> dict[str, Any]:
    robots = list(closed.jobs[-1].job.kinds) if closed.jobs else []
    return _task(closed.task, closed.state, closed.released) | {"robots": robots, "ended": round(closed.ended, 1)}


def _task(task: Task, state: str, released: float) -> dict[str, Any]:
    places = {"from": task.station, "to": task.destination} if task.is_transport else {"at": task.station}
    return {
        "name": task.name,
        "state": state,
        "do": task.skill,
        **places,
        "priority": task.priority,
        "released": round(released, 1),
        "deadline": task.deadline,
        "robots": [],
        "expected_end": None,
        "ended": None,
        "reason": None,
    }
