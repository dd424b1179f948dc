"""Joins our Nav2 parameters with the user's: ours into a robot's own file, or the user's few over ours."""

import difflib
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.scenario import Robot
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.nav2.parameter_file import (
    COSTMAPS,
    EVERY_NODE,
    GLOBAL_COSTMAP,
    LOCAL_COSTMAP,
    Parameters,
    Sections,
)
from cbtamp_ros.ros.bringup.nav2.stack import STAMPED, Nav2Options, nav2_sections

_OTHER_DRIVERS = ("behavior_server", "docking_server")
_PLUGIN_LISTS = {
    "controller_plugins": "FollowPath",
    "goal_checker_plugins": "general_goal_checker",
    "progress_checker_plugins": "progress_checker",
}
_ROBOT_FRAMES = ("odom", "base_link", "base_footprint")
_ROBOT_TOPICS = re.compile(r"/(scan|odom|map|cmd_vel\w*|(local|global)_costmap/\w+)")
_SENSED_LAYERS = ("ObstacleLayer", "VoxelLayer")
_AMCL_TUNING = ("max_beams", "update_min_", "alpha", "sigma_hit")
_RATED_SPEEDS = {"turtlebot3_burger": 0.22, "turtlebot3_waffle": 0.26, "turtlebot4": 0.306}


class Merged(NamedTuple):
    sections: Sections
    warnings: list[str]


def overridden(ours: Sections, theirs: Sections, source: str) -> Merged:
    """Our parameters for the servers that we start, with the user's over them."""
    unused = [node for node in theirs if node not in (*ours, EVERY_NODE)]
    if unused and len(unused) == len(theirs):
        raise InputError(f"{source}: no node '{unused[0]}' is started; {suggestion(unused[0], ours)}")
    sections, warnings = {}, [f"not used, since no such node is started: {', '.join(unused)}"] * bool(unused)
    for node, values in ours.items():
        given = theirs.get(EVERY_NODE, {}) | theirs.get(node, {})
        sections[node] = values | {name: _typed_like(value, values.get(name)) for name, value in given.items()}
        warnings += _near_misses(theirs.get(node, {}), values)
    return Merged(sections, [f"{source}: {warning}" for warning in warnings])


def _near_misses(given: Parameters, ours: Parameters) -> Iterator[str]:
    """Nav2 passes over a name that it does not know. It knows many more than we do, so this is only a doubt."""
    for name in (name for name in given if name not in ours):
        misplaced = [each for each in ours if each.endswith(f".{name}")]
        for meant in misplaced[:1] or difflib.get_close_matches(name, ours, n=1, cutoff=0.9):
            yield f"Nav2 may not know '{name}', and would ignore it; did you mean '{meant}'?"


def _typed_like(value: Any, ours: Any) -> Any:
    """Nav2 refuses 1 where it expects 1.0, and 3.0 where it expects 3."""
    is_number = type(value) in (int, float) and type(ours) in (int, float)
    return type(ours)(value) if is_number and (isinstance(ours, float) or float(value).is_integer()) else value


def merged(theirs: Sections, robot: Robot, fleet: Collection[str], options: Nav2Options, source: str) -> Merged:
    """The robot's own parameters, changed only where the fleet needs it. `fleet` has every robot's namespace."""
    if "controller_server" not in theirs:
        found = ", ".join(theirs) or "no parameters"
        raise InputError(f"{source}: has no controller_server for {robot.name}, but {found}; give its Nav2 parameters")
    ours, for_all = nav2_sections(robot, options), theirs.get(EVERY_NODE, {})
    sections = {node: for_all | values for node, values in theirs.items() if node != EVERY_NODE}
    warnings: list[str] = []
    for node, values in sections.items():
        _rename_frames(values, robot, fleet, options)
        warnings += _move_topics(values, node, robot, fleet)
        values |= {"use_sim_time": options.is_simulated} if "use_sim_time" in values else {}
    sections["controller_server"] = _with_our_plugins(sections["controller_server"], ours["controller_server"])
    sections["map_server"] = sections.get("map_server", for_all) | ours["map_server"]
    warnings += _fit_amcl(sections.setdefault("amcl", dict(for_all)), ours["amcl"])
    warnings += _fit_costmap(sections.setdefault(LOCAL_COSTMAP, ours[LOCAL_COSTMAP]), ours[LOCAL_COSTMAP], robot)
    if navigator := ours.get("bt_navigator"):
        needed = "default_nav_through_poses_bt_xml", "default_server_timeout"
        sections["bt_navigator"] = sections.get("bt_navigator", navigator) | {name: navigator[name] for name in needed}
        _drop_sensed_layers(sections.get(GLOBAL_COSTMAP, {}))
    if options.stamped_cmd_vel is not None:
        for node in sections.keys() & {*names.VELOCITY_CHAIN, *_OTHER_DRIVERS}:
            sections[node][STAMPED] = options.stamped_cmd_vel
    warnings += [*_fit_smoother(sections.get("velocity_smoother", {}), robot), *_mixed_types(sections, options)]
    return Merged(sections, [f"{source}: {warning}" for warning in warnings])


def _without_robot(name: str, fleet: Collection[str]) -> str:
    """A file may have been written for another robot of the fleet."""
    owner = max((space for space in fleet if name.startswith(f"{space}/")), key=len, default="")
    return name.removeprefix(f"{owner}/") if owner else name


