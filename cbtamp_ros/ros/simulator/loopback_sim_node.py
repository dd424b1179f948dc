"""The `loopback_sim` node: the simulated robots, their Nav2 unless a real one drives them, and /clock."""

import sys

from cbtamp_ros.execution.messages import Mission
from cbtamp_ros.model.scenario import with_robot
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import LATCHED, run_node
from cbtamp_ros.ros.simulator.sim_robot import Hardware, WithNav2
from cbtamp_ros.ros.simulator.sim_services import SimServices
from cbtamp_ros.ros.simulator.world_node import WorldNode
from cbtamp_ros.sim.laser import Laser
from cbtamp_ros.sim.pursuit import CYCLE


class SimNode(WorldNode):
    """It runs faster than life only while the fleet drives, so starting up and planning take their real time."""

    def __init__(self) -> None:
        super().__init__("loopback_sim", may_dock=True)
        self._laser = Laser(self.scenario)
        self._robots: list[Hardware | WithNav2] = []
        self._work_services: list[SimServices] = []
        for name in self.scenario.robots:
            self._switch_on(name)
        self._cycles_per_step = 1 if self.options.robots_only else 2
        self._timer = self.every_wall(self._cycles_per_step * CYCLE, self._step)
        self.listen(names.MISSION, Mission, self._hear_mission, LATCHED)

    def _switch_on(self, name: str) -> None:
        kind = Hardware if self.options.robots_only else WithNav2
        served = self.settings.served_skills if self.options.serves_work else ()
        self._robots.append(kind(self, self.world, name, self._laser))
        self._work_services.append(SimServices(self, name, self.world.robots[name].tool, served))

    def _hear_mission(self, mission: Mission) -> None:
        for name in mission.joined.keys() - self.world.robots.keys():
            self.scenario = with_robot(self.scenario, mission.joined[name])
            self.world.add(self.scenario.robots[name], self.scenario)
            self._switch_on(name)
        self.world.install(mission.chargers)
        self.world.epoch = mission.epoch
        pace = self.wiring.speedup if mission.phase in ("running", "paused", "idle") else min(self.wiring.speedup, 1.0)
        self._timer.timer_period_ns = round(self._cycles_per_step * CYCLE / pace * 1e9)

    def _step(self) -> None:
        if self.may_start():
            for _ in range(self._cycles_per_step):
                self.world.step()
            self.publish(self._robots)
            for services in self._work_services:
                services.publish()


def main() -> int:
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
