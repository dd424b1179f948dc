"""The ROS parameters that join the nodes to their surroundings, and reading a parameter file without ROS."""

import math
import os
import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from cbtamp_ros.execution.settings import Settings, check_ranges, setting
from cbtamp_ros.model.fields import Field, suggestion
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.limits import MAX_YAML_BYTES
from cbtamp_ros.ros.drivers.catalogue import DEFAULT_DRIVER, DRIVERS
from cbtamp_ros.ros.names import CLICKED_POINT
from cbtamp_ros.sim.faults import load_faults
from cbtamp_ros.sim.world import Conditions

Group = TypeVar("Group")

# A node that ends with one of these codes, or by a signal, should be started again.
CRASHED, ALREADY_RUNNING = 70, 75
PARENT_VARIABLE = "CBTAMP_PARENT"
TF_CONVENTIONS = {
    "": {},
    "namespaced": {"tf_topic": "/{robot}/tf", "base_frame": "base_link"},
    "shared": {"tf_topic": "/tf", "base_frame": "{robot}/base_link"},
}
_FLEET_NODES = "planner", "monitor", "doctor", "console", "loopback_sim", "gazebo_sim"
_ROBOT_NODES = "executor", "watchdog"


@dataclass(frozen=True)
class Wiring:
    scenario: str = setting("", "The scenario file. Executors need none")
    mission: str = setting("", "Names the mission. If empty, an unfinished one in state_dir goes on")
    state_dir: str = setting("", "Where nodes store what a restart needs. If empty, a folder in ~/.ros/cbtamp")
    record: bool = setting(False, "Write the robots' poses to state_dir, for a run record")
    speedup: float = setting(1.0, "How much faster than life the loopback simulator runs", 0.1, 100.0)
    tf_topic: str = setting("/{robot}/tf", "A robot's TF topic; its static one has '_static' added")
    map_frame: str = setting("map", "The frame of the scenario's coordinates")
    base_frame: str = setting("base_link", "A robot's frame; {robot} stands for its name")
    driver: str = setting(DEFAULT_DRIVER, "How executors talk to Nav2", *DRIVERS)
    controller_id: str = setting("", "Nav2's controller; may be empty if it has only one")
    goal_checker_id: str = setting("", "Nav2's goal checker; may be empty if it has only one")
    progress_checker_id: str = setting("", "Nav2's progress checker; may be empty if it has only one")
    point_skill: str = setting("", "The skill of a task added with Publish Point. If empty, the fleet's first")
    point_topic: str = setting(CLICKED_POINT, "Where such points are taken from")
    await_doctor: bool = setting(False, "Clear no robot until the doctor node has passed it")
    watchdog_timeout: float = setting(0.5, "Seconds without a command before the watchdog stops the wheels", 0.1, 5.0)
    sim: str = setting("none", "The simulator that the launch has started", "none", "loopback", "gazebo")
    on_wheels: bool = setting(False, "Give ideal robots a margin and a turn rate, so that simulated wheels can drive")
    record_megabytes: float = setting(50.0, "Most that is kept of recorded poses; the oldest go first", 1.0, 10_000.0)
    launch_id: str = setting("", "Set by the launch, so that a planner that it restarts knows its own mission")
    docking: str = setting(
        "auto", "Whose actions dock a robot; auto takes those that it offers", "auto", "create3", "nav2", "none"
    )
    doors: str = setting(
        "auto", "How doors are spoken to; auto is rmf if its messages are installed", "auto", "rmf", "services"
    )
    console: str = setting("", "The console's PORT, on loopback, or IP_ADDRESS:PORT")
    console_names: str = setting("", "More host names by which the console is called, such as its proxy's; with commas")

    def __post_init__(self) -> None:
        check_ranges(self)


@dataclass(frozen=True)
class SimOptions:
    faults: str = setting("", "A faults file for the loopback simulator")
    noise: float = setting(0.0, "RMS error of the simulated localisation, in metres", 0.0, 1.0)
    filter_noise: bool = setting(False, "Instead, robots steer by the belief filter, on the scenario's noise")
    robots_only: bool = setting(False, "Simulate wheels, odometry and a laser, and leave the driving to a real Nav2")
    nav2_on_robot: bool = setting(True, "If false, a 'silent' fault also cuts the wheels off from Nav2's commands")
    wheel_timeout: float = setting(0.0, "Seconds that wheels keep their last command; 0 is for ever", 0.0, 60.0)
    wheel_delay: float = setting(0.0, "Seconds that a command takes to reach the wheels", 0.0, 2.0)
    serves_work: bool = setting(False, "Serve the work_services too. A 'tool' fault sets this, for every skill")

    def __post_init__(self) -> None:
        check_ranges(self)

    def conditions(self, robots: Collection[str], seed: int) -> Conditions:
        faults = load_faults(self.faults, robots) if self.faults else ()
        return Conditions(
            faults,
            self.noise,
            seed=seed,
            uses_filter=self.filter_noise,
            nav2_on_robot=self.nav2_on_robot,
            wheel_timeout=self.wheel_timeout or math.inf,
            wheel_delay=self.wheel_delay,
        )


GROUPS: tuple[Any, ...] = (Settings, Wiring, SimOptions)


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The values under `/**` in a ROS parameter file. ROS ignores a misspelt name; this reports it, in any section."""
    file = Field.parse(read_text(user_path(path), MAX_YAML_BYTES), str(path), read_by_ros=True)
    known = {entry.name: entry for group in GROUPS for entry in fields(group)}
    sections = list(file.entries().items())
    values: dict[str, Any] = {}
    for name, section in sections:
        if name in known or name == "ros__parameters":
            section.problem("parameters go under '/**:' and then 'ros__parameters:'")
        elif "ros__parameters" not in section.entries():
            sections += section.entries().items()
        else:
            given = section["ros__parameters"]
            if given.entries().keys() & known.keys():
                _check_node_name(section)
            given.allow([*known, "use_sim_time"])
            read = {key: _value(entry, known[key]) for key, entry in given.entries().items() if key in known}
            values |= read if name == "/**" else {}
    file.report.raise_problems()
    return values


def _check_node_name(section: Field) -> None:
    """ROS passes over a section that names no node without a word."""
    *spaces, node = re.split(r"[/.]+", section.path.strip("/"))
    if node in _ROBOT_NODES and not spaces:
        section.problem(f"each {node} is in its robot's namespace; write '/**/{node}' or '/ROBOT/{node}'")
    elif node not in (*_FLEET_NODES, *_ROBOT_NODES, "*", "**"):
        section.problem(f"no node is called '{node}'; {suggestion(node, (*_FLEET_NODES, *_ROBOT_NODES, '/**'))}")


def _value(entry: Field, declared: Any) -> Any:
    default, allowed = declared.default, declared.metadata["allowed"]
    if isinstance(default, bool):
        return entry.flag(default)
    if isinstance(default, int):
        return entry.integer(default, low=allowed[0], high=allowed[1])
    if isinstance(default, float):
        return entry.number(default, low=allowed[0], high=allowed[1])
    return entry.choice(allowed, default) if allowed else entry.text() if entry else ""


def group_of(group: type[Group], values: dict[str, Any]) -> Group:
    """One group of options from values for all groups."""
    return group(**{entry.name: values[entry.name] for entry in fields(group) if entry.name in values})  # type: ignore[arg-type]
