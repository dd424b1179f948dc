"""Enters in the ledger the jobs that the monitor reports as ended, or as unknown."""

from dataclasses import replace

from cbtamp_ros.execution.messages import EventKind, FleetState, Span
from cbtamp_ros.execution.planner.broken_tools import blame
from cbtamp_ros.execution.planner.ledger import Finished
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.situation import running_jobs
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.execution.settings import Settings

_PAST_TENSE = {"work": "finished", "load": "loaded", "unload": "delivered", "give": "gave", "take": "took"}


class Bookkeeper:
    def __init__(self, log: MissionLog, settings: Settings) -> None:
        self._log, self._settings = log, settings
        self._booked: object = None

    def book(self, fleet_state: FleetState) -> bool:
        """True if a job was newly finished."""
        ledger, started = self._log.ledger, [clearance.go for clearance in fleet_state.robots.values()]
        news = fleet_state.finished, fleet_state.failed, fleet_state.unknown, started
        if ledger.schedule is None or news == self._booked:
            return False
        self._booked, jobs = news, ledger.schedule.jobs
        known = {entry.job.id for entry in ledger.finished} | {*ledger.failed_jobs, *ledger.struck}
        for job in (job for job in jobs if job.id not in known):
            if job.is_charge:
                self._book_charge(job, fleet_state)
            elif span := fleet_state.finished.get(job.id):
                book_finished(self._log, job, span)
            elif reason := fleet_state.failed.get(job.id):
                self._book_failed(job, reason, fleet_state.blamed.get(job.id, ()))
        self._book_unknown({job.task: fleet_state.unknown[job.id] for job in jobs if job.id in fleet_state.unknown})
        if (running := tuple(job.task for job in running_jobs(ledger, fleet_state))) != ledger.running:
            self._log.ledger = replace(self._log.ledger, running=running)
        return len(self._log.ledger.finished) > len(ledger.finished)

    def _book_charge(self, job: Job, fleet_state: FleetState) -> None:
        log, ledger = self._log, self._log.ledger
        if reason := fleet_state.failed.get(job.id):
            dead = {**ledger.dead_chargers, str(job.station): log.now}
            log.ledger = replace(ledger, failed_jobs=(*ledger.failed_jobs, job.id), dead_chargers=dead)
            text = f"{', '.join(job.kinds)} does not charge at {job.station}: {reason}; plans do without it for a while"
            log.announce(EventKind.BATTERY, text)

    def _book_failed(self, job: Job, reason: str, blamed: tuple[str, ...]) -> None:
        """A job that is nobody's fault is simply planned again."""
        log = self._log
        log.ledger = replace(log.ledger, failed_jobs=(*log.ledger.failed_jobs, job.id))
        log.announce(EventKind.FAILED, f"{job.task}: {reason}")
        if blamed and self._settings.on_work_failure == "pause":
            log.pause()
        elif blamed and job.task in log.scenario.tasks:
            blame(log, job, blamed, reason)

    def _book_unknown(self, unknown: dict[str, str]) -> None:
        log = self._log
        for task in sorted(unknown.keys() - log.ledger.unknown.keys()):
            cure = f"unless it answers, 'cbtamp resolve {task} done' or 'failed' settles it"
            log.announce(EventKind.UNKNOWN, f"the outcome of {task} is unknown: {unknown[task]}; {cure}")
        if unknown != log.ledger.unknown:
            log.ledger = replace(log.ledger, unknown=unknown)


def book_finished(log: MissionLog, job: Job, span: Span) -> None:
    entry = Finished(job, *span)
    log.ledger = replace(log.ledger, finished=(*log.ledger.finished, entry))
    tasks, ledger = log.scenario.tasks, log.ledger
    is_returned = "unload" in job.kinds.values() and job.task in tasks and job.station == tasks[job.task].station
    if job.ends_task and job.task in ledger.cancelled and not is_returned and job.id in ledger.void:
        log.ledger = replace(ledger, cancelled={name: at for name, at in ledger.cancelled.items() if name != job.task})
        log.announce(EventKind.CANCELLED, f"{job.task} is not cancelled after all: its last job had just begun")
    if job.ends_task and job.task in log.ledger.set_aside:
        log.ledger = replace(log.ledger, set_aside={t: why for t, why in ledger.set_aside.items() if t != job.task})
    if job.ends_task and job.task in log.ledger.cancelled:
        log.announce(EventKind.FINISHED, f"the payload of {job.task} is at {job.station}, from {', '.join(job.kinds)}")
    else:
        closed, known = len(log.ledger.closed_tasks() & tasks.keys()) + ledger.retired, len(tasks) + ledger.retired
        deeds = " and ".join(f"{robot} {_PAST_TENSE[kind]}" for robot, kind in job.kinds.items())
        log.announce(EventKind.FINISHED, f"{deeds} {job.task}" + f" ({closed} of {known} done)" * job.ends_task)
    for task, seconds in log.ledger.lateness(log.scenario, [entry]).items():
        log.announce(EventKind.LATE, f"{task} missed its deadline by {seconds:.1f} s")
