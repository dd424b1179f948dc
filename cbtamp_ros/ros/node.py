"""What all our nodes share: parameters, a steady clock, JSON topics, and a clean end."""

import contextlib
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from cbtamp_ros.execution.clock import SteadyClock
from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.messages import Event, EventKind
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import CbtampError, InputError
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import load_scenario
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.nav2.fitting import on_wheels
from cbtamp_ros.ros.journal import steady_origin
from cbtamp_ros.ros.options import CRASHED, PARENT_VARIABLE, Wiring

Value = TypeVar("Value")

TICK = 0.1  # seconds; less reacts sooner, for more CPU
HEARTBEAT = 0.3  # seconds between repeats of an unchanged message; well under `link_timeout`
DISCOVERY_TIME = 1.5  # to notice a rival before setting anything going
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# For state that is sent again and again: after a gap, the newest is wanted and no backlog.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
HISTORY = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# rclpy's watch for mismatched peers takes time at every wake-up.
_UNWATCHED = SubscriptionEventCallbacks(use_default_callbacks=False)
_HOUSEKEEPING_PERIOD = 0.2
_CLOCK_PATIENCE = 15.0
_WINDING_DOWN_TIMEOUT = 2.0
_HICCUP = 0.3  # seconds of wall time for which a busy computer may not run a node
_CALM_EVENTS = (
    *(EventKind.PLANNED, EventKind.FINISHED, EventKind.ACCEPTED, EventKind.PAUSED, EventKind.RESUMED),
    *(EventKind.RECOVERED, EventKind.IDLE, EventKind.ENDED, EventKind.RESOLVED, EventKind.RESTORED),
    *(EventKind.ASSIGNED, EventKind.CANCELLED, EventKind.RETRIED, EventKind.WITHDRAWN),
    *(EventKind.CLOSED, EventKind.OPENED),
)


