"""What a robot's legs take out of its battery."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cbtamp_ros.model.scenario import Battery
from cbtamp_ros.motion.legs import Leg


class Shortfall(NamedTuple):
    """The seconds of driving that a battery lacks at worst, and the tasks that end while it is too low."""

    seconds: float
    tasks: tuple[str, ...]


def _levels(battery: Battery, legs: Sequence[Leg], until: float) -> Iterator[tuple[Leg, float, float]]:
    """Each leg with the lowest level in it, and the level at its end."""
    level = battery.level
    for leg in legs:
        start, charge = leg.route[0].time, leg.action if leg.action and leg.action.kind == "charge" else None
        drained_until = charge.start if charge else leg.end if leg.end < math.inf else until
        lowest = level = level - battery.use(drained_until - start, leg.driving_seconds)
        if charge:
            level = min(level + (charge.end - charge.start) / battery.charging, 1.0)
        yield leg, lowest, level


def level_after(battery: Battery, legs: Sequence[Leg]) -> float:
    return [battery.level, *(level for *_, level in _levels(battery, legs, 0.0))][-1]


def shortfall(battery: Battery, legs: Sequence[Leg], makespan: float) -> Shortfall | None:
    is_fit, lacking, tasks = battery.level >= battery.reserve, 0.0, []
    for leg, lowest, level in _levels(battery, legs, makespan):
        task = leg.action and leg.action.task
        least = battery.reserve if task else -math.inf if battery.is_measured else battery.reserve if is_fit else 1e-3
        if lowest < least - 1e-9:
            lacking = max(lacking, least - lowest)
            tasks += [task] if task else []
        is_fit |= level >= battery.reserve
    return Shortfall(1e-3 + lacking * battery.driving, tuple(dict.fromkeys(tasks))) if lacking else None
