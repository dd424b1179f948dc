"""Work is done, failed or unknown, and is never reported as more than it is."""

import pytest
from fleet_sites import SCAN, SITES, actions, command, finish, pose_of, robot, run_to, said, simulation, strike, work

from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.sim.faults import Fault
from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR

TWO_STOPS = {"bounds": [0, 0, 10, 4], "robots": {"a": robot(1, 2, skills=SCAN)}, **work(first=(3, 2), second=(6, 2))}
RELAY_WITH_SPARE = {
    **SITES["relay"],
    "robots": {**SITES["relay"]["robots"], "spare": robot(7.5, 2.6, 3.14, skills={"carry": 3}, within="east")},
}


def latest_call(sim, name):
    return sim.world.robots[name].tool.latest


def during_a_call(site, name, **settings):
    sim = simulation(site, work_services="scan,carry", **settings)
    assert sim.run_until(lambda: latest_call(sim, name), 60)
    return sim


def hang(sim):
    strike(sim, "tool", "a", does="hang")


def time_out(sim):
    sim.run(25)


def restart_executor(sim):
    sim.restart("a")


def lose_executors_file(sim):
    sim.restart("a", has_lost_its_file=True)


def step_clock(sim):
    sim.skew["a"] = 3600.0


@pytest.mark.parametrize("policy", ["skip", "pause"])
@pytest.mark.parametrize("mishap", [time_out, restart_executor, lose_executors_file, step_clock])
def test_a_robot_whose_call_may_still_run_stays_put_and_does_not_repeat_it(mishap, policy):
    sim = during_a_call(TWO_STOPS, "a", work_timeout=20.0, on_work_failure=policy)
    call, place = latest_call(sim, "a"), pose_of(sim, "a")
    hang(sim)
    mishap(sim)
    sim.run(100)
    sim.coordinator.resume()
    sim.run(20)
    assert pose_of(sim, "a").point == pytest.approx(place.point, abs=0.01)
    assert latest_call(sim, "a") is call
    assert sim.coordinator.mission().tasks["first"] == "unknown"
    assert "'cbtamp resolve first done'" in said(sim, "unknown")[0]


def test_an_answer_that_comes_after_the_timeout_counts():
    sim = during_a_call(TWO_STOPS, "a", work_timeout=20.0)
    strike(sim, "tool", "a", 100, does="hang")
    finish(sim)
    assert said(sim, "unknown")


@pytest.mark.parametrize(("outcome", "calls"), [("done", 2), ("failed", 3)])
def test_an_operator_settles_an_unknown_call(outcome, calls):
    sim = during_a_call(TWO_STOPS, "a")
    if outcome == "failed":
        sim.world.robots["a"].tool.switch_off()
    sim.restart("a")
    sim.run(10)
    assert command(sim, "resolve", "first", outcome)[0]
    finish(sim)
    assert sum(len(job.calls) for job in sim.audit.jobs.values()) == calls


def test_a_call_of_an_earlier_mission_holds_its_robot_until_an_operator_has_looked():
    sim = during_a_call(TWO_STOPS, "a")
    place = pose_of(sim, "a")
    sim.coordinator.ledger = Ledger("another")
    sim.restart(COORDINATOR)
    sim.restart("a")
    sim.run(30)
    assert pose_of(sim, "a").point == pytest.approx(place.point, abs=0.01)
    assert "'cbtamp resolve a'" in said(sim, "work_unknown")[0]
    assert command(sim, "resolve", "a")[0]
    assert sim.run(100).outcome == "done"


@pytest.mark.parametrize("is_restarted", [False, True])
def test_a_robot_goes_on_if_its_call_was_settled_while_its_executor_was_away(is_restarted):
    sim = during_a_call(TWO_STOPS, "a")
    sim.down.add("a")
    sim.run(10)
    assert command(sim, "resolve", "first", "done")[0]
    sim.run(60)
    sim.down.clear()
    if is_restarted:
        sim.restart("a")
    finish(sim)


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (("resolve", "frist", "done"), "did you mean 'first'"),
        (("resolve", "first", "done"), "nothing to resolve: first is running"),
        (("resolve", "second", "failed"), "nothing to resolve: second is open"),
        (("resolve", "first"), "first is a task"),
        (("resolve", "a"), "the pose of a is not in doubt"),
        (("restore", "a"), "nothing to restore"),
        (("restore", "nobody"), "there is no robot 'nobody'"),
    ],
)
def test_a_command_that_fits_nothing_is_refused_and_changes_nothing(words, refusal):
    sim = during_a_call(TWO_STOPS, "a")
    before = sim.coordinator.ledger
    is_granted, answer = command(sim, *words)
    assert not is_granted
    assert refusal in answer
    assert sim.coordinator.ledger is before


