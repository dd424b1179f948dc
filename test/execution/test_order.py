"""The order alone, with no robots: whoever is late, stretches never overlap and everybody gets through."""

import itertools
import math
import random

import numpy as np
import pytest
from fleet_sites import planned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.monitor.dependency_graph import DependencyGraph
from cbtamp_ros.execution.route import Route, routes_of
from cbtamp_ros.execution.schedule import Itinerary, Schedule, jobs_of
from cbtamp_ros.model.plan import Plan, RobotPlan
from cbtamp_ros.model.tracking import Body


def schedule_of(site):
    scenario, plan, _ = planned(site)
    ways = {name: Itinerary(Body.of(robot)) for name, robot in scenario.robots.items()}
    return Schedule("m", 1, 0.0, plan, ways, jobs_of(scenario, plan, 1))


def by_hand(body, **paths):
    plan = Plan("hand", {name: RobotPlan(np.array(rows, float)) for name, rows in paths.items()}, 0, 0, 0)
    return Schedule("m", 1, 0.0, plan, dict.fromkeys(paths, Itinerary(body)))


def drive_through(routes, rng):
    """Move robots at random paces within their limits. Returns the least distance between two robots' stretches."""
    order, progress, least = DependencyGraph(routes), dict.fromkeys(routes, 0), math.inf
    eagerness = {name: rng.uniform(0.01, 1) for name in routes}
    while any(progress[name] < route.last for name, route in routes.items()):
        limits = {name: max(limit, progress[name]) for name, (limit, _) in order.limits(progress).items()}
        for a, b in itertools.combinations(routes, 2):
            stretches = routes[a].stretch(progress[a], limits[a]), routes[b].stretch(progress[b], limits[b])
            least = min(least, cdist(*stretches).min())
        free = [name for name in routes if limits[name] > progress[name]]
        assert free, f"deadlock at {progress}"
        (name,) = rng.choices(free, [eagerness[name] for name in free])
        progress[name] = min(progress[name] + rng.randint(1, 20), limits[name])
    return least


@pytest.mark.parametrize("site", ["corridor_with_bay", "junction", "one_bench"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers())
def test_any_pace_keeps_the_margins_and_never_deadlocks(site, seed):
    routes = routes_of(schedule_of(site))
    assert drive_through(routes, random.Random(seed)) >= 2 * routes["a"].body.size - 0.002


def test_robots_that_rotate_in_lockstep_with_no_margin_get_through_without_touching():
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    paths = {f"r{k}": [[0, *square[k], 0], [1, *square[(k + 1) % 4], 0]] for k in range(4)}
    assert drive_through(routes_of(by_hand(Body(0.35, 0.0, 1.0), **paths)), random.Random(0)) >= 0.7 - 0.002


def test_the_later_robot_waits_even_if_the_plan_parts_them_by_a_millisecond():
    first = [[0, -1, 0, 0], [2, 1, 0, 0]]
    second = [[0, 0, -1, 0], [0.708, 0, -1, 0], [2.708, 0, 1, 0]]
    routes = routes_of(by_hand(Body(0.2, 0.05, 1.0), first=first, second=second))
    limits = DependencyGraph(routes).limits({"first": 0, "second": 0})
    assert limits["first"] == (routes["first"].last, None)
    assert limits["second"][1] == "first"
    assert routes["second"].point(limits["second"][0])[1] <= -0.5 + 0.002


def test_waypoints_are_dense_and_a_goal_ends_at_a_reversal():
    rows = [[0, 0, 0, 0], [10, 5, 0, 0], [13, 5, 0, 3.14], [14, 4.5, 0, 3.14]]
    route = Route(by_hand(Body(0.2, 0.15, 0.5, 1.0), a=rows), "a")
    assert max(itertools.starmap(math.dist, itertools.pairwise(route.points))) <= SPACING + 1e-6
    assert route.point(route.goal_end(0)) == (5, 0)


def test_a_wait_in_the_plan_holds_the_robot_until_it_must_start_turning():
    rows = [[0, 0, 0, 0], [2, 1, 0, 0], [10, 1, 0, 1.5], [12, 1, 1, 1.57]]
    route = Route(by_hand(Body(0.2, 0.15, 0.5, 1.0), a=rows), "a")
    assert route.point(route.released(8.15)) == (1, 0)
    assert route.released(8.35) == route.last
