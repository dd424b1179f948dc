"""Notices a robot that stays slow, and one that has recovered."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from cbtamp_ros.execution.messages import Clearance, EventKind, FleetState
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.settings import Settings

_SPELL, _SPELLS = 2.0, 8  # seconds of one measurement, and how many are judged together; fewer is hastier
_SLOW = 0.7  # share of the speed that it is planned with, below which a robot is slow
_STEP = 0.05  # of the share, so that plans do not change for noise


@dataclass
class _Gauge:
    """The `shares` of its speed that a robot has reached with a free way ahead, and the seconds `lost` while slow."""

    began: tuple[float, int, float] | None = None
    shares: deque[float] = field(default_factory=lambda: deque(maxlen=_SPELLS))
    lost: float = 0.0

    def measure(self, now: float, route: Route, clearance: Clearance) -> bool:
        """True at the end of a spell."""
        if clearance.state != "driving" or clearance.alarm or (self.began and self.began[1] < route.first):
            self.began = None
        elif self.began is None:
            self.began = now, clearance.progress, clearance.delay
        elif now - self.began[0] >= _SPELL:
            (since, progress, delay), self.began = self.began, None
            room = route.length(clearance.progress, clearance.limit)
            sight = route.ahead(clearance.progress, route.body.approach)
            is_limited = any(c.sign.kind == "speed" and c.first <= sight and c.last >= progress for c in route.crossed)
            is_free = clearance.waiting_for is None and room > route.body.approach and not is_limited
            if is_free and clearance.progress > progress:
                self.shares.append(route.length(progress, clearance.progress) / (now - since) / route.body.speed)
                self.lost += max(clearance.delay - delay, 0.0)
                return True
        return False


class PaceWatch:
    """A robot is slow only once it has lost `late_after` seconds by it, since a winding path is slow by plan."""

    def __init__(self, log: MissionLog, settings: Settings) -> None:
        self._log, self._settings = log, settings
        self._gauges = defaultdict[str, _Gauge](_Gauge)

    def watch(self, routes: Mapping[str, Route], fleet_state: FleetState) -> None:
        for name, route in routes.items():
            if self._gauges[name].measure(fleet_state.time, route, fleet_state.robots[name]):
                self._judge(name, self._gauges[name])

    def _judge(self, name: str, gauge: _Gauge) -> None:
        log, planned, best = self._log, self._log.ledger.paces.get(name, 1.0), max(gauge.shares)
        if gauge.shares[-1] >= _SLOW * planned:
            gauge.lost = 0.0
        is_slower = len(gauge.shares) == _SPELLS and best < _SLOW * planned and gauge.lost > self._settings.late_after
        if not (is_slower or (planned < 1 and best > min(planned / _SLOW + _STEP, 0.95))):
            return
        del self._gauges[name]
        paces = {robot: pace for robot, pace in log.ledger.paces.items() if robot != name}
        if best < _SLOW:
            paces[name] = max(round(best / _STEP), 1) * _STEP
            change = log.announce(EventKind.SLOW, f"{name} reaches only {paces[name]:.0%} of its speed")
        else:
            change = log.announce(EventKind.RECOVERED, f"{name} is up to speed again")
        log.ledger = replace(log.ledger, paces=paces, change=change)
