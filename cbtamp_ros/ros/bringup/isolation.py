"""Keeps a simulation's traffic away from real robots."""

import fcntl
import os
import re
import shlex
import socket
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.resources import shared_file

_DOMAINS = range(60, 100)
_FEW_PROCESSES = 24  # Fast DDS finds 32, and the user will start some too
_PROFILE_VARIABLES = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
_WAYS_OUT = "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT", "CYCLONEDDS_URI", "GZ_RELAY"
_claims: list[IO[str]] = []  # held until this process ends


def claim_domain() -> int:
    """A ROS domain that no other simulation of ours on this machine is using."""
    for domain in _DOMAINS:
        try:
            claim = Path(tempfile.gettempdir(), f"cbtamp-domain-{domain}.lock").open("a")  # noqa: SIM115
        except OSError:
            continue  # another user's
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        return domain
    raise CbtampError("no ROS domain is free for a simulation; set ROS_DOMAIN_ID")


def isolated(environment: Mapping[str, str] = os.environ) -> dict[str, str]:
    """The variables that confine ROS and Gazebo to this machine, on a domain of their own unless one was chosen."""
    domain = environment.get("ROS_DOMAIN_ID") or str(claim_domain())
    variables = {
        "ROS_DOMAIN_ID": domain,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "GZ_IP": "127.0.0.1",
        # Gazebo still hears others' multicast once any program on this machine has asked for it.
        "GZ_PARTITION": f"cbtamp{domain}-{re.sub(r'[^A-Za-z0-9]', '_', socket.gethostname())}",
    }
    if environment.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    if any(environment.get(name) for name in _PROFILE_VARIABLES):  # the user's may name a robot or a discovery server
        variables |= _loopback_profile()
    return variables | {name: "" for name in _WAYS_OUT if environment.get(name)}


def room_for(processes: int, environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that let so many isolated processes find each other, unless a DDS profile is set already."""
    if processes <= _FEW_PROCESSES or any(environment.get(name) for name in _PROFILE_VARIABLES):
        return {}
    return _loopback_profile()


def _loopback_profile() -> dict[str, str]:
    return dict.fromkeys(_PROFILE_VARIABLES, str(shared_file("config/many_processes.xml")))


def how_to_join(variables: Mapping[str, str], has_gazebo: bool) -> str:
    """The shell command that gives another terminal these variables."""
    wanted = {name: value for name, value in variables.items() if has_gazebo or not name.startswith("GZ_")}
    cleared = " ".join(name for name, value in wanted.items() if not value)
    exported = " ".join(f"{name}={shlex.quote(value)}" for name, value in wanted.items() if value)
    return f"export {exported}; unset {cleared}" if cleared else f"export {exported}"
