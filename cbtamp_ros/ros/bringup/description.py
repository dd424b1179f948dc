"""The one description of a fleet's processes, for both `fleet.launch.py` and `cbtamp fleet`."""

import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.resources import example_scenarios, shared_file
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import load_scenario
from cbtamp_ros.ros.bringup import gazebo, nav2, site_files
from cbtamp_ros.ros.bringup.arguments import FleetArguments, NodeArguments, RobotArguments
from cbtamp_ros.ros.bringup.isolation import isolated, room_for
from cbtamp_ros.ros.bringup.process import PACKAGE, Process
from cbtamp_ros.ros.options import Wiring, group_of, read_parameters
from cbtamp_ros.sim.faults import load_faults
from cbtamp_ros.solvers import SOLVERS

_TF_CONVENTIONS = {
    "": {},
    "namespaced": {"tf_topic": "/{robot}/tf", "base_frame": "base_link"},
    "shared": {"tf_topic": "/tf", "base_frame": "{robot}/base_link"},
}


@dataclass(frozen=True)
class Machine:
    """What is installed. `share_of` gives a ROS package's share folder, or None if there is no such package."""

    share_of: Callable[[str], Path | None]
    environment: Mapping[str, str] = field(default_factory=lambda: dict(os.environ))

    @property
    def distro(self) -> str:
        return self.environment.get("ROS_DISTRO") or "jazzy"

    def require(self, packages: Iterable[str]) -> None:
        missing = [package for package in dict.fromkeys(packages) if self.share_of(package) is None]
        if missing:
            debs = " ".join(f"ros-{self.distro}-{package.replace('_', '-')}" for package in missing)
            way_round = " (or pass rviz:=false)" if missing == ["rviz2"] else ""
            raise InputError(f"ROS packages are missing; install them with: sudo apt install {debs}{way_round}")

    def share(self, package: str) -> Path:
        self.require([package])
        return self.share_of(package) or Path()


