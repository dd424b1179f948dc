"""The `loopback_sim` node: the simulated robots, their Nav2 unless a real one drives them, and /clock."""

import math
import sys
import time

from rosgraph_msgs.msg import Clock

from cbtamp_ros.execution.messages import Mission
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.ros import names
from cbtamp_ros.ros.conversions import time_to_ros
from cbtamp_ros.ros.journal import append_trace, state_folder
from cbtamp_ros.ros.node import DISCOVERY_TIME, LATCHED, FleetNode, run_node
from cbtamp_ros.ros.options import SimOptions
from cbtamp_ros.ros.sim_robot import Hardware, WithNav2
from cbtamp_ros.sim.laser import Laser
from cbtamp_ros.sim.pursuit import CYCLE
from cbtamp_ros.sim.world import World


class SimNode(FleetNode):
    """It runs faster than life only while the fleet drives, so starting up and planning take their real time."""

    def __init__(self) -> None:
        super().__init__("loopback_sim")
        self._options, scenario = self.declare(SimOptions), self.read_scenario()
        self._world = World(scenario, self._options.conditions(scenario.robots, self.settings.seed))
        laser = Laser(scenario) if self._options.robots_only else None
        self._robots = [
            Hardware(self, self._world, name, laser) if laser else WithNav2(self, self._world, name)
            for name in scenario.robots
        ]
        self._cycles_per_step = 1 if laser else 2
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._starts_at = time.monotonic() + DISCOVERY_TIME
        self._timer = self.every_wall(self._cycles_per_step * CYCLE, self._step)
        self.listen(names.MISSION, Mission, self._hear_mission, LATCHED)
        self.every_wall(5.0, self._flush_trace)

    def _hear_mission(self, mission: Mission) -> None:
        self._world.epoch = mission.epoch
        pace = self.wiring.speedup if mission.phase in ("running", "paused", "idle") else min(self.wiring.speedup, 1.0)
        self._timer.timer_period_ns = round(self._cycles_per_step * CYCLE / pace * 1e9)

    def _step(self) -> None:
        if time.monotonic() < self._starts_at:
            return
        if self._starts_at > -math.inf:
            self._starts_at = -math.inf
            self._refuse_company()
        for _ in range(self._cycles_per_step):
            self._world.step()
        self._clock_publisher.publish(Clock(clock=time_to_ros(self._world.time)))
        for robot in self._robots:
            robot.publish()

    def _refuse_company(self) -> None:
        """The executors would drive any robot of the same name that they can hear."""
        topics = ["/clock", *(topic for robot in self._robots for topic in robot.telltales)]
        if shared := [topic for topic in topics if self.count_publishers(topic) > 1]:
            raise InputError(
                f"something else publishes {shared[0]}: a real robot or another simulation is on this ROS domain. "
                "Set another ROS_DOMAIN_ID"
            )

    def _flush_trace(self) -> None:
        if self.wiring.record:
            append_trace(state_folder(self.wiring.state_dir), self._world.trace)
        self._world.trace.rows = {}

    def wind_down(self) -> bool:
        self._flush_trace()
        return True


def main() -> int:
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
