"""Which tasks a plan must leave out before it is even tried, and why."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import Robot, Scenario, Station, Task

OUT_OF_SERVICE = "it is out of service"


def closure(zone: str) -> str:
    return f"the zone {zone} is closed"


def blames_closure(reason: str, zone: str) -> bool:
    """A ledger keeps only the words of a reason."""
    return closure(zone) in reason


def excused(
    scenario: Scenario,
    ledger: Ledger,
    leaving: Collection[str],
    wrecks: Mapping[str, tuple[Shape, str]],
    filled: Mapping[str, Sequence[str]],
) -> tuple[Scenario, dict[str, str]]:
    """The scenario with only the skills that may be used, and the tasks that cannot be done in it.

    `wrecks` are the lost robots, each with its whereabouts and its trouble. They have `filled` some zones.
    """
    robots, excuses, reasons = dict(scenario.robots), dict[str, str](), dict[str, str]()
    for name, robot in scenario.robots.items():
        cargo = [scenario.tasks[task] for task in robot.cargo if task in scenario.tasks]
        for excuse, barred in _barred_skills(robot, ledger, name in leaving, {task.skill for task in cargo}):
            skills = {skill: time for skill, time in robots[name].skills.items() if skill not in barred}
            robots[name], excuses[name] = replace(robot, skills=skills), excuse
            reasons |= {task.name: excuse for task in cargo if task.skill in barred}
    laden = {task for robot in robots.values() for task in robot.cargo}
    for task in scenario.tasks.values() if ledger.closed or wrecks else ():
        size = min((robot.size for robot in robots.values() if task.allows(robot)), default=0.0)
        for name in filter(None, (task.destination, None if task.name in laden else task.station)):
            if why := _why_taken(scenario.stations[name], size, scenario, ledger, wrecks, filled):
                reasons.setdefault(task.name, why)
    return replace(scenario, robots=robots), _short_handed(scenario, robots, excuses) | reasons


def _barred_skills(
    robot: Robot, ledger: Ledger, is_leaving: bool, cargo_skills: set[str]
) -> Iterator[tuple[str, Collection[str]]]:
    restored = f"{robot.name} waits for 'cbtamp restore {robot.name}'"
    if broken := ledger.broken.get(robot.name):
        yield f"{restored}: {'; '.join(broken.values())}", broken
    if robot.name in ledger.withdrawn:
        yield f"{restored}: it is withdrawn", robot.skills.keys() - cargo_skills
    if is_leaving:
        yield f"{robot.name} is leaving a closed zone", robot.skills


def _why_taken(
    station: Station,
    size: float,
    scenario: Scenario,
    ledger: Ledger,
    wrecks: Mapping[str, tuple[Shape, str]],
    filled: Mapping[str, Sequence[str]],
) -> str | None:
    def covers(shape: Shape) -> bool:
        return station.kind != "around" and bool(shape.buffer(0.999 * size).covers(station.shape))

    for zone in ledger.closed:
        if covers(scenario.zones[zone]):
            return f"{closure(zone)}, and station '{station.name}' is in it; 'cbtamp open {zone}' opens it"
    for robot, (whereabouts, trouble) in wrecks.items():
        if covers(whereabouts):
            return f"{robot} is lost, and stands on station '{station.name}' or may yet drive there: {trouble}"
    for zone, inside in filled.items():
        if covers(scenario.zones[zone]):
            culprits = " and ".join(f"{robot} ({wrecks[robot][1]})" for robot in inside)
            return f"station '{station.name}' is in the zone {zone}, which is full while it may hold {culprits}"
    return None


def _short_handed(scenario: Scenario, robots: Mapping[str, Robot], excuses: Mapping[str, str]) -> dict[str, str]:
    """The tasks that the scenario's robots could do but these cannot, each with the excuse of one who is missed."""
    return {
        task.name: missed[0]
        for task in scenario.tasks.values()
        if (missed := [why for name, why in excuses.items() if task.allows(scenario.robots[name])])
        and sum(map(task.allows, robots.values())) < task.crew
    }


def without(scenario: Scenario, reasons: Mapping[str, str]) -> tuple[Scenario, dict[str, str]]:
    """The scenario less some tasks and all that cannot be done without them, and the reason for each that went."""
    dropped: dict[str, str] = {}
    while True:
        dropped |= {name: reason for name, reason in reasons.items() if name in scenario.tasks}
        tasks = {name: task for name, task in scenario.tasks.items() if name not in dropped}
        robots = {name: _with_stuck_cargo(robot, tasks) for name, robot in scenario.robots.items()}
        burdened = {
            name: f"{name} could do it, but holds the payload of '{next(t for t in robot.cargo if t not in tasks)}'"
            for name, robot in scenario.robots.items()
            if robots[name].skills != robot.skills
        }
        reasons = _short_handed(replace(scenario, tasks=tasks), robots, burdened) | {
            task.name: f"it comes after '{earlier}', which cannot be done"
            for task in tasks.values()
            for earlier in task.after
            if earlier in dropped
        }
        scenario = replace(scenario, robots=robots, tasks=tasks)
        if not reasons:
            return scenario, dropped


def _with_stuck_cargo(robot: Robot, tasks: Collection[str]) -> Robot:
    """A payload that cannot be delivered takes up room. A robot with no other can do nothing else."""
    cargo = [task for task in robot.cargo if task in tasks]
    room = robot.capacity - len(robot.cargo) + len(cargo)
    if room == robot.capacity:
        return robot
    return replace(robot.with_cargo(cargo), capacity=max(room, 1), skills=robot.skills if room else {})


def missed_in_service(mission: Scenario, tasks: Mapping[str, Task]) -> dict[str, str]:
    """The tasks that need a robot that is out of service."""
    working = {name: robot for name, robot in mission.robots.items() if robot.in_service}
    excuses = {
        name: f"{name} waits for 'cbtamp restore {name}': {OUT_OF_SERVICE}" for name in mission.robots.keys() - working
    }
    return _short_handed(replace(mission, tasks=tasks), working, excuses)
