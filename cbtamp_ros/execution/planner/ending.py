"""How a mission ends: it tries again for what was left out, waits for lost robots or more tasks, or gives up."""

from dataclasses import replace

from cbtamp_ros.execution.messages import EventKind, FleetState
from cbtamp_ros.execution.planner.mission_log import REMINDER_INTERVAL, MissionLog
from cbtamp_ros.execution.planner.patience import Patience
from cbtamp_ros.execution.planner.situation import is_home
from cbtamp_ros.execution.planner.triggers import ScheduleWatch, Trigger
from cbtamp_ros.execution.settings import Settings

_SECOND_LOOKS = 2  # more finish more tasks, and put off the end of a hopeless run


class Ending:
    def __init__(self, log: MissionLog, settings: Settings, patience: Patience) -> None:
        self._log, self._settings, self._patience = log, settings, patience
        self._second_looks = 0
        self._chargerless_since: float | None = None
        self.is_idle = False

    def note_progress(self) -> None:
        self._second_looks, self._chargerless_since = 0, None

    def wind_up(self, watch: ScheduleWatch, fleet_state: FleetState) -> Trigger | None:
        """Call while every robot has done its part. Returns a reason to plan once more, if there is one."""
        log, ledger, settings = self._log, self._log.ledger, self._settings
        is_wanting = bool(ledger.stranded or ledger.set_aside.keys() - ledger.failed.keys() - ledger.done())
        if is_wanting and self._second_looks < _SECOND_LOOKS:
            self._second_looks += 1
            return Trigger("what was set aside may be possible now", "more")
        awaited = self._awaited(watch, fleet_state) if is_wanting and not log.expects_more else None
        if awaited:
            log.remind(f"waiting up to {settings.give_up_after:g} s for {awaited}", 6 * REMINDER_INTERVAL)
        elif not log.expects_more:
            self._end(watch, fleet_state, "it was not reached")
        elif not self.is_idle:
            self.is_idle = True
            log.announce(EventKind.IDLE, "waiting for more tasks")
        return None

    def _awaited(self, watch: ScheduleWatch, fleet_state: FleetState) -> str | None:
        ledger = self._log.ledger
        if robots := [*watch.awaited(fleet_state), *self._awaited_for_repair()]:
            return f"{', '.join(dict.fromkeys(robots))} to come back"
        if self._patience.is_worth_waiting:
            return "an obstacle to go"
        if ledger.dead_chargers:
            self._chargerless_since = self._chargerless_since or self._log.now
            if self._log.now - self._chargerless_since < self._settings.give_up_after:
                return "a charger to work again"
        is_ordered = (
            ledger.withdrawn or ledger.closed or not all(r.in_service for r in self._log.scenario.robots.values())
        )
        if is_ordered and self._log.now - watch.schedule.start < self._settings.give_up_after:
            return "an operator to restore a robot or open a zone" + ", or a door to open" * bool(ledger.jammed)
        return None

    def _awaited_for_repair(self) -> list[str]:
        ledger, since = self._log.ledger, self._log.now - self._settings.give_up_after
        return [each.robot for each in ledger.failures if each.robot in ledger.broken and each.time > since]

    def give_up(self, watch: ScheduleWatch, fleet_state: FleetState, trigger: Trigger) -> None:
        """Replans do not help. A fleet that is to keep running waits for its operator."""
        count = self._settings.max_replans
        if self._settings.keep_running:
            self._log.announce(EventKind.STUCK, f"{count} replans have not helped; the last because {trigger.reason}")
            self._log.pause()
        else:
            log, why = self._log, f"{count} replans did not help; the last was because {trigger.reason}"
            robots = log.scenario.robots.values()
            away = {
                each.name: why
                for each in robots
                if each.end and each.in_service and not is_home(each, fleet_state.robots[each.name])
            }
            log.ledger = replace(log.ledger, stranded={**away, **log.ledger.stranded})
            self._end(watch, fleet_state, why)

    def _end(self, watch: ScheduleWatch, fleet_state: FleetState, last_word: str) -> None:
        """`last_word` is the reason given for every unfinished task that has none of its own."""
        log = self._log
        is_done = watch.is_complete(fleet_state) and not log.ledger.unfinished(log.scenario) and not log.ledger.stranded
        log.ledger = replace(log.ledger, last_word=last_word, outcome="done" if is_done else "incomplete")
        log.announce(EventKind.ENDED, "the mission is done" if is_done else "the mission ends incomplete")
