"""Where an idle robot should wait: out of the way, and near the work that no other idle robot is near."""

from collections.abc import Sequence

import numpy as np

from cbtamp_ros.flow.live.site import LiveSite
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.scenario import Robot, Task

_EFFORT = 0.08  # seconds that the next task must gain on average, for each second of driving to a spot
_CHOICES = 30
_OUT_OF_REACH = 1e4  # seconds


def waiting_spots(
    site: LiveSite, robot: Robot, here: Point, others: Sequence[Point], work: Sequence[Task]
) -> list[int]:
    """The best nodes first. `work` is a sample of what is likely to come, and `others` are where its peers wait."""
    kind = site.kinds[robot.name]
    fields = [kind.seconds_to(site.scenario.stations[task.station]) for task in work if task.allows(robot)]
    nodes = np.array(kind.may_park, dtype=int)
    wanted = np.concatenate([nodes, np.array([kind.lanes.nearest(point) for point in others], dtype=int)])
    seconds = np.array([field[wanted] for field in fields if field is not None]).reshape(-1, len(wanted))
    if not seconds.size:
        return []
    by_others = seconds[:, len(nodes) :].min(axis=1, initial=_OUT_OF_REACH)
    response = np.minimum(seconds[:, : len(nodes)], by_others[:, None]).mean(axis=0)
    driving = np.hypot(*(kind.graph.points[nodes] - here).T) / robot.speed
    return list(nodes[np.argsort(response + _EFFORT * driving)[:_CHOICES]].tolist())
