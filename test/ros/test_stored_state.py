"""State on disk belongs to one mission, and is never replaced without a word."""

import copy
import time
from dataclasses import replace

import pytest
import yaml
from fleet_sites import SITES, answer, finish, robot, run_to, simulation

from cbtamp_ros import InputError
from cbtamp_ros.execution.messages import Status
from cbtamp_ros.execution.planner.coordinator import Coordinator
from cbtamp_ros.execution.planner.resumption import new_ledger, resumed
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.ros import journal
from cbtamp_ros.ros.bringup.process import MOST_RESTARTS, PACKAGE, SETTLED_AFTER, Process
from cbtamp_ros.ros.mission_store import MissionStore
from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR

EXTRA = "stations: {x: {at: [2, 3]}}\ntasks: {extra: {do: scan, at: x}}"


def hall(edit=lambda site: None):
    site = copy.deepcopy(SITES["hall"])
    edit(site)
    return parse_scenario(yaml.safe_dump(site))


def half_way():
    """A mission named `day`, with t1 and t3 done and one task added."""
    sim = simulation("hall")
    sim.coordinator.ledger = new_ledger(hall(), "day", paused=False)
    assert sim.run_until(lambda: sim.coordinator.ledger.done() == {"t1", "t3"}, 60)
    answer(sim, EXTRA)
    return sim


def reopen(folder, ledger, scenario, name="day", launch="second"):
    told = []
    store = MissionStore(folder, told.append)
    if ledger:
        store.store(ledger)
    return store.open(scenario, name, launch, paused=False), " ".join(told)


def test_a_name_used_again_inherits_nothing_from_the_files_of_executors_and_monitor():
    sim = simulation("hall")
    sim.coordinator.ledger = new_ledger(hall(), "day", paused=False)
    finish(sim)
    again = simulation("hall")
    again.coordinator.ledger = new_ledger(hall(), "day", paused=False)
    again.statuses, again.fleet_state = dict(sim.statuses), sim.fleet_state
    for node in ("a", "b", MONITOR):
        again.restart(node)
    again.statuses.clear()
    assert finish(again).makespan > 15


def test_a_larger_margin_keeps_what_was_accepted_and_done(tmp_path):
    sim, scenario = half_way(), hall(lambda site: site["robots"]["a"].update(margin=0.2))
    ledger, told = reopen(tmp_path, sim.coordinator.ledger, scenario)
    assert "with 2 tasks done; the scenario was edited" in told
    sim.coordinator = Coordinator(scenario, ledger, Planner(sim.settings), sim._submit, sim.settings)
    assert sum(len(each.actions) for each in finish(sim).robots.values()) == 5
    assert sim.coordinator.ledger.schedule.itineraries["a"].body.margin == 0.2


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda site: site["robots"].update(c=robot(5, 3)), "robots have been added or removed: c"),
        (lambda site: site["tasks"]["t1"].update(at="t2"), "begun or done have been edited: t1"),
        (lambda site: site["stations"].update(x={"at": [3, 3]}), "added while it ran no longer fit"),
    ],
)
def test_an_edit_that_would_lose_work_is_refused_with_the_way_on(tmp_path, edit, cause):
    with pytest.raises(InputError, match=f"{cause}.*undo the edit, or begin a new mission"):
        reopen(tmp_path, half_way().coordinator.ledger, hall(edit))
    assert "extra" in (tmp_path / "planner.json").read_text()


def test_a_task_whose_job_is_in_hand_may_not_be_edited_either():
    sim = half_way()
    assert sim.run_until(lambda: "t2" in sim.coordinator.ledger.running, 60)
    with pytest.raises(InputError, match="begun or done have been edited: t2"):
        resumed(sim.coordinator.ledger, hall(lambda site: site["stations"]["t2"].update(at=[6, 3])))


def test_the_name_of_a_finished_task_stays_taken_after_it_is_removed():
    sim, without = half_way(), hall(lambda site: site["tasks"].pop("t1"))
    ledger = resumed(sim.coordinator.ledger, without)
    with pytest.raises(InputError, match="edited: t1"):
        resumed(ledger, hall(lambda site: site["tasks"]["t1"].update(at="t2")))
    sim.coordinator = Coordinator(without, ledger, Planner(sim.settings), sim._submit, sim.settings)
    assert "has had a task of that name" in answer(sim, "tasks: {t1: {do: scan, at: t2}}").text


@pytest.mark.parametrize(("launch", "outcome"), [("first", "incomplete"), ("second", None)])
def test_a_new_launch_takes_up_a_named_mission_that_ended_incomplete(tmp_path, launch, outcome):
    old = replace(half_way().coordinator.ledger, outcome="incomplete", launch="first")
    assert reopen(tmp_path, old, hall(), launch=launch)[0].outcome == outcome


