"""A standing robot with the nodes, topics and parameters of a TurtleBot under Nav2, for a test to break."""

import time
from pathlib import Path

from ros_peers import Lifecycle, Server

# isort: split
import rclpy
from geometry_msgs.msg import TwistStamped
from irobot_create_msgs.msg import DockStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.ros.bringup.nav2.stack import Nav2Options, nav2_sections
from cbtamp_ros.ros.bringup.site_map import site_map
from cbtamp_ros.ros.conversions import map_to_ros, time_to_ros, transform_to_ros
from cbtamp_ros.ros.node import LATCHED


class TurtleBot:
    """It is set up as `cbtamp export` asks, but for the arguments. Its attributes may be changed at any time."""

    def __init__(self, ros, scenario, name, *, controller=None, wheels="create3", shared_tf=False, site=None):
        self.is_docked, self.lidar_clock = False, 0.0
        self._ros, self._name, self._start = ros, name, scenario.robots[name].start
        self._prefix, tf_topic = (f"{name}/", "/tf") if shared_tf else ("", "tf")
        exported = nav2_sections(scenario.robots[name], Nav2Options(Path("site_map.yaml"), is_simulated=False))
        nodes = {
            "amcl": self._node("amcl"),
            "controller_server": self._node("controller_server", exported["controller_server"] | (controller or {})),
            "velocity_smoother": self._node("velocity_smoother"),
        }
        nodes["controller_server"].declare_parameter("unset.plugin", Parameter.Type.STRING)  # Nav2 has such too
        self.servers = {name: Lifecycle(node, name) for name, node in nodes.items()}
        self.goals = Server(nodes["controller_server"], name="follow_path").goals
        base, self.commands = self._node(wheels), []
        nodes["controller_server"].create_publisher(TwistStamped, "cmd_vel_nav", 1)
        nodes["velocity_smoother"].create_subscription(TwistStamped, "cmd_vel_nav", self.commands.append, 1)
        nodes["velocity_smoother"].create_publisher(TwistStamped, "cmd_vel", 1)
        base.create_subscription(TwistStamped, "cmd_vel", self.commands.append, 1)
        nodes["amcl"].create_subscription(LaserScan, "scan", lambda _: None, qos_profile_sensor_data)
        nodes["amcl"].create_publisher(OccupancyGrid, "map", LATCHED).publish(
            map_to_ros(site_map(site or scenario), "map")
        )
        self._scans = base.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self._dock = base.create_publisher(DockStatus, "dock_status", qos_profile_sensor_data)
        self._tf = base.create_publisher(TFMessage, tf_topic, 100)
        base.create_timer(0.1, self._publish)

    def _node(self, name, parameters=None):
        node = rclpy.create_node(
            name,
            namespace=self._name,
            use_global_arguments=False,
            enable_rosout=False,
            parameter_overrides=[Parameter(key, value=value) for key, value in (parameters or {}).items()],
            automatically_declare_parameters_from_overrides=True,
        )
        return self._ros.add(node)

    def _publish(self):
        now, odom, base = time.time(), f"{self._prefix}odom", f"{self._prefix}base_link"
        transforms = [transform_to_ros(Pose(0.0, 0.0), odom, base, now)]
        if not self.is_docked:
            transforms.append(transform_to_ros(self._start, "map", odom, now + 1))
            scan = LaserScan()
            scan.header.frame_id, scan.header.stamp = base, time_to_ros(now + self.lidar_clock)
            self._scans.publish(scan)
        self._tf.publish(TFMessage(transforms=transforms))
        self._dock.publish(DockStatus(is_docked=self.is_docked))
