"""Where the robots have been."""

from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.plan import Row


class Trace:
    """Timed poses per robot. A robot that stands takes two rows, however long it stands."""

    def __init__(self) -> None:
        self.rows: dict[str, list[Row]] = {}

    def add(self, robot: str, time: float, pose: Pose) -> None:
        rows = self.rows.setdefault(robot, [])
        if len(rows) > 1 and rows[-1][1:] == pose and rows[-2][1:] == pose:
            rows.pop()
        rows.append((time, *pose))
