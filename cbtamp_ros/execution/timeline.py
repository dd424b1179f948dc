"""Which of two robots the plan has first, wherever their routes come near each other."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from cbtamp_ros.execution.knots import SPACING, Knots
from cbtamp_ros.model.geometry import Floats, Ints

_TOUCHING = 1e-3  # metres of overlap that are rounding error
_INSTANT = 1e-12


class TimedStretch(NamedTuple):
    """The waypoints of a timeline from the number `first` on, with their planned arrivals, and a box round them."""

    line: "Timeline"
    first: int
    points: Floats
    times: Floats
    box: Floats


class Timeline:
    """A route's knots as arrays. A piece is the waypoints from one knot up to, but without, the next.

    The robot keeps a radius of `size` clear. Its knots say where it was only `since` a time.
    """

    def __init__(self, knots: Knots, size: float, since: float) -> None:
        self._knots, self._size, self._since = knots, size, since
        self._points, self._numbers = np.array(knots.points), np.array(knots.numbers)
        self._arrive, self._leave = np.array(knots.arrive), np.minimum(knots.leave, 1e18)
        self._low = np.minimum(self._points[:-1], self._points[1:])
        self._high = np.maximum(self._points[:-1], self._points[1:])
        self._moments = np.column_stack([self._arrive, self._leave]).ravel()
        self._places = np.repeat(self._points, 2, axis=0).T.copy()

    def waypoints(self, first: int, last: int) -> TimedStretch:
        numbers = np.arange(first, last + 1)
        knot = np.searchsorted(self._numbers, numbers, side="right") - 1
        following = np.minimum(knot + 1, len(self._numbers) - 1)
        share = (numbers - self._numbers[knot]) / np.maximum(self._numbers[following] - self._numbers[knot], 1)
        points = self._points[knot] + share[:, None] * (self._points[following] - self._points[knot])
        on_the_way = self._leave[knot] + share * (self._arrive[following] - self._leave[knot])
        times = np.where(share > 0, on_the_way, self._arrive[knot])
        return TimedStretch(self, first, points, times, np.array([points.min(axis=0), points.max(axis=0)]))

    def _positions(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self._moments, axis) for axis in self._places])

    def _pieces_near(self, progress: int, until: float, low: Floats, high: Floats) -> Ints:
        """Those that it has yet to finish, that the plan begins before a time, and that reach into a box."""
        knots = self._knots
        ahead = slice(bisect_right(knots.numbers, progress) - 1, bisect_left(knots.leave, until))
        return ahead.start + np.flatnonzero(((self._low[ahead] < high) & (self._high[ahead] > low)).all(axis=1))

    def _reach(self, theirs: TimedStretch, apart: float) -> Floats:
        """Robots that start inside each other's margins may stay as close as they start, until they have parted.

        Were each held to the distance that the plan has at that moment, they could only creep on in lockstep.
        """
        planned = np.hypot(*(theirs.points - self._positions(theirs.times)).T)
        start = np.array([max(self._since, theirs.line._since)])
        at_first = math.dist(self._positions(start)[0], theirs.line._positions(start)[0])
        if at_first >= apart:
            return np.asarray(np.minimum(planned, apart))
        reach = round(apart / SPACING)
        is_parting = np.convolve(planned < apart, np.ones(2 * reach + 1))[reach : reach + len(planned)] > 0
        return np.asarray(np.minimum(planned, np.where(is_parting, at_first, apart)))

    def needs(self, progress: int, theirs: TimedStretch) -> Ints | None:
        """For each of another's waypoints, the one by which this robot has last been near it before its time."""
        apart, points, times = self._size + theirs.line._size, theirs.points, theirs.times
        pieces = self._pieces_near(progress, times[-1], theirs.box[0] - apart, theirs.box[1] + apart)
        if not len(pieces):
            return None
        reach = np.maximum(self._reach(theirs, apart) - _TOUCHING, 0)[:, None]
        steps = self._numbers[pieces + 1] - self._numbers[pieces]
        stride = (self._points[pieces + 1] - self._points[pieces]) / steps[:, None]
        length, offset = np.hypot(*stride.T), points[:, None] - self._points[pieces]
        along = (offset * stride).sum(axis=2) / length
        half_chord = np.sqrt(np.maximum(reach**2 - (offset**2).sum(axis=2) + along**2, 0))
        pace = np.maximum((self._arrive[pieces + 1] - self._leave[pieces]) / steps, _INSTANT)
        in_time = np.minimum((times[:, None] - self._leave[pieces]) / pace, steps)
        last = np.ceil(np.minimum((along + half_chord) / length, in_time)) - 1
        is_near = (last >= 0) & (last > (along - half_chord) / length)
        return np.asarray(np.where(is_near, self._numbers[pieces] + last + 1, 0).max(axis=1).astype(int))
