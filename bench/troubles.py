"""For execution.py: what befalls a fleet in one seeded run."""

import math
import random
from dataclasses import dataclass, replace
from typing import Literal, get_args

import shapely

from cbtamp_ros import Plan, Scenario
from cbtamp_ros.sim.faults import Fault, FaultKind
from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR, Simulation

MishapKind = Literal["restart", "amnesia", "cut_off", "clock_step"]


@dataclass(frozen=True)
class Mishap:
    """It befalls a node, not a robot. `amnesia` is a restart with no state file. `seconds` is also a clock's step."""

    at: float
    kind: MishapKind
    node: str
    seconds: float


def random_troubles(scenario: Scenario, plan: Plan, seed: int) -> tuple[list[Fault], list[Mishap]]:
    """One to four faults and up to three mishaps. Half strike the robot of the one before, at about its time."""
    rng, troubles, names = random.Random(seed), [], list(scenario.robots)
    places = {
        "drain": [name for name, robot in scenario.robots.items() if robot.battery],
        "door": list(scenario.doors),
        "charger": [station.name for station in scenario.chargers],
    }
    possible = [kind for kind in get_args(FaultKind) if kind not in places]
    possible += 3 * [kind for kind in places if places[kind]]
    kinds = rng.choices(possible, k=rng.randint(1, 4)) + rng.choices(get_args(MishapKind), k=rng.randint(0, 3))
    robot, at = "", 0.0
    for kind in rng.sample(kinds, len(kinds)):
        if not robot or rng.random() < 0.5:
            robot = rng.choice(names)
            jobs = plan.robots[robot].task_actions
            at = rng.choice(jobs).start if jobs and rng.random() < 0.4 else rng.uniform(0, 0.8 * plan.makespan)
        at = max(at + rng.uniform(-1, 3), 0.0)
        draw = _mishap if kind in get_args(MishapKind) else _fault
        troubles.append(
            _site_fault(rng, kind, places[kind], at) if kind in places else draw(rng, kind, robot, at, plan)
        )
    faults = [each for each in troubles if isinstance(each, Fault)]
    faults = [fault for fault in faults if not any(_hides(other, fault) for other in faults)]
    return faults, [each for each in troubles if isinstance(each, Mishap)]


def _hides(fault: Fault, push: Fault) -> bool:
    """No software survives a robot's being moved while it gives no pose."""
    is_meanwhile = fault.robot == push.robot and fault.at <= push.at <= fault.at + fault.seconds
    return push.kind == "push" and fault.kind in ("silent", "blind", "dead") and is_meanwhile


def _fault(rng: random.Random, kind: FaultKind, robot: str, at: float, plan: Plan) -> Fault:
    seconds, way = _spread(rng, 0.3, 60), rng.uniform(0, math.tau)
    if kind == "block":  # on a robot's way, some seconds ahead of it
        x, y, _ = plan.robots[robot].pose_at(at + rng.uniform(5, 20))
        half = rng.uniform(0.1, 0.4)
        return Fault(at, kind, polygon=shapely.box(x - half, y - half, x + half, y + half))
    if kind in ("push", "jump"):
        metres = _spread(rng, 0.15, 1.0 if kind == "push" else 5.0)
        seconds = rng.choice([seconds, math.inf]) if kind == "jump" else math.inf
        return Fault(at, kind, robot, seconds, by=(metres * math.cos(way), metres * math.sin(way)))
    if kind == "slow":
        return Fault(at, kind, robot, factor=rng.uniform(0.3, 0.8))
    if kind == "tool":
        return Fault(at, kind, robot, _spread(rng, 5, 200), does=rng.choice(["fail", "hang"]))
    return Fault(at, kind, robot, math.inf if kind in ("abort", "dead") else seconds)


def _site_fault(rng: random.Random, kind: FaultKind, places: list[str], at: float) -> Fault:
    if kind == "drain":
        return Fault(at, kind, rng.choice(places), factor=rng.uniform(1.2, 2.0))
    return Fault(at, kind, seconds=_spread(rng, 5, 300), place=rng.choice(places))


def _mishap(rng: random.Random, kind: MishapKind, robot: str, at: float, _: Plan) -> Mishap:
    if kind == "clock_step":
        node, step = rng.choice([robot, MONITOR]), rng.choice([-1, 1]) * _spread(rng, 2, 3600)
        # On the fleet's clock, a longer step forward would use up `give_up_after`.
        return Mishap(at, kind, node, min(step, 120.0) if node == MONITOR else step)
    return Mishap(at, kind, rng.choice([robot, robot, MONITOR, MONITOR, COORDINATOR]), _spread(rng, 0.2, 60))


def _spread(rng: random.Random, low: float, high: float) -> float:
    """As likely to be short as long."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


class Saboteur:
    """Makes the mishaps happen."""

    def __init__(self, simulation: Simulation, mishaps: list[Mishap]) -> None:
        self._simulation = simulation
        self._waiting = list(mishaps)
        self._under_way: list[Mishap] = []
        simulation.watchers.append(self._watch)

    def _watch(self) -> None:
        world = self._simulation.world
        if world.epoch is None:
            return
        now = world.time - world.epoch
        for mishap in [each for each in self._waiting if each.at <= now]:
            self._waiting.remove(mishap)
            self._begin(replace(mishap, at=now))
        for mishap in [each for each in self._under_way if each.at + each.seconds <= now]:
            self._under_way.remove(mishap)
            if mishap.kind == "cut_off":
                self._simulation.cut_off.discard(mishap.node)
            else:
                self._simulation.restart(mishap.node, has_lost_its_file=mishap.kind == "amnesia")

    def _begin(self, mishap: Mishap) -> None:
        simulation = self._simulation
        if mishap.kind == "clock_step":  # the planner and the monitor share a computer
            for node in (MONITOR, COORDINATOR) if mishap.node == MONITOR else (mishap.node,):
                simulation.skew[node] = simulation.skew.get(node, 0.0) + mishap.seconds
        else:
            (simulation.cut_off if mishap.kind == "cut_off" else simulation.down).add(mishap.node)
            self._under_way.append(mishap)
