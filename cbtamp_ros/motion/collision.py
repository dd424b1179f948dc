"""When two discs in uniform straight motion overlap, in closed form. Plain floats: this is the innermost loop."""

from math import inf, sqrt
from typing import NamedTuple, TypeAlias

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
    excess = x * x + y * y - reach * reach
    rate = vx * vx + vy * vy
    if rate < 1e-18:
        return (0.0, seconds) if excess < 0 else None
    closing = x * vx + y * vy
    root = closing * closing - rate * excess
    if root <= 0:
        return None
    root = sqrt(root)
    first, last = (-closing - root) / rate, (root - closing) / rate
    if last <= 0 or first >= seconds:
        return None
    return (first if first > 0 else 0.0), (last if last < seconds else seconds)


def unsafe_departures(
    x: float, y: float, vx: float, vy: float, seconds: float, other: Sweep, reach: float
) -> Departures | None:
    """The times at which setting off from (x, y), to move for `seconds`, would bring a robot too close to `other`.

    With s and q the seconds into the two motions, the pairs (s, q) that collide form an ellipse, clipped to a
    rectangle. The departure time is `other.start + q - s`, so its extremes lie on a side or at a tangent.
    """
    x, y, wx, wy = x - other.x, y - other.y, other.vx, other.vy
    if wx == 0 and wy == 0:
        if not (near := overlap(x, y, vx, vy, seconds, reach)):
            return None
        enters, leaves = near
        return Departures(other.start - leaves, other.end - enters)

    span = other.end - other.start
    lags = []
    for q in overlap(x, y, -wx, -wy, span, reach) or ():
        lags.append(q)
    for q in overlap(x + vx * seconds, y + vy * seconds, -wx, -wy, span, reach) or ():
        lags.append(q - seconds)
    for s in overlap(x, y, vx, vy, seconds, reach) or ():
        lags.append(-s)
    for s in overlap(x - wx * span, y - wy * span, vx, vy, seconds, reach) or ():
        lags.append(span - s)

    rx, ry = vx - wx, vy - wy
    skew = wx * ry - wy * rx
    if abs(skew) > 1e-12:
        rate = rx * rx + ry * ry
        miss, width = x * ry - y * rx, reach * sqrt(rate)
        for lag in ((miss - width) / skew, (miss + width) / skew):
            s = ((wx * lag - x) * rx + (wy * lag - y) * ry) / rate
            if 0 <= s <= seconds and 0 <= s + lag <= span:
                lags.append(lag)
    return Departures(other.start + min(lags), other.start + max(lags)) if lags else None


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
