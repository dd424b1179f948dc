"""The `executor` node: one per robot, in the robot's namespace."""

import math
import pkgutil
import sys

from std_msgs.msg import String

from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.executor import Executor
from cbtamp_ros.execution.messages import FleetState, Status
from cbtamp_ros.execution.schedule import Schedule
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.ros import names
from cbtamp_ros.ros.drivers.catalogue import DRIVERS
from cbtamp_ros.ros.drivers.nav2_link import Nav2Link
from cbtamp_ros.ros.drivers.power import BatteryListener, DockingActions, Nav2Governor
from cbtamp_ros.ros.drivers.tool import ServiceTool
from cbtamp_ros.ros.journal import Journal, state_folder
from cbtamp_ros.ros.node import HEARTBEAT, LATCHED, NEWEST, FleetNode, run_node
from cbtamp_ros.ros.poses import PoseListener
from cbtamp_ros.ros.simulator.duplicates import refuse_duplicates


class ExecutorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("executor")
        robot = self.get_namespace().strip("/")
        if not robot:
            raise InputError("an executor's namespace names its robot; give it with '--ros-args -r __ns:=/ROBOT'")
        self._journal = Journal(
            state_folder(self.wiring.state_dir) / f"executor-{robot.replace('/', '-')}.json", Status
        )
        self._poses = PoseListener(self, [robot], self._see)
        make_driver = pkgutil.resolve_name(DRIVERS[self.wiring.driver].implementation)
        self._driver: Nav2Link = make_driver(self, robot, self._poses.trees[robot])
        self._status = self._journal.salvage(self.get_logger().warning)
        self._stored = self._status or Status()
        battery = BatteryListener(self, robot, lambda now, level: self._logic.see_battery(now, level))
        self._robot, self._dock = robot, DockingActions(self, robot, lambda: self._poses.is_docked.get(robot), battery)
        tool, governor = ServiceTool(self, robot), Nav2Governor(self, robot)
        self._logic: Executor = Executor(robot, self._driver, self.settings, tool, self._status, self._dock, governor)
        self._published_at = -math.inf
        self._is_ending = False
        self._publisher = self.create_publisher(String, names.of_robot(robot, names.STATUS), LATCHED)
        self.listen(names.SCHEDULE, Schedule, self._hear_schedule, LATCHED)
        self.listen(names.CLEARANCE, FleetState, self._hear_fleet_state, NEWEST)
        self.start_ticking()

    def _see(self, now: float, robot: str, pose: Pose) -> None:
        self._logic.see(now, pose, self._poses.odometry(robot))

    def _hear_fleet_state(self, fleet_state: FleetState) -> None:
        self._logic.hear_fleet_state(self.now(), fleet_state)
        word = fleet_state.robots.get(self._robot) or fleet_state.robots.get(f"/{self._robot}")
        if word and word.pose:
            self._poses.expected[self._robot] = word.pose

    def _hear_schedule(self, schedule: Schedule) -> None:
        name = next((name for name in schedule.itineraries if name.strip("/") == self._logic.name.strip("/")), None)
        if name is None:
            self.get_logger().warning(f"the schedule has no robot '{self._logic.name}'; check this node's namespace")
        else:
            self._logic.name = name
            if schedule.itineraries[name].battery or schedule.itineraries[name].ends_on_a_charger:
                self._dock.connect()
            self._logic.hear_schedule(schedule)

    def tick(self, now: float) -> None:
        if self._is_ending:
            return
        if self.wiring.sim != "none":  # however late a real robot is discovered, no goal reaches it before that
            refuse_duplicates(self, [self._robot])
        status = self._logic.tick(now)
        if status == self._status and now - self._published_at < HEARTBEAT:
            return
        if status.mission and _lasting(status) != _lasting(self._stored):
            self._journal.store(status)
            self._stored = status
        self._publisher.publish(String(data=encode(status)))
        self._status, self._published_at = status, now

    def wind_down(self) -> bool:
        """Nav2 would drive on without us."""
        if not self._is_ending and self._logic.route:
            self._driver.stop()
            self._dock.stop()
        self._is_ending = True
        if self._driver.result() is None:
            return False
        self._driver.close()
        return True


def _lasting(status: Status) -> object:
    return status.mission, status.working, status.call, status.finished, status.failed


def main() -> int:
    return run_node(ExecutorNode)


if __name__ == "__main__":
    sys.exit(main())
