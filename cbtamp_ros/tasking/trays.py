"""Where the two ends of a transport fit into the tour of a robot that carries several payloads."""

import heapq
import random
from collections.abc import Iterator
from typing import NamedTuple

from cbtamp_ros.tasking.draft import Draft
from cbtamp_ros.tasking.model import PlanningJob

_SHORTEST = 4  # pairs of positions that are timed in full; more finds better places under deadlines, and is slower


class Loads(NamedTuple):
    """The payloads on board `before` each position of a tour, and the most `during` each of its stints."""

    before: list[int]
    during: list[int]


def loads_of(draft: Draft, robot: int) -> Loads:
    model = draft.model
    loads = Loads([len(model.fleet[robot].robot.cargo)], [])
    for stint in draft.tours[robot].stints:
        job, load = model.all_jobs[stint.job], loads.before[-1]
        kinds = {step.kinds[step.robots.index(robot)] for step in draft.modes[job.number].steps if robot in step.robots}
        load += bool(kinds & {"load", "take"})
        loads.during.append(load)
        loads.before.append(load - bool(kinds & {"unload", "give"}))
    return loads


def promising_positions(
    draft: Draft, job: PlanningJob, robot: int, span: range, rng: random.Random
) -> list[tuple[int, int]]:
    """For its pickup and its drop: those with the least detours, the very first, and one more for variety."""
    detours = list(_detours(draft, job, robot, span))
    chosen = [*heapq.nsmallest(_SHORTEST, detours), *detours[:1], *rng.sample(detours, min(len(detours), 1))]
    return list(dict.fromkeys((first, last) for _, first, last in chosen))


def _detours(draft: Draft, job: PlanningJob, robot: int, span: range) -> Iterator[tuple[float, int, int]]:
    model, stints, loads = draft.model, draft.tours[robot].stints, loads_of(draft, robot)
    metres, capacity = model.metres[robot], model.fleet[robot].robot.capacity
    origins = [model.places.starts[robot], *(stint.exit for stint in stints)]
    targets = [*(stint.entry for stint in stints), model.places.ends[robot]]
    source, destination = job.place, job.tray_modes[robot].drop.stints[robot].entry

    def detour(position: int, entry: int, exit_place: int) -> float:
        origin, target = origins[position], targets[position]
        return metres[origin][entry] + metres[entry][exit_place] + metres[exit_place][target] - metres[origin][target]

    drops = {position: detour(position, destination, destination) for position in span}
    if job.on_a_tray:  # it counts as on board throughout, so it must be off before the tray is too full
        too_full = next((at for at, load in enumerate(loads.during) if load > capacity), len(stints))
        yield from ((drops[position], position, position) for position in span if position <= too_full)
        return
    for first in (position for position in span if loads.before[position] < capacity):
        yield detour(first, source, destination), first, first
        pickup = detour(first, source, source)
        for last in range(first + 1, span.stop):
            if loads.during[last - 1] >= capacity:
                break
            yield pickup + drops[last], first, last
