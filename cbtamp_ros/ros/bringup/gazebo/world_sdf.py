"""A scenario as a world for Gazebo Harmonic, with its robots in it."""

import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterable

from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.ros.bringup.gazebo.robot_sdf import add_robot
from cbtamp_ros.ros.bringup.gazebo.sdf import Element, add, add_shape, add_system, fill, paint
from cbtamp_ros.ros.bringup.gazebo.wall_boxes import Box, beside, edges_of
from cbtamp_ros.ros.bringup.site_map import free_bounds
from cbtamp_ros.viz.palette import robot_colour

WORLD_NAME = "site"
STEP = 0.025  # each is a message on /clock for every node to handle, so as long as the wheels allow
_WALL_COLOUR, _FLOOR_COLOUR, _STATION_COLOUR = (0.4, 0.4, 0.45), (0.85, 0.85, 0.85), (0.15, 0.4, 0.85)
_PAINT_HEIGHT = 0.002
_CAMERA_PITCH = 1.1


def world_sdf(scenario: Scenario, wall_files: Iterable[str] = ()) -> str:
    """`wall_files` are meshes beside it. A robot is a model too, and no robot's name can hold a hyphen."""
    root = ElementTree.Element("sdf", version="1.9")
    world = add(root, "world", name=WORLD_NAME)
    add_system(world, "physics", "Physics")
    add_system(world, "user-commands", "UserCommands")
    add_system(world, "scene-broadcaster", "SceneBroadcaster")
    add_system(world, "sensors", "Sensors", render_engine="ogre2")
    fill(add(world, "physics", name="default", type="ode"), max_step_size=STEP, real_time_factor=1)
    fill(add(world, "scene"), grid=False, shadows=False)
    sun = add(world, "light", name="sun", type="directional")
    fill(sun, cast_shadows=False, visualize=False, diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.3, 0.2, -0.9))
    _add_window(world, scenario)
    _add_floor(_static_link(world, "site-floor"), scenario)
    walls = _static_link(world, "site-walls")
    for index, file in enumerate(wall_files):
        add_shape(walls, "collision", f"collision_{index}", (0, 0, 0, 0), "mesh", uri=file)
        paint(add_shape(walls, "visual", f"visual_{index}", (0, 0, 0, 0), "mesh", uri=file), _WALL_COLOUR)
    _add_stations(_static_link(world, "site-stations"), scenario)
    for index, robot in enumerate(scenario.robots.values()):
        add_robot(world, robot, robot_colour(index))
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _static_link(world: Element, name: str) -> Element:
    return add(fill(add(world, "model", name=name), static=True), "link", name="link")


def _add_floor(link: Element, scenario: Scenario) -> None:
    xmin, ymin, xmax, ymax = scenario.bounds
    centre, size = ((xmin + xmax) / 2, (ymin + ymax) / 2, 0, 0), (xmax - xmin + 2, ymax - ymin + 2)
    add_shape(link, "collision", "collision", centre, "plane", normal=(0, 0, 1), size=size)
    paint(add_shape(link, "visual", "visual", centre, "plane", normal=(0, 0, 1), size=size), _FLOOR_COLOUR)


def _add_stations(link: Element, scenario: Scenario) -> None:
    for number, station in enumerate(scenario.stations.values()):
        shape = station.shape.buffer(scenario.reach, join_style="mitre") if station.kind == "around" else station.shape
        outline = [beside(*edge, 0.05) for edge in edges_of(shape)]
        for index, strip in enumerate(outline or [Box(*station.centre, 0.3, 0.3, station.yaw or 0.0)]):
            pose = strip.x, strip.y, _PAINT_HEIGHT / 2, strip.yaw
            size = max(strip.length, 1e-3), strip.width, _PAINT_HEIGHT
            paint(add_shape(link, "visual", f"station_{number}_{index}", pose, "box", size=size), _STATION_COLOUR)


def _add_window(world: Element, scenario: Scenario) -> None:
    """A camera that looks north at the whole site. A world that sets its camera must list the window's parts."""
    xmin, ymin, xmax, ymax = free_bounds(scenario)
    distance = max(0.65 * (xmax - xmin), 0.95 * (ymax - ymin)) + 1
    x, y = (xmin + xmax) / 2, ymin + 0.42 * (ymax - ymin) - distance * math.cos(_CAMERA_PITCH)
    gui = add(world, "gui")
    view = _add_panel(gui, "MinimalScene", state="docked")
    fill(view, engine="ogre2", scene="scene", ambient_light=(0.4, 0.4, 0.4), background_color=(0.8, 0.8, 0.8))
    fill(view, camera_pose=(x, y, distance * math.sin(_CAMERA_PITCH), 0, _CAMERA_PITCH, math.pi / 2))
    fill(add(view, "camera_clip"), near=0.25, far=10 * distance)
    for unseen in ("GzSceneManager", "InteractiveViewControl", "CameraTracking", "EntityContextMenuPlugin"):
        _add_panel(gui, unseen, state="floating", width=5, height=5)
    controls = _add_panel(gui, "WorldControl", "left", state="floating", width=56, height=56)
    fill(controls, play_pause=True, start_paused=False, use_event=True)
    statistics = _add_panel(gui, "WorldStats", "right", state="floating", width=290, height=110)
    fill(statistics, sim_time=True, real_time=True, real_time_factor=True)


def _add_panel(gui: Element, name: str, bottom_corner: str = "", **properties: str | float) -> Element:
    plugin = add(gui, "plugin", filename=name, name=name)
    frame = fill(add(plugin, "gz-gui"), title=name)
    for key, value in {"showTitleBar": False, "resizable": False, **properties}.items():
        add(frame, "property", value, key=key, type={str: "string", bool: "bool"}.get(type(value), "double"))
    if bottom_corner:
        anchors = add(frame, "anchors", target="MinimalScene")
        for side in (bottom_corner, "bottom"):
            add(anchors, "line", own=side, target=side)
    return plugin
