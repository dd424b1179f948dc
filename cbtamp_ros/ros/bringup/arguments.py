"""The arguments of the launch files. `cbtamp fleet` fills in the same ones."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from cbtamp_ros.execution.settings import check_ranges, setting
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.ros.drivers.catalogue import DRIVERS

Arguments = TypeVar("Arguments", bound="NodeArguments")

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_NAV2_PARAMS_FILE = "ROS parameters that override those generated for Nav2"
_STAMPED_CMD_VEL = "Real robots take TwistStamped; if empty, unless on Humble"


@dataclass(frozen=True)
class NodeArguments:
    """An argument that is left empty takes its value from the parameter files."""

    params_file: str = setting("", "ROS parameters that override those in config/fleet.yaml")
    driver: str = setting("", f"How executors talk to Nav2: {' or '.join(DRIVERS)}; by default the first", "", *DRIVERS)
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
    nav2: bool = setting(False, "Start a map server, AMCL and a controller server here too; needs the scenario")
    scenario: str = setting("", "A copy of the fleet's scenario file, with its map")
    nav2_params_file: str = setting("", _NAV2_PARAMS_FILE)
    stamped_cmd_vel: bool | None = setting(None, _STAMPED_CMD_VEL)
    watchdog: bool | None = setting(None, "Stop the wheels when their commands stop coming; if empty, as nav2")


@dataclass(frozen=True)
class FleetArguments(NodeArguments):
    scenario: str = setting("", "The scenario file. If empty, the demo, which only a simulation may run")
    sim: str = setting("loopback", "The simulator, or none for real robots", "loopback", "gazebo", "none")
    rviz: bool = setting(True, "Open RViz")
    headless: bool = setting(False, "Run Gazebo without its window")
    nav2: bool | None = setting(None, "Start Nav2 for each robot; if empty, only for Gazebo")
    nav2_params_file: str = setting("", _NAV2_PARAMS_FILE)
    stamped_cmd_vel: bool | None = setting(None, _STAMPED_CMD_VEL)
    executors: bool = setting(True, "Start the executors here; false if each robot runs robot.launch.py")
    solver: str = setting("", "The solver: cbtamp (the default), tmp-cbs, prioritized or belief")
    autostart: bool | None = setting(None, "false: plan, show the plan, and wait for /cbtamp/resume")
    keep_running: bool | None = setting(None, "Wait for more tasks after the last; if empty, with RViz or the console")
    mission: str = setting("", "Names the mission, to go on with it from the same state_dir after a restart")
    speedup: float = setting(1.0, "How much faster than life the loopback simulator runs", 0.1, 100.0)
    faults: str = setting("", "A faults file for the loopback simulator")
    doctor: bool | None = setting(None, "Hold each robot until it passes 'cbtamp doctor'; if empty, with a real Nav2")
    stand_in: bool = setting(False, "Drive Gazebo's robots with our stand-in for Nav2; needs Gazebo's Python bindings")
    console: str = setting("", "Serve the operator's page and the HTTP interface on this PORT, or IP_ADDRESS:PORT")

    @property
    def starts_nav2(self) -> bool:
        return self.sim == "gazebo" and not self.stand_in if self.nav2 is None else self.nav2

    @property
    def has_real_nav2(self) -> bool:
        """Whether we start it or somebody else does."""
        return self.starts_nav2 or (self.sim != "loopback" and not self.stand_in)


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


def misspellings(kind: type[NodeArguments], given: Iterable[str]) -> list[str]:
    """`ros2 launch` takes any argument without a word. Those unlike ours may belong to a file that includes ours."""
    known = [entry.name for entry in fields(kind)]
    return [
        f"the argument '{name}' is unknown, and ignored; did you mean '{meant}'?"
        for name in given
        if name not in known
        for meant in difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    ]
