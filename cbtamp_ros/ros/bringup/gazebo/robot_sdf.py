"""A robot for Gazebo as its plan sees it: a disc of that radius on two driven wheels, with that speed, and a lidar."""

import math
from collections.abc import Sequence

from cbtamp_ros.model.scenario import Robot
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.gazebo.sdf import Element, add, add_shape, add_system, fill, paint
from cbtamp_ros.sim.laser import BEAMS, RANGE

ODOMETRY_FRAME, FLOOR_FRAME, BASE_FRAME = "odom", "base_footprint", "base_link"
HEIGHT, LIDAR_HEIGHT = 0.3, 0.2
_ODOMETRY_RATE, _SCAN_RATE = 20, 5
_RANGE_SIGMA = 0.01
_MASS, _WHEEL_MASS = 5.0, 0.5
_CASTER_LIFT = 0.0005  # of the front one: on four points the wheels would not bear the weight
_DARK = 0.1, 0.1, 0.1


def model_name(robot: Robot) -> str:
    return robot.namespace.replace("/", ".")


def add_robot(world: Element, robot: Robot, colour: Sequence[float]) -> None:
    body, (x, y, yaw) = Body.of(robot), robot.start
    wheel, track = min(0.25 * body.radius, 0.06), 1.3 * body.radius
    model = fill(add(world, "model", name=model_name(robot)), pose=(x, y, 0, 0, 0, yaw))
    chassis = _add_chassis(model, body.radius, wheel, colour)
    _add_lidar(chassis, robot)
    for side, offset in (("left", track / 2), ("right", -track / 2)):
        _add_wheel(model, f"wheel_{side}", offset, wheel)
    limits = {
        "linear_velocity": body.speed,
        "angular_velocity": body.turn_rate or 1.0,
        "linear_acceleration": body.acceleration,
        "angular_acceleration": body.angular_acceleration,
    }
    add_system(
        model,
        "diff-drive",
        "DiffDrive",
        left_joint="wheel_left_joint",
        right_joint="wheel_right_joint",
        wheel_separation=track,
        wheel_radius=wheel,
        topic=names.of_robot(robot.name, names.CMD_VEL),
        odom_topic=names.of_robot(robot.name, names.ODOMETRY),
        tf_topic=names.of_robot(robot.name, "tf"),
        frame_id=ODOMETRY_FRAME,
        child_frame_id=FLOOR_FRAME,
        odom_publish_frequency=_ODOMETRY_RATE,
        **{f"max_{name}": limit for name, limit in limits.items()},
        **{f"min_{name}": -limit for name, limit in limits.items()},
    )
    add_system(model, "joint-state-publisher", "JointStatePublisher", topic=names.of_robot(robot.name, "joint_states"))


def _add_chassis(model: Element, radius: float, wheel: float, colour: Sequence[float]) -> Element:
    link = add(model, "link", name="chassis")
    # Its weight is low and just behind the axle, so it rests on the rear caster and does not tip.
    _add_inertia(link, _MASS, (-0.1 * radius, 0, wheel), _MASS * radius**2 / 2)
    pose, drum = (0, 0, (HEIGHT + wheel) / 2, 0), {"radius": radius, "length": HEIGHT - wheel}
    add_shape(link, "collision", "body", pose, "cylinder", **drum)
    paint(add_shape(link, "visual", "body_look", pose, "cylinder", **drum), colour)
    paint(add_shape(link, "visual", "nose", (radius / 2, 0, HEIGHT, 0), "box", size=(radius, radius / 5, 0.01)), _DARK)
    for name, x, lift in (("rear_caster", -0.7 * radius, 0.0), ("front_caster", 0.7 * radius, _CASTER_LIFT)):
        caster = add_shape(link, "collision", name, (x, 0, wheel + lift, 0), "sphere", radius=wheel)
        fill(add(caster, "surface/friction/ode"), mu=0, mu2=0)
    return link


def _add_lidar(chassis: Element, robot: Robot) -> None:
    """It is inside the body, which cannot be seen from within. So it sees every other robot, and not its own."""
    sensor = fill(
        add(chassis, "sensor", name="lidar", type="gpu_lidar"),
        pose=(0, 0, LIDAR_HEIGHT, 0, 0, 0),
        topic=names.of_robot(robot.name, names.SCAN),
        gz_frame_id=BASE_FRAME,
        update_rate=_SCAN_RATE,
    )
    lidar = add(sensor, "lidar")
    fill(add(lidar, "scan/horizontal"), samples=BEAMS, min_angle=-math.pi, max_angle=math.pi - math.tau / BEAMS)
    fill(add(lidar, "range"), min=min(0.1, robot.radius), max=RANGE, resolution=0.01)
    fill(add(lidar, "noise"), type="gaussian", mean=0, stddev=_RANGE_SIGMA)


def _add_wheel(model: Element, name: str, offset: float, radius: float) -> None:
    """A ball touches the floor in one point, so it does not scrub in a turn."""
    link = fill(add(model, "link", name=name), pose=(0, offset, radius, 0, 0, 0))
    _add_inertia(link, _WHEEL_MASS, (0, 0, 0), 0.4 * _WHEEL_MASS * radius**2)
    add_shape(link, "collision", "tyre", (0, 0, 0, 0), "sphere", radius=radius)
    joint = fill(add(model, "joint", name=f"{name}_joint", type="revolute"), parent="chassis", child=name)
    add(joint, "axis/xyz", (0, 1, 0))


def _add_inertia(link: Element, mass: float, centre: Sequence[float], moment: float) -> None:
    inertial = fill(add(link, "inertial"), pose=(*centre, 0, 0, 0), mass=mass)
    fill(add(inertial, "inertia"), ixx=moment, iyy=moment, izz=moment)
