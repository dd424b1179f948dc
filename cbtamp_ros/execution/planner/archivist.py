"""Enters closed tasks in the history, and takes the older ones out of the ledger."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

from cbtamp_ros.execution.planner.history import ClosedTask
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.model.scenario import Task

Value = TypeVar("Value")

TASKS_KEPT = 50  # closed ones, for an operator to see, and as a sample of the work to come
_REPLANS_KEPT = 100


class Archivist:
    """The tasks of the scenario file stay in the ledger, or they would seem new after a restart."""

    def __init__(self, log: MissionLog) -> None:
        self._log = log
        self._seen: tuple[object, ...] = ()
        self._entered: set[str] = set()

    def file(self) -> None:
        log, ledger = self._log, self._log.ledger
        news = ledger.finished, ledger.cancelled, ledger.unloaded, ledger.replans, ledger.running
        if self._seen and all(now is then for now, then in zip(news, self._seen, strict=True)):
            return
        self._seen, closed = news, ledger.closed_tasks() & log.scenario.tasks.keys()
        if new := sorted(closed - self._entered):
            tasks = [log.scenario.tasks[name] for name in new]
            used = {name for task in tasks for name in (task.station, task.destination)}
            stations = {name: each for name, each in ledger.additions.stations.items() if name in used}
            log.history.enter([_closed(task, ledger) for task in tasks], stations)
        for name in self._entered & log.scenario.tasks.keys() - closed:
            log.history.strike(name)
        self._entered = closed
        self._retire(closed)
        if (surplus := len(ledger.replans) - _REPLANS_KEPT) > 0:
            earlier = ledger.earlier_replans + surplus
            log.ledger = replace(log.ledger, replans=ledger.replans[surplus:], earlier_replans=earlier)

    def _retire(self, closed: set[str]) -> None:
        """Not one that repeats, nor one that the schedule has a job of, which would be booked again."""
        log, ledger = self._log, self._log.ledger
        ends = {entry.job.task: entry.end for entry in ledger.finished} | dict(ledger.cancelled)
        old = sorted(
            closed & ledger.additions.tasks.keys() - ledger.series.keys(), key=lambda name: (ends[name], name)
        )[:-TASKS_KEPT]
        gone = set(old) - {job.task for job in (ledger.schedule.jobs if ledger.schedule else ())}
        awaited = {earlier for name, task in log.scenario.tasks.items() if name not in gone for earlier in task.after}
        if gone := gone - (awaited & ledger.cancelled.keys()):
            tasks = {name: _not_after(task, gone) for name, task in log.scenario.tasks.items() if name not in gone}
            idle = self._idle_stations([log.scenario.tasks[name] for name in gone], tasks)
            stations = _without(log.scenario.stations, idle) if idle else log.scenario.stations
            log.scenario = replace(log.scenario, tasks=tasks, stations=stations)
            additions = ledger.additions.without(gone, idle)
            log.ledger = replace(
                ledger,
                additions=replace(additions, tasks={name: tasks[name] for name in additions.tasks}),
                retired=ledger.retired + len(gone),
                finished=tuple(entry for entry in ledger.finished if entry.job.task not in gone),
                failures=tuple(
                    each for each in ledger.failures if each.task not in gone or each.robot in ledger.broken
                ),
                unloaded=tuple(name for name in ledger.unloaded if name not in gone),
                stopped=tuple(name for name in ledger.stopped if name not in gone),
                requested=_without(ledger.requested, gone),
                cancelled=_without(ledger.cancelled, gone),
                outline=ledger.outline and replace(ledger.outline, work=_without(ledger.outline.work, gone)),
            )

    def _idle_stations(self, gone: list[Task], left: Mapping[str, Task]) -> set[str]:
        """Added ones that only retired tasks have used. A solid one, or a dock, is there for good."""
        ledger = self._log.ledger
        named = {name for task in gone for name in (task.station, task.destination)}
        idle = {
            name
            for name, each in ledger.additions.stations.items()
            if name in named and each.kind != "around" and not each.dock
        }
        return idle and idle - {name for task in left.values() for name in (task.station, task.destination)}


def _closed(task: Task, ledger: Ledger) -> ClosedTask:
    jobs, epoch = tuple(entry for entry in ledger.finished if entry.job.task == task.name), ledger.epoch or 0.0
    return ClosedTask(
        task,
        "cancelled" if task.name in ledger.cancelled else "done",
        jobs,
        released=ledger.release_of(task),
        started=jobs[0].start - epoch if jobs else None,
        ended=max(ledger.cancelled.get(task.name, epoch), *(entry.end for entry in jobs), epoch) - epoch
        if ledger.epoch is not None
        else 0.0,
    )


def _not_after(task: Task, gone: Collection[str]) -> Task:
    return replace(task, after=tuple(name for name in task.after if name not in gone)) if task.after else task


def _without(entries: Mapping[str, Value], names: Collection[str]) -> dict[str, Value]:
    return {name: entry for name, entry in entries.items() if name not in names}
