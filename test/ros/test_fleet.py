"""Whole missions over real DDS, each node a process."""

import shutil
import signal
from pathlib import Path

import pytest
from fleet_sites import SITES, box, brisk, site_with
from ros_fleet import WITH_COMMANDER, Fleet, is_alive
from ros_peers import Server

# isort: split
from action_msgs.msg import GoalStatus, GoalStatusArray
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from visualization_msgs.msg import MarkerArray

from cbtamp_ros import load_scenario
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.model.scenario_file import add_tasks
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import LATCHED

SIMULATED = "--sim", "loopback", "--speedup", "4"


def test_the_demo_ends_without_contact_although_a_robot_is_pushed_off_its_path(tmp_path):
    push = "- {at: 6, robot: cy, fault: push, by: [0, -0.6]}"
    with Fleet(tmp_path, shared_file("maps/demo.yaml"), *SIMULATED, faults=push) as fleet:
        reports = []
        fleet.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda report: reports.extend(report.status), 50
        )
        run = fleet.finish()
    assert run.min_gap > 0
    assert "cy was halted" in run.stats["replans"][0]["reason"]
    assert ("cy", "off_path") in {(event.robot, event.kind) for event in fleet.events}
    assert any(s.hardware_id == "cy" and s.level == DiagnosticStatus.ERROR and "off_path" in s.message for s in reports)
    assert "tasks done    5 of 5" in fleet.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "killed"])
def test_ending_the_command_leaves_no_process_and_ctrl_c_cancels_the_goal(tmp_path, number):
    with Fleet(tmp_path, SITES["lone"], "--sim", "loopback") as fleet:
        goals = []
        topic = "/a/follow_path/_action/status"
        fleet.node.create_subscription(GoalStatusArray, topic, lambda array: goals.append(array.status_list), LATCHED)
        fleet.wait_for(lambda: goals)
        children = fleet.children()
        fleet.process.send_signal(number)
        code = fleet.exit_code()
        assert fleet.spin_until(lambda: not any(map(is_alive, children)), 30)
        assert len(children) == 4
        if number == signal.SIGINT:
            assert fleet.spin_until(lambda: GoalStatus.STATUS_CANCELED in [goal.status for goal in goals[-1]], 10)
            assert (code, fleet.record().unfinished) == (130, {"far": "the mission was interrupted"})


def test_planner_monitor_and_executor_are_killed_in_turn_and_nothing_is_lost_or_repeated(tmp_path):
    request = "tasks: {again: {do: a, at: bench, after: job_b}}"
    site = brisk(site_with("one_bench", **{f"job_{name}": {"do": name, "at": "bench"} for name in "ab"}), "a", "b")
    with Fleet(tmp_path, site, *SIMULATED) as fleet:
        fleet.wait_for(lambda: any(event.kind == "finished" for event in fleet.events))
        assert fleet.add_tasks(request).kind == "accepted"
        fleet.kill("planner_node")
        fleet.kill("monitor_node")
        fleet.fleet_states.clear()
        fleet.wait_for_state("a", "driving")
        fleet.kill("__ns:=/a ")
        run = fleet.finish(add_tasks(load_scenario(fleet.scenario_file), request))
    assert sum(len(robot.actions) for robot in run.robots.values()) == 3


def test_empty_state_files_a_false_pose_and_a_broken_tool_do_not_stop_the_fleet(tmp_path):
    (state := tmp_path / "state").mkdir()
    for file in ("executor-a.json", "monitor.json"):
        (state / file).touch()
    faults = "- {at: 0, robot: a, fault: tool, does: fail}\n- {at: 2, robot: b, fault: jump, by: [1, -2], seconds: 6}"
    with Fleet(tmp_path, brisk(SITES["hall"]), *SIMULATED, "--state-dir", state, faults=faults) as fleet:
        assert len(fleet.finish().robots["b"].actions) == 4
    for words in ("executor-a.json is damaged", "which the map refutes", "a is off 'scan'"):
        assert words in fleet.log


def test_a_mission_that_the_first_release_stored_goes_on(tmp_path):
    release = Path(__file__).parents[1] / "released/0262af0"
    state = shutil.copytree(release / "state", tmp_path / "state")
    with Fleet(tmp_path, release / "site.yaml", *SIMULATED, "--state-dir", state, "--mission", "sample") as fleet:
        assert fleet.exit_code() == 0
    assert "tasks done    3 of 3" in fleet.log
    assert "finished count" not in fleet.log  # that was done before


def test_a_relay_runs_with_a_late_taker_on_a_shared_tf_and_with_awkward_names(tmp_path):
    giver, taker = SITES["relay"]["robots"].values()
    site = {**SITES["relay"], "robots": {"/giver": giver, "east/taker": taker}}
    late = "- {at: 0, robot: east/taker, fault: stall, seconds: 30}"
    with Fleet(tmp_path, site, "--sim", "loopback", "--speedup", "6", "--tf", "shared", faults=late) as fleet:
        run = fleet.finish()
    assert [action.kind for action in run.robots["east/taker"].actions] == ["take", "unload"]


def test_an_obstacle_is_learnt_from_the_local_costmap_and_avoided(tmp_path):
    block = f"- {{at: 0, fault: block, polygon: {box(5, 1.3, 5.3, 2.7)}}}"
    site = {**SITES["lone"], "robots": {"a": {**SITES["lone"]["robots"]["a"], "start": [3, 2, 2.0]}}}
    with Fleet(tmp_path, site, *SIMULATED, faults=block) as fleet:
        assert fleet.finish().replans == 1


def test_the_commander_driver_runs_a_mission_and_sends_no_initial_pose(tmp_path):
    options = *SIMULATED, "--driver", "commander"
    with Fleet(tmp_path, brisk(SITES["hall"]), *options, environment=WITH_COMMANDER) as fleet:
        poses = []
        fleet.node.create_subscription(PoseWithCovarianceStamped, "/a/initialpose", poses.append, 1)
        assert fleet.finish().outcome == "done"
    assert poses == []


def test_real_robots_that_never_appear_are_named(tmp_path):
    with Fleet(tmp_path, SITES["hall"], parameters={"ready_timeout": 2}) as fleet:
        assert fleet.exit_code() == 1
    assert "gave up waiting for a: no pose has arrived on its TF topic; b: no pose" in fleet.log


def test_a_simulation_refuses_to_run_beside_a_real_robot_and_sends_it_no_goal(tmp_path):
    with Fleet(tmp_path, SITES["lone"], *SIMULATED, "--keep-running") as fleet:
        real_nav2 = Server(fleet.node)
        assert fleet.exit_code() == 2
        real_nav2.server.destroy()
    assert "a real robot or another simulation is on this ROS domain" in fleet.log
    assert real_nav2.goals == []


def test_an_impossible_scenario_exits_with_3(tmp_path):
    with Fleet(tmp_path, {**SITES["lone"], "tasks": {"x": {"do": "weld", "at": "far"}}}, *SIMULATED) as fleet:
        assert fleet.exit_code() == 3
    assert "task 'x' is impossible" in fleet.log


def test_a_belief_plan_runs_like_any_other_and_rviz_gets_its_ellipses_and_landmarks(tmp_path):
    with Fleet(tmp_path, SITES["landmarks"], *SIMULATED, "--solver", "belief", "--noise") as fleet:
        layers = set()
        for topic in (names.MARKERS["paths"], names.MARKERS["stations"]):
            fleet.node.create_subscription(
                MarkerArray, topic, lambda a: layers.update(m.ns for m in a.markers), LATCHED
            )
        assert fleet.finish().solver == "belief"
    assert {"uncertainty", "landmarks"} <= layers
