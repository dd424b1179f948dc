"""Whether a goal gets from the executor through Nav2's nodes to the wheels, and whether those stop."""

from collections.abc import Iterator

from cbtamp_ros.ros import names
from cbtamp_ros.ros.doctor.findings import Finding, problem, warning
from cbtamp_ros.ros.doctor.observation import ACTIVE, Endpoint, Observation, RobotSetup

VELOCITY_TYPES = "Twist", "TwistStamped"
_TURTLEBOT3_WHEELS, _WATCHDOG = "turtlebot3_node", "watchdog"


def check_duplicates(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    twins = [name for name in setup.servers if seen.nodes[name] > 1]
    if twins or seen.action_servers > 1:
        cure = "stop one Nav2; leave out nav2:=true for a robot that has its own. A killed node is listed for 20 s more"
        yield problem(f"there is more than one {' and '.join(twins) or f'server of {setup.action}'}", cure)
    if seen.nodes["executor"] > 1:
        yield problem("it has two executors", "pass executors:=false to the fleet, since the robot runs its own")


def check_lifecycle(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    if not seen.action_servers and "controller_server" not in seen.states:
        yield problem(f"Nav2's {setup.action} is not there", "start Nav2 in that namespace")
        return
    states = [f"{name} is {state}" if state else f"{name} does not answer" for name, state in seen.states.items()]
    if inactive := [text for text, state in zip(states, seen.states.values(), strict=True) if state != ACTIVE]:
        cure = (
            "if that lasts, read Nav2's log and start it again. It gives up unless the robot is localised within 60 s"
        )
        yield problem(", ".join(inactive), cure)
    elif not seen.action_servers:
        yield problem(f"Nav2's {setup.action} is not there", "start the whole of Nav2, or choose another driver")


def _listeners(seen: Observation, topic: str) -> list[Endpoint]:
    return [listener for listener in seen.topics[topic].subscribers if listener.node != _WATCHDOG]


def check_velocity_types(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    if any(seen.states.get(name, ACTIVE) != ACTIVE for name in names.VELOCITY_CHAIN):
        return  # a node subscribes only as it is configured
    for topic, ends in seen.topics.items():
        listeners = _listeners(seen, topic)
        for sender in ends.publishers:
            if sender.node not in names.VELOCITY_CHAIN or sender.type not in VELOCITY_TYPES:
                continue
            # Something else may listen as well, such as a recorder, and be of either type.
            next_links = [each for each in listeners if each.node in (*names.VELOCITY_CHAIN, _TURTLEBOT3_WHEELS)]
            takers = next_links or listeners
            if not takers:
                cure = "start the robot's own bringup, or the rest of Nav2's chain"
                yield problem(f"{sender.node} sends its commands to {topic}, where nothing listens", cure)
            elif all(taker.type != sender.type for taker in takers):
                what = f"{sender.node} sends {sender.type} on {topic}, but {takers[0].node} takes {takers[0].type}"
                yield problem(what, "make enable_stamped_cmd_vel agree: see stamped_cmd_vel and --stamped-cmd-vel")


def check_dead_topics(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    """Stock files name `/scan` and the like, which nothing publishes when the robot is in a namespace."""
    for topic, ends in seen.topics.items():
        for listener in () if ends.publishers or topic == setup.topic(names.SCAN) else ends.subscribers:
            what = f"{listener.node} listens to {topic}, which nothing publishes"
            if listener.type == "LaserScan" and listener.node.startswith(("local_costmap", "amcl", "collision_mon")):
                yield problem(f"{what}, so it is blind", f"set its topic to {setup.topic(names.SCAN)}")
            elif listener.type == "PolygonStamped" and listener.node == "collision_monitor":
                footprint = setup.topic("local_costmap/published_footprint")
                yield warning(f"{what}, so it never slows the robot", f"set footprint_topic to {footprint}")


def check_watchdog(setup: RobotSetup, seen: Observation) -> Iterator[Finding]:
    ends = seen.topics.get(setup.topic(names.CMD_VEL))
    wheels = next((each for each in ends.subscribers if each.node == _TURTLEBOT3_WHEELS), None) if ends else None
    if ends is None or wheels is None:
        return
    if Endpoint(_WATCHDOG, wheels.type, wheels.computer) in ends.publishers:
        if wheels.computer is None:
            yield warning("this DDS does not tell where its watchdog runs", "see that it is on the robot itself")
        return
    cure = f"run 'ros2 run cbtamp_ros watchdog --ros-args -r __ns:=/{setup.robot.namespace}' on the robot"
    senders = [each for each in ends.publishers if each.node in names.VELOCITY_CHAIN]
    if wheels.computer and all(sender.computer == wheels.computer for sender in senders):
        yield warning("a TurtleBot 3 keeps its last velocity if Nav2 dies, and it has no watchdog", cure)
    else:
        yield problem("a TurtleBot 3 keeps its last velocity when Wi-Fi drops, and no watchdog runs on it", cure)
