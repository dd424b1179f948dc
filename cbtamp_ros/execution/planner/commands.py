"""An operator's orders. Each function returns what to tell them, or raises an `InputError` that says why not.

An order that is in force already is granted, and changes nothing.
"""

from collections.abc import Collection
from dataclasses import replace

from cbtamp_ros.execution.messages import EventKind, FleetState
from cbtamp_ros.execution.planner.additions import Additions
from cbtamp_ros.execution.planner.joining import is_in_the_way
from cbtamp_ros.execution.planner.ledger import Ledger, Series
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.repeats import round_name
from cbtamp_ros.execution.schedule import Job
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.scenario import Task, enlisting


def known(name: str, names: Collection[str], what: str) -> str:
    if name not in names:
        raise InputError(f"there is no {what} '{name}'; {suggestion(name, names)}")
    return name


def cancel(log: MissionLog, running: Collection[Job], name: str) -> str:
    """Tasks that come after it go with it. Cancelling a task that repeats ends its series."""
    if name not in log.scenario.tasks and (retired := log.history.task(name)):
        if retired.state == "done":
            raise InputError(f"it is too late: {name} is done")
        return f"{name} is cancelled already"
    task = log.scenario.tasks[known(name, log.scenario.tasks, "task")]
    if name in log.ledger.stopped:
        return f"{name} is cancelled already"
    if not task.every:
        return _cancel(log, running, name)
    series = log.ledger.series.get(name, Series(task, 1, 0.0))
    rest = {key: each for key, each in log.ledger.series.items() if key != name}
    log.ledger = replace(log.ledger, series=rest, stopped=(*log.ledger.stopped, name))
    answer, latest = log.announce(EventKind.CANCELLED, f"{name} does not come again"), round_name(series)
    if latest in log.scenario.tasks and not _why_too_late(log.ledger, running, latest):
        answer += f"; {_cancel(log, running, latest)}"
    return answer


def _why_too_late(ledger: Ledger, running: Collection[Job], name: str) -> str | None:
    if name in ledger.done():
        return f"{name} is done"
    if name in ledger.unknown:
        return f"the outcome of {name} is unknown; 'cbtamp resolve' settles that first"
    last = next((job for job in running if job.task == name and job.ends_task), None)
    return f"{' and '.join(last.kinds)} is finishing {name} now" if last else None


def _cancel(log: MissionLog, running: Collection[Job], name: str) -> str:
    ledger, tasks = log.ledger, log.scenario.tasks
    if name in ledger.cancelled:
        return f"{name} is cancelled already"
    if why := _why_too_late(ledger, running, name):
        raise InputError(f"it is too late: {why}")
    names, closed = [name], ledger.closed_tasks()
    for earlier in names:
        names += [each for each, task in tasks.items() if earlier in task.after and each not in {*names, *closed}]
    begun = {job.id for job in running}
    void = [job.id for job in (ledger.schedule.jobs if ledger.schedule else ()) if job.task in names]
    holder = ledger.payloads(running).get(name)
    log.ledger = replace(
        ledger,
        cancelled={**ledger.cancelled, **dict.fromkeys(names, log.now)},
        stopped=tuple(dict.fromkeys((*ledger.stopped, *(each for each in names if tasks[each].every)))),
        void=(*ledger.void, *(job for job in void if job not in begun)),
        failed={task: why for task, why in ledger.failed.items() if task not in names},
        set_aside={task: why for task, why in ledger.set_aside.items() if task not in names},
        change=f"{name} was cancelled" if holder and name in ledger.reasons() else ledger.change,
    )
    text = f"{name} is cancelled"
    text += f"; {holder} takes its payload back to {tasks[name].station}" if holder else ""
    text += f"; so {'are' if names[2:] else 'is'} {', '.join(names[1:])}, which came after it" if names[1:] else ""
    return log.announce(EventKind.CANCELLED, text)


def retry(log: MissionLog, name: str) -> str:
    """Opens a task again that has failed, is set aside or was cancelled."""
    if name not in log.scenario.tasks and (retired := log.history.task(name)):
        if retired.state == "done":
            raise InputError(f"there is nothing to retry: {name} is done")
        _check_predecessors(log, retired.task)
        task = replace(retired.task, after=tuple(each for each in retired.task.after if each in log.scenario.tasks))
        wanted = {task.station, task.destination or task.station} - log.scenario.stations.keys()
        log.add(Additions({name: task}, {each: found for each in wanted if (found := log.history.station(each))}))
        log.ledger = replace(
            log.ledger, retired=log.ledger.retired - 1, cancelled={**log.ledger.cancelled, name: log.now}
        )
    ledger, task = log.ledger, log.scenario.tasks[known(name, log.scenario.tasks, "task")]
    if name in ledger.unknown:
        raise InputError(f"the outcome of {name} is unknown; 'cbtamp resolve {name} failed' has it tried again")
    if name in ledger.cancelled and name not in ledger.closed_tasks():
        raise InputError(f"the payload of {name} is on its way back; retry it once it is there")
    _check_predecessors(log, task)
    if name not in {*ledger.cancelled, *ledger.stopped, *ledger.reasons()}:
        if name in ledger.done():
            raise InputError(f"there is nothing to retry: {name} is done")
        return f"{name} is open already"
    log.ledger = _reopened(ledger, name)
    return log.announce(EventKind.RETRIED, f"{name} is tried again")


