"""What a program can do through the HTTP interface."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from fleet_sites import request, simulation, site_with
from served_fleet import ServedFleet
from web_client import events_from

from cbtamp_ros.execution.messages import Event
from cbtamp_ros.execution.planner import archivist
from cbtamp_ros.web.access import Access
from cbtamp_ros.web.console import commanding, event_log
from cbtamp_ros.web.console.api import Console
from cbtamp_ros.web.console.board import Board


@pytest.fixture
def fleet():
    with ServedFleet(simulation(site_with("depot"), keep_running=True)) as fleet:
        yield fleet


def task(fleet, name):
    return fleet.ask("GET", f"/api/tasks/{quote(name, safe='')}")[1]


def test_a_task_ends_when_it_was_expected_to_and_is_counted(fleet):
    assert fleet.ask("POST", "/api/tasks", request(p=("sw", "s"))) == (200, {"message": "accepted p"})
    assert task(fleet, "p")["state"] == "open"
    fleet.wait_for(lambda: task(fleet, "p")["expected_end"])
    expected = task(fleet, "p")["expected_end"]
    fleet.wait_for(lambda: task(fleet, "p")["state"] == "done")
    done, figures = task(fleet, "p"), fleet.ask("GET", "/api/figures")[1]
    assert done["ended"] == pytest.approx(expected, abs=2)
    assert (figures["tasks_done"], figures["service"]["mean"]) == (
        1,
        pytest.approx(done["ended"] - done["released"], abs=0.2),
    )


def test_a_repeated_post_adds_nothing_twice(fleet):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: fleet.ask("POST", "/api/tasks", request(t="ne")), range(8)))
    assert answers == [(200, {"message": "accepted t"})] * 8
    status, answer = fleet.ask("POST", "/api/tasks", request(t="se"))
    assert (status, "exists already" in answer["error"]) == (422, True)
    assert [each["at"] for each in fleet.ask("GET", "/api/tasks")[1]["tasks"]] == ["ne"]


@pytest.mark.parametrize(("command", "undoing"), [("robots/a/withdraw", "robots/a/restore"), ("pause", "resume")])
def test_a_command_with_the_same_key_is_obeyed_once(fleet, command, undoing):
    for path, key in ((command, "one"), (undoing, "two"), (command, "one")):
        assert fleet.ask("POST", f"/api/{path}", Idempotency_Key=key)[0] == 200
    assert fleet.ask("POST", f"/api/{command}", Idempotency_Key="two")[0] == 422
    state = fleet.ask("GET", "/api/fleet")[1]
    assert (state["robots"][0]["is_on_duty"], state["paused"]) == (True, False)


def test_any_name_can_be_cancelled_retried_and_exported(fleet):
    name = "=1+1/{a} #2?\u00e4%2F\U0001f600"
    path = f"/api/tasks/{quote(name, safe='')}"
    fleet.ask("POST", "/api/tasks", {"tasks": {name: {"do": "scan", "at": "ne", "release": 9999}}})
    assert [fleet.ask("DELETE", path)[1]["state"] for _ in range(2)] == ["cancelled"] * 2
    assert fleet.ask("GET", "/api/history.csv")[1].splitlines()[1].startswith(f"'{name},cancelled")
    assert fleet.ask("POST", f"{path}/retry")[1]["state"] == "open"


def test_a_task_is_still_found_once_it_has_left_the_ledger(fleet, monkeypatch):
    monkeypatch.setattr(archivist, "TASKS_KEPT", 1)
    for name in ("old", "new"):
        fleet.ask("POST", "/api/tasks", request(**{name: {"do": "scan", "at": "sw"}}))
        fleet.wait_for(lambda name=name: task(fleet, name)["state"] == "done")
    fleet.ask("POST", "/api/replan")
    fleet.wait_for(lambda: "old" not in fleet.board.scenario.tasks)
    assert task(fleet, "old")["state"] == "done"


def test_each_refusal_has_its_cause(fleet):
    fleet.ask("POST", "/api/tasks", request(t={"do": "scan", "at": "ne", "release": 9999}))
    for call, status, cause in [
        (("POST", "/api/tasks", request(u="nee")), 422, "did you mean 'ne'"),
        (("POST", "/api/tasks", "{"), 422, "request:"),
        (("POST", "/api/tasks", b"\xff\xfe"), 400, "UTF-8"),
        (("GET", "/api/tasks/nothing"), 404, "no task 'nothing'"),
        (("POST", "/api/zones/sout/close"), 404, "did you mean 'south'"),
        (("POST", "/api/tasks/t/resolve", {"outcome": "maybe"}), 400, "'done' or 'failed'"),
        (("POST", "/api/tasks/t/resolve", {"outcome": "done"}), 409, "t"),
        (("PUT", "/api/fleet"), 405, "Not Allowed"),
    ]:
        found, answer = fleet.ask(*call)
        assert (found, cause in answer["error"]) == (status, True), answer


def test_a_command_is_not_kept_for_a_planner_that_falls_silent(fleet, monkeypatch):
    sent, unheard = [], []
    monkeypatch.setattr(commanding, "_REPEAT_EVERY", 0.05)
    monkeypatch.setattr(Board, "unheard", unheard)
    monkeypatch.setattr(
        fleet, "control", lambda name, _: sent.append(name) or unheard.extend(["planner"] * (len(sent) > 1))
    )
    assert [fleet.ask("POST", "/api/resume")[0] for _ in range(2)] == [504, 503]
    assert sent == ["resume"] * 2


def texts(events, count):
    return [event if event == "gap" else event["text"] for event in itertools.islice(events, count)]


def test_the_stream_goes_on_where_a_client_dropped_and_says_so_if_it_cannot(fleet, monkeypatch):
    monkeypatch.setattr(event_log, "EVENTS_KEPT", 5)

    def console_with(*numbers):
        console = Console(Board(fleet.board.scenario, fleet.board.records), fleet, Access())
        for number in numbers:
            console.hear_event(Event(float(number), "waiting", str(number)))
        return console

    console = console_with(1, 2, 3)
    last = list(itertools.islice(events_from(console.url), 2))[-1]["id"]
    resumed = events_from(console.url, Last_Event_ID=last)
    assert texts(resumed, 1) == ["3"]
    for number in range(4, 9):
        console.hear_event(Event(float(number), "waiting", str(number)))
    assert texts(resumed, 5) == ["4", "5", "6", "7", "8"]
    assert texts(events_from(console.url, Last_Event_ID=last), 2) == ["gap", "4"]
    console.close()
    console = console_with(1, 2, 3)
    assert texts(events_from(console.url, Last_Event_ID=last), 3) == ["gap", "2", "3"]
    assert fleet.ask("GET", "/api/fleet")[1]["unheard"] == []
    console.close()
