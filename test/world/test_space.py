"""The quick tests for free space agree with exact geometry."""

import numpy as np
import shapely
from builders import seeded
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros.model.occupancy import OccupancyMap
from cbtamp_ros.world.space import FreeSpace
from cbtamp_ros.world.walls import Walls


@seeded(15)
@given(st.integers(0, 10_000), st.floats(0.04, 0.4))
def test_standing_and_driving_on_a_speckled_map(seed, size):
    rng = np.random.default_rng(seed)
    cells = np.where(rng.random((160, 160)) < 0.006, 100, 0).astype(np.int8)
    occupancy = OccupancyMap(cells, 0.05, (-3.0, 1.0))
    floor, block = shapely.box(*occupancy.bounds), shapely.Polygon([(0, 3), (2, 4), (0, 5)])
    space = FreeSpace(Walls(floor, occupancy, [block]), size)
    solid = shapely.union_all([*shapely.box(*occupancy.blocked_boxes().T), block, floor.exterior])

    points = rng.uniform((-3, 1), (5, 9), (600, 2))
    fits = space.fits(points)
    assert (fits == (shapely.distance(solid, shapely.points(points)) >= size - 1e-6)).all()
    starts = points[fits]
    ends = starts + rng.normal(0, 0.5, starts.shape)
    exact = shapely.distance(solid, shapely.linestrings(np.stack([starts, ends], axis=1))) >= size - 1e-6
    assert (space.passable(starts, ends) == exact).all()
