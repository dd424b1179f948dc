"""An operator's commands over real DDS, with the planner killed in between."""

import csv
import io

from fleet_sites import site_with
from ros_fleet import Fleet

NEW_ROBOT = """
robots: {d: {start: [6, 6], radius: 0.2, speed: 0.8, turn_rate: 1.5, skills: {weld: 1}}}
tasks: {seam: {do: weld, at: nw}}
"""


def test_orders_are_answered_and_outlast_the_planner_and_closed_tasks_reach_the_history(tmp_path):
    site = site_with("depot", night={"do": "scan", "at": "se", "release": 10_000})
    options = "--sim", "loopback", "--speedup", "3", "--keep-running", "--state-dir", tmp_path / "state"
    with Fleet(tmp_path, site, *options) as fleet:
        fleet.wait_for(lambda: fleet.missions and fleet.missions[-1].epoch)
        assert fleet.cbtamp("cancel", "night") == (0, "night is cancelled\n")
        assert fleet.cbtamp("withdraw", "a")[0] == fleet.cbtamp("close", "east")[0] == 0
        assert fleet.cbtamp("open", "eest") == (2, "error: there is no zone 'eest'; did you mean 'east'?\n")
        assert fleet.cbtamp("add", "-", text=NEW_ROBOT) == (0, "accepted d, seam\n")
        fleet.kill("planner_node")
        assert fleet.cbtamp("add", "-", "--timeout", "60", text="tasks: {near: {do: scan, at: sw}}")[0] == 0
        fleet.wait_for(lambda: fleet.missions[-1].tasks == {"night": "cancelled", "seam": "done", "near": "done"})
        assert (fleet.missions[-1].withdrawn, fleet.missions[-1].closed) == (("a",), ("east",))
        code, table = fleet.cbtamp("history", "--state-dir", tmp_path / "state")
        assert code == 0
        robots = {row["task"]: row["robots"] for row in csv.DictReader(io.StringIO(table))}
        assert robots == {"night": "", "seam": "d", "near": "b"}
    assert "Traceback" not in fleet.log
