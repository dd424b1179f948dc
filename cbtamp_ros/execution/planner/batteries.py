"""Watches the batteries against the plan: how fast each runs down, and whether a robot must charge sooner."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from cbtamp_ros.execution.messages import Clearance, EventKind, FleetState
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.route import Route
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.levels import Levels, battery_levels
from cbtamp_ros.model.scenario import Battery, Robot

_SAMPLE = 0.06  # of a full charge, over which a drain is measured; less is quicker, and levels come in whole percent
_ODD = 1.25  # times faster or slower than it is planned for, from which a battery is planned for anew
_TOLERATED = 0.02  # of a full charge under the reserve; less replans for a rounding of the level
_TOP_UP_BELOW, _ABOVE_THE_RESERVE = 0.8, 0.02  # when an idle robot charges: if more work may come, and otherwise
_LOOK_EVERY, _ASK_EVERY, _DEAD_FOR = 1.0, 20.0, 120.0  # seconds
_STRANDED = "is under its reserve, and can get to no charger; see to it"


def as_measured(robot: Robot, word: Clearance, ledger: Ledger, now: float, tops_up: bool) -> Robot:
    """With no word of its level, it is what the last plan made of it."""
    if (battery := robot.battery) is None:
        return robot
    level, drain, schedule = word.battery, ledger.drains.get(robot.name, 1.0), ledger.schedule
    if level is None and schedule and (way := schedule.itineraries.get(robot.name)) and way.battery:
        age = now - schedule.start
        level = battery_levels(way.battery, schedule.plan.robots[robot.name], age).at(age - word.delay)
    battery = replace(
        battery,
        level=battery.level if level is None else max(level, 1e-3),
        driving=battery.driving / drain,
        standing=battery.standing and battery.standing / drain,
        is_measured=True,
        tops_up=tops_up,
    )
    return replace(robot, battery=battery)


@dataclass
class _Meter:
    """What a battery should have used since it was at a `level`."""

    level: float = math.nan
    expected: float = 0.0


class BatteryWatch:
    def __init__(self, log: MissionLog) -> None:
        self._log = log
        self._meters = defaultdict[str, _Meter](_Meter)
        self._curves: tuple[Schedule | None, dict[str, Levels]] = None, {}
        self._seen_at = self._looked_at = self._asked_at = -math.inf
        self._told_of_silence, self._told_of_reserve = set[str](), set[str]()

    def watch(self, fleet_state: FleetState) -> None:
        log, now = self._log, fleet_state.time
        elapsed, self._seen_at = now - self._seen_at, now
        for name, word in fleet_state.robots.items():
            if battery := log.scenario.robots[name].battery:
                self._measure(name, battery, word, elapsed)
        if any(now - since > _DEAD_FOR for since in log.ledger.dead_chargers.values()):
            dead = {name: since for name, since in log.ledger.dead_chargers.items() if now - since <= _DEAD_FOR}
            change = "a charger may work again" if log.ledger.set_aside else log.ledger.change
            log.ledger = replace(log.ledger, dead_chargers=dead, change=change)

    def _warn_once(self, told: set[str], robot: str, text: str) -> None:
        if robot not in told:
            told.add(robot)
            self._log.announce(EventKind.BATTERY, f"{robot} {text}")

    def _measure(self, name: str, battery: Battery, word: Clearance, elapsed: float) -> None:
        log, meter = self._log, self._meters[name]
        if word.battery is None and not word.alarm:
            self._warn_once(
                self._told_of_silence, name, "sends no battery_state, so its level is taken to be as planned"
            )
        if word.charging:
            self._told_of_reserve.discard(name)
        if (
            word.battery is None
            or word.charging
            or word.alarm
            or elapsed > _LOOK_EVERY
            or not word.battery <= meter.level
        ):
            self._meters[name] = _Meter(math.nan if word.battery is None else word.battery)
            return
        meter.expected += battery.use(elapsed, elapsed * (word.state == "driving"))
        if max(meter.expected, used := meter.level - word.battery) < _SAMPLE:
            return
        self._meters[name], planned = _Meter(word.battery), log.ledger.drains.get(name, 1.0)
        if meter.expected < _SAMPLE / 10:  # it has used what no key of its battery accounts for
            return
        if not planned / _ODD < (drain := max(round(used / meter.expected, 1), 1.0)) < planned * _ODD:
            log.ledger = replace(log.ledger, drains={**log.ledger.drains, name: drain})
            log.announce(EventKind.BATTERY, f"the battery of {name} runs down {drain:g} times as fast as it should")

    def reason_to_replan(self, schedule: Schedule, routes: Mapping[str, Route], fleet_state: FleetState) -> str | None:
        now = fleet_state.time
        if now - self._looked_at < _LOOK_EVERY or now - self._asked_at < _ASK_EVERY:
            return None
        self._looked_at = now
        for name, route in routes.items():
            if not route.itinerary.lost and (reason := self._trouble(name, schedule, route, fleet_state)):
                self._asked_at = now
                return reason
        return None

    def _trouble(self, name: str, schedule: Schedule, route: Route, fleet_state: FleetState) -> str | None:
        log, word, planned = self._log, fleet_state.robots[name], route.itinerary.battery
        if planned is None or word.charging or word.alarm:
            return None
        battery = as_measured(log.scenario.robots[name], word, log.ledger, fleet_state.time, False).battery or planned
        jobs = [job for _, job in route.stops if job.id not in fleet_state.finished]
        if not jobs:
            has_charger = any(each.name not in log.ledger.dead_chargers for each in log.scenario.chargers)
            is_low = battery.level < (_TOP_UP_BELOW if log.expects_more else battery.reserve + _ABOVE_THE_RESERVE)
            is_through = word.progress == route.last and (log.expects_more or battery.standing)
            is_news = battery.level < planned.level - _TOLERATED or log.expects_more != planned.tops_up
            is_news |= bool(route.stops) or schedule.id == 1  # the first may have been made before the fleet ran
            if battery.level < battery.reserve and planned.level < planned.reserve and not route.stops:
                self._warn_once(self._told_of_reserve, name, _STRANDED)
            return f"{name} is idle, and can charge" if has_charger and is_low and is_through and is_news else None
        if jobs[0].is_charge:
            return None
        until = next((job.start for job in jobs if job.is_charge), jobs[-1].start + jobs[-1].seconds)
        curve = self._curve(name, schedule, planned)
        use = curve.at(fleet_state.time - schedule.start - word.delay) - curve.at(until)
        lowest = battery.level - use * planned.driving / battery.driving
        is_lower = lowest < min(battery.reserve, curve.at(until)) - _TOLERATED
        return f"the battery of {name} is lower than planned" if is_lower else None

    def _curve(self, name: str, schedule: Schedule, battery: Battery) -> Levels:
        if self._curves[0] is not schedule:
            self._curves = schedule, {}
        if name not in self._curves[1]:
            self._curves[1][name] = battery_levels(battery, schedule.plan.robots[name], schedule.plan.makespan)
        return self._curves[1][name]
