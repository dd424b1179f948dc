"""The rules of a site as a schedule carries them, and where they lie along a route."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import shapely

from cbtamp_ros.model.geometry import Shape
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.site_keys import no_waiting, speed_limits

SignKind: TypeAlias = Literal["speed", "at_most", "door", "passage"]


@dataclass(frozen=True)
class Sign:
    """`shape` is well-known text. `value` is the speed, the number of robots, or the seconds that a door takes."""

    kind: SignKind
    zone: str
    shape: str
    value: float = 0.0

    def area(self, grown_by: float = 0.0) -> Shape:
        return _area(self.shape, grown_by)


class Crossed(NamedTuple):
    """The waypoints from `first` to `last` of a route are within a sign's area."""

    sign: Sign
    first: int
    last: int


@lru_cache(maxsize=1024)
def _area(text: str, grown_by: float) -> Shape:
    shape = shapely.from_wkt(text)
    shape = shape.buffer(grown_by, quad_segs=8) if grown_by else shape
    shapely.prepare(shape)
    return shape


def signs_of(scenario: Scenario, waived: Collection[str] = ()) -> tuple[Sign, ...]:
    """Robots may wait in the zones that are `waived`."""
    zones = scenario.zones
    signs: list[tuple[SignKind, str, Shape, float]] = [("speed", "", *limit) for limit in speed_limits(scenario)]
    signs += [("at_most", name, zones[name], rule.at_most) for name, rule in scenario.rules.items() if rule.at_most]
    signs += [("door", name, zones[name], seconds) for name, seconds in scenario.doors.items()]
    signs += [("passage", name, shape, 0.0) for name, shape in no_waiting(scenario).items() if name not in waived]
    return tuple(Sign(kind, name, shapely.to_wkt(shape, 6), value) for kind, name, shape, value in signs)
