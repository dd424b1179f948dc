"""The arguments of the launch files. `cbtamp fleet` fills in the same ones."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from cbtamp_ros.execution.settings import check_ranges, setting
from cbtamp_ros.model.errors import InputError

Arguments = TypeVar("Arguments", bound="NodeArguments")

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class NodeArguments:
    """An argument that is left empty takes its value from the parameter files."""

    params_file: str = setting("", "ROS parameters that override those in config/fleet.yaml")
    driver: str = setting(
        "", "How executors talk to Nav2: follow_path (the default) or commander", "", "follow_path", "commander"
    )
    tf: str = setting(
        "",
        "namespaced (the default): plain frames on /ROBOT/tf; shared: ROBOT/FRAME on /tf",
        "",
        "namespaced",
        "shared",
    )
    state_dir: str = setting("", "Where nodes store what a restart needs")

    def __post_init__(self) -> None:
        check_ranges(self)


@dataclass(frozen=True)
class RobotArguments(NodeArguments):
    robot: str = setting("", "This robot's name in the scenario, which is its namespace")
    use_sim_time: bool = setting(False, "Take the time from /clock")


@dataclass(frozen=True)
class FleetArguments(NodeArguments):
    scenario: str = setting("", "The scenario file. If empty, the demo, which only a simulation may run")
    sim: str = setting("loopback", "The simulator, or none for real robots", "loopback", "gazebo", "none")
    rviz: bool = setting(True, "Open RViz")
    headless: bool = setting(False, "Run Gazebo without its window")
    nav2: bool | None = setting(None, "Start Nav2 for each robot; if empty, only for Gazebo")
    nav2_params_file: str = setting("", "ROS parameters that override those generated for Nav2")
    stamped_cmd_vel: bool | None = setting(None, "Real robots take TwistStamped; if empty, unless on Humble")
    executors: bool = setting(True, "Start the executors here; false if each robot runs robot.launch.py")
    solver: str = setting("", "The solver: cbtamp (the default), tmp-cbs, prioritized or belief")
    autostart: bool | None = setting(None, "false: plan, show the plan, and wait for /cbtamp/resume")
    keep_running: bool | None = setting(None, "Wait for more tasks after the last; if empty, while RViz is open")
    mission: str = setting("", "Names the mission, to go on with it from the same state_dir after a restart")
    speedup: float = setting(1.0, "How much faster than life the loopback simulator runs", 0.1, 100.0)
    faults: str = setting("", "A faults file for the loopback simulator")


def declarations(kind: type[NodeArguments]) -> list[tuple[str, str, str]]:
    """Each argument's name, default and description, as `--show-args` gives them."""
    return [
        (entry.name, "" if entry.default is None else str(entry.default).lower(), entry.metadata["description"])
        for entry in sorted(fields(kind), key=lambda entry: entry.name in NodeArguments.__dataclass_fields__)
    ]


def parse_arguments(kind: type[Arguments], words: Mapping[str, str]) -> Arguments:
    values: dict[str, Any] = {}
    for entry in fields(kind):
        word = words.get(entry.name, "").strip()
        try:
            if word and isinstance(entry.default, float):
                values[entry.name] = float(word)
            elif word:
                values[entry.name] = word if isinstance(entry.default, str) else _TRUTHS[word.lower()]
        except (KeyError, ValueError) as error:
            wanted = "a number" if isinstance(entry.default, float) else "true or false"
            raise InputError(f"{entry.name}: expected {wanted}, found '{word}'") from error
    return kind(**values)
