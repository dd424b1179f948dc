"""Tells Nav2 the speed limit where the robot is, and holds its goals back from a lower one until it has been told."""

import math

from cbtamp_ros.execution.ports import Governor
from cbtamp_ros.execution.route import Route

_REACTION = 0.25  # seconds from our word until Nav2 heeds it
_REPEAT_EVERY = 1.0  # seconds; a Nav2 that is restarted has forgotten it


class SpeedLimiter:
    def __init__(self, governor: Governor) -> None:
        self._governor = governor
        self._limit, self._told_at = math.inf, -math.inf

    def govern(self, now: float, route: Route, progress: int) -> int:
        """The last waypoint that a goal may reach. Nav2 drives it to its end even if we die."""
        if not route.site_has_speed_limits and self._limit == math.inf:  # the limits are then the user's own affair
            return route.last
        body = route.body
        zones = [each for each in route.crossed if each.sign.kind == "speed" and each.sign.value < body.speed]
        sight = route.ahead(progress, max(body.approach, body.speed * body.braking_time / 2) + body.speed * _REACTION)
        limit = min(
            (each.sign.value for each in zones if each.first <= sight and each.last >= progress), default=math.inf
        )
        if limit != self._limit or now - self._told_at >= _REPEAT_EVERY:
            self._limit, self._told_at = limit, now
            self._governor.limit_speed(limit if limit < math.inf else None)
        return min(
            (each.first - 1 for each in zones if each.first > sight and each.sign.value < limit), default=route.last
        )
