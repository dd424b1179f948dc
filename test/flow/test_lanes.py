"""The graph of lanes, its aisles, and what passes teach about them."""

import networkx
import numpy as np
import pytest
from builders import aisles, box, disc, scenario_of, two_rooms

from cbtamp_ros import RoadmapCache
from cbtamp_ros.flow.aisles import Aisles
from cbtamp_ros.flow.dispatch import Dispatch, Policy
from cbtamp_ros.flow.lessons import Lessons
from cbtamp_ros.flow.site import BusySite
from cbtamp_ros.model.budget import Budget

TWO_CORRIDORS = [box(4, 0, 12, 1), box(4, 2, 12, 5), box(4, 6, 12, 7)]


def site_of(bounds, obstacles, robots=1, parcels=0):
    """Robots in the west, and parcels to be carried from there to the east."""
    stations = {"west": {"at": [1, 3.5]}, "east": {"at": [bounds[2] - 1, 3.5]}}
    tasks = {f"p{n}": {"do": "carry", "from": "west", "to": "east"} for n in range(parcels + 1)}
    fleet = {f"r{n}": disc(2.5, 0.5 + n, skills={"carry": 1}) for n in range(robots)}
    return BusySite(scenario_of(bounds, obstacles=obstacles, robots=fleet, stations=stations, tasks=tasks), Budget())


def taught(site, orders):
    lessons = Lessons(site)
    outcome = Dispatch(site, Policy(orders, lessons.advice, 0.2), Budget()).run()
    lessons.learn(outcome)
    return lessons, outcome


def test_halls_and_aisles_make_a_small_graph():
    graph = Aisles(BusySite(scenario_of(**aisles(2, 4)), Budget()).kinds[0].graph).to_networkx()
    long_aisles = [part for part, each in graph.nodes.items() if each["is_aisle"] and each["length"] > 4]
    assert sorted(round(graph.nodes[part]["pos"][0] - 0.55) for part in long_aisles) == [0, 2, 4, 6]
    assert [graph.degree(part) for part in long_aisles] == [2] * 4
    assert len(networkx.cycle_basis(graph)) == 3


@pytest.mark.parametrize(
    ("obstacles", "has_way_round"), [(TWO_CORRIDORS, True), ([box(4, 0, 12, 1), box(4, 2, 12, 7)], False)]
)
def test_only_an_aisle_with_a_way_round_is_priced(obstacles, has_way_round):
    lanes = site_of((0, 0, 16, 7), obstacles).kinds[0].graph
    in_corridor = np.abs(lanes.points - [8, 1.5]).max(axis=1) < 1
    assert set(Aisles(lanes).avoidable_lengths()[in_corridor] > 6) == {has_way_round}


def test_driving_against_the_flow_costs_more_than_with_it():
    site = site_of((0, 0, 16, 7), TWO_CORRIDORS, robots=3, parcels=2)
    lessons, _ = taught(site, [[0], [1], [2]])
    lanes, tolls = site.kinds[0].graph, lessons.tolls("one_way")[0]
    origins, targets = lanes.points[lanes.arcs][:, :, 0].T
    westwards, eastwards = (tolls[(a > 10) & (b < 6)].sum() for a, b in ((origins, targets), (targets, origins)))
    assert westwards > 10 * eastwards >= 0


def test_a_queue_becomes_the_delay_of_the_jobs_that_join_it():
    keys = aisles(5, 6)
    for number, task in enumerate(keys["tasks"].values()):
        task |= {"from": "shelf0_7", "to": "belt0"} if number < 5 else {"from": "shelf3_7", "to": "belt1"}
    lessons, outcome = taught(BusySite(scenario_of(**keys), Budget()), [[0], [1], [2], [3, 4], [5]])
    assert outcome.delays[:5].max() > 5
    assert lessons.advice.delays[0] > lessons.advice.delays[5]


def test_a_roadmap_is_offered_as_a_networkx_graph():
    scenario = scenario_of(obstacles=two_rooms(), robots={"a": disc(1, 1)})
    roadmap = RoadmapCache().get(scenario, scenario.robots["a"])
    graph = roadmap.to_networkx()
    west, east = (int(roadmap.index.query(point)[1]) for point in ((1, 1), (9, 1)))
    way = [graph.nodes[node]["pos"] for node in networkx.shortest_path(graph, west, east, "weight")]
    assert all(abs(y - 3) < 0.21 for x, y in way if 4 < x < 6)
    assert networkx.shortest_path_length(graph, west, east, "weight") == pytest.approx(
        np.hypot(*np.diff(way, axis=0).T).sum()
    )