def test_a_deleted_ledger_and_an_earlier_namesake_are_mentioned(tmp_path):
    MissionStore(tmp_path, print).store(old := half_way().coordinator.ledger)
    (tmp_path / "planner.json").unlink()
    ledger, told = reopen(tmp_path, None, hall(), name="night")
    assert "planner.json has been deleted" in told
    assert f"move {tmp_path}/earlier/{old.mission}/*" in reopen(tmp_path, ledger, hall())[1]


def test_an_entry_that_cannot_be_jotted_leaves_no_older_one_to_pass_for_it(tmp_path):
    stored = journal.Journal(tmp_path / "monitor.json", Status)
    stored.store(Status(mission="m"))
    (tmp_path / "monitor.draft").mkdir()
    with pytest.raises(IsADirectoryError):
        stored.jot("newer")
    assert stored.load() is None


def test_another_mission_puts_the_last_one_aside_and_says_so(tmp_path):
    old = half_way().coordinator.ledger
    ledger, told = reopen(tmp_path, old, hall(), name="night")
    assert not ledger.finished
    assert f"the unfinished one before it is kept in {tmp_path}/earlier/{old.mission}" in told
    assert "extra" in (tmp_path / "earlier" / old.mission / "planner.json").read_text()


@pytest.mark.parametrize(("is_abandoned", "done"), [(False, 2), (True, 0)])
def test_a_mission_with_no_name_goes_on_after_a_power_cut_but_not_after_ctrl_c(tmp_path, is_abandoned, done):
    old = replace(half_way().coordinator.ledger, name="", is_abandoned=is_abandoned)
    assert len(reopen(tmp_path, old, hall(), name="")[0].finished) == done


def test_a_damaged_ledger_is_replaced_by_its_spare_and_without_that_nothing_starts(tmp_path):
    MissionStore(tmp_path, print).store(half_way().coordinator.ledger)
    (tmp_path / "planner.json").write_text("")
    ledger, told = reopen(tmp_path, None, hall())
    assert len(ledger.finished) == 2
    assert "its spare copy is used" in told
    for file in ("planner.json", "planner.spare.json"):
        (tmp_path / file).write_text("{")
    with pytest.raises(InputError, match="delete the file to start afresh"):
        reopen(tmp_path, None, hall())


@pytest.mark.parametrize("content", [b"", b"\0" * 512, b'{"version": 1, "mission": 7}'])
def test_another_nodes_damaged_file_is_put_aside(tmp_path, content):
    (tmp_path / "executor-a.json").write_bytes(content)
    warnings = []
    assert journal.Journal(tmp_path / "executor-a.json", Status).salvage(warnings.append) is None
    (kept,) = tmp_path.glob("*.damaged-*")
    assert kept.read_bytes() == content
    assert kept.name in warnings[0]


def test_what_was_only_jotted_is_not_trusted_after_a_reboot(tmp_path, monkeypatch):
    stored = journal.Journal(tmp_path / "monitor.json", Status)
    stored.forget_if_rebooted()
    stored.store(Status(mission="m"))
    stored.forget_if_rebooted()
    assert stored.load()
    monkeypatch.setattr(journal, "boot_id", lambda: "another boot")
    stored.forget_if_rebooted()
    assert stored.load() is None


def test_nodes_agree_on_the_time_however_the_wall_clock_steps_between_their_starts(tmp_path, monkeypatch):
    origin, now = journal.steady_origin(tmp_path), time.time()
    monkeypatch.setattr(time, "time", lambda: now - 10)
    assert journal.steady_origin(tmp_path) == origin


@pytest.mark.parametrize("has_lost_its_file", [False, True])
def test_a_mission_goes_on_although_the_clock_is_behind_after_a_restart(has_lost_its_file):
    sim = simulation("workshop")
    sim.skew = {COORDINATOR: 5000.0, MONITOR: 5000.0}
    run_to(sim, 5)
    sim.skew = {}
    sim.restart(COORDINATOR)
    sim.restart(MONITOR, has_lost_its_file)
    assert sim.run(100).outcome == "done"
    assert sim.audit.faults() == []


def test_restarts_are_counted_afresh_once_a_node_has_run_for_a_while():
    planner = Process(PACKAGE, "planner", "planner", ends_launch=True)
    assert planner.after_exit(-9, MOST_RESTARTS, uptime=1.0) == "fail"
    assert planner.after_exit(-9, MOST_RESTARTS, uptime=SETTLED_AFTER) == "restart"