def _check_predecessors(log: MissionLog, task: Task) -> None:
    for name in task.after:
        retired = None if name in log.scenario.tasks else log.history.task(name)
        if name in log.ledger.cancelled or (retired and retired.state == "cancelled"):
            raise InputError(f"{task.name} comes after {name}, which is cancelled; retry that first")


def _reopened(ledger: Ledger, name: str) -> Ledger:
    """A payload that was taken back, or taken off by hand, is expected where it first was."""
    is_from_the_start = name in ledger.cancelled or name in ledger.unloaded
    struck = [entry for entry in ledger.finished if entry.job.task == name and is_from_the_start]
    return replace(
        ledger,
        finished=tuple(entry for entry in ledger.finished if entry not in struck),
        struck=(*ledger.struck, *(entry.job.id for entry in struck)),
        cancelled={task: time for task, time in ledger.cancelled.items() if task != name},
        stopped=tuple(task for task in ledger.stopped if task != name),
        unloaded=tuple(task for task in ledger.unloaded if task != name),
        failed={task: why for task, why in ledger.failed.items() if task != name},
        failures=tuple(each for each in ledger.failures if each.task != name or each.robot in ledger.broken),
        set_aside={task: why for task, why in ledger.set_aside.items() if task != name},
        obstacles=() if name in ledger.set_aside else ledger.obstacles,
        change=f"{name} is to be tried again" if name in ledger.reasons() else ledger.change,
    )


def withdraw(log: MissionLog, running: Collection[Job], name: str) -> str:
    ledger = log.ledger
    if known(name, log.scenario.robots, "robot") in ledger.withdrawn:
        return f"{name} is withdrawn already"
    log.ledger = replace(ledger, withdrawn=(*ledger.withdrawn, name))
    in_hand = [task for task, holder in ledger.payloads(running).items() if holder == name]
    in_hand += [job.task for job in running if name in job.kinds]
    first = f"finishes {in_hand[0]}, " if in_hand else ""
    return log.announce(EventKind.WITHDRAWN, f"{name} is withdrawn: it {first}parks, and takes no more work")


def restore(log: MissionLog, name: str) -> str:
    """Gives a robot work again, its skills back, and the tasks that it has failed another try."""
    ledger, robot = log.ledger, known(name, log.scenario.robots, "robot")
    if not log.scenario.robots[robot].in_service:
        log.scenario = enlisting(log.scenario, [robot])
        log.ledger = replace(ledger, enlisted=(*ledger.enlisted, robot), change=f"{robot} was put into service")
        return log.announce(EventKind.RESTORED, f"{robot} is in service, and gets work once it is heard")
    again = {failure.task for failure in ledger.failures if failure.robot == robot} - set(ledger.unloaded)
    is_mended = robot in ledger.broken or again & ledger.failed.keys()
    if not (is_mended or robot in ledger.withdrawn):
        raise InputError(f"there is nothing to restore: {robot} is in service, with all its skills and no failed task")
    log.ledger = replace(
        ledger,
        withdrawn=tuple(each for each in ledger.withdrawn if each != robot),
        broken={each: skills for each, skills in ledger.broken.items() if each != robot},
        failures=tuple(failure for failure in ledger.failures if failure.robot != robot),
        failed={task: reason for task, reason in ledger.failed.items() if task not in again},
        change=f"{robot} was restored" if is_mended or ledger.set_aside else ledger.change,
    )
    return log.announce(EventKind.RESTORED, f"{robot} is restored")


def close(log: MissionLog, fleet_state: FleetState | None, name: str) -> str:
    ledger = log.ledger
    if known(name, log.scenario.zones, "zone") in ledger.closed:
        if name in ledger.jammed:  # it now stays closed even if the door opens
            log.ledger = replace(ledger, jammed=tuple(door for door in ledger.jammed if door != name))
        return f"{name} is closed already"
    is_crossed = is_in_the_way([log.scenario.zones[name]], ledger.schedule, fleet_state)
    log.ledger = replace(
        ledger, closed=(*ledger.closed, name), change=f"{name} was closed", is_edited=ledger.is_edited or is_crossed
    )
    return log.announce(EventKind.CLOSED, f"{name} is closed: robots leave it, and keep out")


def reopen(log: MissionLog, name: str) -> str:
    ledger = log.ledger
    if known(name, log.scenario.zones, "zone") not in ledger.closed:
        return f"{name} is open already"
    closed, jammed = (tuple(zone for zone in zones if zone != name) for zones in (ledger.closed, ledger.jammed))
    log.ledger = replace(ledger, closed=closed, jammed=jammed, change=f"{name} was opened")
    return log.announce(EventKind.OPENED, f"{name} is open again")


def heed_doors(log: MissionLog, fleet_state: FleetState) -> None:
    """A jammed door is a closed zone. No robot need stop for that, since the monitor keeps them out."""
    for door, status in fleet_state.doors.items():
        ledger = log.ledger
        if status.mode == "jammed" and door not in ledger.closed and door in log.scenario.zones:
            closed, jammed = (*ledger.closed, door), (*ledger.jammed, door)
            log.ledger = replace(ledger, closed=closed, jammed=jammed, change=f"the door {door} does not open")
        elif status.mode != "jammed" and door in ledger.jammed:
            reopen(log, door)
