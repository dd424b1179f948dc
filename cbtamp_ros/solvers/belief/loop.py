"""Proposes plans with belief-space costs, and judges each by the joint filter along its true paths."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cbtamp_ros.belief.filter import predict_covariances
from cbtamp_ros.belief.sight import Sight
from cbtamp_ros.model.budget import OutOfTimeError
from cbtamp_ros.model.errors import ImpossibleError, NoPlanError
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.model.plan import RobotPlan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.solvers import cbtamp
from cbtamp_ros.solvers.belief.attachment import BeliefRouter
from cbtamp_ros.solvers.belief.margins import Widening
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.solvers.motion_step import MotionStep
from cbtamp_ros.tasking.feasibility import check_possible
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.search import ScheduleSearch
from cbtamp_ros.tasking.waypoints import Waypoints

_WIDENINGS = 6  # more meets `margin_sigmas` in tighter sites, for a whole new plan each
_FIRMER_WEIGHTS = (100.0, 10_000.0)  # tried in turn while no plan is sure enough
_SCHEDULES = 3  # more gives mutual sightings more plans to choose from, for a filter run each


class _Candidate(NamedTuple):
    cost: float
    table: Timetable
    covariances: Mapping[str, Floats]


def solve(context: Context, model: TaskModel) -> None:
    scenario, inset = context.scenario, model.places.is_inset
    judge = _Judge(context)
    for weight in (scenario.uncertainty_weight, *(w for w in _FIRMER_WEIGHTS if w > scenario.uncertainty_weight)):
        widening = Widening(scenario)
        for _ in range(_WIDENINGS):
            context.stats["iterations"] += 1
            widened = replace(widening.scenario(), uncertainty_weight=weight)
            roadmaps = context.roadmaps if widened.zones == scenario.zones else RoadmapCache()  # of no later use
            model = TaskModel(widened, roadmaps, context.budget, widening.apart, inset)
            try:
                check_possible(model)
            except ImpossibleError:
                break  # a widened margin has closed a door; a route past more landmarks may not need to
            cramped = [judge.consider(table, widening) for table in _timetables(context, model, judge.sight)]
            cheapest = min(filter(None, cramped), default=None, key=lambda candidate: candidate.cost)
            if cheapest is None or cheapest.cost >= judge.best_cost:
                break
            widening.shortfall(cheapest.table.robot_plans(), cheapest.covariances, widen=True)
        if context.has_plan:
            return


def _timetables(context: Context, model: TaskModel, sight: Sight) -> Iterator[Timetable]:
    """The default solver's plan, and then plans for the best schedules under belief-space costs."""
    scenario, budget = model.scenario, context.budget

    def aside() -> Context:
        return Context(scenario, context.options, context.roadmaps, budget, context.rng, lambda: None)

    trial = aside()
    try:
        cbtamp.solve(trial, model)
    except OutOfTimeError:
        yield from [trial.best] if trial.best and trial.has_plan else []
        raise
    finally:
        context.failure = context.failure or trial.failure
    yield from [trial.best] if trial.best and trial.has_plan else []
    if not (scenario.uncertainty_weight or scenario.goal_weight or any(job.task.max_sigma for job in model.jobs)):
        return
    router = BeliefRouter(model, sight, budget)
    costed = router.costed_model()
    schedules = ScheduleSearch(costed, context.rng, budget).propose(
        Waypoints(costed, [], budget), context.options.effort
    )
    for schedule in schedules[:_SCHEDULES]:
        trial = aside()
        MotionStep(trial, model, router).realise(schedule.task_plan(), min_gain=0.0, polish=False)
        yield from [trial.best] if trial.best and trial.has_plan else []


class _Judge:
    def __init__(self, context: Context) -> None:
        self._context, self._scenario = context, context.scenario
        self.sight = Sight(context.scenario)
        self.best_cost = math.inf

    def consider(self, table: Timetable, widening: Widening) -> _Candidate | None:
        """Keep the timetable if it is the best that is sure enough. Return it if all that it lacks is room."""
        context, plans = self._context, table.robot_plans()
        covariances = predict_covariances(self._scenario, plans, self.sight)
        plans = {name: replace(plan, covariance=covariances[name]) for name, plan in plans.items()}
        if failure := self._too_unsure(plans):
            context.failure = failure
            return None
        cost = self._scenario.effort_weight * table.cost(self._scenario.objective).value
        cost += sum(_extra_cost(self._scenario, plans[name], rows) for name, rows in covariances.items())
        if cramped := widening.shortfall(plans, covariances, widen=False):
            context.failure = NoPlanError(f"{cramped}; add landmarks, or lower 'margin_sigmas'")
            return _Candidate(cost, table, covariances)
        if cost < self.best_cost:
            self.best_cost = context.stats["belief_cost"] = cost
            context.covariances = covariances
            context.offer(table, insist=True)
        return None

    def _too_unsure(self, plans: Mapping[str, RobotPlan]) -> NoPlanError | None:
        for name, plan in plans.items():
            for action in plan.task_actions:
                task, sigma = self._scenario.tasks[action.task or ""], plan.sigma_at(action.start) or 0.0
                if action.kind not in ("give", "take") and sigma > (task.max_sigma or math.inf):
                    return NoPlanError(
                        f"robot '{name}' comes to task '{task.name}' unsure by {sigma:.3f} m, over its max_sigma of "
                        f"{task.max_sigma:g} m; put a landmark in sight of the station",
                        (task.name,),
                    )
        return None


def _extra_cost(scenario: Scenario, plan: RobotPlan, covariance: Floats) -> float:
    """Uncertainty and distance to the next stop, summed over the time until the robot has finished."""
    stops = np.array([*(action.end for action in plan.task_actions), plan.path[-1, 0]])
    rows = covariance[covariance[:, 0] <= stops.max()]
    next_stops = np.sort(stops)[np.searchsorted(np.sort(stops), rows[:, 0])]
    to_go = np.linalg.norm(plan.positions(next_stops) - plan.positions(rows[:, 0]), axis=1)
    rate = scenario.uncertainty_weight * (rows[:, 1] + rows[:, 3]) + scenario.goal_weight * to_go
    return float((rate[1:] * np.diff(rows[:, 0])).sum())
