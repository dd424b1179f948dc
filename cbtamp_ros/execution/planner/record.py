"""The run record: where the robots were, and which jobs they finished when."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from cbtamp_ros.execution.planner.history import History
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.model.plan import Action, RobotPlan, Row, Run, measure
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.validation.separation import smallest_gap

_JITTER = 1e-3  # metres or radians between two poses that are no motion
_LATE_START = 10.0  # seconds; if no pose is on record until then, the oldest have been dropped


def with_retired(scenario: Scenario, ledger: Ledger, history: History) -> tuple[Scenario, Ledger]:
    """The whole mission, as if nothing had ever left the ledger."""
    if spells := history.spells():
        ledger = replace(ledger, spells=(*spells, *ledger.spells))
    if not ledger.retired:
        return scenario, ledger
    retired = [each for each in history.tasks() if each.task.name not in scenario.tasks]
    stations = {name: each.named(name) for name, each in history.stations().items()}
    tasks = {each.task.name: each.task for each in retired}
    finished = sorted([*(entry for each in retired for entry in each.jobs), *ledger.finished], key=lambda e: e.end)
    cancelled = {each.task.name: each.ended for each in retired if each.state == "cancelled"}
    return (
        replace(scenario, stations={**stations, **scenario.stations}, tasks={**tasks, **scenario.tasks}),
        replace(ledger, finished=tuple(finished), cancelled={**cancelled, **ledger.cancelled}),
    )


def run_record(scenario: Scenario, ledger: Ledger, rows: Mapping[str, Sequence[Row]]) -> Run:
    """`scenario` includes the tasks added on the way. A robot that was never seen is shown at its start."""
    epoch = ledger.epoch or 0.0
    robots = {}
    for name, robot in scenario.robots.items():
        actions = tuple(
            Action(entry.job.kinds[name], entry.start - epoch, entry.end - epoch, entry.job.task)
            for entry in ledger.finished
            if name in entry.job.kinds and entry.job.task in scenario.tasks
        )
        charges = [
            Action("charge", max(each.start - epoch, 0.0), each.end - epoch, station=each.charger)
            for each in ledger.spells
            if each.name == name and each.charger and each.end > epoch
        ]
        actions = tuple(sorted([*actions, *charges], key=lambda action: action.start)) if charges else actions
        whole = RobotPlan(np.array(rows.get(name) or [(epoch, *robot.start)], dtype=float))
        later = whole.path[whole.path[:, 0] > epoch] - (epoch, 0, 0, 0)
        robots[name] = RobotPlan(np.vstack([(0.0, *whole.pose_at(epoch)), later]).round(6), actions)
    figures = measure(scenario, ledger.schedule.plan.solver if ledger.schedule else "none", robots, _JITTER)
    stats: dict[str, object] = {
        "replans": [asdict(replan) for replan in ledger.replans],
        "stranded": dict(ledger.stranded),
    }
    if ledger.enlisted:
        stats["restored"] = list(ledger.enlisted)
    if (recorded_from := min((each[0][0] for each in rows.values() if each), default=epoch) - epoch) > _LATE_START:
        stats["recorded_from"] = recorded_from
    unfinished = ledger.unfinished(scenario)
    return Run(
        **{**vars(figures), "stats": stats},
        outcome=ledger.outcome or "incomplete",
        unfinished=unfinished,
        planned_makespan=ledger.planned_makespan,
        replans=ledger.replan_count,
        min_gap=smallest_gap(scenario, robots),
        late=ledger.lateness(scenario),
        cancelled=tuple(task for task in ledger.cancelled if task in scenario.tasks and task not in unfinished),
        doors={
            door: [
                (each.start - epoch, each.end - epoch)
                for each in ledger.spells
                if (each.name, each.charger) == (door, None)
            ]
            for door in scenario.doors
        },
    )