class FleetNode(Node):
    """Subclasses override `tick`. Setting `exit_code` ends the process."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.exit_code: int | None = None
        self.signals: list[int] = []
        self.steady = SteadyClock()
        self.wiring = self.declare(Wiring)
        settings = self.declare(Settings)
        hiccup = _HICCUP * self.wiring.speedup
        self.settings = replace(
            settings,
            pose_timeout=max(settings.pose_timeout, min(hiccup, 30.0)),
            least_pose_timeout=max(settings.least_pose_timeout, min(hiccup, 30.0) * (self.wiring.sim != "none")),
            link_timeout=max(settings.link_timeout, min(2 * hiccup, 60.0)),
        )
        self._started = time.monotonic()
        self._is_simulated = bool(self.get_parameter("use_sim_time").value)
        self._origin = time.time() - self._started
        self._event_publisher: Any = None
        self.every_wall(_HOUSEKEEPING_PERIOD, self._keep_house)

    def declare(self, group: type[Value]) -> Value:
        """Declare a dataclass's fields as parameters, and read them."""
        values = {}
        for entry in fields(group):  # type: ignore[arg-type]
            descriptor = _descriptor(entry.default, **entry.metadata)
            try:
                value = self.declare_parameter(entry.name, entry.default, descriptor).value
            except ParameterException as error:
                raise InputError(f"parameter {entry.name}: {error}") from error
            value = float(value) if type(value) is int and isinstance(entry.default, float) else value
            value = str(value) if type(value) is int and entry.name == "console" else value  # a bare port
            if type(value) is not type(entry.default):
                raise InputError(f"parameter {entry.name}: expected a value like {entry.default!r}, found {value!r}")
            values[entry.name] = value
        return group(**values)

    def read_scenario(self) -> Scenario:
        if not self.wiring.scenario:
            raise InputError("parameter scenario: is missing; give it with '--ros-args -p scenario:=FILE'")
        scenario = load_scenario(self.wiring.scenario)
        return on_wheels(scenario) if self.wiring.on_wheels else scenario

    def keep_time_with(self, folder: Path) -> None:
        """Read the same time as the other nodes that use this folder. Call it before any `now`."""
        if not self._is_simulated:
            self._origin = steady_origin(folder)

    def now(self) -> float:
        """No step of the system's clock shows in it."""
        if self._is_simulated:
            return self.steady.read(self.get_clock().now().nanoseconds * 1e-9)
        return self._origin + time.monotonic()

    def start_ticking(self) -> None:
        """A simulated clock reads 0 until its first message, so there are no ticks before that."""
        (self.create_timer if self._is_simulated else self.every_wall)(TICK, lambda: self.tick(self.now()))

    def every_wall(self, seconds: float, callback: Callable[[], None]) -> Any:
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def tick(self, now: float) -> None:
        raise NotImplementedError

    def wind_down(self) -> bool:
        """Called again and again at the end, with callbacks still served, until it returns true."""
        return True

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """It does not watch for mismatched subscribers: those warn of it themselves."""
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        if getattr(qos_profile, "reliability", None) == ReliabilityPolicy.BEST_EFFORT:  # it suits every publisher
            options.setdefault("event_callbacks", _UNWATCHED)
        return super().create_subscription(msg_type, topic, callback, qos_profile, **options)

    def listen(self, topic: str, kind: type[Value], callback: Callable[[Value], None], qos: QoSProfile) -> None:
        def receive(message: String) -> None:
            value = None
            with self.ignoring_rubbish(topic):
                value = decode(kind, message.data)
            if value is not None:
                callback(value)

        self.create_subscription(String, topic, receive, qos, event_callbacks=_UNWATCHED)  # both ends are ours

    @contextlib.contextmanager
    def ignoring_rubbish(self, topic: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.get_logger().warning(f"{topic}: ignored: {error}", throttle_duration_sec=5.0)

    def announce(self, events: list[Event]) -> None:
        """Publish and log the events, and empty the list."""
        self._event_publisher = self._event_publisher or self.create_publisher(String, names.EVENTS, HISTORY)
        logged: set[str] = set()
        for event in events:
            self._event_publisher.publish(String(data=encode(event)))
            if event.request and event.text in logged:  # the answer to a command that has its own event
                continue
            logged.add(event.text)
            if event.kind in _CALM_EVENTS:
                self.get_logger().info(event.text)
            else:
                self.get_logger().warning(event.text)
        events.clear()

    def _keep_house(self) -> None:
        parent = os.environ.get(PARENT_VARIABLE)
        if parent and parent != str(os.getppid()):  # 'cbtamp fleet' was killed, and could not end us
            self.exit_code = 0
        if self.get_clock().now().nanoseconds == 0 and time.monotonic() - self._started > _CLOCK_PATIENCE:
            self.get_logger().warning("waiting for /clock, since use_sim_time is set", throttle_duration_sec=30.0)


def _descriptor(default: Any, description: str, allowed: tuple[Any, ...]) -> ParameterDescriptor:
    # Dynamic typing lets a user write 5 for 5.0.
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    if isinstance(default, str):
        descriptor.additional_constraints = f"one of {', '.join(allowed)}" if allowed else ""
    elif isinstance(default, float):
        descriptor.floating_point_range = [FloatingPointRange(from_value=allowed[0], to_value=allowed[1])]
    elif allowed:
        descriptor.integer_range = [IntegerRange(from_value=allowed[0], to_value=allowed[1])]
    return descriptor


def see_the_whole_graph() -> None:
    """Call before ROS starts. A discovery server tells an ordinary client only of the topics that it uses."""
    if os.environ.get("ROS_DISCOVERY_SERVER"):
        os.environ["ROS_SUPER_CLIENT"] = "TRUE"


def run_node(make_node: Callable[[], FleetNode]) -> int:
    """Spin a node until it ends or is told to. ROS stays up after a signal, so that goals can still be cancelled."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()  # not the global one, which belongs to whoever else wants it
    try:
        node = make_node()
        node.signals = signals
        executor.add_node(node)
        try:
            while node.exit_code is None and not signals:
                executor.spin_once()
        finally:
            deadline = time.monotonic() + _WINDING_DOWN_TIMEOUT
            while not node.wind_down() and time.monotonic() < deadline:
                executor.spin_once()
        node.destroy_node()
        return node.exit_code or 0
    except CbtampError as error:
        print(*(f"error: {line}" for line in str(error).splitlines()), sep="\n", file=sys.stderr)
        return error.exit_code
    except Exception:
        traceback.print_exc()
        return CRASHED
    finally:
        rclpy.try_shutdown()
