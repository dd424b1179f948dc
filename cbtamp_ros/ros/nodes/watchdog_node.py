"""The `watchdog` node, for wheels that keep their last command, as a TurtleBot 3's do. It must run on the robot."""

import sys
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import NEWEST, FleetNode, run_node, see_the_whole_graph

_PERIOD, _CONNECT_PERIOD = 0.05, 0.25
_STOPS_SENT = 5  # in case one is lost
_KINDS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


class WatchdogNode(FleetNode):
    """Commands a stop when a command to move is followed by no other. It never commands anything else."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        self._publisher: Any = None
        self._listeners: list[Any] = []
        self._moved_at: float | None = None
        self._is_moving = False
        self._stops_owed = 0
        self.every_wall(_PERIOD, self._watch)
        self.every_wall(_CONNECT_PERIOD, self._connect)

    def _connect(self) -> None:
        """Takes the type that the wheels take, which may change when they are started again."""
        takers = self.get_subscriptions_info_by_topic(self.resolve_topic_name(names.CMD_VEL))
        kinds = [
            _KINDS[each.topic_type]
            for each in takers
            if each.topic_type in _KINDS and each.node_name != self.get_name()
        ]
        if not kinds:
            self.get_logger().warning(
                f"no wheels listen to {names.CMD_VEL} yet", skip_first=True, throttle_duration_sec=30.0
            )
        elif self._publisher is None or self._publisher.msg_type not in kinds:
            self._disconnect()
            # A command that is sent again over bad Wi-Fi reaches only reliable listeners, as the wheels are.
            self._listeners = [
                self.create_subscription(kinds[0], names.CMD_VEL, self._hear, qos) for qos in (NEWEST, 10)
            ]
            self._publisher = self.create_publisher(kinds[0], names.CMD_VEL, 10)
            self._stops_owed = _STOPS_SENT  # the wheels may be turning since before this

    def _disconnect(self) -> None:
        for listener in self._listeners:
            self.destroy_subscription(listener)
        if self._publisher is not None:
            self.destroy_publisher(self._publisher)

    def _hear(self, command: Twist | TwistStamped) -> None:
        twist = getattr(command, "twist", command)
        self._is_moving = bool(twist.linear.x or twist.linear.y or twist.angular.z)
        if self._is_moving:
            self._moved_at, self._stops_owed = time.monotonic(), 0

    def _watch(self) -> None:
        if self._publisher is None:
            return
        if self._moved_at is not None and time.monotonic() - self._moved_at > self.wiring.watchdog_timeout:
            self._moved_at, self._stops_owed = None, _STOPS_SENT
            if self._is_moving:  # otherwise a stop came, which the wheels may yet have missed
                self.get_logger().warning(f"no command for {self.wiring.watchdog_timeout:g} s; stopping the wheels")
        if self._stops_owed and self._publisher.get_subscription_count() > len(self._listeners):
            self._stops_owed -= 1
            self._stop()

    def _stop(self) -> None:
        stop = self._publisher.msg_type()
        if isinstance(stop, TwistStamped):
            stop.header.stamp = self.get_clock().now().to_msg()
        self._publisher.publish(stop)

    def wind_down(self) -> bool:
        """Nav2 is ended with us, perhaps in mid-command. So the watch goes on for as long as a node may take to end."""
        return self._publisher is None


def main() -> int:
    see_the_whole_graph()
    return run_node(WatchdogNode)


if __name__ == "__main__":
    sys.exit(main())
