"""The one description of a fleet's processes, for the launch files and for `cbtamp fleet`."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.model.files import user_path
from cbtamp_ros.model.resources import find_scenario, shared_file
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.model.scenario_file import load_scenario
from cbtamp_ros.ros.bringup import site_files
from cbtamp_ros.ros.bringup.arguments import FleetArguments, NodeArguments, RobotArguments
from cbtamp_ros.ros.bringup.gazebo import processes as gazebo
from cbtamp_ros.ros.bringup.isolation import how_to_join, isolated, room_for
from cbtamp_ros.ros.bringup.machine import Machine
from cbtamp_ros.ros.bringup.nav2 import stack as nav2
from cbtamp_ros.ros.bringup.nav2.fitting import cannot_arrive, on_wheels
from cbtamp_ros.ros.bringup.nav2.merge import overridden
from cbtamp_ros.ros.bringup.nav2.parameter_file import read_sections, under_namespace
from cbtamp_ros.ros.bringup.process import PACKAGE, Process
from cbtamp_ros.ros.drivers.catalogue import DRIVERS
from cbtamp_ros.ros.options import TF_CONVENTIONS, SimOptions, Wiring, group_of, read_parameters
from cbtamp_ros.sim.faults import load_faults
from cbtamp_ros.solvers import SOLVERS
from cbtamp_ros.web.access import console_access, require_aiohttp

__all__ = ["Description", "Machine", "describe_fleet", "describe_robot"]


@dataclass(frozen=True)
class Description:
    """`notes` are for the user. `folder` holds the generated files, and `state_dir` is the nodes' parameter."""

    folder: Path
    processes: tuple[Process, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    scenario: Scenario | None = None
    state_dir: str = ""


def _our_node(name: str, arguments: NodeArguments, values: Mapping[str, Any], namespace: str = "") -> Process:
    given = [user_path(arguments.params_file).resolve()] if arguments.params_file else []
    files = shared_file("config/fleet.yaml"), *given
    return Process(PACKAGE, name, name, namespace, values, files, ends_launch=True)


def _overrides(arguments: NodeArguments, **more: Any) -> dict[str, Any]:
    given = {"driver": arguments.driver, **TF_CONVENTIONS[arguments.tf], **more}
    return {name: value for name, value in given.items() if value not in (None, "")}


def _in_force(arguments: NodeArguments, overrides: Mapping[str, Any]) -> dict[str, Any]:
    return {**(read_parameters(arguments.params_file) if arguments.params_file else {}), **overrides}


def _replaced(arguments: NodeArguments, overrides: Mapping[str, Any]) -> list[str]:
    """A warning for each parameter of the user's that has no effect."""
    defaults = read_parameters(shared_file("config/fleet.yaml"))
    return [
        f"{arguments.params_file}: {name} is replaced by the launch's own value, {overrides[name]}"
        for name, value in _in_force(arguments, {}).items()
        if name in overrides
        and value not in (overrides[name], defaults[name])
        and (name != "state_dir" or arguments.state_dir)
    ]


def _driver_packages(driver: str) -> list[str]:
    return ["nav2_msgs", "tf2_msgs", *DRIVERS[driver].packages]


def _packages_of(processes: Sequence[Process]) -> list[str]:
    return [process.package for process in processes if process.package and not process.is_ours]


def _refuse(mistakes: Mapping[str, object]) -> None:
    for message, is_made in mistakes.items():
        if is_made:
            raise InputError(message)


def describe_robot(arguments: RobotArguments, folder: Path, machine: Machine) -> Description:
    """What runs on one robot: its executor, and if asked its Nav2 and a watchdog for its wheels."""
    namespace = arguments.robot.strip("/")
    is_about_nav2 = arguments.scenario or arguments.nav2_params_file or arguments.stamped_cmd_vel is not None
    _refuse(
        {
            "robot: is missing; give this robot's name in the scenario, as in robot:=r1": not namespace,
            "scenario: is missing; nav2:=true takes the map and the robot's size from it": arguments.nav2
            and not arguments.scenario,
            "scenario, nav2_params_file and stamped_cmd_vel need nav2:=true": is_about_nav2 and not arguments.nav2,
        }
    )
    values = _overrides(arguments, state_dir=arguments.state_dir, use_sim_time=arguments.use_sim_time)
    wiring = group_of(Wiring, _in_force(arguments, values))
    processes, packages = [_our_node("executor", arguments, values, namespace)], _driver_packages(wiring.driver)
    warnings = _replaced(arguments, values)
    if arguments.nav2 if arguments.watchdog is None else arguments.watchdog:
        processes.append(_our_node("watchdog", arguments, {"use_sim_time": False}, namespace))
    if arguments.nav2:
        scenario = load_scenario(find_scenario(arguments.scenario))
        robots = {robot.namespace: robot for robot in scenario.robots.values()}
        if namespace not in robots:
            raise InputError(f"robot: the scenario has no robot '{namespace}'; {suggestion(namespace, robots)}")
        options = _nav2_options(arguments, arguments.use_sim_time, wiring, folder, machine)
        stack, more_warnings = _nav2_stacks(arguments, scenario, [robots[namespace]], options)
        processes, warnings = processes + stack, warnings + more_warnings
        packages += nav2.plugin_packages(wiring.driver)
    machine.require([*packages, *_packages_of(processes)])
    return Description(folder, tuple(processes), notes=tuple(f"warning: {warning}" for warning in warnings))


def describe_fleet(
    arguments: FleetArguments, folder: Path, machine: Machine, parameters: Mapping[str, Any] | None = None
) -> Description:
    """Checks every input, and writes the files that the processes need into `folder`. `parameters` go to our nodes."""
    _check_combination(arguments, machine)
    is_simulated, path = arguments.sim != "none", find_scenario(arguments.scenario or "demo").resolve()
    is_attended = arguments.rviz or bool(arguments.console or _in_force(arguments, {}).get("console"))
    values = _overrides(
        arguments,
        scenario=str(path),
        **_whose_state(arguments, folder),
        use_sim_time=is_simulated,
        sim=arguments.sim,
        on_wheels=arguments.sim == "gazebo" or (is_simulated and arguments.starts_nav2),
        await_doctor=arguments.has_real_nav2 if arguments.doctor is None else arguments.doctor,
        speedup=arguments.speedup,
        solver=arguments.solver,
        autostart=arguments.autostart,
        keep_running=(is_attended or None) if arguments.keep_running is None else arguments.keep_running,
        console=arguments.console,
    ) | dict(parameters or {})
    in_force = _in_force(arguments, values)
    wiring, solver = group_of(Wiring, in_force), group_of(Settings, in_force).solver
    scenario = on_wheels(load_scenario(path)) if wiring.on_wheels else load_scenario(path)
    faults_file = arguments.faults or (in_force.get("faults") if arguments.sim == "loopback" else "")
    if faults_file and any(fault.kind == "tool" for fault in load_faults(faults_file, scenario.robots)):
        values |= {"serves_work": True, "work_services": in_force.get("work_services") or ",".join(scenario.skills)}
    if solver not in SOLVERS:
        raise InputError(f"solver: unknown solver '{solver}'; {suggestion(solver, SOLVERS)}")
    packages, warnings = _driver_packages(wiring.driver), [*scenario.warnings, *_replaced(arguments, values)]
    if not _simulator(arguments) and group_of(SimOptions, in_force) != SimOptions():
        warnings.append("noise, faults and the other parameters of our simulator have no effect on these robots")
    if is_simulated and arguments.stamped_cmd_vel:
        warnings.append("stamped_cmd_vel is for real robots; simulated ones take a plain Twist")
    processes = _our_nodes(arguments, scenario, values)
    if wiring.console:
        require_aiohttp()
        console_access(wiring.console, wiring.console_names, machine.environment)
        console = _our_node("console", arguments, {**values, "use_sim_time": False})
        processes.append(replace(console, ends_launch=False, is_expendable=True))
    if arguments.starts_nav2:
        options = replace(_nav2_options(arguments, is_simulated, wiring, folder, machine), speedup=arguments.speedup)
        stacks, more_warnings = _nav2_stacks(arguments, scenario, list(scenario.robots.values()), options)
        processes, warnings = processes + stacks, warnings + more_warnings
        packages += nav2.plugin_packages(wiring.driver)
    notes = [f"warning: {warning}" for warning in warnings]
    if arguments.rviz:
        layout = site_files.write_rviz_file(scenario, wiring.map_frame, folder, wiring.point_topic)
        rviz = Process("rviz2", "rviz2", "rviz", "", {"use_sim_time": is_simulated}, arguments=("-d", str(layout)))
        processes.append(replace(rviz, ends_launch=is_simulated))
        notes += [f"the mission goes on if RViz is closed; to open it again: rviz2 -d {layout}"] * (not is_simulated)
    if arguments.sim == "gazebo":
        processes += gazebo.gazebo_processes(folder, arguments.headless)
        if not arguments.stand_in:
            processes += gazebo.bridge_processes(scenario, folder)
            packages += gazebo.PACKAGES
    machine.require([*packages, *_packages_of(processes)])
    if arguments.sim == "gazebo":
        site_files.write_gazebo_files(scenario, folder)
    environment = isolated(machine.environment) if is_simulated else {}
    if is_simulated:
        environment |= room_for(len(processes), machine.environment)
        command = how_to_join(environment, has_gazebo=arguments.sim == "gazebo")
        notes.append(f"simulating on this machine only; to join from another terminal: {command}")
    return Description(folder, tuple(processes), environment, tuple(notes), scenario, wiring.state_dir)


def _whose_state(arguments: FleetArguments, folder: Path) -> dict[str, str]:
    """Real robots' state lasts, and an unfinished mission goes on. Simulated robots begin afresh with each launch."""
    in_file, is_simulated, launch = _in_force(arguments, {}), arguments.sim != "none", secrets.token_hex(4)
    state_dir = arguments.state_dir or in_file.get("state_dir")
    return {
        "launch_id": launch,
        "mission": arguments.mission or in_file.get("mission") or (launch if is_simulated else ""),
        "state_dir": str(user_path(state_dir).resolve() if state_dir else folder if is_simulated else ""),
    }


def _check_combination(arguments: FleetArguments, machine: Machine) -> None:
    is_gazebo, is_real = arguments.sim == "gazebo", arguments.sim == "none"
    _refuse(
        {
            "scenario: is missing; real robots need one of their own site": is_real and not arguments.scenario,
            "faults and speedup need the loopback simulator": arguments.sim != "loopback"
            and (arguments.faults or arguments.speedup != 1),
            "Gazebo's robots keep their frames on /ROBOT/tf; leave out tf:=shared": is_gazebo
            and arguments.tf == "shared",
            "sim:=gazebo needs ROS 2 Jazzy or later; on Humble use sim:=loopback": is_gazebo
            and machine.distro == "humble",
            "stand_in needs sim:=gazebo, and takes the place of nav2:=true": arguments.stand_in
            and (arguments.nav2 or not is_gazebo),
            "nav2_params_file needs nav2:=true; for a Nav2 of your own, see 'cbtamp export --merge'": (
                arguments.nav2_params_file and not arguments.starts_nav2
            ),
        }
    )


def _simulator(arguments: FleetArguments) -> str | None:
    """Our node that plays the robots, if one does."""
    return "loopback_sim" if arguments.sim == "loopback" else "gazebo_sim" if arguments.stand_in else None


def _our_nodes(arguments: FleetArguments, scenario: Scenario, values: Mapping[str, Any]) -> list[Process]:
    simulator, on_wall_time = _simulator(arguments), {**values, "use_sim_time": False}
    # A simulator knows the true poses, and the monitor only what the robots believe.
    monitor = {**values, "record": False} if simulator else values
    nodes = [_our_node("planner", arguments, values), _our_node("monitor", arguments, monitor)]
    for robot in scenario.robots.values() if arguments.executors else ():
        nodes.append(replace(_our_node("executor", arguments, values, robot.namespace), is_expendable=True))
    if values["await_doctor"]:
        nodes.append(_our_node("doctor", arguments, on_wall_time))
    if simulator:
        own = {**on_wall_time, "robots_only": arguments.starts_nav2}
        if arguments.faults:
            own["faults"] = str(user_path(arguments.faults).resolve())
        nodes.append(_our_node(simulator, arguments, own))
    return nodes


def _nav2_options(
    arguments: FleetArguments | RobotArguments, is_simulated: bool, wiring: Wiring, folder: Path, machine: Machine
) -> nav2.Nav2Options:
    is_stamped = machine.distro != "humble" if arguments.stamped_cmd_vel is None else arguments.stamped_cmd_vel
    return nav2.Nav2Options(
        map_file=folder / site_files.MAP_FILE,
        distro=machine.distro,
        is_simulated=is_simulated,
        driver=wiring.driver,
        stamped_cmd_vel=is_stamped and not is_simulated,  # our simulator and our bridge take a plain Twist
        frame_prefix="{robot}/" if "{robot}" in wiring.base_frame else "",
    )


def _nav2_stacks(
    arguments: FleetArguments | RobotArguments, scenario: Scenario, robots: Sequence[Robot], options: nav2.Nav2Options
) -> tuple[list[Process], list[str]]:
    """The processes, and warnings."""
    contents, processes, warnings = {}, [], []
    fleet = [robot.namespace for robot in scenario.robots.values()]
    for robot in robots:
        if reason := cannot_arrive(robot):
            raise InputError(f"{robot.name}: {reason}")
        sections = nav2.nav2_sections(robot, options)
        if file := arguments.nav2_params_file:
            sections, unused = overridden(sections, read_sections(file, robot.namespace, fleet), file)
            warnings += unused
        contents[robot.name] = under_namespace(sections, robot.namespace)
        processes += nav2.nav2_processes(robot, options, (site_files.nav2_file(options.map_file.parent, robot),))
    site_files.write_nav2_files(scenario, options, contents)
    return [*processes, nav2.starter_process(robots, options.driver)], list(dict.fromkeys(warnings))
