"""A mission's state does not grow with its age: closed tasks go to the history."""

import csv
import io
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from fleet_sites import actions, answer, command, finish, robot, run_to, simulation

from cbtamp_ros.cli.main import main
from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.planner import archivist, mission_log
from cbtamp_ros.execution.planner.history import ClosedTask, DamagedHistoryError, History
from cbtamp_ros.model import limits
from cbtamp_ros.model.scenario import Task
from cbtamp_ros.sim.script import Cue, Script

SITE = {"bounds": [0, 0, 4, 3], "robots": {"a": robot(1, 1, speed=1, skills={"scan": 0.5})}}


def at_a_new_station(number):
    place = [1 + number % 2, 1 + number / 1000]
    return f"stations: {{s{number}: {{at: {place}}}}}\ntasks: {{t{number}: {{do: scan, at: s{number}}}}}"


@pytest.fixture
def aged(monkeypatch):
    """A fleet that has closed more tasks than it keeps."""
    monkeypatch.setattr(archivist, "TASKS_KEPT", 2)
    sim = simulation(SITE, keep_running=True)
    Script(sim, [Cue(9 * n, at_a_new_station(n)) for n in range(8)])
    run_to(sim, 9.5)
    command(sim, "cancel", "t1")
    run_to(sim, 80)
    assert not {"t0", "t1"} & sim.mission.tasks.keys()
    return sim


def test_messages_and_stored_state_stop_growing_and_closed_tasks_do_not_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(archivist, "TASKS_KEPT", 3)
    monkeypatch.setattr(mission_log, "_ANSWERS_KEPT", 3)
    monkeypatch.setattr(limits, "MAX_TASKS", 4)
    monkeypatch.setattr(limits, "MAX_STATIONS", 10)
    sim, sizes = simulation(SITE), []
    script = Script(sim, [Cue(9 * n, at_a_new_station(n)) for n in range(40)])
    for time in range(90, 360, 18):
        run_to(sim, time)
        schedule = sim.coordinator.ledger.schedule
        assert len(schedule.jobs) <= 2
        assert len(schedule.plan.robots["a"].path) < 20
        messages = (
            replace(sim.coordinator.ledger, schedule=None),
            sim.mission,
            sim.fleet_state,
            sim.statuses["a"].finished,
        )
        sizes.append(sum(len(encode(each)) for each in messages[:3]) + len(str(messages[3])))
    run = finish(sim)
    assert script.refusals == []
    assert max(sizes[-5:]) < 1.15 * max(sizes[:5])
    assert all(actions(run, f"t{n}") for n in range(40))


def test_a_retired_task_keeps_its_name_and_can_be_waited_for_and_its_station_is_still_known(aged):
    assert "exists already" in answer(aged, "tasks: {t0: {do: scan, at: s7}}").text
    assert "'t1', which is cancelled" in answer(aged, "tasks: {x: {do: scan, at: s7, after: t1}}").text
    assert answer(aged, "tasks: {y: {do: scan, at: s0, after: t0}}").kind == "accepted"
    assert aged.run_until(lambda: aged.mission.tasks["y"] == "done", 20)


def test_a_retired_task_can_be_retried_only_if_it_was_cancelled(aged):
    assert command(aged, "retry", "t0") == (False, "there is nothing to retry: t0 is done")
    assert command(aged, "cancel", "t1") == (True, "t1 is cancelled already")
    assert command(aged, "retry", "t1")[0]
    assert aged.run_until(lambda: aged.mission.tasks.get("t1") == "done", 20)
    assert aged.coordinator.history.task("t1").state == "done"


def test_the_history_has_every_closed_task_once(aged):
    rows = list(csv.DictReader(io.StringIO(aged.coordinator.history.as_csv())))
    assert [(row["task"], row["state"]) for row in rows] == [
        (f"t{n}", "cancelled" if n == 1 else "done") for n in range(8)
    ]
    assert all(9 * n <= float(row["released"]) <= float(row["ended"]) < 9 * n + 9 for n, row in enumerate(rows))


def test_names_stay_text_in_the_database_and_in_a_spreadsheet(tmp_path, capsys):
    name = "=1+1'); DROP TABLE tasks; --\","
    History(tmp_path / "history.sqlite").enter([ClosedTask(Task(name, "@scan", "é"), "done", (), 0.0, 1.0, 2.0)], {})
    assert main(["history", "--state-dir", str(tmp_path)]) == 0
    _, row = csv.reader(io.StringIO(capsys.readouterr().out))
    assert row[:4] == [f"'{name}", "done", "'@scan", "é"]


WRITER = """
import itertools, pathlib, sys
from cbtamp_ros.execution.planner.history import ClosedTask, History, Task
history = History(pathlib.Path(sys.argv[1]))
for number in itertools.count():
    history.enter([ClosedTask(Task(str(number), "scan", "s"), "done", (), 0.0, 0.0, number)], {})
    print(number, flush=True)
"""


def test_what_was_entered_survives_kill_9(tmp_path):
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / "h"], stdout=subprocess.PIPE, text=True) as writer:
        entered = [writer.stdout.readline().strip() for _ in range(20)]
        writer.send_signal(signal.SIGKILL)
    assert [each.task.name for each in History(tmp_path / "h").tasks()][:20] == entered


def test_a_damaged_or_missing_history_is_named(tmp_path, capsys):
    assert main(["history", "--state-dir", str(tmp_path)]) == 2
    assert "has no history.sqlite" in capsys.readouterr().err
    (tmp_path / "history.sqlite").write_text("not a database, but long enough to be taken for one" * 9)
    with pytest.raises(DamagedHistoryError, match=r"history\.sqlite"):
        History(tmp_path / "history.sqlite")


def test_a_retired_task_is_not_retried_before_the_cancelled_one_that_it_comes_after(aged):
    first = "first: {do: scan, at: s7, release: 9999}"
    answer(aged, f"tasks: {{{first}, second: {{do: scan, at: s7, after: first}}}}")
    command(aged, "cancel", "first")
    for number in range(8, 11):
        answer(aged, at_a_new_station(number))
    assert aged.run_until(lambda: "second" not in aged.mission.tasks, 60)
    assert "comes after first, which is cancelled" in command(aged, "retry", "second")[1]
