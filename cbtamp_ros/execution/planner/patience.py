"""A found obstacle may go away, so it is forgotten after a while: a longer one each time that it is found again."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cbtamp_ros.execution.planner.ledger import Disc, Ledger, Obstruction
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.triggers import Trigger
from cbtamp_ros.execution.settings import Settings

# Seconds for which an obstacle is heeded. Less finds a free way sooner, and sends more robots there in vain.
_AT_FIRST, _IF_WORK_WAITS, _AT_MOST = 20.0, 40.0, 1200.0
_REMEMBERED = 1200.0  # seconds after it has been forgotten, within which an obstacle counts as the same
_SAME_PLACE = 1.5  # metres


def with_obstacles(ledger: Ledger, obstacles: Sequence[Disc], now: float) -> Ledger:
    """Those beyond the ledger's own have just been found."""
    obstructions, heeded = (
        list(ledger.obstructions),
        {_obstruction_of(disc, ledger.obstructions) for disc in ledger.obstacles},
    )
    for disc in obstacles[len(ledger.obstacles) :]:
        number = _obstruction_of(disc, obstructions)
        if number is None:
            heeded.add(len(obstructions))
            obstructions.append(Obstruction(disc[:2], now, now))
        else:
            known = obstructions[number]
            obstructions[number] = replace(known, last=now, looks=known.looks + (number not in heeded))
            heeded.add(number)
    return replace(ledger, obstacles=tuple(obstacles), obstructions=tuple(obstructions))


def _obstruction_of(disc: Disc, obstructions: Sequence[Obstruction]) -> int | None:
    near = (number for number, each in enumerate(obstructions) if math.dist(each.place, disc[:2]) < _SAME_PLACE)
    return next(near, None)


class Patience:
    def __init__(self, log: MissionLog, settings: Settings) -> None:
        self._log, self._settings = log, settings

    @property
    def _is_work_waiting(self) -> bool:
        ledger = self._log.ledger
        return bool(ledger.stranded or ledger.set_aside.keys() - ledger.failed.keys())

    def _is_hopeful(self, obstruction: Obstruction) -> bool:
        return self._log.expects_more or self._log.now - obstruction.first < self._settings.give_up_after

    @property
    def is_worth_waiting(self) -> bool:
        """Whether what is set aside may yet be freed by an obstacle's going."""
        ledger = self._log.ledger
        heeded = {_obstruction_of(disc, ledger.obstructions) for disc in ledger.obstacles}
        return any(number is None or self._is_hopeful(ledger.obstructions[number]) for number in heeded)

    def _forgotten_at(self, obstruction: Obstruction) -> float:
        is_hopeful = self._is_hopeful(obstruction)
        longest = math.inf if not is_hopeful else _IF_WORK_WAITS if self._is_work_waiting else _AT_MOST
        return obstruction.last + min(_AT_FIRST * 2.0 ** min(obstruction.looks, 20), longest)

    def trigger(self) -> Trigger | None:
        """Forgets the obstacles whose time has come, which is a reason to plan again."""
        log, ledger = self._log, self._log.ledger
        if ledger.scout and ledger.scout not in log.scenario.tasks.keys() - ledger.closed_tasks():
            log.ledger = replace(ledger, scout=None)
            return Trigger(f"{ledger.scout} has found the way free", "more")
        old = {number for number, each in enumerate(ledger.obstructions) if log.now >= self._forgotten_at(each)}
        if not old and (ledger.obstructions or not ledger.obstacles):
            return None
        heeded = tuple(
            disc for disc in ledger.obstacles if _obstruction_of(disc, ledger.obstructions) not in {*old, None}
        )
        recent = tuple(each for each in ledger.obstructions if log.now < self._forgotten_at(each) + _REMEMBERED)
        if (heeded, recent) != (ledger.obstacles, ledger.obstructions):
            log.ledger = replace(ledger, obstacles=heeded, obstructions=recent)
        if heeded == ledger.obstacles or not (
            self._is_work_waiting or log.scenario.tasks.keys() - ledger.closed_tasks()
        ):
            return None
        return Trigger("an obstacle may have gone", "look" if self._is_work_waiting else "faster")
