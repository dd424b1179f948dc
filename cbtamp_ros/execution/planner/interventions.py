"""What an operator can settle. Each function returns what to tell them, or raises an `InputError` that says why not."""

from dataclasses import replace

import numpy as np

from cbtamp_ros.execution.messages import AlarmKind, EventKind, FleetState, WorkOutcome
from cbtamp_ros.execution.planner.bookkeeping import book_finished
from cbtamp_ros.execution.planner.commands import known
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.situation import running_jobs
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion


def resolve_task(log: MissionLog, fleet_state: FleetState, name: str, outcome: WorkOutcome, is_planning: bool) -> str:
    """Settles a job whose outcome is unknown, or frees a robot of a payload that it cannot deliver."""
    ledger = log.ledger
    for job in running_jobs(ledger, fleet_state):
        if job.task == name and job.id in fleet_state.unknown:
            if ledger.resolved.get(job.id, outcome) != outcome:
                raise InputError(f"{name} has just been resolved as {ledger.resolved[job.id]}")
            log.ledger = replace(ledger, resolved={**ledger.resolved, job.id: outcome})
            step = "handover" if "take" in job.kinds.values() else next(iter(job.kinds.values()))
            return log.announce(EventKind.RESOLVED, f"the {step} of {name} counts as {outcome}")
    holder, task = ledger.payloads().get(name), log.scenario.tasks.get(name)
    if holder is None and task is None:
        raise InputError(f"there is no task '{name}'; {suggestion(name, log.scenario.tasks)}")
    if holder is None or (task and name not in ledger.reasons()):
        state = ledger.task_states(log.scenario, running_jobs(ledger, fleet_state))[name].replace("_", " ")
        raise InputError(f"there is nothing to resolve: {name} is {state}")
    if is_planning:
        raise InputError(f"a new plan may be about to deliver {name}; see 'cbtamp status', and try again")
    if outcome == "done" and task:
        by_hand = Job(f"by hand: {name}", name, task.skill, {holder: "unload"}, 0.0, 0.0, task.destination)
        log.ledger = replace(ledger, cancelled={each: at for each, at in ledger.cancelled.items() if each != name})
        book_finished(log, by_hand, (log.now, log.now))
    else:
        failed = {} if name in ledger.cancelled else {name: f"an operator took its payload off {holder}"}
        log.ledger = replace(ledger, failed={**ledger.failed, **failed}, unloaded=(*ledger.unloaded, name))
    log.ledger = replace(log.ledger, change=f"{holder} is free of its payload")
    return log.announce(EventKind.RESOLVED, f"the payload of {name} is off {holder}, and the task counts as {outcome}")


def vouch(log: MissionLog, fleet_state: FleetState, name: str) -> str:
    """Confirms a robot's pose as it is now, or that a call of an earlier mission is over."""
    if name in log.scenario.tasks and name not in fleet_state.robots:
        raise InputError(f"{name} is a task; say 'cbtamp resolve {name} done' or 'cbtamp resolve {name} failed'")
    clearance = fleet_state.robots[known(name, log.scenario.robots, "robot")]
    has_old_call = clearance.alarm and clearance.alarm.kind == AlarmKind.WORK_UNKNOWN and clearance.go is None
    if not (clearance.doubt or has_old_call):
        trouble = f"; {clearance.alarm.text}" if clearance.alarm else ""
        raise InputError(f"there is nothing to resolve: the pose of {name} is not in doubt{trouble}")
    if clearance.doubt and not log.walls.is_free(np.array([clearance.doubt.claimed.point]))[0]:
        raise InputError(f"the pose of {name} is inside a wall or off the map; localise it again")
    log.ledger = replace(log.ledger, vouched={**log.ledger.vouched, name: fleet_state.time})
    return log.announce(EventKind.RESOLVED, f"an operator vouches for {name}")
