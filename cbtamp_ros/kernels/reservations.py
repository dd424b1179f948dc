"""The reservation table: who will be where and when, indexed by a grid."""

import math
from collections.abc import Sequence

from cbtamp_ros.kernels.arrays import as_doubles, doubled, doubles, integers
from cbtamp_ros.kernels.encounter import Encounter
from cbtamp_ros.kernels.profile import Profile

_NEVER = math.inf
_TOUCH = 1e-6  # metres of overlap that still count as touching
_MOST_CELLS = 20_000
_RELEASED, _FIRM, _YIELDING = 0, 1, 2


class Reservations:
    """Holds sweeps: spells in which a robot moves uniformly or stands. They are numbered as they are added.

    Two robots keep the sum of their `sizes` apart, even if one is early or late by the larger of their `headways`.
    A sweep that yields hinders nobody while its robot `gives_way`. Nothing may be asked about times before `now`.
    """

    def __init__(
        self, bounds: tuple[float, float, float, float], sizes: Sequence[float], headways: Sequence[float]
    ) -> None:
        self._left, self._bottom = bounds[0], bounds[1]
        width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
        self._sizes, self._headways = as_doubles(sizes), as_doubles(headways)
        self._largest, self._longest_headway = max(sizes), max(headways)
        self._side = max(1.5 * self._largest, math.sqrt(width * height / _MOST_CELLS))
        self._columns, self._rows = int(width / self._side) + 1, int(height / self._side) + 1
        # A cell lists up to `_room` sweeps, each with the times between which it matters there.
        self._room = 8
        cells = self._columns * self._rows
        self._counts, self._listed = integers(cells), integers(cells * self._room)
        self._windows = doubles(2 * cells * self._room)
        self._motions = doubles(6 * 256)  # start, end, x, y, vx, vy
        self._robots, self._kinds = integers(256), integers(256)
        self._tested_in, self._unsafe = integers(256), doubles(2 * 256)
        self._tests = 0
        self._encounter = Encounter()
        self.gaps = doubles(64)
        self.count = 0
        self.work = 0  # in entries read
        self.now = 0.0
        self.gives_way = integers(len(sizes))

    def stand(self, robot: int, x: float, y: float, start: float, end: float, yields: bool) -> None:
        self._add(robot, start, end, x, y, 0.0, 0.0, _YIELDING if yields else _FIRM)

    def drive(self, robot: int, profile: Profile, x: float, y: float, to_x: float, to_y: float, start: float) -> None:
        length = math.sqrt((to_x - x) * (to_x - x) + (to_y - y) * (to_y - y))
        dx, dy = (to_x - x) / length, (to_y - y) / length
        profile.lay_out(length)
        for knot in range(profile.knots - 1):
            begin, end, done = profile.seconds[knot], profile.seconds[knot + 1], profile.metres[knot]
            speed = (profile.metres[knot + 1] - done) / (end - begin)
            self._add(robot, start + begin, start + end, x + dx * done, y + dy * done, dx * speed, dy * speed, _FIRM)

    def move(self, robot: int, start: float, end: float, x: float, y: float, to_x: float, to_y: float) -> None:
        """At an even speed, which may be none."""
        self._add(robot, start, end, x, y, (to_x - x) / (end - start), (to_y - y) / (end - start), _FIRM)

    def release(self, first: int, last: int) -> None:
        """The sweeps from `first` up to, but without, `last`."""
        for sweep in range(first, last):
            self._kinds[sweep] = _RELEASED

    def _add(self, robot: int, start: float, end: float, x: float, y: float, vx: float, vy: float, kind: int) -> None:
        sweep = self.count
        if sweep == len(self._robots):
            self._motions, self._unsafe = doubled(self._motions), doubled(self._unsafe)
            self._robots, self._kinds = doubled(self._robots), doubled(self._kinds)
            self._tested_in = doubled(self._tested_in)
        self.count += 1
        at = 6 * sweep
        self._motions[at], self._motions[at + 1], self._motions[at + 2] = start, end, x
        self._motions[at + 3], self._motions[at + 4], self._motions[at + 5] = y, vx, vy
        self._robots[sweep], self._kinds[sweep] = robot, kind
        if end + self._longest_headway < self.now:
            return
        span = end - start if vx != 0 or vy != 0 else 0.0
        # From a cell's middle to its corner, and half a step of `departure`.
        shadow = self._sizes[robot] + self._largest + 1.21 * self._side
        for row in range(self._row(min(y, y + vy * span) - shadow), self._row(max(y, y + vy * span) + shadow) + 1):
            north = y - self._bottom - (row + 0.5) * self._side
            west, east = self._column(min(x, x + vx * span) - shadow), self._column(max(x, x + vx * span) + shadow)
            for column in range(west, east + 1):
                if self._encounter.overlap(
                    x - self._left - (column + 0.5) * self._side, north, vx, vy, end - start, shadow
                ):
                    first, last = start + self._encounter.first, start + self._encounter.last
                    self._list(row * self._columns + column, sweep, first, last)

    def _row(self, y: float) -> int:
        return int(min(max((y - self._bottom) / self._side, 0.0), self._rows - 1))

    def _column(self, x: float) -> int:
        return int(min(max((x - self._left) / self._side, 0.0), self._columns - 1))

    def _list(self, cell: int, sweep: int, first: float, last: float) -> None:
        kept = base = cell * self._room
        self.work += 4 + self._counts[cell]
        for entry in range(base, base + self._counts[cell]):
            if self._windows[2 * entry + 1] >= self.now and self._kinds[self._listed[entry]] != _RELEASED:
                self._move_entry(entry, kept)
                kept += 1
        self._listed[kept] = sweep
        self._windows[2 * kept] = first - self._longest_headway
        self._windows[2 * kept + 1] = last + self._longest_headway
        self._counts[cell] = kept + 1 - base
        if self._counts[cell] == self._room:
            self._make_room()

    def _move_entry(self, source: int, target: int) -> None:
        self._listed[target] = self._listed[source]
        self._windows[2 * target] = self._windows[2 * source]
        self._windows[2 * target + 1] = self._windows[2 * source + 1]

    def _make_room(self) -> None:
        self._listed, self._windows = doubled(self._listed), doubled(self._windows)
        for cell in range(len(self._counts) - 1, 0, -1):
            for entry in range(self._counts[cell]):
                self._move_entry(cell * self._room + entry, 2 * cell * self._room + entry)
        self._room *= 2

    def _hinders(self, sweep: int, robot: int) -> bool:
        kind, other = self._kinds[sweep], self._robots[sweep]
        return other != robot and (kind == _FIRM or (kind == _YIELDING and not self.gives_way[other]))

    def safe_intervals(self, robot: int, x: float, y: float, since: float) -> int:
        """How many spells there are in which a robot may stand at a point. Their starts and ends are left in `gaps`."""
        cell, blocked = self._row(y) * self._columns + self._column(x), 0
        self.work += 4 * self._counts[cell]
        while len(self.gaps) < 2 * self._counts[cell] + 4:
            self.gaps = doubled(self.gaps)
        for entry in range(cell * self._room, cell * self._room + self._counts[cell]):
            sweep = self._listed[entry]
            if self._windows[2 * entry + 1] <= since or not self._hinders(sweep, robot):
                continue
            at, other = 6 * sweep, self._robots[sweep]
            start, reach = self._motions[at], self._sizes[robot] + self._sizes[other] - _TOUCH
            east, north, span = self._motions[at + 2] - x, self._motions[at + 3] - y, self._motions[at + 1] - start
            if self._encounter.overlap(east, north, self._motions[at + 4], self._motions[at + 5], span, reach):
                headway = max(self._headways[robot], self._headways[other])
                self._sort_in(blocked, start + self._encounter.first - headway, start + self._encounter.last + headway)
                blocked += 1
        count, free_from = 0, -_NEVER
        for number in range(blocked):  # in place, since the gaps found never overtake the spells read
            start, end = self.gaps[2 * number], self.gaps[2 * number + 1]
            if start > free_from + 1e-9 and start >= since - 1e-6:
                self.gaps[2 * count], self.gaps[2 * count + 1] = free_from, start
                count += 1
            free_from = max(free_from, end)
        self.gaps[2 * count], self.gaps[2 * count + 1] = free_from, _NEVER
        return count + 1 if free_from < _NEVER else count

    def _sort_in(self, hole: int, start: float, end: float) -> None:
        while hole and self.gaps[2 * hole - 2] > start:
            self.gaps[2 * hole], self.gaps[2 * hole + 1] = self.gaps[2 * hole - 2], self.gaps[2 * hole - 1]
            hole -= 1
        self.gaps[2 * hole], self.gaps[2 * hole + 1] = start, end

    def may_stay(self, robot: int, x: float, y: float, since: float) -> bool:
        """Whether a robot may stand at a point from a time on, for ever."""
        count = self.safe_intervals(robot, x, y, since)
        return count > 0 and self.gaps[2 * count - 1] == _NEVER and self.gaps[2 * count - 2] <= since + 1e-6

    def departure(
        self, robot: int, profile: Profile, x: float, y: float, to_x: float, to_y: float, time: float, latest: float
    ) -> float:
        """The first safe time from `time` on to set off on a straight way. Past `latest`, it is only a lower bound."""
        length = math.sqrt((to_x - x) * (to_x - x) + (to_y - y) * (to_y - y))
        dx, dy, steps = (to_x - x) / length, (to_y - y) / length, int(length / self._side) + 1
        profile.lay_out(length)
        slack, pace = profile.seconds[profile.knots - 1] - length / profile.speed, length / steps / profile.speed
        self._tests += 1
        step, clear = 0, 0
        while clear < steps:
            ahead = length * (step + 0.5) / steps
            cell = self._row(y + dy * ahead) * self._columns + self._column(x + dx * ahead)
            clear += 1
            self.work += 2 + self._counts[cell]
            for entry in range(cell * self._room, cell * self._room + self._counts[cell]):
                enters = time + step * pace
                if self._windows[2 * entry + 1] <= enters or self._windows[2 * entry] >= enters + pace + slack:
                    continue
                sweep = self._listed[entry]
                if not self._hinders(sweep, robot):
                    continue
                if self._tested_in[sweep] != self._tests:
                    self._find_unsafe(sweep, robot, profile, x, y, dx, dy)
                if self._unsafe[2 * sweep] + 1e-9 < time < self._unsafe[2 * sweep + 1]:
                    time, clear = self._unsafe[2 * sweep + 1], 0
                    if time > latest or time == _NEVER:
                        return time
            if clear:
                step = step + 1 if step + 1 < steps else 0
        return time

    def _find_unsafe(self, sweep: int, robot: int, profile: Profile, x: float, y: float, dx: float, dy: float) -> None:
        """The times at which setting off would lead into a sweep."""
        at, other = 6 * sweep, self._robots[sweep]
        start, span = self._motions[at], self._motions[at + 1] - self._motions[at]
        x, y, wx, wy = (
            x - self._motions[at + 2],
            y - self._motions[at + 3],
            self._motions[at + 4],
            self._motions[at + 5],
        )
        reach, first, last = self._sizes[robot] + self._sizes[other] - _TOUCH, _NEVER, -_NEVER
        moving = span if wx != 0 or wy != 0 else 0.0
        aside, ahead = y * dx - x * dy, -x * dx - y * dy
        aside_then, ahead_then = aside + (wx * dy - wy * dx) * moving, ahead + (wx * dx + wy * dy) * moving
        if min(aside, aside_then) < reach and max(aside, aside_then) > -reach:
            for knot in range(profile.knots - 1):
                begin, done, to_do = profile.seconds[knot], profile.metres[knot], profile.metres[knot + 1]
                if to_do + reach <= min(ahead, ahead_then) or done - reach >= max(ahead, ahead_then):
                    continue
                seconds = profile.seconds[knot + 1] - begin
                vx, vy = dx * (to_do - done) / seconds, dy * (to_do - done) / seconds
                self.work += 16
                if self._encounter.lags(x + dx * done, y + dy * done, vx, vy, seconds, wx, wy, span, reach):
                    first, last = min(first, self._encounter.first - begin), max(last, self._encounter.last - begin)
        headway = max(self._headways[robot], self._headways[other])
        self._tested_in[sweep] = self._tests
        self._unsafe[2 * sweep], self._unsafe[2 * sweep + 1] = start + first - headway, start + last + headway
