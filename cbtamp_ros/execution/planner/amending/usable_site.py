"""The site and the robots as amendments must take them."""

from dataclasses import replace

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.planner.in_force import at_its_pace, kept_out
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.planner.situation import blockages_of
from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import Robot, Scenario


class UsableSite:
    """It hands out the same objects while nothing changes, since lanes are made anew for any others."""

    def __init__(self, log: MissionLog) -> None:
        self._log = log
        self._robots: tuple[object, dict[str, Robot]] = None, {}
        self._blockages: tuple[object, tuple[Shape, ...]] = None, ()

    def now(self, fleet_state: FleetState | None) -> Scenario:
        scenario, ledger = self._log.scenario, self._log.ledger
        if (basis := (len(scenario.robots), ledger.broken, ledger.closed, ledger.paces)) != self._robots[0]:
            self._robots = basis, {name: self._usable(robot) for name, robot in scenario.robots.items()}
        ways = ledger.schedule.itineraries if ledger.schedule else {}
        lost = [(name, way.first, len(way.lead_in)) for name, way in ways.items() if way.lost]
        if fleet_state and ledger.schedule and (ledger.obstacles, lost) != self._blockages[0]:
            self._blockages = (ledger.obstacles, lost), blockages_of(ledger.schedule, ledger.obstacles, fleet_state)
        return replace(scenario, tasks={}, robots=self._robots[1], blockages=self._blockages[1])

    def _usable(self, robot: Robot) -> Robot:
        ledger = self._log.ledger
        skills = {skill: time for skill, time in robot.skills.items() if skill not in ledger.broken.get(robot.name, {})}
        return replace(at_its_pace(kept_out(robot, ledger.closed), ledger), skills=skills)