def test_a_call_is_in_the_status_before_it_is_made_and_its_answer_before_the_robot_moves():
    sim = simulation(TWO_STOPS, [Fault(0, "stall", "a", 5)], work_services="scan")  # late, so no planned wait holds it
    assert sim.run_until(lambda: sim.statuses and sim.statuses["a"].call == "made", 60)
    assert latest_call(sim, "a") is None
    goals, limit = sim.drivers["a"].goals_sent, sim.fleet_state.robots["a"].limit
    assert limit == sim.statuses["a"].progress
    sim.monitor.hear_status = lambda *_: None
    assert sim.run_until(lambda: sim.statuses["a"].finished, 60)
    assert (sim.drivers["a"].goals_sent, sim.fleet_state.robots["a"].limit) == (goals, limit)


def test_a_robot_that_is_moved_just_before_its_call_makes_it_only_once_it_is_back():
    sim = simulation(TWO_STOPS, work_services="scan")
    assert sim.run_until(lambda: sim.statuses and sim.statuses["a"].call == "made", 60)
    sim.world.robots["a"].push_to(3, 2.5)
    finish(sim)


@pytest.mark.parametrize("node", [MONITOR, COORDINATOR])
@pytest.mark.parametrize("has_lost_its_file", [False, True])
def test_a_call_outlives_the_other_nodes(node, has_lost_its_file):
    sim = during_a_call(TWO_STOPS, "a")
    sim.down.add(node)
    sim.run(1)
    sim.restart(node, has_lost_its_file)
    finish(sim)


def test_a_handover_whose_taker_is_cut_off_is_not_made_again_with_a_spare():
    sim = during_a_call(RELAY_WITH_SPARE, "taker")
    sim.cut_off.add("taker")
    sim.run(120)
    mission = sim.coordinator.mission()
    assert (mission.tasks, mission.payloads) == ({"parcel": "unknown"}, {})
    assert latest_call(sim, "spare") is None
    sim.cut_off.clear()
    assert [name for name, _ in actions(finish(sim), "parcel")] == ["giver", "giver", "taker", "taker"]


@pytest.mark.parametrize("victim", ["giver", "taker"])
def test_a_correction_during_a_handover_repeats_no_call(victim):
    sim = during_a_call("relay", "taker")
    x, y, _ = pose_of(sim, victim)
    sim.world.robots[victim].push_to(x, y + 0.2)
    assert sim.run(200).outcome == "done"
    assert sim.audit.faults() == []


@pytest.mark.parametrize(("outcome", "holder"), [("done", "taker"), ("failed", "giver")])
def test_when_only_one_side_of_a_handover_succeeds_the_payload_is_unknown_until_an_operator_looks(outcome, holder):
    sim = during_a_call(RELAY_WITH_SPARE, "taker")
    strike(sim, "tool", "taker", 1, does="fail")
    sim.run(20)
    assert "only one side of the handover succeeded" in sim.coordinator.mission().reasons["parcel"]
    assert sim.coordinator.mission().payloads == {}
    assert command(sim, "resolve", "parcel", outcome)[0]
    assert sim.run_until(lambda: sim.coordinator.mission().payloads, 5)
    assert sim.coordinator.mission().payloads == {"parcel": holder}
    assert actions(sim.run(200), "parcel")[-1][0] == ("taker" if outcome == "done" else "spare")


def test_a_robot_whose_tool_fails_at_once_loses_its_skill_and_not_the_tasks():
    sim = simulation("hall", "- {at: 0, robot: a, fault: tool, does: fail}")
    run = finish(sim)
    assert len(run.robots["b"].actions) == 4
    assert len(said(sim, "failed")) == 1
    assert said(sim, "tool_broken") == ["a is off 'scan' until 'cbtamp restore a'"]


def test_a_restored_robot_works_again():
    sim = simulation("hall", "- {at: 0, robot: a, fault: tool, does: fail, seconds: 8}")
    assert sim.run_until(lambda: said(sim, "tool_broken"), 20)
    run_to(sim, 9)
    assert command(sim, "restore", "a") == (True, "a is restored")
    assert finish(sim).robots["a"].actions


def test_a_task_that_fails_on_every_robot_costs_none_its_skill():
    sim = simulation("hall", work_services="scan")

    def spoil_t1():
        for name, status in sim.statuses.items():
            if status.working and sim.audit.jobs[status.working].job.task == "t1":
                strike(sim, "tool", name, 0.1, does="fail")

    sim.watchers.append(spoil_t1)
    assert list(sim.run(300).unfinished) == ["t1"]
    assert sim.coordinator.mission().broken == {}


def test_a_lone_robot_keeps_its_skill_after_one_failed_task_but_not_after_two_in_a_row():
    sim = simulation(TWO_STOPS, "- {at: 0, robot: a, fault: tool, does: fail}")
    assert sim.run_until(lambda: said(sim, "failed"), 20)
    assert sim.coordinator.mission().broken == {}
    assert sim.run_until(lambda: len(said(sim, "failed")) == 2, 20)
    assert list(sim.coordinator.mission().broken) == ["a"]


