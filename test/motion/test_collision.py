"""The closed forms agree with trying many times."""

import math

import numpy as np
import pytest
from builders import seeded
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros.motion.collision import Sweep, gaps_between, unsafe_departures

places = st.floats(-2, 2)
speeds = st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1, 1).map(lambda value: round(value, 2))
times = st.floats(0.2, 4)


@seeded(300)
@given(places, places, speeds, speeds, times, speeds, speeds, times)
def test_unsafe_departures(x, y, vx, vy, seconds, wx, wy, span):
    other = Sweep(5.0, 5.0 + span, 0, 0, 0, 0.0, 0.0, wx, wy, 1, False)
    first, last = unsafe_departures(x, y, vx, vy, seconds, other, 0.8) or (math.inf, -math.inf)
    for departure in np.linspace(5.001 - seconds, 4.999 + span, 60):
        t = np.linspace(max(departure, 5), min(departure + seconds, 5 + span), 400)
        closest = np.hypot(x + vx * (t - departure) - wx * (t - 5), y + vy * (t - departure) - wy * (t - 5)).min()
        assert closest < 0.802 if first < departure < last else closest > 0.8 - 1e-6


def test_passing_a_robot_that_stays_for_ever():
    parked = Sweep(10.0, math.inf, 0, 0, 0, 3.0, 0.0, 0.0, 0.0, 1, False)
    assert unsafe_departures(0, 0, 1, 0, 6, parked, 1.0) == pytest.approx((6, math.inf))


def test_gaps_between_intervals():
    assert gaps_between([(5, 6), (1, 3), (2, 4), (8, math.inf)]) == [(-math.inf, 1), (4, 5), (6, 8)]
