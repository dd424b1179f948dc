"""Where the robots have been."""

import math
from dataclasses import dataclass, field

from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.plan import Row

_TOLERANCE = 4e-4  # metres or radians; well under what a run record takes for motion
_LONGEST_STRIDE = 1.0  # seconds between the rows of a moving robot


@dataclass
class _Corridor:
    """For x, y and yaw, the rates of change from the last but one row that pass near every pose since."""

    least: list[float] = field(default_factory=lambda: [-math.inf] * 3)
    most: list[float] = field(default_factory=lambda: [math.inf] * 3)

    def admits(self, anchor: Row, row: Row) -> bool:
        """If it does, it narrows to that row."""
        seconds = row[0] - anchor[0]
        if seconds <= 0:
            return False
        for axis in range(3):
            rate = (row[axis + 1] - anchor[axis + 1]) / seconds
            if not self.least[axis] <= rate <= self.most[axis]:
                return False
            self.least[axis] = max(self.least[axis], rate - _TOLERANCE / seconds)
            self.most[axis] = min(self.most[axis], rate + _TOLERANCE / seconds)
        return True


class Trace:
    """Timed poses per robot, less those that lie on the line between their neighbours (swinging-door compression).

    A robot that stands takes two rows, however long it stands.
    """

    def __init__(self) -> None:
        self.rows: dict[str, list[Row]] = {}
        self._corridors: dict[str, _Corridor] = {}

    def add(self, robot: str, time: float, pose: Pose) -> None:
        rows, row = self.rows.setdefault(robot, []), (time, *pose)
        if len(rows) > 1 and self._continues(robot, rows[-2], rows[-1], row):
            rows[-1] = row
            return
        self._corridors[robot] = corridor = _Corridor()
        if rows:
            corridor.admits(rows[-1], row)
        rows.append(row)

    def _continues(self, robot: str, anchor: Row, latest: Row, row: Row) -> bool:
        was_standing, is_standing = anchor[1:] == latest[1:], latest[1:] == row[1:]
        if was_standing or is_standing:
            return was_standing and is_standing
        return row[0] - anchor[0] <= _LONGEST_STRIDE and self._corridors[robot].admits(anchor, row)
