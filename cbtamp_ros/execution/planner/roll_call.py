"""Waits for the robots before the first plan."""

from cbtamp_ros.execution.messages import FleetState
from cbtamp_ros.execution.planner.mission_log import MissionLog
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import CbtampError

_FOR_A_LEVEL = 12.0  # seconds; a Create 3 reports its battery every five
QUIET_START = 5.0  # seconds in which nodes find each other, so that what is missing is not worth a line


class RollCall:
    def __init__(self, log: MissionLog, settings: Settings) -> None:
        self._log, self._settings = log, settings
        self._attended_until = 0.0

    def may_begin(self, fleet_state: FleetState, uptime: float) -> bool:
        """True once all are ready or have had their time. Fails the mission if a robot could then be anywhere."""
        log = self._log
        robots = {name: robot for name, robot in fleet_state.robots.items() if log.scenario.robots[name].in_service}
        missing = "; ".join(f"{name}: {robot.alarm.text}" for name, robot in robots.items() if robot.alarm)
        lacks_pose = any(robot.pose is None or robot.doubt for robot in robots.values())
        lacks_pose &= not self._settings.start_without_missing
        is_any_ready = not all(robot.alarm for robot in robots.values())
        if log.ledger.paused and (lacks_pose or not is_any_ready):  # an operator is there, and setting robots up
            self._attended_until = uptime
        unread = [name for name, robot in robots.items() if log.scenario.robots[name].battery and robot.battery is None]
        if unread and not missing and uptime < _FOR_A_LEVEL:
            return False
        if missing and uptime < self._attended_until + self._settings.ready_timeout:
            if uptime > QUIET_START:
                log.remind(f"waiting for {missing}")
            return False
        if lacks_pose:
            advice = "Nothing drives while a robot could be anywhere: start it, or set start_without_missing"
            log.fail(CbtampError(f"gave up waiting for {missing}. {advice}"))
        return not lacks_pose
