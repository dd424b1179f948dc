"""Turns a description into actions of ROS 2's `launch`."""

import atexit
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
    TimerAction,
)
from launch.substitutions import Command, LaunchConfiguration
from launch_ros.actions import Node

from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.ros.bringup.arguments import Arguments, declarations, misspellings, parse_arguments
from cbtamp_ros.ros.bringup.description import Description, Machine
from cbtamp_ros.ros.bringup.process import RESTART_DELAY, OutputOf, Process, restarts_counted
from cbtamp_ros.ros.journal import state_folder
from cbtamp_ros.ros.options import ALREADY_RUNNING


def launch_description(kind: type[Arguments], describe: Callable[[Arguments, Path, Machine], Description]) -> Any:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in declarations(kind)
    ]

    def start(context: Any) -> list[Any]:
        words = {name: LaunchConfiguration(name).perform(context) for name, _, _ in declarations(kind)}
        scratch = Path(tempfile.mkdtemp(prefix="cbtamp-"))
        try:
            arguments = parse_arguments(kind, words)
            folder = state_folder(arguments.state_dir).resolve() if arguments.state_dir else scratch
            description = describe(arguments, folder, Machine(_share_of))
        except CbtampError:
            shutil.rmtree(scratch)
            raise
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return [
            *(SetEnvironmentVariable(name, value) for name, value in description.environment.items()),
            *(LogInfo(msg=f"warning: {slip}") for slip in misspellings(kind, context.launch_configurations)),
            *(LogInfo(msg=note) for note in description.notes),
            *(_action(process, folder) for process in description.processes),
        ]

    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _share_of(package: str) -> Path | None:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        return None


def _action(process: Process, folder: Path, restarts: int = 0) -> Any:
    arguments = [
        Command(shlex.join(word.command)) if isinstance(word, OutputOf) else word for word in process.arguments
    ]
    on_exit = partial(_on_exit, process, folder, restarts, time.monotonic())
    if process.package is None:
        return ExecuteProcess(cmd=[process.executable, *arguments], name=process.name, output="screen", on_exit=on_exit)
    return Node(
        package=process.package,
        executable=process.executable,
        # A name is a remapping that holds for every node in the process, such as a Nav2 server's costmap.
        name=None if process.name == process.executable else process.name,
        namespace=process.namespace or None,
        parameters=[str(file) for file in process.write_parameters(folder)],
        remappings=list(process.remappings),
        arguments=arguments,
        output="screen",
        on_exit=on_exit,
    )


def _on_exit(process: Process, folder: Path, restarts: int, started_at: float, event: Any, context: Any) -> list[Any]:
    uptime = time.monotonic() - started_at
    step = "carry_on" if context.is_shutdown else process.after_exit(event.returncode, restarts, uptime)
    if step == "restart":
        again = _action(process, folder, restarts_counted(restarts, uptime) + (event.returncode != ALREADY_RUNNING))
        return [TimerAction(period=RESTART_DELAY, actions=[again])]
    if step == "fail":  # an exception is the only way to a failing exit code
        raise CbtampError(f"{process.label} ended with code {event.returncode}; see its messages above")
    return [Shutdown(reason=f"{process.label} has ended")] if step == "shut_down" else []
