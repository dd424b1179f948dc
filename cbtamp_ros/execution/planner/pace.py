"""Notices a robot that stays slow, and one that has recovered."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from cbtamp_ros.execution.messages import Clearance, EventKind, FleetState
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.route import Route

_SPELL, _SPELLS = 2.0, 8  # seconds of one measurement, and how many are judged together; fewer is hastier
_SLOW = 0.7  # share of the speed that it is planned with, below which a robot is slow
_LOSS = 0.25  # share of the time that it must have lost too, since a winding path is slow by plan
_STEP = 0.05  # of the share, so that plans do not change for noise


@dataclass
class _Gauge:
    """The shares of its speed that a robot has reached with a free way ahead, and the seconds that it lost then."""

    began: tuple[float, int, float] | None = None
    spells: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_SPELLS))

    def measure(self, now: float, route: Route, clearance: Clearance) -> bool:
        """True at the end of a spell."""
        if clearance.state != "driving" or clearance.alarm or (self.began and self.began[1] < route.first):
            self.began = None
        elif self.began is None:
            self.began = now, clearance.progress, clearance.delay
        elif now - self.began[0] >= _SPELL:
            (since, progress, delay), self.began = self.began, None
            is_free = (
                clearance.waiting_for is None
                and route.length(clearance.progress, clearance.limit) > route.body.approach
            )
            if is_free and clearance.progress > progress:
                share = route.length(progress, clearance.progress) / (now - since) / route.body.speed
                self.spells.append((share, clearance.delay - delay))
                return True
        return False


class PaceWatch:
    def __init__(self, log: MissionLog) -> None:
        self._log = log
        self._gauges: dict[str, _Gauge] = {}

    def watch(self, routes: Mapping[str, Route], fleet_state: FleetState) -> None:
        for name, route in routes.items():
            gauge = self._gauges.get(name) or self._gauges.setdefault(name, _Gauge())
            if gauge.measure(fleet_state.time, route, fleet_state.robots[name]):
                self._judge(name, gauge)

    def _judge(self, name: str, gauge: _Gauge) -> None:
        log, planned = self._log, self._log.ledger.paces.get(name, 1.0)
        best, lost = max(share for share, _ in gauge.spells), sum(seconds for _, seconds in gauge.spells)
        is_slower = len(gauge.spells) == _SPELLS and best < _SLOW * planned and lost > _LOSS * _SPELL * _SPELLS
        if not (is_slower or (planned < 1 and best > min(planned / _SLOW + _STEP, 0.95))):
            return
        gauge.spells.clear()
        paces = {robot: pace for robot, pace in log.ledger.paces.items() if robot != name}
        if best < _SLOW:
            paces[name] = max(round(best / _STEP), 1) * _STEP
            change = log.announce(EventKind.SLOW, f"{name} reaches only {paces[name]:.0%} of its speed")
        else:
            change = log.announce(EventKind.RECOVERED, f"{name} is up to speed again")
        log.ledger = replace(log.ledger, paces=paces, change=change)
