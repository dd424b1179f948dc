"""What must not grow with the backlog, the time or a slip in units. bench/backlog.py has the times."""

import tracemalloc

import pytest
import yaml
from fleet_sites import SCAN, robot, run_to, simulation, work

from cbtamp_ros import InputError
from cbtamp_ros.execution.monitor.dependency_graph import DependencyGraph
from cbtamp_ros.execution.route import routes_of
from cbtamp_ros.execution.trace import Trace
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.scenario_file import parse_scenario
from cbtamp_ros.ros.journal import append_trace, read_trace


def peak_bytes_of_the_order(transports):
    site = {
        "bounds": [0, 0, 24, 4],
        "robots": {name: robot(1, y, skills={"carry": 2}) for name, y in (("a", 1), ("b", 3))},
        "stations": {"in": {"at": [2, 2]}, "out": {"at": [22, 2]}},
        "tasks": {f"t{n}": {"do": "carry", "from": "in", "to": "out"} for n in range(transports)},
    }
    sim = simulation(site)
    run_to(sim, 0)
    routes = routes_of(sim.coordinator.ledger.schedule)
    tracemalloc.start()
    DependencyGraph(routes).limits(dict.fromkeys(routes, 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_the_order_of_a_long_backlog_takes_little_more_memory_than_that_of_a_short_one():
    assert peak_bytes_of_the_order(16) < 1.5 * peak_bytes_of_the_order(4)


def test_a_trace_takes_a_row_a_second_on_a_straight_and_none_for_standing():
    trace = Trace()
    for step in range(20_000):
        trace.add("a", step / 10, Pose(min(step, 1000) / 20, 0.0))
    assert len(trace.rows["a"]) < 110


def test_recorded_poses_stay_within_their_limit_and_the_newest_are_kept(tmp_path):
    trace = Trace()
    for step in range(20_000):
        trace.add("a", step / 10, Pose(step % 2, step % 3))
        if step % 50 == 49:
            append_trace(tmp_path, trace, megabytes=0.05)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 55_000
    rows = read_trace(tmp_path)["a"]
    assert rows[0][0] > 1000
    assert rows[-1][0] == pytest.approx(1999.9)


def site_of(metres):
    robots = {"a": robot(1, 2, skills=SCAN)}
    return yaml.safe_dump({"bounds": [0, 0, metres, 4], "robots": robots, **work(far=(metres - 1, 2))})


def test_a_site_in_millimetres_gets_a_warning_and_a_vast_one_is_refused():
    assert not parse_scenario(site_of(900)).warnings
    assert "if you meant millimetres, divide by 1000" in parse_scenario(site_of(20_000)).warnings[0]
    with pytest.raises(InputError, match="500 km apart, more than the limit of 100 km"):
        parse_scenario(site_of(500_000))
