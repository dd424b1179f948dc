"""A process to start, described without `launch`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.ros.options import ALREADY_RUNNING, CRASHED

PACKAGE = "cbtamp_ros"
SIMULATORS = "loopback_sim", "gazebo_sim"
MOST_RESTARTS, RESTART_DELAY = 5, 1.0  # more outlasts more accidents, and hides a node that always crashes
SETTLED_AFTER = 60.0  # seconds; a process that has run this long was set up rightly, and its restarts count afresh


def module_of(node: str) -> str:
    """Where the `main` of one of our nodes is."""
    return f"{PACKAGE}.ros.{'simulator' if node in SIMULATORS else 'nodes'}.{node}_node"


@dataclass(frozen=True)
class OutputOf:
    """An argument that is whatever a command prints."""

    command: tuple[str, ...]


@dataclass(frozen=True)
class Process:
    """A ROS node, or without a `package` a plain program. `parameters` override the `parameter_files`.

    With `ends_launch`, everything else is stopped when it ends of its own accord. If one of ours fails for good, or
    one that `is_vital`, so does the launch. The others go on without one that `is_expendable`.
    """

    package: str | None
    executable: str
    name: str
    namespace: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    parameter_files: tuple[Path, ...] = ()
    remappings: tuple[tuple[str, str], ...] = ()
    arguments: tuple[str | OutputOf, ...] = ()
    ends_launch: bool = False
    is_vital: bool = False
    is_expendable: bool = False

    @property
    def label(self) -> str:
        return f"{self.namespace}/{self.name}".lstrip("/")

    @property
    def is_ours(self) -> bool:
        return self.package == PACKAGE

    def write_parameters(self, folder: Path) -> list[Path]:
        """All its parameter files, in order. JSON is YAML, and keeps a text such as "1e3" or "on" a text."""
        if not self.parameters:
            return list(self.parameter_files)
        path = folder / f"{self.label.replace('/', '-')}.parameters.yaml"
        write_atomically(path, json.dumps({"/**": {"ros__parameters": self.parameters}}, ensure_ascii=False, indent=1))
        return [*self.parameter_files, path]

    def should_restart(self, exit_code: int) -> bool:
        """After a kill or a crash, but not after bad input. The simulator would forget where its robots are."""
        is_accident = exit_code < 0 or exit_code in (CRASHED, ALREADY_RUNNING)
        return self.is_ours and self.executable not in SIMULATORS and is_accident

    def after_exit(
        self, exit_code: int, restarts: int, uptime: float = 0.0
    ) -> Literal["restart", "fail", "shut_down", "carry_on"]:
        """What the launch does. The fleet outlives a window that crashes, and executors report a dead Nav2."""
        if self.should_restart(exit_code) and restarts_counted(restarts, uptime) < MOST_RESTARTS:
            return "restart"
        is_set_up_wrongly = exit_code and not (self.should_restart(exit_code) or restarts or uptime >= SETTLED_AFTER)
        if self.is_expendable and not is_set_up_wrongly:
            return "carry_on"
        if exit_code:
            return "fail" if self.is_ours or self.is_vital else "carry_on"
        return "shut_down" if self.ends_launch else "carry_on"


def restarts_counted(restarts: int, uptime: float) -> int:
    return 0 if uptime >= SETTLED_AFTER else restarts
