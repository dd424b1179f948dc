"""The `loopback_sim` node: the simulated robots, their Nav2 unless a real one drives them, and /clock."""

import sys
import time
from collections.abc import Iterable

from rosgraph_msgs.msg import Clock

from cbtamp_ros.execution.messages import Mission
from cbtamp_ros.ros import names
from cbtamp_ros.ros.company import refuse_company
from cbtamp_ros.ros.conversions import time_to_ros
from cbtamp_ros.ros.journal import append_trace, state_folder
from cbtamp_ros.ros.node import DISCOVERY_TIME, LATCHED, FleetNode, run_node
from cbtamp_ros.ros.options import SimOptions
from cbtamp_ros.ros.sim_robot import Hardware, WithNav2
from cbtamp_ros.sim.laser import Laser
from cbtamp_ros.sim.pursuit import CYCLE
from cbtamp_ros.sim.world import World


class WorldNode(FleetNode):
    """A node that keeps a `World`, tells its time, and records its robots' true poses."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.options, self.scenario = self.declare(SimOptions), self.read_scenario()
        self.world = World(self.scenario, self.options.conditions(self.scenario.robots, self.settings.seed))
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._starts_at = time.monotonic() + DISCOVERY_TIME
        self._is_alone = False
        self.every_wall(5.0, self._flush_trace)

    def may_start(self) -> bool:
        """Not before it has listened for real robots."""
        if not self._is_alone and time.monotonic() >= self._starts_at:
            refuse_company(self, self.scenario.robots)
            self._is_alone = True
        return self._is_alone

    def publish(self, robots: Iterable[Hardware | WithNav2]) -> None:
        self._clock_publisher.publish(Clock(clock=time_to_ros(self.world.time)))
        for robot in robots:
            robot.publish()

    def _flush_trace(self) -> None:
        if self.wiring.record:
            append_trace(state_folder(self.wiring.state_dir), self.world.trace)
        self.world.trace.rows = {}

    def wind_down(self) -> bool:
        self._flush_trace()
        return True


class SimNode(WorldNode):
    """It runs faster than life only while the fleet drives, so starting up and planning take their real time."""

    def __init__(self) -> None:
        super().__init__("loopback_sim")
        kind, laser = Hardware if self.options.robots_only else WithNav2, Laser(self.scenario)
        self._robots = [kind(self, self.world, name, laser) for name in self.scenario.robots]
        self._cycles_per_step = 1 if self.options.robots_only else 2
        self._timer = self.every_wall(self._cycles_per_step * CYCLE, self._step)
        self.listen(names.MISSION, Mission, self._hear_mission, LATCHED)

    def _hear_mission(self, mission: Mission) -> None:
        self.world.epoch = mission.epoch
        pace = self.wiring.speedup if mission.phase in ("running", "paused", "idle") else min(self.wiring.speedup, 1.0)
        self._timer.timer_period_ns = round(self._cycles_per_step * CYCLE / pace * 1e9)

    def _step(self) -> None:
        if self.may_start():
            for _ in range(self._cycles_per_step):
                self.world.step()
            self.publish(self._robots)


def main() -> int:
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
