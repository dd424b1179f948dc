"""Whether a stored mission can go on with the scenario as it is now."""

import hashlib
import secrets
from dataclasses import replace

from cbtamp_ros.execution.planner.ledger import INTERRUPTED, Ledger
from cbtamp_ros.execution.planner.outline import Outline
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.scenario import Scenario


def new_ledger(scenario: Scenario, name: str, paused: bool) -> Ledger:
    """No two missions share an id, whatever their names, so nothing stored for one is taken for another's."""
    return Ledger(f"{name or 'mission'}-{secrets.token_hex(6)}", paused, outline=Outline.of(scenario), name=name)


def name_of(ledger: Ledger) -> str:
    """The first release kept the name in the id, after a digest of the scenario."""
    return ledger.mission.partition("-")[2] if ledger.name is None else ledger.name


def resumed(ledger: Ledger, scenario: Scenario) -> Ledger:
    """The ledger, less what an edit of the scenario has outdated. Raises an `InputError` if that would lose work."""
    then, now = ledger.outline, Outline.of(scenario)
    if then is None:
        if not ledger.mission.startswith(_first_release_digest(scenario)):
            raise InputError("an earlier release stored it, and the scenario has been edited since")
        return replace(ledger, outline=now, name=name_of(ledger))
    if then.whole == now.whole:
        return ledger
    if odd := set(then.robots) ^ set(now.robots):
        raise InputError(f"robots have been added or removed: {', '.join(sorted(odd))}")
    try:
        whole = ledger.scenario(scenario)
    except InputError as error:
        raise InputError(f"tasks that were added while it ran no longer fit: {error}") from error
    now = now.with_tasks(whole, whole.tasks.keys() - now.work.keys())
    changed = {task for task, work in then.work.items() if now.work.get(task) != work}
    removed, begun = changed - now.work.keys(), {*(entry.job.task for entry in ledger.finished), *ledger.running}
    # The name of a task that was begun stays taken.
    now = replace(now, work={**now.work, **{task: then.work[task] for task in removed & begun}})
    if spoilt := (changed - removed) & begun | removed & ledger.payloads().keys():
        raise InputError(f"tasks that are begun or done have been edited: {', '.join(sorted(spoilt))}")
    has_more_to_do = whole.tasks.keys() - ledger.done() or ledger.outcome != "done"
    return replace(
        ledger,
        outline=now,
        is_edited=ledger.schedule is not None,
        failed={task: reason for task, reason in ledger.failed.items() if task not in changed},
        outcome=None if has_more_to_do else "done",
        error=None,
    )


def reopened(ledger: Ledger) -> Ledger:
    """A mission that had ended, to be tried again from where the robots stand."""
    change = "the mission was started again"
    return replace(ledger, outcome=None, is_edited=ledger.schedule is not None, change=change, last_word=INTERRUPTED)


def _first_release_digest(scenario: Scenario) -> str:
    return hashlib.sha256(repr([scenario.robots, scenario.stations, scenario.tasks]).encode()).hexdigest()[:8]
