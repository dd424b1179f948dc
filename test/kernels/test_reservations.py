"""The reservation table agrees with looking at every moment, and the profile with the laws of motion."""

import math
import random

import numpy as np
import pytest
from builders import seeded
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros.kernels.heap import Heap
from cbtamp_ros.kernels.profile import Profile
from cbtamp_ros.kernels.reservations import Reservations

SIZE, HEADWAY = 0.3, 0.5
RATES = st.one_of(st.just(math.inf), st.floats(0.2, 5))


def knots(profile, length):
    profile.lay_out(length)
    return np.array(profile.seconds[: profile.knots]), np.array(profile.metres[: profile.knots])


def drive(profile, origin, target, start):
    """Many rows [t, x, y]."""
    seconds, metres = knots(profile, math.dist(origin, target))
    times = np.linspace(0, seconds[-1], 200)
    return np.column_stack(
        [start + times, origin + np.outer(np.interp(times, seconds, metres) / metres[-1], target - origin)]
    )


def least_gap(rows, traffic, headway):
    is_about_then = np.abs(rows[:, None, 0] - traffic[:, 0]) <= headway
    return np.hypot(*(rows[:, None, 1:] - traffic[:, 1:])[is_about_then].T).min(initial=math.inf) - 2 * SIZE


def crossings(seed):
    rng, profile = np.random.default_rng(seed), Profile(1.0, 1.0, 0.5)
    table, traffic = Reservations((0, 0, 5, 5), [SIZE] * 6, [HEADWAY] * 6), []
    for robot in range(1, 6):
        (origin, target), start = rng.uniform(0, 5, (2, 2)), rng.uniform(0, 6)
        table.drive(robot, profile, *origin, *target, start)
        traffic.append(drive(profile, origin, target, start))
    return table, profile, np.concatenate(traffic), rng.uniform(0, 5, (2, 2))


@seeded(25)
@given(st.integers(0, 10**6))
def test_a_departure_is_safe_and_none_before_it_is(seed):
    table, profile, traffic, (origin, target) = crossings(seed)
    left = table.departure(0, profile, *origin, *target, 1.0, math.inf)
    assert least_gap(drive(profile, origin, target, left), traffic, HEADWAY - 1e-6) > -1e-4
    for sooner in np.arange(1.0, left - 0.05, 0.5):
        assert least_gap(drive(profile, origin, target, sooner), traffic, HEADWAY + 0.05) < 0.04


@seeded(25)
@given(st.integers(0, 10**6))
def test_a_point_is_safe_just_in_its_intervals(seed):
    table, _, traffic, (point, _) = crossings(seed)
    count = table.safe_intervals(0, *point, 0.0)
    intervals = np.array(table.gaps[: 2 * count]).reshape(-1, 2)
    for time in np.arange(0, 16, 0.2):
        rows = np.array([[time, *point]])
        if ((intervals[:, 0] < time) & (time < intervals[:, 1])).any():
            assert least_gap(rows, traffic, HEADWAY) > -1e-4
        else:
            assert least_gap(rows, traffic, HEADWAY + 0.05) < 0.04


def test_a_parked_robot_hinders_until_it_gives_way_or_is_released():
    table = Reservations((0, 0, 5, 5), [SIZE] * 2, [0, 0])
    table.stand(1, 2, 2, 3.0, math.inf, True)
    assert not table.may_stay(0, 2.5, 2, 0.0)
    assert table.may_stay(0, 2.7, 2, 0.0)
    assert table.may_stay(1, 2, 2, 0.0)
    table.gives_way[1] = 1
    assert table.may_stay(0, 2.5, 2, 0.0)
    table.gives_way[1] = 0
    table.release(0, table.count)
    assert table.may_stay(0, 2.5, 2, 0.0)


@seeded(100)
@given(st.floats(0.1, 2), RATES, RATES, st.floats(0.001, 30))
def test_a_profile_keeps_to_its_limits(speed, acceleration, braking, length):
    profile = Profile(speed, acceleration, braking)
    seconds, metres = knots(profile, length)
    assert (seconds[0], metres[0]) == (0, 0)
    assert (seconds[-1], metres[-1]) == pytest.approx((profile.driving(length), length))
    speeds = np.diff(metres) / np.diff(seconds)
    assert 0 < speeds.min() <= speeds.max() <= speed * 1.0001
    changes = np.diff(speeds) / ((seconds[2:] - seconds[:-2]) / 2)
    assert ((changes <= acceleration * 1.001) & (-changes <= braking * 1.001)).all()


def test_a_heap_sorts_more_than_it_first_had_room_for():
    heap, keys, popped = Heap(), random.Random(0).sample(range(10**6), 3000), []
    for key in keys:
        heap.push(key, key + 1, key + 2)
    while heap.size:
        heap.pop()
        popped.append((heap.key, heap.first, heap.second))
    assert popped == [(key, key + 1, key + 2) for key in sorted(keys)]