@dataclass(frozen=True)
class Description:
    """`notes` are for the user. `folder` holds the generated files and the nodes' state."""

    folder: Path
    processes: tuple[Process, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    scenario: Scenario | None = None


def _parameter_files(arguments: NodeArguments) -> tuple[Path, ...]:
    given = [user_path(arguments.params_file).resolve()] if arguments.params_file else []
    return shared_file("config/fleet.yaml"), *given


def _overrides(arguments: NodeArguments, **more: Any) -> dict[str, Any]:
    given = {"driver": arguments.driver, **_TF_CONVENTIONS[arguments.tf], **more}
    return {name: value for name, value in given.items() if value not in (None, "")}


def _in_force(arguments: NodeArguments, overrides: Mapping[str, Any]) -> dict[str, Any]:
    return {**(read_parameters(arguments.params_file) if arguments.params_file else {}), **overrides}


def _driver_packages(driver: str) -> list[str]:
    return ["nav2_msgs", "tf2_msgs", *["nav2_simple_commander"] * (driver == "commander")]


def describe_robot(arguments: RobotArguments, folder: Path, machine: Machine) -> Description:
    """One robot's executor, to run on that robot."""
    if not arguments.robot.strip("/"):
        raise InputError("robot: is missing; give this robot's name in the scenario, as in robot:=r1")
    values = _overrides(arguments, state_dir=arguments.state_dir, use_sim_time=arguments.use_sim_time)
    machine.require(_driver_packages(group_of(Wiring, _in_force(arguments, values)).driver))
    executor = Process(PACKAGE, "executor", "executor", arguments.robot.strip("/"), values, _parameter_files(arguments))
    return Description(folder, (executor,))


def describe_fleet(
    arguments: FleetArguments, folder: Path, machine: Machine, parameters: Mapping[str, Any] | None = None
) -> Description:
    """Checks every input, and writes the files that the processes need into `folder`. `parameters` go to our nodes."""
    is_simulated, with_nav2 = (
        arguments.sim != "none",
        arguments.sim == "gazebo" if arguments.nav2 is None else arguments.nav2,
    )
    _check_combination(arguments, with_nav2, machine)
    given = user_path(arguments.scenario)
    example = None if arguments.scenario and given.exists() else example_scenarios().get(arguments.scenario or "demo")
    path = (example or given).resolve()
    scenario = load_scenario(path)
    values = _overrides(
        arguments,
        scenario=str(path),
        mission=arguments.mission or secrets.token_hex(4),
        state_dir=str(folder),
        use_sim_time=is_simulated,
        speedup=arguments.speedup,
        solver=arguments.solver,
        autostart=arguments.autostart,
        keep_running=(arguments.rviz or None) if arguments.keep_running is None else arguments.keep_running,
    ) | dict(parameters or {})
    in_force = _in_force(arguments, values)
    wiring, solver = group_of(Wiring, in_force), group_of(Settings, in_force).solver
    if solver not in SOLVERS:
        raise InputError(f"solver: unknown solver '{solver}'; {suggestion(solver, SOLVERS)}")
    packages = _driver_packages(wiring.driver)
    processes = _our_nodes(arguments, scenario, values, with_nav2)
    environment = isolated(machine.environment) if is_simulated else {}
    notes = [f"warning: {warning}" for warning in scenario.warnings]
    if with_nav2:
        processes += _nav2_stacks(arguments, scenario, wiring, folder, machine)
        packages += nav2.plugin_packages(wiring.driver)
    if arguments.rviz:
        view = "-d", str(site_files.write_rviz_file(scenario, wiring.map_frame, folder))
        processes.append(Process("rviz2", "rviz2", "rviz", parameters={"use_sim_time": is_simulated}, arguments=view))
    if arguments.sim == "gazebo":
        packages += ["ros_gz_sim", "ros_gz_bridge", gazebo.MODEL_PACKAGE, "robot_state_publisher", "xacro"]
    machine.require([*packages, *(each.package for each in processes if each.package and not each.is_ours)])
    if arguments.sim == "gazebo":
        site_files.write_gazebo_files(scenario, folder)
        processes += gazebo.gazebo_processes(scenario, folder, machine.share, arguments.headless)
        earlier = machine.environment.get("GZ_SIM_RESOURCE_PATH", "")
        environment["GZ_SIM_RESOURCE_PATH"] = gazebo.resource_path(machine.share(gazebo.MODEL_PACKAGE), earlier)
        notes += [f"warning: {misfit}" for misfit in gazebo.misfits(scenario)]
    if is_simulated:
        environment |= room_for(len(processes), machine.environment)
        domain = environment["ROS_DOMAIN_ID"]
        notes.append(f"simulating on this machine only; to join from another terminal: export ROS_DOMAIN_ID={domain}")
    return Description(folder, tuple(processes), environment, tuple(notes), scenario)


def _check_combination(arguments: FleetArguments, with_nav2: bool, machine: Machine) -> None:
    is_gazebo = arguments.sim == "gazebo"
    mistakes = {
        "scenario: is missing; real robots need one of their own site": arguments.sim == "none"
        and not arguments.scenario,
        "faults and speedup need the loopback simulator": arguments.sim != "loopback"
        and bool(arguments.faults or arguments.speedup != 1),
        "Gazebo's robots keep their frames on /ROBOT/tf; leave out tf:=shared": is_gazebo and arguments.tf == "shared",
        "sim:=gazebo needs ROS 2 Jazzy or later; on Humble use sim:=loopback": is_gazebo and machine.distro == "humble",
        "nav2_params_file needs nav2:=true": bool(arguments.nav2_params_file) and not with_nav2,
    }
    for message, is_made in mistakes.items():
        if is_made:
            raise InputError(message)
    if arguments.nav2_params_file and not user_path(arguments.nav2_params_file).is_file():
        raise InputError(f"nav2_params_file: {arguments.nav2_params_file} is no file")


def _our_nodes(
    arguments: FleetArguments, scenario: Scenario, values: Mapping[str, Any], with_nav2: bool
) -> list[Process]:
    node = Process(PACKAGE, "planner", "planner", "", values, _parameter_files(arguments))
    # The simulator knows the true poses, and the monitor only what the robots believe.
    monitor = {**values, "record": False} if arguments.sim == "loopback" else values
    nodes = [node, replace(node, executable="monitor", name="monitor", parameters=monitor)]
    for robot in scenario.robots.values() if arguments.executors else ():
        nodes.append(replace(node, executable="executor", name="executor", namespace=robot.namespace))
    if arguments.sim == "loopback":
        own = {**values, "use_sim_time": False, "robots_only": with_nav2}
        if arguments.faults:
            load_faults(arguments.faults, scenario.robots)
            own["faults"] = str(user_path(arguments.faults).resolve())
        nodes.append(replace(node, executable="loopback_sim", name="loopback_sim", parameters=own))
    return nodes


def _nav2_stacks(
    arguments: FleetArguments, scenario: Scenario, wiring: Wiring, folder: Path, machine: Machine
) -> list[Process]:
    is_simulated = arguments.sim != "none"
    is_stamped = machine.distro != "humble" if arguments.stamped_cmd_vel is None else arguments.stamped_cmd_vel
    options = nav2.Nav2Options(
        map_file=folder / site_files.MAP_FILE,
        distro=machine.distro,
        is_simulated=is_simulated,
        driver=wiring.driver,
        stamped_cmd_vel=is_stamped and not is_simulated,  # our simulator and our bridge take a plain Twist
        frame_prefix="{robot}/" if "{robot}" in wiring.base_frame else "",
        speedup=arguments.speedup,
    )
    site_files.write_nav2_files(scenario, options)
    extra = [user_path(arguments.nav2_params_file).resolve()] if arguments.nav2_params_file else []
    return [
        process
        for robot in scenario.robots.values()
        for process in nav2.nav2_processes(robot, options, (site_files.nav2_file(folder, robot), *extra))
    ]
