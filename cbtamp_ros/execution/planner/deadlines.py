"""Which deadlines a schedule will miss, as late as its robots are."""

import math
from collections.abc import Callable, Mapping

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.planner.solving import Solution
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.plan import task_spans
from cbtamp_ros.model.scenario import Scenario

_LOOK_EVERY = 1.0  # seconds
_WORSE_BY = 5.0  # seconds, and by half, that a risk must grow before a replan is weighed for it again


class DeadlineWatch:
    def __init__(self, scenario: Scenario, schedule: Schedule, epoch: float) -> None:
        self._epoch, self._looked_at = epoch, -math.inf
        self._weighed: dict[str, float] = {}
        self.follow(scenario, schedule)

    def follow(self, scenario: Scenario, schedule: Schedule) -> None:
        self._due = {name: self._epoch + t.deadline for name, t in scenario.tasks.items() if t.deadline is not None}
        self._slack = [
            (job, self._due[job.task] - schedule.start - max(job.start, 0.0) - job.seconds)
            for job in schedule.jobs
            if job.ends_task and job.task in self._due
        ]
        # What the plan itself could not save is no news.
        weighed = {job.task: self._weighed[job.task] for job, _ in self._slack if job.task in self._weighed}
        self._weighed = {job.task: -slack for job, slack in self._slack if slack < 0} | weighed

    def at_risk(self, fleet_state: FleetState, delays: Mapping[str, float]) -> dict[str, float]:
        """By how much each task will be late, of those whose last job has not begun."""
        begun = {clearance.go for clearance in fleet_state.robots.values()}
        overdue = {
            job.task: max(delays.get(name, 0.0) for name in job.kinds) - slack
            for job, slack in self._slack
            if job.id not in fleet_state.finished and job.id not in begun
        }
        return {task: seconds for task, seconds in overdue.items() if seconds > 0}

    def newly_at_risk(self, fleet_state: FleetState, delays: Callable[[FleetState], Mapping[str, float]]) -> str | None:
        """A task that might yet be saved, unless that has been weighed."""
        if not self._slack or fleet_state.time - self._looked_at < _LOOK_EVERY:
            return None
        self._looked_at, risks = fleet_state.time, self.at_risk(fleet_state, delays(fleet_state))
        for task, seconds in risks.items():
            is_news = task not in self._weighed or seconds > 1.5 * self._weighed[task] + _WORSE_BY
            if is_news and fleet_state.time < self._due[task]:
                self._weighed |= risks
                return task
        return None

    def missed_by(self, solution: Solution, fleet_state: FleetState) -> int:
        spans = task_spans(solution.plan.robots)
        return sum(fleet_state.time + end > self._due.get(task, math.inf) + 1e-3 for task, (_, end) in spans.items())
