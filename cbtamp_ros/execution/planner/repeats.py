"""Tasks that come again `every` so many seconds."""

from dataclasses import replace

from cbtamp_ros.execution.planner.additions import Additions
from cbtamp_ros.execution.planner.ledger import Ledger, Series
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.model.scenario import Task


def round_name(series: Series) -> str:
    return series.task.name if series.count == 1 else f"{series.task.name}#{series.count}"


class Repeater:
    """A round comes only once the one before it is closed, so rounds never pile up.

    In a mission that is to end, they stop with the last of the other tasks.
    """

    def __init__(self, log: MissionLog) -> None:
        self._log = log
        self._seen: tuple[object, object] = None, None

    def repeat(self) -> bool:
        """True if a round was added."""
        log = self._log
        if log.ledger.epoch is None:
            return False
        self._note_series()
        age = log.now - log.ledger.epoch
        due = [each for each in log.ledger.series.values() if age >= each.release + (each.task.every or 0.0)]
        due = [each for each in due if self._may_come_again(each, log.ledger)]
        for series in due:
            self._add_round(series, age)
        return bool(due)

    def _note_series(self) -> None:
        log, ledger = self._log, self._log.ledger
        if self._seen[0] is not log.scenario.tasks or self._seen[1] != ledger.stopped:
            self._seen = log.scenario.tasks, ledger.stopped
            series = {
                name: replace(ledger.series.get(name) or Series(task, 1, ledger.release_of(task)), task=task)
                for name, task in log.scenario.tasks.items()
                if task.every and name not in ledger.stopped
            }
            if series != ledger.series:
                log.ledger = replace(ledger, series=series)

    def _may_come_again(self, series: Series, ledger: Ledger) -> bool:
        tasks = self._log.scenario.tasks
        left = tasks.keys() - ledger.closed_tasks()
        others = left - ledger.reasons().keys() - {round_name(each) for each in ledger.series.values()}
        return round_name(series) not in left and bool(self._log.expects_more or others)

    def _add_round(self, series: Series, age: float) -> None:
        log, task, every = self._log, series.task, series.task.every or 0.0
        release = series.release + every
        release = release if age - release < 1.0 else age
        series = replace(series, count=series.count + 1, release=release)
        while round_name(series) in log.scenario.tasks or log.history.task(round_name(series)):
            series = replace(series, count=series.count + 1)
        allowed = None if task.deadline is None else task.deadline - log.ledger.release_of(task)
        again: Task = replace(task, name=round_name(series), after=(), release=release, every=None)
        again = again if allowed is None else replace(again, deadline=release + allowed)
        log.add(Additions(tasks={again.name: again}))
        log.ledger = replace(log.ledger, series={**log.ledger.series, task.name: series})
