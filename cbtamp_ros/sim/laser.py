"""A planar laser scanner, for a real Nav2 to localise with and to see obstacles."""

import math

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Floats, Ints, outlines
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.sim.world import World
from cbtamp_ros.world.walls import Walls

BEAMS, RANGE = 360, 12.0


class Laser:
    def __init__(self, scenario: Scenario) -> None:
        self._walls = Walls.of(scenario)

    def scan(self, world: World, robot: str) -> Floats:
        """The distance to walls, blocks and other robots, anticlockwise from straight ahead; infinite out of range."""
        x, y, yaw = world.robots[robot].chassis.pose
        others = [each.chassis for name, each in world.robots.items() if name != robot]
        shapes = [shapely.Point(other.pose.point).buffer(other.body.radius, quad_segs=4) for other in others]
        rings = [ring for shape in [*shapes, world.blocks] if shape is not None for ring in outlines(shape)]
        near = self._walls.segments[self._walls.index.query(shapely.box(x - RANGE, y - RANGE, x + RANGE, y + RANGE))]
        segments = np.concatenate([near, *(np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings)]) - (x, y)
        hit, beam = _beams_crossing(segments, yaw)
        angle = yaw + beam * math.tau / BEAMS
        start, along = segments[hit, 0], segments[hit, 1] - segments[hit, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            across = np.cos(angle) * along[:, 1] - np.sin(angle) * along[:, 0]
            distance = (start[:, 0] * along[:, 1] - start[:, 1] * along[:, 0]) / across
        ranges = np.full(BEAMS, math.inf)
        is_seen = (distance > 0) & (distance <= RANGE)
        np.minimum.at(ranges, beam[is_seen], distance[is_seen])
        return ranges


def _beams_crossing(segments: Floats, yaw: float) -> tuple[Ints, Ints]:
    """Every pair of a segment and a beam that points at it: far fewer than all pairs."""
    bearings = (np.arctan2(segments[..., 1], segments[..., 0]) - yaw) * BEAMS / math.tau
    sweep = (bearings[:, 1] - bearings[:, 0] + BEAMS / 2) % BEAMS - BEAMS / 2
    low = bearings[:, 0] + np.minimum(sweep, 0)
    first = np.ceil(low - 1e-9).astype(int)
    counts = np.maximum(np.floor(low + np.abs(sweep) + 1e-9).astype(int) - first + 1, 0)
    hit = np.repeat(np.arange(len(segments)), counts)
    return hit, (first[hit] + np.arange(len(hit)) - (np.cumsum(counts) - counts)[hit]) % BEAMS


def hits_of(ranges: Floats, first_angle: float = 0.0, step: float = math.tau / BEAMS) -> Floats:
    """Where the beams of a scan ended, in the scanner's frame. Those that met nothing are left out."""
    beams = np.flatnonzero(np.isfinite(ranges))
    return np.asarray((ranges[beams] * np.exp(1j * (first_angle + step * beams))).reshape(-1, 1).view(np.float64))
