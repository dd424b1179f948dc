"""When two discs in uniform straight motion overlap, for the searches that work on legs."""

from math import inf
from typing import NamedTuple, TypeAlias

from cbtamp_ros.kernels.encounter import Encounter

Interval: TypeAlias = tuple[float, float]


class Departures(NamedTuple):
    """The open interval of times at which a robot must not set off."""

    start: float
    end: float


class Sweep(NamedTuple):
    """A robot in uniform motion, or at rest, from `start` to `end`. It stays within `spread` of (mid_x, mid_y)."""

    start: float
    end: float
    mid_x: float
    mid_y: float
    spread: float
    x: float
    y: float
    vx: float
    vy: float
    robot: int
    docked: bool  # at or next to the robot's start or end, where it may be closer than usual to its neighbours


def overlap(x: float, y: float, vx: float, vy: float, seconds: float, reach: float) -> Interval | None:
    """The times in [0, seconds] at which the offset (x, y) + t (vx, vy) is shorter than `reach`."""
    encounter = Encounter()
    return (encounter.first, encounter.last) if encounter.overlap(x, y, vx, vy, seconds, reach) else None


def unsafe_departures(
    x: float, y: float, vx: float, vy: float, seconds: float, other: Sweep, reach: float
) -> Departures | None:
    """The times at which setting off from (x, y), to move for `seconds`, would bring a robot too close to `other`."""
    encounter, span = Encounter(), other.end - other.start
    if encounter.lags(x - other.x, y - other.y, vx, vy, seconds, other.vx, other.vy, span, reach):
        return Departures(other.start + encounter.first, other.start + encounter.last)
    return None


def gaps_between(blocked: list[Interval]) -> list[Interval]:
    """The closed intervals that a list of open ones leaves free."""
    free = []
    since = -inf
    for start, end in sorted(blocked):
        if start > since + 1e-9:
            free.append((since, start))
        if end > since:
            since = end
    return free if since == inf else [*free, (since, inf)]
