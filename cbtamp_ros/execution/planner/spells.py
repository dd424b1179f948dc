"""Keeps the times at which robots charge and doors are open, for the run record."""

from dataclasses import replace

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.planner.ledger import Spell
from cbtamp_ros.execution.planner.mission_log import MissionLog

_STORE_EVERY = 30.0  # seconds; so much of a charge may be missing from the record after a crash


class SpellKeeper:
    """Should the planner be away when one ends, a charge counts until it was last seen, and a door until it is back."""

    def __init__(self, log: MissionLog) -> None:
        self._log = log
        self._spells = {(each.name, each.charger): each for each in log.ledger.spells}

    def watch(self, fleet_state: FleetState) -> None:
        now, log = fleet_state.time, self._log
        starts: dict[tuple[str, str | None], float] = {
            (name, word.charging): now for name, word in fleet_state.robots.items() if word.charging and not word.alarm
        }
        starts |= {(name, None): door.since for name, door in fleet_state.doors.items() if door.mode == "open"}
        if not (starts or self._spells):
            return
        ended = [
            each if each.charger else replace(each, end=now) for key, each in self._spells.items() if key not in starts
        ]
        starts |= {key: each.start for key, each in self._spells.items() if key in starts}
        self._spells = {key: Spell(*key, start, now) for key, start in starts.items()}
        if ended:
            log.history.enter_spells(ended)
        stored = log.ledger.spells
        if ended or len(stored) != len(starts) or any(now - each.end > _STORE_EVERY for each in stored):
            self.store()

    def store(self) -> None:
        if (spells := tuple(self._spells.values())) != self._log.ledger.spells:
            self._log.ledger = replace(self._log.ledger, spells=spells)
