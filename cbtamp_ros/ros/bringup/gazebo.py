"""Gazebo with Nav2's simulated TurtleBot 3 Waffle for every robot.

Nav2's own spawn_tb3.launch.py bridges /clock once per robot, which makes time step back. So this starts the same
programs with a bridge list of its own.
"""

from collections.abc import Callable
from pathlib import Path

from cbtamp_ros.model.scenario import ROBOT_MODELS, Scenario
from cbtamp_ros.ros.bringup.nav2 import own_tf
from cbtamp_ros.ros.bringup.process import OutputOf, Process

MODEL_PACKAGE = "nav2_minimal_tb3_sim"
WORLD_FILE, ROBOT_BRIDGE_FILE, CLOCK_BRIDGE_FILE = "world.sdf", "robot_bridge.yaml", "clock_bridge.yaml"


def _bridge(topic: str, ros_type: str, gz_type: str, direction: str = "GZ_TO_ROS") -> dict[str, str]:
    return {"topic_name": topic, "ros_type_name": ros_type, "gz_type_name": gz_type, "direction": direction}


BRIDGES = {
    CLOCK_BRIDGE_FILE: [_bridge("/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock")],
    ROBOT_BRIDGE_FILE: [
        _bridge("joint_states", "sensor_msgs/msg/JointState", "gz.msgs.Model"),
        _bridge("odom", "nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
        _bridge("tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V"),
        _bridge("scan", "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan"),
        _bridge("cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
    ],
}


def resource_path(share: Path, earlier: str) -> str:
    return ":".join(filter(None, [earlier, str(share / "models"), str(share.parent)]))


def misfits(scenario: Scenario) -> list[str]:
    radius = ROBOT_MODELS["turtlebot3_waffle"]["radius"]
    small = [name for name, robot in scenario.robots.items() if robot.radius < radius]
    advice = "so it may touch things; give it 'model: turtlebot3_waffle'"
    return [f"{name} is planned for as smaller than the Waffle that Gazebo makes of it, {advice}" for name in small]


def gazebo_processes(
    scenario: Scenario, folder: Path, share_of: Callable[[str], Path], headless: bool
) -> list[Process]:
    share = share_of(MODEL_PACKAGE)
    processes = [Process(None, "gz", "gazebo", arguments=("sim", "-r", "-s", str(folder / WORLD_FILE)))]
    if not headless:
        processes.append(Process(None, "gz", "gazebo_window", arguments=("sim", "-g")))
    clock = {"config_file": str(folder / CLOCK_BRIDGE_FILE)}
    processes.append(Process("ros_gz_bridge", "parameter_bridge", "clock_bridge", parameters=clock))
    bridge = {"config_file": str(folder / ROBOT_BRIDGE_FILE), "expand_gz_topic_names": True, "use_sim_time": True}
    frames = {"robot_description": (share / "urdf/turtlebot3_waffle.urdf").read_text(), "use_sim_time": True}
    for robot in scenario.robots.values():
        space, (x, y, yaw) = robot.namespace, robot.start
        model = OutputOf(("xacro", f"namespace:={space}", str(share / "urdf/gz_waffle.sdf.xacro")))
        place = "-x", str(x), "-y", str(y), "-z", "0.01", "-Y", str(yaw)
        spawn = "-name", space.replace("/", "."), "-string", model, *place
        processes += [
            Process("ros_gz_sim", "create", "spawn", space, arguments=spawn),
            Process("ros_gz_bridge", "parameter_bridge", "bridge", space, bridge),
            Process(
                "robot_state_publisher",
                "robot_state_publisher",
                "robot_state_publisher",
                space,
                frames,
                remappings=own_tf(),
            ),
        ]
    return processes
