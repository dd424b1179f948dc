"""The description of the HTTP interface."""

import json
from typing import Any, get_args

from cbtamp_ros.execution.messages import Activity, CommandName, DoorMode, Phase, TaskState, WorkOutcome
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.model.scenario_file import REQUEST_KEYS
from cbtamp_ros.web.guard import SIGN_IN

COMMANDS: dict[tuple[str, CommandName], str] = {
    ("tasks", "cancel"): "Call a task off; a payload on board is taken back",
    ("tasks", "retry"): "Try a task again that failed, is set aside or was cancelled",
    ("tasks", "resolve"): "Settle work whose outcome is unknown",
    ("robots", "withdraw"): "Have a robot finish the job in hand, park, and take no more",
    ("robots", "restore"): "Put a robot back to work",
    ("robots", "resolve"): "Vouch for a robot's doubted pose",
    ("zones", "close"): "Have all robots leave a zone, and keep out",
    ("zones", "open"): "Let robots use a closed zone again",
}
CONTROLS = {
    "pause": "Stop every robot; work under way is finished",
    "resume": "Go on",
    "replan": "Plan everything again",
}

_TEXT, _NUMBER, _FLAG = {"type": "string"}, {"type": "number"}, {"type": "boolean"}


def _list(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _maybe(schema: dict[str, Any], description: str) -> dict[str, Any]:
    return {**schema, "type": [schema["type"], "null"], "description": description}


def _one_of(words: Any) -> dict[str, Any]:
    return {**_TEXT, "enum": list(get_args(words))}


def _named(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def _schemas() -> dict[str, Any]:
    text = shared_file("config/scenario.schema.json").read_text().replace("#/definitions/", "#/components/schemas/")
    scenario: dict[str, dict[str, Any]] = json.loads(text)
    task = _object(
        name=_TEXT,
        state=_one_of(TaskState),
        do=_TEXT,
        priority=_NUMBER,
        released=_NUMBER,
        robots=_list(_TEXT),
        deadline=_maybe(_NUMBER, "As it was given"),
        expected_end=_maybe(_NUMBER, "By the plan, and by how late its robot is"),
        ended=_maybe(_NUMBER, "When its last job ended"),
        reason=_maybe(_TEXT, "Why it is set aside, or unknown"),
    )
    task["properties"] |= dict.fromkeys(("at", "from", "to"), _TEXT)
    robot = _object(
        name=_TEXT,
        state=_one_of(Activity),
        pose=_maybe(_list(_NUMBER), "x, y and yaw"),
        doing=_TEXT,
        waits_for=_maybe(_TEXT, "A robot, zone or task"),
        is_held_up=_FLAG,
        is_on_duty=_FLAG,
        alarm=_maybe(_TEXT, "Its kind"),
        battery=_maybe(_NUMBER, "A share of a full charge"),
        late=_NUMBER,
        payloads=_list(_TEXT),
        path=_list(_list(_NUMBER)),
    )
    seconds = _maybe(_NUMBER, "From release to end")
    return scenario["definitions"] | {
        "Request": {
            "type": "object",
            "properties": {key: scenario["properties"][key] for key in REQUEST_KEYS},
            "additionalProperties": False,
            "examples": [{"stations": {"shelf": {"at": [2, 2]}}, "tasks": {"look": {"do": "scan", "at": "shelf"}}}],
        },
        "Answer": _object(message=_TEXT),
        "Refusal": _object(error=_TEXT),
        "Task": task,
        "Fleet": _object(
            phase=_one_of(Phase),
            paused=_FLAG,
            time=_NUMBER,
            replans=_NUMBER,
            unheard=_list(_TEXT),
            robots=_list(robot),
            doors={"type": "object", "additionalProperties": _one_of(DoorMode)},
            closed=_list(_TEXT),
            alarms=_list(_object(kind=_TEXT, about=_TEXT, text=_TEXT, advice=_TEXT, commands=_list(_TEXT))),
        ),
        "Site": _object(
            bounds=_list(_NUMBER),
            skills=_list(_TEXT),
            stations=_list(_object(name=_TEXT, centre=_list(_NUMBER), charger=_FLAG)),
            zones=_list(_object(name=_TEXT, rings=_list(_list(_list(_NUMBER))), is_door=_FLAG)),
            robots=_list(_object(name=_TEXT, radius=_NUMBER)),
        ),
        "Figures": _object(
            tasks_done=_NUMBER,
            tasks_per_hour=_NUMBER,
            service=_object(mean=seconds, median=seconds, p95=seconds),
            cell=_NUMBER,
            lost_time={**_list(_list(_NUMBER)), "description": "x and y of a cell's middle, and seconds"},
        ),
    }


def _operation(
    summary: str, answer: Any, *parameters: Any, kind: str = "application/json", **body: Any
) -> dict[str, Any]:
    refusal = {"content": {"application/json": {"schema": _named("Refusal")}}}
    responses = {
        "200": {"description": "Done", "content": {kind: {"schema": answer}}},
        "4XX": {"description": "Refused, with the cause", **refusal},
        "5XX": {"description": "The planner is not heard (503), or has not answered (504)", **refusal},
    }
    given = {"requestBody": {"required": True, "content": {"application/json": body}}} if body else {}
    return {"summary": summary, "parameters": parameters, "responses": responses, **given}


def openapi(needs_token: bool) -> dict[str, Any]:
    name = {"name": "name", "in": "path", "required": True, "schema": _TEXT, "description": "Percent-encoded"}
    key = {"name": "Idempotency-Key", "in": "header", "schema": _TEXT, "description": "The same key is obeyed once"}
    last = {"name": "Last-Event-ID", "in": "header", "schema": _TEXT, "description": "Go on after this event"}
    answer, task = _named("Answer"), _named("Task")
    changed, outcome = {"allOf": [answer, task]}, {"schema": _object(outcome=_one_of(WorkOutcome))}
    paths = {
        "/api/fleet": {"get": _operation("The robots, doors and alarms", _named("Fleet"))},
        "/api/site": {"get": _operation("The map, stations and zones", _named("Site"))},
        "/api/figures": {"get": _operation("Tasks, service times and lost time in the last hour", _named("Figures"))},
        "/api/history.csv": {"get": _operation("Every closed task", _TEXT, kind="text/csv")},
        "/api/events": {"get": _operation("Events as they come", _TEXT, last, kind="text/event-stream")},
        "/api/tasks": {
            "get": _operation("The open tasks, and the latest closed ones", _object(tasks=_list(task))),
            "post": _operation("Add tasks, stations, robots or zones; YAML too", answer, key, schema=_named("Request")),
        },
        "/api/tasks/{name}": {
            "get": _operation("One task, however old", task, name),
            "delete": _operation(COMMANDS["tasks", "cancel"], changed, name, key),
        },
        SIGN_IN: {
            "post": _operation("Trade the token for a cookie", answer, schema=_object(token=_TEXT)) | {"security": []}
        },
    }
    for (kind, action), summary in COMMANDS.items():
        body = outcome if (kind, action) == ("tasks", "resolve") else {}
        operation = _operation(
            summary, changed if kind == "tasks" else answer, name, key, kind="application/json", **body
        )
        paths[f"/api/{kind}/{{name}}/{action}"] = {"post": operation}
    return {
        "openapi": "3.1.0",
        "info": {"title": "cbtamp_ros", "version": "1", "description": "Metres, radians, and seconds of the mission."},
        "paths": paths | {f"/api/{each}": {"post": _operation(text, answer, key)} for each, text in CONTROLS.items()},
        "components": {"schemas": _schemas(), "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}] if needs_token else [],
    }
