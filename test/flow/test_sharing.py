"""Who is meant for which of the tasks that wait."""

from builders import disc, scenario_of

from cbtamp_ros.flow.live.sharing import Opening, share_out
from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.model.scenario import Task


def test_a_long_backlog_hides_neither_a_deadline_nor_another_robots_work():
    robots = {"a": disc(1, 1, skills={"scan": 1}), "b": disc(1, 5, skills={"weld": 1})}
    site = LiveSite()
    site.follow(scenario_of(robots=robots, stations={"near": {"at": [2, 1]}, "far": {"at": [9, 3]}}))
    tasks = [Task(f"t{n}", "scan", "near") for n in range(200)]
    tasks += [Task("seam", "weld", "far", release=1.0), Task("rush", "scan", "far", release=1.0, deadline=11.0)]
    orders = share_out(site, {"a": Opening((1, 1), 1.0), "b": Opening((1, 5), 1.0)}, tasks, 0).orders
    assert [order[0][0].name for order in orders.values()] == ["rush", "seam"]
