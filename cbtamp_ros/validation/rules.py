"""How strictly a plan or a run record is judged."""

from dataclasses import dataclass

from cbtamp_ros.model.scenario import Robot

SECONDS = 1e-3


@dataclass(frozen=True)
class Rules:
    """A plan keeps each margin clear. A run may use it up, and is not held to speeds or deadlines."""

    executed: bool

    @property
    def metres(self) -> float:
        return 5e-3 if self.executed else 1e-3

    @property
    def radians(self) -> float:
        return 0.3 if self.executed else 0.01

    def size(self, robot: Robot) -> float:
        return robot.radius if self.executed else robot.size

    def slack(self, robot: Robot) -> float:
        """How far a robot may be from where it should stand."""
        return self.metres + (robot.margin if self.executed else 0)
