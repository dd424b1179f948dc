"""What both simulator nodes share."""

import time
from collections.abc import Iterable
from dataclasses import replace

from rosgraph_msgs.msg import Clock

from cbtamp_ros.ros.conversions import time_to_ros
from cbtamp_ros.ros.journal import TRACE_PERIOD, append_trace, state_folder
from cbtamp_ros.ros.node import DISCOVERY_TIME, FleetNode
from cbtamp_ros.ros.options import SimOptions
from cbtamp_ros.ros.simulator.duplicates import refuse_duplicates
from cbtamp_ros.ros.simulator.sim_robot import Hardware, WithNav2
from cbtamp_ros.ros.simulator.sim_site import SimDoors, SimPower, can_serve_docks
from cbtamp_ros.sim.world import World


class WorldNode(FleetNode):
    """A node that keeps a `World`, tells its time, and records its robots' true poses."""

    def __init__(self, name: str, may_dock: bool = False) -> None:
        super().__init__(name)
        self.options, self.scenario = self.declare(SimOptions), self.read_scenario()
        conditions = self.options.conditions(self.scenario.robots, self.settings.seed)
        has_docks = may_dock and can_serve_docks() and self.wiring.docking in ("auto", "create3")
        self.world = World(self.scenario, replace(conditions, has_docks=has_docks and not self.options.robots_only))
        self._doors, self._powers = SimDoors(self, self.world), dict[str, SimPower]()
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._starts_at = time.monotonic() + DISCOVERY_TIME
        self._is_alone = False
        self.every_wall(TRACE_PERIOD, self._flush_trace)

    def may_start(self) -> bool:
        """Not before it has listened for real robots."""
        if not self._is_alone and time.monotonic() >= self._starts_at:
            refuse_duplicates(self, self.scenario.robots)
            self._is_alone = True
        return self._is_alone

    def publish(self, robots: Iterable[Hardware | WithNav2]) -> None:
        self._clock_publisher.publish(Clock(clock=time_to_ros(self.world.time)))
        for robot in robots:
            robot.publish()
        self._doors.publish()
        for name in self.world.robots.keys() - self._powers.keys():
            self._powers[name] = SimPower(self, self.world, name)
        for power in self._powers.values():
            power.publish()

    def _flush_trace(self) -> None:
        if self.wiring.record:
            append_trace(state_folder(self.wiring.state_dir), self.world.trace, self.wiring.record_megabytes)
        self.world.trace.rows = {}

    def wind_down(self) -> bool:
        self._flush_trace()
        return True
