"""The `doctor` node: examines each robot until it passes. Until then the monitor clears it for nothing."""

import os
import re
import sys
import time

from std_msgs.msg import String

from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.messages import Mission
from cbtamp_ros.model.scenario import Robot, with_robot
from cbtamp_ros.ros import names
from cbtamp_ros.ros.doctor.examination import examine
from cbtamp_ros.ros.doctor.findings import Finding, Verdict, problems_in
from cbtamp_ros.ros.doctor.observation import RobotSetup
from cbtamp_ros.ros.doctor.probe import PERIOD, Probe
from cbtamp_ros.ros.node import LATCHED, FleetNode, run_node, see_the_whole_graph

_LASTING = 5.0  # seconds; a problem that is gone sooner was Nav2 starting up, and is not worth a line


class DoctorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("doctor")
        self._scenario = self.read_scenario()
        self._probes = {name: self._probe(robot) for name, robot in self._scenario.robots.items()}
        self._verdict = Verdict()
        self._first_seen: dict[tuple[str, str], float] = {}
        self._told: set[tuple[str, str]] = set()
        self._publisher = self.create_publisher(String, names.DOCTOR, LATCHED)
        self._timer = self.every_wall(PERIOD, self._do_round)
        self.listen(names.MISSION, Mission, self._hear_mission, LATCHED)

    def _probe(self, robot: Robot) -> Probe:
        return Probe(self, RobotSetup(robot, self._scenario, self.wiring, self.settings, os.environ))

    def _hear_mission(self, mission: Mission) -> None:
        for name in mission.joined.keys() - self._scenario.robots.keys():
            self._scenario = with_robot(self._scenario, mission.joined[name])
            self._probes[name] = self._probe(self._scenario.robots[name])
            self._timer.reset()

    def _do_round(self) -> None:
        passed, problems = list(self._verdict.passed), dict(self._verdict.problems)
        for name, probe in list(self._probes.items()):
            seen = probe.observe()
            if not probe.has_settled:
                continue
            findings = examine(probe.setup, seen)
            if remaining := problems_in(findings):
                problems[name] = str(remaining[0])
                self._tell_what_lasts(name, remaining)
                continue
            for finding in findings:
                self.get_logger().warning(f"{name}: warning: {finding}")
            self.get_logger().info(f"{name} is fit to drive")
            self._probes.pop(name).close()
            passed.append(name)
            problems.pop(name, None)
        if (verdict := Verdict(tuple(passed), problems)) != self._verdict:
            self._verdict = verdict
            self._publisher.publish(String(data=encode(self._verdict)))
        if not self._probes:
            self._timer.cancel()

    def _tell_what_lasts(self, robot: str, problems: list[Finding]) -> None:
        for finding in problems:
            key = robot, re.sub(r"[\d.]+", "", finding.what)  # measurements vary from round to round
            since = self._first_seen.setdefault(key, time.monotonic())
            if key not in self._told and time.monotonic() - since >= _LASTING:
                self._told.add(key)
                self.get_logger().error(f"{robot} may not drive: {finding}")


def main() -> int:
    see_the_whole_graph()
    return run_node(DoctorNode)


if __name__ == "__main__":
    sys.exit(main())
