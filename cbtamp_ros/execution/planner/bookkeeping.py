"""Enters in the ledger the jobs that the monitor reports as ended."""

from dataclasses import replace

from cbtamp_ros.execution.messages import EventKind, FleetState, Span
from cbtamp_ros.execution.planner.ledger import Finished
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.execution.settings import Settings

_PAST_TENSE = {"work": "finished", "load": "loaded", "unload": "delivered", "give": "gave", "take": "took"}


class Bookkeeper:
    def __init__(self, log: MissionLog, settings: Settings) -> None:
        self._log, self._settings = log, settings
        self._noted_failures: set[str] = set()

    def book(self, fleet_state: FleetState) -> bool:
        """True if a job was newly finished."""
        ledger = self._log.ledger
        if ledger.schedule is None or not (fleet_state.finished or fleet_state.failed):
            return False
        jobs = ledger.schedule.jobs
        known = {entry.job.id for entry in ledger.finished[-len(jobs) :]} | self._noted_failures
        for job in (job for job in jobs if job.id not in known):
            if span := fleet_state.finished.get(job.id):
                self._book_finished(job, span)
            elif reason := fleet_state.failed.get(job.id):
                self._book_failed(job, reason)
        return len(self._log.ledger.finished) > len(ledger.finished)

    def _book_finished(self, job: Job, span: Span) -> None:
        log = self._log
        log.ledger = replace(log.ledger, finished=(*log.ledger.finished, Finished(job, *span)))
        count = f" ({len(log.ledger.done())} of {len(log.scenario.tasks)} done)" if job.ends_task else ""
        deeds = " and ".join(f"{robot} {_PAST_TENSE[kind]}" for robot, kind in job.kinds.items())
        log.announce(EventKind.FINISHED, f"{deeds} {job.task}{count}")

    def _book_failed(self, job: Job, reason: str) -> None:
        log = self._log
        self._noted_failures.add(job.id)
        log.announce(EventKind.FAILED, f"{job.task}: {reason}")
        if self._settings.on_work_failure == "pause":
            log.pause()
        else:
            log.ledger = replace(log.ledger, failed={**log.ledger.failed, job.task: reason})
