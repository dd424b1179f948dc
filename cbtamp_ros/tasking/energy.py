"""What the task search minimises."""

from cbtamp_ros.tasking.draft import Tour
from cbtamp_ros.tasking.model import TaskModel

LATENESS_WEIGHT = 50.0  # per second past a deadline; more keeps deadlines, less lets the search pass through late plans
URGENCY_WEIGHT = 10.0  # per second until a task of the second lowest priority ends
_THRIFT = 0.03  # what a second counts for a robot with time to spare
_STEEPEST = 1.08  # past this ratio the energy grows in a straight line, so that deadlines still outweigh it


class Energy:
    """What the search minimises, in seconds.

    The makespan alone is blind to every robot but the last. So every robot's finish counts, by a high power of its
    ratio to `target`, the best makespan so far: busy robots shed work to their neighbours, and those to theirs.
    """

    def __init__(self, model: TaskModel) -> None:
        self.by_sum = model.scenario.objective == "sum_of_costs"
        self.target = 1.0
        self.power = 12.0
        self._per_late_second = LATENESS_WEIGHT * max([1.0, *(job.urgency for job in model.jobs)])
        self._thrift = _THRIFT + (model.scenario.objective == "makespan_and_distance") / len(model.fleet)

    def of_finish(self, finish: float) -> float:
        ratio = finish / self.target
        if ratio <= _STEEPEST:
            return float(finish * (self._thrift + ratio ** (self.power - 1) / self.power))
        slope = _STEEPEST ** (self.power - 1)
        return float(finish * self._thrift + slope * self.target * (ratio - _STEEPEST + _STEEPEST / self.power))

    def of_tour(self, tour: Tour, delay: float = 0.0) -> float:
        value = tour.total if self.by_sum else self.of_finish(tour.finish + delay)
        return value + self.of_misses(tour.lateness, tour.urgency)

    def of_misses(self, lateness: float, urgency: float) -> float:
        """Deadlines outweigh any urgency."""
        return self._per_late_second * lateness + URGENCY_WEIGHT * urgency
