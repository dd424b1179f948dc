"""Keeps a simulation's traffic away from real robots."""

import fcntl
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.resources import shared_file

_DOMAINS = range(60, 100)
_FEW_PROCESSES = 24  # Fast DDS finds 32, and the user will start some too
_PROFILE_VARIABLES = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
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
        "GZ_PARTITION": f"cbtamp{domain}",
    }
    if environment.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables | {name: "" for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER") if environment.get(name)}


def room_for(processes: int, environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that let so many isolated processes find each other, unless the user has a DDS profile."""
    if processes <= _FEW_PROCESSES or any(environment.get(name) for name in _PROFILE_VARIABLES):
        return {}
    return dict.fromkeys(_PROFILE_VARIABLES, str(shared_file("config/many_processes.xml")))
