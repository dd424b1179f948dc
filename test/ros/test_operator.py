"""An operator's commands over real DDS, with the planner killed in between."""

import csv
import io

from fleet_sites import brisk, site_with
from ros_fleet import Fleet

from cbtamp_ros.execution.messages import OperatorCommand

NEW_ROBOT = """
robots: {d: {start: [4, 7], radius: 0.2, speed: 0.8, turn_rate: 1.5, skills: {weld: 1}}}
tasks: {seam: {do: weld, at: nw}}
"""


def test_orders_are_answered_and_outlast_the_planner_and_closed_tasks_reach_the_history(tmp_path):
    site = brisk(site_with("depot", night={"do": "scan", "at": "se", "release": 10_000}), "a", "b")
    options = "--sim", "loopback", "--speedup", "3", "--keep-running", "--state-dir", tmp_path / "state"
    with Fleet(tmp_path, site, *options) as fleet:
        fleet.wait_for(lambda: fleet.missions and fleet.missions[-1].epoch)
        assert fleet.cbtamp("cancel", "night") == (0, "night is cancelled\n")
        orders = [("withdraw", "a"), ("close", "east"), ("open", "eest")]
        answers = [fleet.command(OperatorCommand(*order)) for order in orders]
        assert [answer.kind for answer in answers] == ["accepted", "accepted", "refused"]
        assert fleet.add_tasks(NEW_ROBOT).text == "accepted d, seam"
        sender = fleet.missions[-1].stamp.sender
        fleet.kill("planner_node")
        fleet.wait_for(lambda: fleet.missions[-1].stamp.sender != sender)
        assert fleet.add_tasks("tasks: {near: {do: scan, at: sw}}").kind == "accepted"
        fleet.wait_for(lambda: fleet.missions[-1].tasks == {"night": "cancelled", "seam": "done", "near": "done"})
        assert (fleet.missions[-1].withdrawn, fleet.missions[-1].closed) == (("a",), ("east",))
        code, table = fleet.cbtamp("history", "--state-dir", tmp_path / "state")
        assert code == 0
        robots = {row["task"]: row["robots"] for row in csv.DictReader(io.StringIO(table))}
        assert robots == {"night": "", "seam": "d", "near": "b"}
    assert "Traceback" not in fleet.log
