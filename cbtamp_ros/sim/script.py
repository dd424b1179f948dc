"""What the outside world tells a simulated fleet, and when: an operator's commands, and tasks as they are released."""

import graphlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import get_args

from cbtamp_ros.execution.messages import CommandName, Event, EventKind, OperatorCommand, request_id
from cbtamp_ros.model import limits
from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.scenario import Scenario, Task
from cbtamp_ros.sim.simulation import Simulation

_COMMANDS: tuple[CommandName, ...] = tuple(name for name in get_args(CommandName) if name != "resolve")
_ASK_AGAIN_AFTER = 30.0  # seconds; the planner may have restarted
_MOST_UNANSWERED = 50


@dataclass(frozen=True)
class Cue:
    """A command, or the text of a request, `at` so many seconds into the mission."""

    at: float
    message: OperatorCommand | str


def load_commands(path: str | os.PathLike[str]) -> list[Cue]:
    file = user_path(path)
    return parse_commands(read_text(file, limits.MAX_YAML_BYTES), str(file))


def parse_commands(text: str, source: str = "commands") -> list[Cue]:
    file, cues = Field.parse(text, source), []
    for number, entry in enumerate(file.items()):
        entry.allow(("at", "add", *_COMMANDS))
        given, at = [action for action in _COMMANDS if entry[action]], entry["at"].number(low=0)
        if len(given) + bool(entry["add"]) != 1:
            entry.problem(f"give exactly one of add, {', '.join(_COMMANDS)}, as in '{{at: 30, cancel: p3}}'")
        elif given:
            cues.append(Cue(at, OperatorCommand(given[0], entry[given[0]].text(), nonce=str(number))))
        else:
            cues.append(Cue(at, f"{json.dumps(entry['add'].plain(), ensure_ascii=False)}\n# command {number}\n"))
    file.report.raise_problems()
    return cues


def releases(scenario: Scenario) -> list[Cue]:
    """A request for each task at its release, or with the last of those that it comes after."""
    order = graphlib.TopologicalSorter({name: task.after for name, task in scenario.tasks.items()}).static_order()
    times: dict[str, float] = {}
    for task in (scenario.tasks[name] for name in order):
        times[task.name] = max([task.release, *(times[name] for name in task.after)])
    return [Cue(time, request_for(scenario.tasks[name])) for name, time in times.items()]


def request_for(task: Task) -> str:
    places = {"from": task.station, "to": task.destination} if task.destination else {"at": task.station}
    keys = {"robots": task.crew, "after": task.after, "release": task.release, "deadline": task.deadline}
    keys |= {"max_sigma": task.max_sigma, "every": task.every, "seconds": task.seconds}
    keys |= {"priority": task.priority or None, "by": task.by or None}
    entry = {"do": task.skill, **places, **{key: value for key, value in keys.items() if value is not None}}
    return json.dumps({"tasks": {task.name: entry}}, ensure_ascii=False)


class Script:
    """Plays cues to a simulation. The mission does not end before the last is answered.

    `cues` must be in order of time, and may be endless. `refusals` are the answers that said no.
    """

    def __init__(self, simulation: Simulation, cues: Iterable[Cue]) -> None:
        self._simulation, self._cues = simulation, iter(cues)
        self._next = next(self._cues, None)
        self._unanswered: dict[str, tuple[str, float]] = {}
        self.refusals: list[Event] = []
        simulation.before_planning.append(self._play)
        simulation.listeners.append(self._hear)

    def _hear(self, event: Event) -> None:
        if self._unanswered.pop(event.request or "", None) and event.kind == EventKind.REFUSED:
            self.refusals.append(event)

    def _play(self) -> None:
        simulation, coordinator = self._simulation, self._simulation.coordinator
        now, epoch = simulation.world.time, simulation.world.epoch
        for key, (text, since) in list(self._unanswered.items()):
            if now - since > _ASK_AGAIN_AFTER:
                self._ask(key, text)
        while self._next and epoch is not None and self._next.at <= now - epoch + 1e-9:
            message = self._next.message
            if isinstance(message, str) and len(self._unanswered) < _MOST_UNANSWERED:
                self._ask(request_id(message), message)
            elif isinstance(message, str) or self._unanswered:  # a command may be about what was asked for before it
                break
            else:
                self._command(message)
            self._next = next(self._cues, None)
        coordinator.expect_more(bool(self._next or self._unanswered or simulation.settings.keep_running))

    def _ask(self, key: str, text: str) -> None:
        self._unanswered[key] = text, self._simulation.world.time
        self._simulation.coordinator.add_tasks(text)

    def _command(self, command: OperatorCommand) -> None:
        coordinator = self._simulation.coordinator
        said, (is_granted, answer) = len(coordinator.events), coordinator.obey(command)
        if not is_granted or len(coordinator.events) == said:
            kind = EventKind.ACCEPTED if is_granted else EventKind.REFUSED
            coordinator.events.append(
                Event(coordinator.mission().time, kind, f"{command.action} {command.name}: {answer}")
            )
            self.refusals += coordinator.events[-1:] * (not is_granted)
