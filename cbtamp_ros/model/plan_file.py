"""Plans and run records as JSON. See docs/plan.md for the format."""

import json
import math
import os
from typing import Any, get_args

import numpy as np

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.files import read_text, user_path, write_atomically
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.limits import MAX_PLAN_BYTES
from cbtamp_ros.model.plan import TASK_KINDS, Action, ActionKind, Outcome, Plan, RobotPlan, Run

PLAN_VERSION = 1
_FIGURES = ("makespan", "sum_of_costs", "distance")


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    write_atomically(path, json.dumps(plan_to_json(plan), allow_nan=False) + "\n")


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan, or a `Run` if the file is a run record."""
    file = user_path(path)
    try:
        data = json.loads(read_text(file, MAX_PLAN_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{file}:{error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{file}: not a plan: nested too deeply, or a number too long") from error
    return plan_from_json(data, str(file))


def plan_to_json(plan: Plan) -> dict[str, Any]:
    data: dict[str, Any] = {"version": PLAN_VERSION, "solver": plan.solver}
    data |= {key: getattr(plan, key) for key in _FIGURES}
    if isinstance(plan, Run):
        data |= {key: getattr(plan, key) for key in ("outcome", "planned_makespan", "replans", "min_gap")}
        data["unfinished"] = dict(plan.unfinished)
        data |= {} if plan.late is None else {"late": dict(plan.late)}
        data |= {"cancelled": list(plan.cancelled)} if plan.cancelled or plan.late is not None else {}
        data |= {"doors": {door: [*map(list, spans)] for door, spans in plan.doors.items()}} if plan.doors else {}
    data["robots"] = {name: _robot_to_json(robot) for name, robot in plan.robots.items()}
    data["stats"] = dict(plan.stats)
    return data


def _robot_to_json(robot: RobotPlan) -> dict[str, Any]:
    actions = [{key: value for key, value in vars(action).items() if value is not None} for action in robot.actions]
    covariance = {} if robot.covariance is None else {"covariance": robot.covariance.tolist()}
    return {"path": robot.path.tolist(), "actions": actions, **covariance}


def plan_from_json(data: Any, source: str = "plan") -> Plan:
    where = f"{source}: "
    if _get(data, "version", int, where) != PLAN_VERSION:
        raise InputError(f"{where}version {data['version']} is unknown; this release reads version {PLAN_VERSION}")
    common: dict[str, Any] = {key: _number(data, key, where) for key in _FIGURES}
    common["solver"] = _get(data, "solver", str, where)
    common["stats"] = _get(data, "stats", dict, where) if "stats" in data else {}
    common["robots"] = {
        name: _robot_from_json(robot, f"{where}robots.{name}.")
        for name, robot in _get(data, "robots", dict, where).items()
    }
    if "outcome" not in data:
        return Plan(**common)
    late = _get(data, "late", dict, where) if "late" in data else None
    return Run(
        **common,
        outcome=_choice(data, "outcome", get_args(Outcome), where),
        unfinished=_get(data, "unfinished", dict, where),
        planned_makespan=_number(data, "planned_makespan", where),
        replans=_get(data, "replans", int, where),
        min_gap=None if data.get("min_gap") is None else _number(data, "min_gap", where),
        late=late and {task: _number(late, task, f"{where}late.") for task in late},
        cancelled=tuple(map(str, _get(data, "cancelled", list, where))) if "cancelled" in data else (),
        doors=_doors(_get(data, "doors", dict, where), f"{where}doors.") if "doors" in data else {},
    )


def _doors(data: dict[str, Any], where: str) -> dict[str, list[tuple[float, float]]]:
    return {
        door: [(start, end) for start, end in _rows(data, door, "from, to", where).tolist()] if data[door] != [] else []
        for door in data
    }


def _robot_from_json(data: Any, where: str) -> RobotPlan:
    actions = []
    for index, action in enumerate(_get(data, "actions", list, where)):
        here = f"{where}actions[{index}]."
        kind = _choice(action, "kind", get_args(ActionKind), here)
        task = _get(action, "task", str, here) if kind in TASK_KINDS else None
        station = _get(action, "station", str, here) if kind == "charge" else None
        actions.append(Action(kind, _number(action, "start", here), _number(action, "end", here), task, station))
    covariance = _rows(data, "covariance", "t, xx, xy, yy", where) if "covariance" in data else None
    return RobotPlan(_rows(data, "path", "t, x, y, yaw", where), tuple(actions), covariance)


def _get(data: Any, key: str, kind: Any, where: str) -> Any:
    if not isinstance(data, dict) or key not in data:
        raise InputError(f"{where}{key}: is missing; is this a plan or a run record?")
    if not isinstance(data[key], kind) or isinstance(data[key], bool):
        raise InputError(f"{where}{key}: {str(data[key])[:40]!r} has the wrong type")
    return data[key]


def _number(data: Any, key: str, where: str) -> float:
    value = _get(data, key, int | float, where)
    if abs(value) > 1e300 or math.isnan(value):
        raise InputError(f"{where}{key}: expected a finite number")
    return float(value)


def _choice(data: Any, key: str, options: tuple[str, ...], where: str) -> Any:
    if _get(data, key, str, where) not in options:
        raise InputError(f"{where}{key}: unknown value '{data[key]}'; choose from {', '.join(options)}")
    return data[key]


def _rows(data: Any, key: str, form: str, where: str) -> Floats:
    try:
        rows = np.array(_get(data, key, list, where), dtype=float)
    except (TypeError, ValueError, OverflowError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != form.count(",") + 1 or not np.isfinite(rows).all():
        raise InputError(f"{where}{key}: expected one or more rows [{form}] of finite numbers")
    return rows
