"""Starts our nodes and Gazebo without `ros2 launch`, starts again any that is killed, and leaves none behind."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from cbtamp_ros.ros.bringup.description import Description
from cbtamp_ros.ros.bringup.process import RESTART_DELAY, Process, module_of, restarts_counted
from cbtamp_ros.ros.options import ALREADY_RUNNING, PARENT_VARIABLE

_POLL_PERIOD = 0.05
_ENDING_TIMEOUT = 8.0


def command_line(process: Process, description: Description) -> list[str]:
    if process.package is None:
        return [process.executable, *map(str, process.arguments)]
    words = [sys.executable, "-m", module_of(process.executable), "--ros-args"]
    words += ["-r", f"__ns:=/{process.namespace}"]
    for file in process.write_parameters(description.folder):
        words += ["--params-file", str(file)]
    return words


@dataclass
class _Child:
    process: Process
    handle: "subprocess.Popen[bytes]"
    restarts: int = 0
    started_at: float = field(default_factory=time.monotonic)
    ended_at: float | None = None


class Supervisor:
    """A context manager. Children get sessions of their own, so that Ctrl-C reaches them through us, and in order."""

    def __init__(self, description: Description, environment: Mapping[str, str] = os.environ) -> None:
        self._description = description
        self._environment = {
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}",
            "ROS_LOG_DIR": str(description.folder / "log"),
            "OPENBLAS_NUM_THREADS": "1",  # a dozen processes would each start a thread per core
            **environment,
            **description.environment,
            PARENT_VARIABLE: str(os.getpid()),
        }
        self._children: list[_Child] = []

    def _spawn(self, process: Process) -> "subprocess.Popen[bytes]":
        command = command_line(process, self._description)
        if process.package is None and shutil.which("setpriv"):  # our nodes notice by themselves that we were killed
            command = ["setpriv", "--pdeathsig", "TERM", *command]
        return subprocess.Popen(command, env=self._environment, stdin=subprocess.DEVNULL, start_new_session=True)

    def __enter__(self) -> "Supervisor":
        try:
            for process in self._description.processes:
                self._children.append(_Child(process, self._spawn(process)))
        except BaseException:
            self.__exit__()
            raise
        return self

    def wait(self, robots: Callable[[], Iterable[str]] = tuple) -> tuple[Process, int]:
        """Until a node ends for good; returns it and its exit code. The planner does so with the mission.

        Each of the `robots` that have joined gets an executor like the others'.
        """
        while True:
            self._start_executors(robots())
            for child in self._children:
                if (code := child.handle.poll()) is None:
                    continue
                is_news, child.ended_at = child.ended_at is None, child.ended_at or time.monotonic()
                uptime = child.ended_at - child.started_at
                step = child.process.after_exit(code, child.restarts, uptime)
                if step in ("fail", "shut_down"):
                    return child.process, code
                if is_news and (step == "restart" or child.process.is_expendable):
                    sequel = "is started again" if step == "restart" else "the others go on without it"
                    print(f"{child.process.label} ended with code {code}, and {sequel}", file=sys.stderr)
                if step == "restart" and time.monotonic() >= child.ended_at + RESTART_DELAY:
                    child.handle, child.started_at, child.ended_at = self._spawn(child.process), time.monotonic(), None
                    child.restarts = restarts_counted(child.restarts, uptime) + (code != ALREADY_RUNNING)
            time.sleep(_POLL_PERIOD)

    def _start_executors(self, robots: Iterable[str]) -> None:
        executors = [child.process for child in self._children if child.process.executable == "executor"]
        for name in {each.strip("/") for each in robots} - {each.namespace for each in executors} if executors else ():
            process = replace(executors[0], namespace=name)
            self._children.append(_Child(process, self._spawn(process)))

    def __exit__(self, error: object = None, *_: object) -> None:
        """Executors go first: they need the simulator, to hear that their goals are cancelled."""
        _end((child.handle for child in self._children if child.process.executable == "executor"), signal.SIGTERM)
        planners = (child.handle for child in self._children if child.process.executable == "planner")
        _end(planners, signal.SIGINT if error is KeyboardInterrupt else signal.SIGTERM)  # it tells Ctrl-C from the rest
        _end((child.handle for child in self._children), signal.SIGTERM)


def _end(handles: Iterable["subprocess.Popen[bytes]"], number: int) -> None:
    running = [handle for handle in handles if handle.poll() is None]
    for handle in running:
        handle.send_signal(number)
    deadline = time.monotonic() + _ENDING_TIMEOUT
    for handle in running:
        try:
            handle.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            handle.kill()
            handle.wait()