def test_no_more_than_three_robots_try_one_task():
    robots = {name: robot(1, 1 + n, skills=SCAN) for n, name in enumerate("abcd")}
    site = {"bounds": [0, 0, 6, 5], "robots": robots, **work(bad=(4, 2.5))}
    sim = simulation(site, [Fault(0, "tool", name) for name in robots])
    assert sim.run(200).outcome == "incomplete"
    assert len(said(sim, "failed")) == 3


def test_the_fleet_waits_so_long_for_a_broken_tool_and_sets_aside_what_comes_after():
    site = {**SITES["couriers"], "robots": {"a": robot(1, 1, skills={"carry": 1}), "b": robot(1, 5, skills=SCAN)}}
    site["tasks"] = {**site["tasks"], "look": {"do": "scan", "at": "in", "after": "parcel"}}
    sim = simulation(site, "- {at: 8, robot: a, fault: tool, does: fail}", give_up_after=50.0)
    assert sim.run_until(lambda: said(sim, "failed"), 60)
    failed_at = sim.world.time
    assert "it comes after 'parcel'" in sim.run(200).unfinished["look"]
    assert sim.world.time - failed_at == pytest.approx(50, abs=3)


def failed_unload():
    site = {**SITES["couriers"], "robots": {"a": robot(1, 1, skills={"carry": 1, "scan": 1})}}
    site["tasks"] = {**site["tasks"], "look": {"do": "scan", "at": "in", "release": 30}}
    sim = simulation(site, "- {at: 8, robot: a, fault: tool, does: fail, seconds: 20}")
    run_to(sim, 40)
    return sim


def test_a_failed_unload_is_tried_again_once_the_robot_is_restored():
    sim = failed_unload()
    mission = sim.coordinator.mission()
    assert mission.payloads == {"parcel": "a"}
    assert "waits for 'cbtamp restore a'" in mission.reasons["parcel"]
    assert "holds the payload of 'parcel'" in mission.reasons["look"]
    assert command(sim, "restore", "a")[0]
    finish(sim)


@pytest.mark.parametrize(("outcome", "left"), [("done", []), ("failed", ["parcel"])])
def test_an_operator_may_take_a_payload_off_a_robot(outcome, left):
    sim = failed_unload()
    assert command(sim, "resolve", "parcel", outcome)[0]
    assert list(sim.run(500).unfinished) == left


def test_but_not_while_a_plan_to_deliver_it_is_being_made():
    sim = failed_unload()
    command(sim, "restore", "a")
    sim.run(0.3)
    assert "a new plan may be about to deliver parcel" in command(sim, "resolve", "parcel", "done")[1]


def test_timed_work_is_not_cut_short_by_a_step_of_the_clock():
    sim = simulation("lone")
    assert sim.run_until(lambda: sim.statuses and sim.statuses["a"].working, 60)
    sim.skew["a"] = 50.0
    finish(sim)


@pytest.mark.parametrize(("stall", "outcome"), [("seconds: 20", "done"), ("seconds: 9000", "incomplete")])
def test_a_last_turn_counts_only_once_it_is_made(stall, outcome):
    site = {"bounds": [0, 0, 6, 3], "robots": {"a": robot(1, 1.5, 3.14, end=[1, 1.5, 0])}}
    sim = simulation(site, f"- {{at: 0.5, robot: a, fault: stall, {stall}}}", give_up_after=60.0)
    assert sim.run(300).outcome == outcome
    assert sim.audit.faults() == []


def hurried(**robots):
    site = {"bounds": [0, 0, 10, 6], "robots": {"a": robot(3, 1, skills=SCAN), **robots}, **work(urgent=(8, 1))}
    site["tasks"]["urgent"]["deadline"] = 30
    return simulation(site, [Fault(1, "stall", "a", 35)])


def test_a_missed_deadline_is_reported_with_its_size():
    sim = hurried()
    run = finish(sim)
    seconds = actions(run, "urgent")[0][1].end - 30
    assert run.late == sim.coordinator.mission().late == {"urgent": pytest.approx(seconds, abs=0.01)}
    assert said(sim, "late") == [f"urgent missed its deadline by {seconds:.1f} s"]


def test_an_idle_robot_saves_a_deadline_that_is_at_risk():
    run = finish(hurried(b=robot(6, 5.5, skills={"scan": 4})))
    assert run.late == {}
    assert actions(run, "urgent")[0][0] == "b"


def test_it_does_so_too_when_a_call_overruns():
    robots = {"a": robot(1, 1, skills=SCAN), "b": robot(6, 5.5, skills={"scan": 9})}
    site = {"bounds": [0, 0, 10, 6], "robots": robots, **work(first=(2, 1), urgent=(4, 1))}
    site["tasks"]["first"]["deadline"], site["tasks"]["urgent"]["deadline"] = 8, 50
    sim = simulation(site, "- {at: 0, robot: a, fault: tool, does: hang, seconds: 100}")
    assert list(finish(sim).late) == ["first"]
