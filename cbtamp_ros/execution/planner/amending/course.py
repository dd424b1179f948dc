"""One robot's path with its waypoint numbers, to be cut and led on without changing them."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cbtamp_ros.execution.knots import SteppedRow, stepped_rows, steps_between
from cbtamp_ros.execution.schedule import Itinerary, Schedule
from cbtamp_ros.model.geometry import between, wrap
from cbtamp_ros.model.plan import Row


@dataclass(frozen=True, eq=False)
class Course:
    way: Itinerary
    rows: Sequence[SteppedRow]

    @classmethod
    def of(cls, schedule: Schedule, robot: str) -> "Course":
        return cls(schedule.itineraries[robot], stepped_rows(schedule, robot))

    @cached_property
    def numbers(self) -> list[int]:
        """The waypoint of each row."""
        steps = (steps for _, steps in self.rows)
        return list(itertools.accumulate(steps, initial=self.way.first + len(self.way.lead_in)))[1:]

    @cached_property
    def path(self) -> list[Row]:
        return [row for row, _ in self.rows]

    def cut(self, waypoint: int, time: float) -> tuple["Course", list[Row]]:
        """The course up to a waypoint, and the rows from there on.

        Where the robot stands there, the cut is as near to `time` as it can be. A cut is never within the lead-in.
        """
        numbers, path = self.numbers, self.path
        waypoint = max(waypoint, numbers[0])
        first, after = bisect_left(numbers, waypoint), bisect_right(numbers, waypoint)
        if first == after:
            steps = waypoint - numbers[first - 1]
            row = _between(path[first - 1], path[first], steps / self.rows[first].steps)
            return replace(self, rows=[*self.rows[:first], SteppedRow(row, steps)]), [row, *path[first:]]
        time = max(time, path[first][0], self.way.ready_at)
        time = time if after == len(path) else min(time, path[after - 1][0])
        kept = bisect_right(path, time, first, after, key=lambda row: row[0])
        row = (time, *path[kept - 1][1:])
        if kept < after:
            row = _between(path[kept - 1], path[kept], (time - path[kept - 1][0]) / (path[kept][0] - path[kept - 1][0]))
        return replace(self, rows=[*self.rows[:kept], SteppedRow(row, 0)]), [row, *path[kept:]]

    def next_halt(self, waypoint: int) -> int:
        """The first waypoint after this one at which the robot turns or stands, or else its last."""
        halts = (number for number, (_, steps) in zip(self.numbers, self.rows, strict=True) if not steps)
        return next((number for number in halts if number > waypoint), self.numbers[-1])

    def led_on(self, rows: Sequence[Row]) -> "Course":
        stepped = list(self.rows)
        for time, x, y, yaw in rows:
            last = stepped[-1].row
            steps = steps_between(last[1:3], (x, y))
            row = max(time, last[0]), *((x, y) if steps else last[1:3]), yaw
            if row != last:
                stepped.append(SteppedRow(row, steps))
        return replace(self, rows=stepped)

    def from_on(self, progress: int, time: float) -> "Course":
        """Without what lies behind a waypoint that the robot has reached, or its standing there before `time`."""
        numbers, path = self.numbers, self.path
        if progress < numbers[0]:
            return self
        number = numbers[bisect_right(numbers, progress) - 1]
        first, after = bisect_left(numbers, number), bisect_right(numbers, number)
        first = max(first, bisect_right(path, time, first, after, key=lambda row: row[0]) - 1)
        since = max(path[first][0], self.way.since)
        way = replace(
            self.way, first=number, lead_in=(), way_out=0, since=since, ready_at=max(since, self.way.ready_at)
        )
        rows = [SteppedRow((0.0, *path[first][1:]), 0), SteppedRow(path[first], 0), *self.rows[first + 1 :]]
        return Course(way, rows)

    @property
    def leaves_at(self) -> float:
        """When the plan has it first move on."""
        after = bisect_right(self.numbers, self.numbers[0])
        return math.inf if after == len(self.path) else self.path[after - 1][0]

    def earlier_by(self, seconds: float) -> "Course":
        """For a schedule that starts so much later, but no later than `leaves_at`."""
        rows = [SteppedRow((max(time - seconds, 0.0), x, y, yaw), steps) for (time, x, y, yaw), steps in self.rows]
        since, ready_at = (max(time - seconds, 0.0) for time in (self.way.since, self.way.ready_at))
        return Course(replace(self.way, since=since, ready_at=ready_at), rows)

    def itinerary(self, revision: int) -> Itinerary:
        return replace(self.way, steps=tuple(steps for _, steps in self.rows), revision=revision)


def _between(first: Row, second: Row, share: float) -> Row:
    x, y = between(first[1:3], second[1:3], share)
    return first[0] + share * (second[0] - first[0]), x, y, wrap(first[3] + share * wrap(second[3] - first[3]))
