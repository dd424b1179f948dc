"""Requests to a running fleet, and the user's own work."""

import pytest
from fleet_sites import actions, answer, finish, request, run_to, simulation, site_with

from cbtamp_ros.model.geometry import Pose

EXTRA = "stations: {x: {at: [2, 3]}}\ntasks: {extra: {do: scan, at: x}}"


def test_an_added_task_is_done_after_what_it_names():
    sim = simulation("hall")
    run_to(sim, 3)
    assert answer(sim, "stations: {x: {at: [2, 3]}}\ntasks: {extra: {do: scan, at: x, after: t2}}").kind == "accepted"
    run = finish(sim)
    assert actions(run, "extra")[0][1].start >= actions(run, "t2")[0][1].end


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{{{", "not valid YAML"),
        ("", "is missing"),
        ("tasks: {t1: {do: scan, at: t1}}", "exists already"),
        ("tasks: {x: {do: scan, at: nowhere}}", "unknown station 'nowhere'"),
        ("tasks: {good: {do: scan, at: t1}, bad: {do: weld, at: t1}}", "weld"),
        ("stations: {out: {at: [50, 50]}}\ntasks: {x: {do: scan, at: out}}", "task 'x' is impossible"),
    ],
)
def test_a_bad_request_is_answered_with_its_cause_and_changes_nothing(text, cause):
    sim = simulation("hall")
    run_to(sim, 1)
    before = sim.coordinator.ledger, sim.coordinator.scenario
    refusal = answer(sim, text)
    assert refusal.kind == "refused"
    assert cause in refusal.text
    assert (sim.coordinator.ledger, sim.coordinator.scenario) == before


def test_a_task_whose_deadline_cannot_be_met_is_done_late_rather_than_never():
    sim = simulation("hall")
    run_to(sim, 2)
    answer(sim, "stations: {x: {at: [9, 3]}}\ntasks: {rush: {do: scan, at: x, deadline: 5}}")
    assert actions(finish(sim), "rush")


def test_with_keep_running_the_fleet_waits_for_more():
    sim = simulation("hall", keep_running=True)
    sim.run(200)
    assert sim.coordinator.mission().phase == "idle"
    answer(sim, EXTRA)
    assert sim.run_until(lambda: sim.coordinator.mission().tasks["extra"] == "done", 60)


def test_a_pause_stops_every_robot_at_once_and_loses_nobody():
    sim = simulation("junction")
    run_to(sim, 2)
    sim.coordinator.pause()
    sim.run(1.2)
    poses = [robot.chassis.pose for robot in sim.world.robots.values()]
    sim.run(200)
    assert [robot.chassis.pose for robot in sim.world.robots.values()] == poses
    sim.coordinator.resume()
    finish(sim)
    assert not [event for event in sim.events if event.kind == "lost"]


def test_without_autostart_the_plan_is_shown_and_the_mission_begins_on_resume():
    sim = simulation("workshop", autostart=False)
    sim.run(100)
    assert sim.coordinator.ledger.schedule
    assert all(
        robot.chassis.pose == sim.coordinator.scenario.robots[name].start for name, robot in sim.world.robots.items()
    )
    sim.coordinator.resume()
    run = finish(sim)
    assert run.replans == 0
    assert run.makespan <= 1.1 * run.planned_makespan


class ScriptedTool:
    """Each call answers with the next of the results, after two seconds of polling."""

    def __init__(self, *results):
        self.results, self.calls, self._polls = results, 0, 0

    def start(self, skill):
        self.calls, self._polls = self.calls + 1, 0

    def result(self):
        self._polls += 1
        return self.results[self.calls - 1] if self._polls > 20 else None


GOOD, JAMMED = (True, ""), (False, "jammed")


def test_a_failed_call_is_made_again_as_often_as_allowed():
    tool = ScriptedTool(JAMMED, GOOD)
    run = simulation("lone", tools={"a": tool}, work_services="scan", work_attempts=2).run(100)
    assert (run.outcome, tool.calls) == ("done", 2)


def test_failed_work_is_reported_and_the_rest_is_finished():
    run = simulation("two_doors", tools={"a": ScriptedTool(JAMMED, GOOD)}, work_services="scan").run(200)
    assert list(run.unfinished) == ["near"]
    assert "jammed" in run.unfinished["near"]
    assert actions(run, "beyond")


def test_failed_work_can_pause_the_fleet_until_somebody_has_looked():
    sim = simulation("lone", tools={"a": ScriptedTool(JAMMED, GOOD)}, work_services="scan", on_work_failure="pause")
    sim.run(100)
    assert sim.coordinator.mission().phase == "paused"
    sim.coordinator.resume()
    assert sim.run(100).outcome == "done"


def test_a_call_under_way_when_its_executor_dies_is_not_made_twice():
    tool = ScriptedTool(GOOD, GOOD)
    sim = simulation("lone", tools={"a": tool}, work_services="scan")
    assert sim.run_until(lambda: tool.calls, 60)
    sim.restart("a")
    assert "outcome is unknown" in sim.run(100).unfinished["far"]
    assert tool.calls == 1


def test_a_robot_does_not_drive_while_its_call_runs_even_if_it_is_pushed():
    tool = ScriptedTool(None)
    sim = simulation("lone", tools={"a": tool}, work_services="scan")
    assert sim.run_until(lambda: tool.calls, 60)
    sim.world.robots["a"].chassis.pose = pushed = Pose(9.0, 2.7, 0.0)
    sim.run(30)
    assert sim.world.robots["a"].chassis.pose == pushed
    tool.results = (GOOD,)
    assert sim.run(60).outcome == "done"
    assert tool.calls == 1


def test_a_whole_plan_does_not_put_ready_tasks_behind_bookings():
    sim = simulation(site_with("depot"), keep_running=True)
    booked = {f"b{time}": {"do": "scan", "at": "ne", "release": time} for time in (500, 900)}
    answer(sim, request(**booked, **{f"t{number}": "ne" for number in range(12)}))
    sim.coordinator.replan()
    assert sim.run_until(lambda: list(sim.mission.tasks.values()).count("done") == 12, 100)
