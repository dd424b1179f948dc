"""Each robot's colour, the same in every picture and in RViz."""

import colorsys

_GOLDEN_TURN = 0.381966  # spreads any number of hues evenly


def robot_colour(index: int) -> tuple[float, float, float]:
    return colorsys.hsv_to_rgb((0.6 + index * _GOLDEN_TURN) % 1, 0.8, 0.8)
