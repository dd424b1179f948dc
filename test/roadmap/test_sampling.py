"""Every door that a robot fits through gets an edge, and no other."""

import math
from dataclasses import replace

import numpy as np
import shapely
from builders import disc, scenario_of, seeded, two_rooms
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cbtamp_ros import RoadmapCache
from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.roadmap.goals import Goal


def connects(scenario, origin, target, seed=0, cache=None):
    roadmap = (cache or RoadmapCache(seed)).get(scenario, scenario.robots["r"])
    return Goal(roadmap, [target]).distance_from(origin) < math.inf


@seeded(40)
@given(
    st.sampled_from([-0.01, 0.004, 0.02, 0.1]),
    st.floats(0, 180),
    st.floats(0.05, 2),
    st.floats(0, 1),
    st.integers(0, 99),
)
def test_a_door_at_any_angle_and_depth(play, degrees, depth, stagger, seed):
    def turned(shape):
        return shapely.affinity.rotate(shape, degrees, (0, 0))

    half = 0.3 + play / 2
    jambs = shapely.box(-depth / 2, half, depth / 2, 9), shapely.box(-depth / 2, -9, depth / 2 + stagger, -half)
    scenario = replace(scenario_of((-5, -5, 5, 5), robots={"r": disc(0, 0)}), obstacles=tuple(map(turned, jambs)))
    origin, target = (turned(shapely.Point(x, 1)).coords[0] for x in (-3, 3))
    assert connects(scenario, origin, target, seed) == (play > 0)


def test_a_door_that_fits_exactly():
    assert connects(scenario_of(obstacles=two_rooms(door=0.6), robots={"r": disc(1, 1)}), (1, 1), (9, 5))


@seeded(12)
@given(st.integers(0, 10_000))
def test_a_noisy_map_is_as_connected_as_its_free_space(seed):
    rng = np.random.default_rng(seed)
    blobs = ndimage.gaussian_filter(rng.normal(size=(160, 160)), 4)
    cells = np.where((blobs > 0.055) | (rng.random(blobs.shape) < 0.002), 100, 0).astype(np.int8)
    occupancy = OccupancyMap(cells, 0.05, (0.0, 0.0))
    scenario = replace(scenario_of((0, 0, 8, 8), robots={"r": disc(1, 1, radius=0.15)}), map=occupancy)
    roadmap = RoadmapCache(seed).get(scenario, scenario.robots["r"])

    free = shapely.box(0, 0, 8, 8).difference(shapely.union_all(shapely.box(*occupancy.blocked_boxes().T)))
    assert shapely.distance(free.boundary, shapely.linestrings(roadmap.points[roadmap.edges])).min() > 0.2 - 1e-5
    room = max(shapely.get_parts(free.buffer(-0.205)), key=lambda part: part.area)
    points = rng.uniform(0, 8, (400, 2))
    first, *others = map(tuple, points[shapely.contains_xy(room, *points.T)])
    goal = Goal(roadmap, [first])
    assert others
    assert all(goal.distance_from(point) < math.inf for point in others)


def test_a_blockage_closes_a_door_without_a_new_roadmap():
    scenario, cache = scenario_of(obstacles=two_rooms(door=1.5), robots={"r": disc(1, 1)}), RoadmapCache()
    lasting = cache.get(scenario, scenario.robots["r"])
    in_the_middle, to_one_side = (replace(scenario, blockages=(shapely.Point(5, y).buffer(0.3),)) for y in (3, 3.2))
    assert not connects(in_the_middle, (1, 1), (9, 5), cache=cache)
    assert connects(to_one_side, (1, 1), (9, 5), cache=cache)
    assert cache.get(scenario, replace(scenario.robots["r"], speed=2)) is lasting
