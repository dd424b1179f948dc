"""Who sees what: landmarks and other robots, within range and with no wall between."""

import numpy as np
import shapely

from cbtamp_ros.model.geometry import Bools, Floats
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.world.walls import Walls

_MOUNTING = 0.1  # metres: a landmark this deep in a wall is still on its face
_TOO_CLOSE = 0.2  # metres: a bearing from nearer than this is too nonlinear for the filter


class Sight:
    def __init__(self, scenario: Scenario) -> None:
        self.landmarks: Floats = np.array(scenario.landmarks).reshape(-1, 2)
        self._sensing = scenario.sensing
        self._walls = Walls.of(scenario)

    def of_landmarks(self, eyes: Floats) -> Bools:
        """For points of shape (..., 2), which landmarks each sees: (..., landmarks)."""
        return self._sees(eyes[..., None, :], self.landmarks)

    def of_fleet(self, positions: Floats) -> Bools:
        """For positions of shape (..., robots, 2), which landmarks and then which robots each sees."""
        if self._sensing.mutual:
            robots = self._sees(positions[..., :, None, :], positions[..., None, :, :])
        else:
            robots = np.zeros((*positions.shape[:-1], positions.shape[-2]), dtype=bool)
        return np.concatenate([self.of_landmarks(positions), robots], axis=-1)

    def _sees(self, eyes: Floats, targets: Floats) -> Bools:
        eyes, targets = np.broadcast_arrays(eyes, targets)
        distance = np.linalg.norm(targets - eyes, axis=-1)
        sees: Bools = (distance <= self._sensing.range) & (distance > _TOO_CLOSE)
        if sees.any():
            near = eyes[sees]
            far = targets[sees] + (near - targets[sees]) * (_MOUNTING / distance[sees])[:, None]
            sees[sees] = ~self._walls.crossed_by(shapely.linestrings(np.stack([near, far], axis=1)))
        return sees
