"""Tells Nav2 the speed limit where the robot is, and holds its goals back from a lower one until it has been told."""

import math

from cbtamp_ros.execution.knots import SPACING
from cbtamp_ros.execution.ports import Governor
from cbtamp_ros.execution.route import Route
from cbtamp_ros.model.tracking import Body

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
        ahead = [each for each in zones if each.last >= progress]
        heeded = [each for each in ahead if route.length(progress, each.first) <= self._notice(body, each.sign.value)]
        limit = min((each.sign.value for each in heeded), default=math.inf)
        if limit != self._limit or now - self._told_at >= _REPEAT_EVERY:
            self._limit, self._told_at = limit, now
            self._governor.limit_speed(limit if limit < math.inf else None)
        return min((each.first - 1 for each in ahead if each.sign.value < limit), default=route.last)

    def _notice(self, body: Body, limit: float) -> float:
        """Metres before a zone. Until then Nav2 slows down by itself, since its goal ends there."""
        speed = min(max(limit, body.approach_speed), body.speed)
        slowing = body.approach * speed / max(min(self._limit, body.speed), speed)
        return slowing + speed * _REACTION + (speed**2 - limit**2) / (2 * body.acceleration) + SPACING
