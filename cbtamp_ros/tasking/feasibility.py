"""Names what no plan can achieve, before any search."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from cbtamp_ros.model.errors import ImpossibleError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.motion.agents import Agent
from cbtamp_ros.tasking.cut_off import why_cut_off
from cbtamp_ros.tasking.model import PlanningJob, TaskModel
from cbtamp_ros.tasking.places import ANYWHERE, keeps_off_its_zones

_ROADMAP_EXCESS = 0.12  # more than a roadmap path is ever longer than the shortest


def check_possible(model: TaskModel) -> None:
    """Raise an `ImpossibleError` with the reason for every task and `end` that is out of the question."""
    tasks: dict[str, str] = {}
    soonest: list[float] = []
    for job in model.jobs:
        lost = [name for name in job.task.after if name in tasks]
        reason = _why_not(model, job) or (f"it comes after '{lost[0]}', which is impossible" if lost else None)
        soonest.append(0.0 if reason else _soonest_end(model, job, soonest))
        if soonest[-1] > job.deadline + 1e-6:
            reason = (
                f"it cannot end before {soonest[-1]:.1f} s, and its deadline is {job.deadline:g} s; allow more time"
            )
        if reason:
            tasks[job.task.name] = reason
    ends = dict(_impossible_ends(model))
    batteries = {agent.robot.name: why for agent in model.fleet if (why := _why_it_runs_down(model, agent))}
    if tasks or ends or batteries:
        raise ImpossibleError(tasks, ends, batteries)


def _why_not(model: TaskModel, job: PlanningJob) -> str | None:
    task = job.task
    skilled = [agent for agent in model.fleet if task.allows(agent.robot)]
    if not skilled and task.by:
        return f"it is to be done by {' or '.join(task.by)}, and no such robot has the skill '{task.skill}'"
    if not skilled:
        known = dict.fromkeys(skill for agent in model.fleet for skill in agent.robot.skills)
        return (
            f"no robot has the skill '{task.skill}'; add it to a robot's 'skills', or {suggestion(task.skill, known)}"
        )
    if len(skilled) < task.crew:
        return (
            f"it needs {task.crew} robots, and only {len(skilled)} can '{task.skill}'"
            + " and are among its 'by'" * bool(task.by)
        )
    for name in filter(None, (task.station if job.holder is None and not job.on_a_tray else None, task.destination)):
        if reason := _why_unreachable(model, name, skilled, task.crew):
            return reason
    if task.is_transport and not job.solo and not job.relays:
        rules = " and the one_way rules" * any(rule.one_way for rule in model.scenario.rules.values())
        return (
            f"no robot, and no chain of handovers, gets from '{task.station}' to '{task.destination}'; "
            f"check the robots' zones{rules}, or name where they can meet under 'handover: {{places: ...}}'"
        )
    if not job.relays and job.solo and all(_is_too_far(model, job, robot) for robot in job.solo):
        return "no robot's battery lasts for it above the reserve; add a charger nearer to it, or lower the reserve"
    return None


def _is_too_far(model: TaskModel, job: PlanningJob, robot: int) -> bool:
    """Even straight from its start, or full from any charger."""
    battery, steps = model.fleet[robot].robot.battery, job.solo[robot].steps
    if battery is None:
        return False
    metres, start, places = model.metres[robot], model.places.starts[robot], [step.places[0] for step in steps]
    sources = [(start, battery.level), *((at, 1.0) for at in model.chargers.values() if metres[start][at] < math.inf)]
    for source, level in sources:
        way = sum(metres[origin][target] for origin, target in itertools.pairwise([source, *places]))
        driving = way * (1 - _ROADMAP_EXCESS) * model.pace[robot]
        if level - battery.use(driving + sum(step.seconds for step in steps), driving) >= battery.reserve:
            return False
    return True


def _why_it_runs_down(model: TaskModel, agent: Agent) -> str | None:
    """A running fleet does without a robot that cannot charge, and gets on with the others."""
    battery, metres = agent.robot.battery, model.metres[agent.number][model.places.starts[agent.number]]
    if battery is None or battery.is_measured or not model.chargers:
        return None
    nearest = min(model.chargers, key=lambda name: metres[model.chargers[name]])
    if metres[model.chargers[nearest]] == math.inf:
        return f"every charger is out of its reach: {_why_unreachable(model, nearest, [agent], 1)}"
    used = metres[model.chargers[nearest]] * (1 - _ROADMAP_EXCESS) * model.pace[agent.number] / battery.driving
    if used >= battery.level:
        return f"it would be flat before it gets to the nearest charger, '{nearest}'"
    return None


def _why_unreachable(model: TaskModel, name: str, skilled: list[Agent], crew: int) -> str | None:
    station, place = model.scenario.stations[name], model.places.stations[name]
    smallest = min(skilled, key=lambda agent: agent.robot.size)
    needs = f"'{smallest.robot.name}' needs {smallest.robot.size:g} m (radius + margin)"
    if not any(model.goal(agent.number, place).spots for agent in skilled):
        room = smallest.roadmap.space.clearance(np.array([station.centre]))[0]
        where = f"is {room:.2f} m from a wall, and {needs}" if room else "lies in a wall or a forbidden zone"
        where = where if shapely.box(*model.scenario.bounds).intersects(station.shape) else "lies outside the site"
        if room and not smallest.roadmap.may_rest(station.centre):
            return f"station '{name}' is where no robot may stop, in a no_stopping zone or a door; move it"
        if station.dock and not keeps_off_its_zones(model.scenario, smallest.robot, [station.centre] * 2):
            return (
                f"the dock '{name}' is too near the edge of a zone that holds its robots, and {needs}; move that edge"
            )
        cure = "move it, or give it 'dock: true'" if room >= smallest.robot.radius and not station.dock else "move it"
        return f"station '{name}' {where if station.kind == 'at' else f'has no free spot: {needs}'}; {cure}"
    able = [m for m in skilled if model.metres[m.number][model.places.starts[m.number]][place] < math.inf]
    if len(able) < crew:
        stuck = min((agent for agent in skilled if agent not in able), key=lambda agent: agent.robot.size)
        targets = model.goal(stuck.number, place).spots
        why = why_cut_off(model.scenario, stuck, targets[0] if targets else station.centre)
        return f"{'too few robots' if able else 'no robot'} with the skill can get to station '{name}': {why}"
    if crew > 1:
        spots = np.concatenate([model.goal(agent.number, place).points for agent in able])
        if pdist(spots).max() < 2 * smallest.robot.size:
            return f"station '{name}' has no room for {crew} robots at once; make it a larger 'area', or 'around'"
    return None


def _soonest_end(model: TaskModel, job: PlanningJob, soonest: list[float]) -> float:
    """A time before which the job surely cannot end."""

    def least_seconds(robot: int, origin: int, target: int) -> float:
        agent = model.fleet[robot]
        here, there = model.goal(robot, origin).points, model.goal(robot, target).points
        metres = shapely.multipoints(here).convex_hull.distance(shapely.multipoints(there).convex_hull)
        if len(here) + len(there) > 2:  # an area reaches a little beyond its sampled spots
            insets = 2 * agent.robot.margin if model.places.is_inset else 0.0
            return float(max(metres - agent.robot.size - insets, 0)) * model.pace[robot]
        around = model.metres[robot][origin][target] * (1 - _ROADMAP_EXCESS) - agent.roadmap.typical_edge
        return float(max(metres, around)) * model.pace[robot]

    if job.deadline == math.inf and not job.descendants:
        return 0.0
    ready = max([job.task.release, *(soonest[earlier] for earlier in job.after)])
    ends = []
    for robot in job.able:
        arrival = model.fleet[robot].robot.ready_at + least_seconds(robot, model.places.starts[robot], job.place)
        end = max(arrival, ready) + (model.skill_seconds(job, robot) if job.holder is None else 0)
        if job.destination is not None and not job.relays and robot in job.solo and not job.on_a_tray:
            end += least_seconds(robot, job.place, job.destination) + model.skill_seconds(job, robot)
        ends.append(end)
    return sorted(ends)[job.task.crew - 1]


def _impossible_ends(model: TaskModel) -> Iterator[tuple[str, str]]:
    bound = [agent for agent in model.fleet if model.places.ends[agent.number] != ANYWHERE]
    for agent in bound:
        start, end = model.places.starts[agent.number], model.places.ends[agent.number]
        if not model.goal(agent.number, end).spots:
            yield agent.robot.name, f"that is in a wall, or closer to one than {agent.robot.size:g} m; move it"
        elif model.metres[agent.number][start][end] == math.inf:
            yield agent.robot.name, why_cut_off(model.scenario, agent, model.goal(agent.number, end).spots[0])
    for first, second in itertools.combinations(bound, 2):
        apart = math.dist(first.robot.end or (0, 0), second.robot.end or (0, 0))
        if apart < first.docked_reach[second.number]:
            needed = first.robot.size + second.robot.size
            yield (
                second.robot.name,
                f"'{first.robot.name}' ends {apart:.2f} m away, and they need {needed:g} m; move one",
            )