def _rename_frames(values: Parameters, robot: Robot, fleet: Collection[str], options: Nav2Options) -> None:
    for name, value in values.items():
        if "frame" in name and isinstance(value, str):
            frame = _without_robot(value, fleet)
            if frame in _ROBOT_FRAMES or frame != value:
                values[name] = names.filled_in(options.frame_prefix, robot.name) + frame


def _move_topics(values: Parameters, node: str, robot: Robot, fleet: Collection[str]) -> list[str]:
    """Files for a lone robot name `/scan` and the like, which leaves a robot in a namespace blind."""
    warnings = []
    for name, value in values.items():
        if not (name.endswith("topic") and isinstance(value, str) and value) or "$(" in value:
            continue
        topic = value.replace("<robot_namespace>", f"/{robot.namespace}")
        is_absolute, within = topic.startswith("/"), _without_robot(topic.lstrip("/"), fleet)
        is_the_robots = within != topic.lstrip("/") or _ROBOT_TOPICS.fullmatch(topic)
        if is_the_robots if is_absolute else node in COSTMAPS:  # a costmap lives a level down
            values[name] = names.of_robot(robot.name, within)
        elif is_absolute:
            warnings.append(f"all robots share {topic}, the {name} of {node}; if each has its own, drop the first '/'")
    return warnings


def _with_our_plugins(theirs: Parameters, ours: Parameters) -> Parameters:
    """One plugin of each kind, set up as ours is, under the name that the robot's behaviour trees know."""
    values, renamed = dict(theirs), {}
    for kind, our_name in _PLUGIN_LISTS.items():
        listed = values.get(kind)
        loaded = [str(name) for name in listed] if isinstance(listed, list) and listed else [our_name]
        renamed[our_name] = our_name if our_name in loaded else loaded[0]
        values = {name: value for name, value in values.items() if name.split(".")[0] not in loaded}
    for name, value in ours.items():
        plugin, dot, rest = name.partition(".")
        values[renamed.get(plugin, plugin) + dot + rest] = value
    return values | {kind: [renamed[name]] for kind, name in _PLUGIN_LISTS.items() if kind in values}


def _fit_amcl(theirs: Parameters, ours: Parameters) -> Iterator[str]:
    """Frames, topics and the robot's model are facts about the hardware, and stay."""
    theirs |= {name: value for name, value in ours.items() if name not in theirs or name.startswith(_AMCL_TUNING)}
    if theirs.get("set_initial_pose"):
        theirs["set_initial_pose"] = False
        yield "set_initial_pose is turned off, or every robot would believe itself at that one pose"


def _fit_costmap(theirs: Parameters, ours: Parameters, robot: Robot) -> Iterator[str]:
    theirs["always_send_full_costmap"] = ours["always_send_full_costmap"]
    theirs["publish_frequency"] = theirs.get("publish_frequency") or ours["publish_frequency"]
    if theirs.get("footprint", "[]") not in ("[]", ""):
        return
    if isinstance(radius := theirs.get("robot_radius"), int | float) and radius > robot.radius:
        yield f"robot_radius is {radius:g}, but {robot.name} has {robot.radius:g} in the scenario; correct one"
    else:
        theirs["robot_radius"] = ours["robot_radius"]


def _drop_sensed_layers(costmap: Parameters) -> None:
    """Other robots leave marks in them that block the way long after they have gone."""
    if isinstance(layers := costmap.get("plugins"), list):
        kinds = {layer: str(costmap.get(f"{layer}.plugin")) for layer in map(str, layers)}
        costmap["plugins"] = [layer for layer, kind in kinds.items() if not kind.endswith(_SENSED_LAYERS)] or layers


def _fit_smoother(smoother: Parameters, robot: Robot) -> Iterator[str]:
    """A cap on speed may be there for safety, so it is raised only within what a TurtleBot is rated for."""
    caps = smoother.get("max_velocity")
    if not (isinstance(caps, list) and len(caps) == 3 and all(type(cap) in (int, float) for cap in caps)):
        return
    if caps[0] < robot.speed <= _RATED_SPEEDS.get(robot.model or "", 0.0):
        smoother["max_velocity"] = [float(cap) for cap in (robot.speed, *caps[1:])]
    elif caps[0] < robot.speed:
        yield f"velocity_smoother holds {robot.name} to {caps[0]:g} m/s; raise that, or lower its speed in the scenario"
    if caps[2] < (robot.turn_rate or 0.0):
        yield f"velocity_smoother holds {robot.name} to {caps[2]:g} rad/s; raise that, or lower its turn_rate"


def _mixed_types(sections: Sections, options: Nav2Options) -> Iterator[str]:
    by_default = options.distro not in ("humble", "iron", "jazzy")
    if len({bool(sections[node].get(STAMPED, by_default)) for node in names.VELOCITY_CHAIN if node in sections}) > 1:
        yield f"{STAMPED} differs between its nodes, so no command reaches the wheels; pass --stamped-cmd-vel"


def differences(before: Sections, after: Sections) -> dict[str, list[str]]:
    """For each node, the plugins and parameters that are not as they were."""
    changed = {}
    for node, values in after.items():
        old = before.get(EVERY_NODE, {}) | before.get(node, {})
        if differing := [name.split(".")[0] for name in (*values, *old) if values.get(name) != old.get(name)]:
            changed[node] = list(dict.fromkeys(differing))
    return changed
