"""How the rules of a site are shown, in pictures, on the page and in RViz."""

import math

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Point, Pose, compose
from cbtamp_ros.model.scenario import Scenario

_ARROWS = 8  # about so many in a one-way zone


def zone_label(scenario: Scenario, zone: str) -> str:
    if (rule := scenario.rules.get(zone)) is None:
        return zone
    words = [
        rule.one_way and "one way",
        rule.speed and f"{rule.speed:g} m/s",
        rule.at_most and f"at most {rule.at_most}",
        rule.no_stopping and "no stopping",
        rule.door is not None and "door",
    ]
    return f"{zone}: {', '.join(word for word in words if isinstance(word, str))}".removesuffix(": ")


def one_way_arrows(scenario: Scenario) -> list[list[Point]]:
    """As lines."""
    arrows: list[list[Point]] = []
    for name, (dx, dy) in ((name, rule.one_way) for name, rule in scenario.rules.items() if rule.one_way):
        zone = scenario.zones[name]
        step, corners = math.sqrt(zone.area / _ARROWS), np.reshape(zone.bounds, (2, 2))
        counts = np.maximum(np.round(np.diff(corners, axis=0)[0] / step), 1).astype(int)
        axes = (np.linspace(low, high, 2 * n + 1)[1::2] for low, high, n in zip(*corners, counts, strict=True))
        spots = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        inside = spots[shapely.contains_xy(zone, *spots.T)].tolist() or zone.representative_point().coords
        arrows += [line for x, y in inside for line in _arrow(Pose(x, y, math.atan2(dy, dx)), step / 2)]
    return arrows


def _arrow(middle: Pose, length: float) -> list[list[Point]]:
    """Its shaft, and its head."""
    tip, tail = (compose(middle, Pose(side * length / 2, 0.0)).point for side in (1, -1))
    left, right = (compose(middle, Pose(length / 5, side * length / 5)).point for side in (1, -1))
    return [[tail, tip], [left, tip, right]]
