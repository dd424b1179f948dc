"""The `gazebo_sim` node: our stand-in for Nav2 drives the robots in a real Gazebo, from their true poses."""

import math
import sys
from collections import deque

from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.geometry import Pose, wrap
from cbtamp_ros.ros.node import run_node
from cbtamp_ros.ros.simulator.gazebo_link import GazeboLink, Scan, TruePoses
from cbtamp_ros.ros.simulator.sim_robot import WithNav2
from cbtamp_ros.ros.simulator.world_node import WorldNode
from cbtamp_ros.sim.chassis import Chassis
from cbtamp_ros.sim.pursuit import CYCLE


class GazeboChassis(Chassis):
    """It only notes what it is told. Gazebo says where that took it."""

    command = 0.0, 0.0

    def drive(self, speed: float, spin: float, seconds: float) -> None:
        self.command = speed, spin

    def arrive(self, pose: Pose, seconds: float) -> None:
        self.speed = math.dist(self.pose.point, pose.point) / seconds
        self.spin, self.pose = wrap(pose.yaw - self.pose.yaw) / seconds, pose


class GazeboNode(WorldNode):
    def __init__(self) -> None:
        super().__init__("gazebo_sim")
        self._chassis = {}
        for name, robot in self.world.robots.items():
            self._chassis[name] = GazeboChassis(robot.chassis.body, robot.chassis.pose)
            robot.mount(self._chassis[name])
        self._robots = {name: WithNav2(self, self.world, name) for name in self.scenario.robots}
        self._unscanned = set(self._robots)
        self._news: deque[TruePoses | Scan] = deque()
        self._wake = self.create_guard_condition(self._take_news)
        self._link = GazeboLink(self.scenario, self._queue)
        self.every_wall(1.0, self._check_link)

    def _queue(self, news: TruePoses | Scan) -> None:
        self._news.append(news)
        if isinstance(news, TruePoses) and news.time >= self.world.time + CYCLE - 1e-6:
            self._wake.trigger()

    def _take_news(self) -> None:
        newest = None
        while self._news:
            news = self._news.popleft()
            if isinstance(news, TruePoses):
                newest = news
            else:
                self._unscanned.discard(news.robot)
                self._robots[news.robot].publish_scan(news.ranges)
        # Gazebo stalls while it starts the lidars, so the clock waits for them.
        if newest and not self._unscanned and self.may_start():
            self._step(newest)

    def _step(self, truth: TruePoses) -> None:
        cycles = int((truth.time - self.world.time) / CYCLE + 1e-4)
        if cycles < 1:
            return
        for _ in range(cycles - 1):  # this process was late, or has only just joined
            self.world.step()
        for name, robot in self.world.robots.items():
            self._chassis[name].arrive(truth.robots[name], cycles * CYCLE)
            robot.localise()
        self.world.step()
        self._link.drive({name: chassis.command for name, chassis in self._chassis.items()})
        self.publish(self._robots.values())

    def _check_link(self) -> None:
        if not self._link.is_alive:
            raise CbtampError("the link to Gazebo has ended; its error is above")

    def wind_down(self) -> bool:
        self._link.close()
        return super().wind_down()


def main() -> int:
    return run_node(GazeboNode)


if __name__ == "__main__":
    sys.exit(main())
