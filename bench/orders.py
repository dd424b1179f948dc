"""For execution.py: the tasks that come, and what an operator orders, in one seeded run."""

import json
import random
from dataclasses import replace
from typing import Any

from cbtamp_ros import Plan, Scenario
from cbtamp_ros.execution.messages import OperatorCommand
from cbtamp_ros.sim.script import Cue

COMMANDS = "cancel", "cancel", "retry", "withdraw", "close"
UNDONE_BY = {"withdraw": "restore", "close": "open"}


def random_orders(scenario: Scenario, plan: Plan, seed: int) -> tuple[list[Cue], dict[str, dict[str, Any]]]:
    """Two to six tasks and up to four commands, and what they add as keys of a scenario file.

    Every withdrawal and closure is undone later. A third of all messages come twice.
    """
    rng, tasks, cues = random.Random(f"orders {seed}"), {}, []
    stations = [name for name, station in scenario.stations.items() if station.kind == "at"]
    for number, at in enumerate(sorted(rng.uniform(0, 1.2 * plan.makespan) for _ in range(rng.randint(2, 6)))):
        like, (origin, target) = rng.choice(list(scenario.tasks.values())), rng.sample(stations, 2)
        task = {"do": like.skill, **({"from": origin, "to": target} if like.is_transport else {"at": origin})}
        task |= rng.choice([{}, {}, {}, {"release": at + 40}, {"after": [rng.choice([*scenario.tasks, *tasks])]}])
        tasks[f"live{number}"] = task
        cues.append(Cue(at, json.dumps({"tasks": {f"live{number}": task}})))
    x, y = rng.uniform(*scenario.bounds[::2]), rng.uniform(*scenario.bounds[1::2])
    half = rng.uniform(0.5, 2.5)
    zones = {"spill": [[x - half, y - half], [x + half, y - half], [x + half, y + half], [x - half, y + half]]}
    cues.append(Cue(0.0, json.dumps({"zones": zones})))
    names = {"withdraw": list(scenario.robots), "close": list(zones)}
    for number, action in enumerate(rng.choices(COMMANDS, k=rng.randint(0, 4))):
        at, name = rng.uniform(0.1, plan.makespan), rng.choice(names.get(action, [*scenario.tasks, *tasks]))
        cues.append(Cue(at, OperatorCommand(action, name, nonce=str(number))))
        if undoing := UNDONE_BY.get(action) or (action == "cancel" and rng.random() < 0.3 and "retry"):
            cues.append(Cue(at + rng.uniform(1, 60), OperatorCommand(undoing, name, nonce=f"{number} undone")))
    cues += [replace(cue, at=cue.at + rng.uniform(0, 70)) for cue in cues if rng.random() < 1 / 3]
    return sorted(cues, key=lambda cue: cue.at), {"tasks": tasks, "zones": zones}
