"""What is installed on the computer that a launch runs on."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cbtamp_ros.model.errors import InputError


@dataclass(frozen=True)
class Machine:
    """`share_of` gives a ROS package's share folder, or None if there is no such package."""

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
