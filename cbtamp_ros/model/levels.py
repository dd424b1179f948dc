"""A battery's level through a plan or a run."""

from typing import NamedTuple

import numpy as np

from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Battery

_CREEP = 1e-3  # metres or radians a second that count as standing


class Levels(NamedTuple):
    """The level is linear between two times, unless it gets to full there."""

    times: Floats
    shares: Floats

    def at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.shares))


def battery_levels(battery: Battery, plan: RobotPlan, until: float) -> Levels:
    path, charges = plan.path, plan.charges
    times = np.union1d(path[:, 0], [until, *(time for each in charges for time in (each.start, each.end))])
    poses = np.column_stack([plan.positions(times), np.interp(times, path[:, 0], np.unwrap(path[:, 3]))])
    seconds = np.diff(times)
    is_driving = np.abs(np.diff(poses, axis=0)).max(axis=1, initial=0) > _CREEP * seconds
    rates = np.where(is_driving, -1 / battery.driving, -1 / battery.standing if battery.standing else 0.0)
    for each in charges:
        rates[np.searchsorted(times, each.start) : np.searchsorted(times, each.end)] = 1 / battery.charging
    unbounded = battery.level + np.concatenate([[0.0], np.cumsum(rates * seconds)])
    return Levels(times, unbounded - np.maximum.accumulate(np.maximum(unbounded - 1, 0.0)))
