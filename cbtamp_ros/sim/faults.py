"""Things that go wrong on purpose, and the file that lists them. See docs/simulating.md."""

import math
import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path
from cbtamp_ros.model.geometry import Point, Shape
from cbtamp_ros.model.limits import MAX_YAML_BYTES

FaultKind: TypeAlias = Literal[
    "stall",
    "silent",
    "blind",
    "slow",
    "abort",
    "crash",
    "dead",
    "push",
    "block",
    "jump",
    "tool",
    "drain",
    "door",
    "charger",
]
ToolFault: TypeAlias = Literal["fail", "hang"]

_KEYS: dict[FaultKind, tuple[str, ...]] = {
    "stall": ("robot", "seconds"),
    "silent": ("robot", "seconds"),
    "blind": ("robot", "seconds"),
    "slow": ("robot", "factor", "seconds"),
    "abort": ("robot",),
    "crash": ("robot", "seconds"),
    "dead": ("robot",),
    "push": ("robot", "by"),
    "block": ("polygon", "seconds"),
    "jump": ("robot", "by", "seconds"),
    "tool": ("robot", "does", "seconds"),
    "drain": ("robot", "factor", "seconds"),
    "door": ("zone", "seconds"),
    "charger": ("station", "seconds"),
}


@dataclass(frozen=True)
class Fault:
    """`at` counts from the start of the mission. `place` is a door or a charger."""

    at: float
    kind: FaultKind
    robot: str | None = None
    seconds: float = math.inf
    factor: float = 1.0
    by: Point = (0.0, 0.0)
    polygon: Shape = None
    does: ToolFault = "fail"
    place: str | None = None


def load_faults(path: str | os.PathLike[str], robots: Collection[str]) -> tuple[Fault, ...]:
    file = user_path(path)
    return parse_faults(read_text(file, MAX_YAML_BYTES), robots, str(file))


def parse_faults(text: str, robots: Collection[str], source: str = "faults") -> tuple[Fault, ...]:
    file = Field.parse(text, source)
    faults = [fault for entry in file.items() if (fault := _fault(entry, robots))]
    file.report.raise_problems()
    return tuple(faults)


def _fault(entry: Field, robots: Collection[str]) -> Fault | None:
    known_problems = len(entry.report.problems)
    if not entry["fault"]:
        entry["fault"].problem(f"is missing; choose from {', '.join(_KEYS)}")
    kind = entry["fault"].choice(tuple(_KEYS), next(iter(_KEYS)))
    if len(entry.report.problems) > known_problems:
        return None
    keys = _KEYS[kind]
    entry.allow(("at", "fault", *keys))
    if kind == "tool" and not entry["does"]:
        entry["does"].problem("is missing; choose from fail, hang")
    least, most = (1.0, 100.0) if kind == "drain" else (0.01, 1.0)
    must_end = kind in ("stall", "silent", "blind")
    return Fault(
        at=entry["at"].number(low=0),
        kind=kind,
        robot=entry["robot"].reference(robots, "robot") if "robot" in keys else None,
        seconds=entry["seconds"].number(None if must_end else math.inf, low=0),
        place=entry[keys[0]].text() if kind in ("door", "charger") else None,
        factor=entry["factor"].number(low=least, high=most) if "factor" in keys else 1.0,
        by=entry["by"].point() if "by" in keys else (0.0, 0.0),
        polygon=entry["polygon"].polygon() if "polygon" in keys else None,
        does=entry["does"].choice(get_args(ToolFault), "fail") if "does" in keys else "fail",
    )
