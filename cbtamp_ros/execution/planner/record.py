"""The run record: where the robots were, and which jobs they finished when."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.model.plan import Action, RobotPlan, Row, Run, measure
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.validation.separation import smallest_gap

_JITTER = 1e-3  # metres or radians between two poses that are no motion
_LATE_START = 10.0  # seconds; if no pose is on record until then, the oldest have been dropped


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
        whole = RobotPlan(np.array(rows.get(name) or [(epoch, *robot.start)], dtype=float))
        later = whole.path[whole.path[:, 0] > epoch] - (epoch, 0, 0, 0)
        robots[name] = RobotPlan(np.vstack([(0.0, *whole.pose_at(epoch)), later]).round(6), actions)
    figures = measure(scenario, ledger.schedule.plan.solver if ledger.schedule else "none", robots, _JITTER)
    stats: dict[str, object] = {
        "replans": [asdict(replan) for replan in ledger.replans],
        "stranded": dict(ledger.stranded),
    }
    if (recorded_from := min((each[0][0] for each in rows.values() if each), default=epoch) - epoch) > _LATE_START:
        stats["recorded_from"] = recorded_from
    return Run(
        **{**vars(figures), "stats": stats},
        outcome=ledger.outcome or "incomplete",
        unfinished=ledger.unfinished(scenario),
        planned_makespan=ledger.planned_makespan,
        replans=len(ledger.replans),
        min_gap=smallest_gap(scenario, robots),
        late=ledger.lateness(scenario),
    )
