"""The conflict tree. Its upper nodes settle allocation conflicts, and the nodes below them motion conflicts."""

import heapq
import itertools
import math

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.solvers import cbtamp
from cbtamp_ros.solvers.context import Context
from cbtamp_ros.solvers.motion_step import MotionStep
from cbtamp_ros.solvers.tmp_cbs.allocation import Allocation, StepwiseAllocation
from cbtamp_ros.solvers.tmp_cbs.motion_node import MotionNode
from cbtamp_ros.solvers.tmp_cbs.network import lattice_network, sampled_network
from cbtamp_ros.solvers.tmp_cbs.partition import RobotwiseAllocation, can_partition
from cbtamp_ros.tasking.model import TaskModel
from cbtamp_ros.tasking.timed_steps import task_plan_of

_PRECISION = 1e-3  # seconds
_MOST_NODES = 150_000  # open at once; about 0.7 GB
# The search ends if its gap has not shrunk by this share for some work. A wide one may hide a better plan.
_LEAST_CLOSING = 0.1
_PATIENCE, _PATIENCE_IF_WIDE, _WIDE_GAP = 25_000, 100_000, 0.02


def solve(context: Context, model: TaskModel) -> None:
    options, budget, stats = context.options, context.budget, context.stats
    if model.scenario.objective == "makespan_and_distance":
        raise InputError(
            "the solver 'tmp-cbs' takes the objectives sum_of_costs and makespan, not makespan_and_distance"
        )
    stats |= {"optimal": False, "bound": 0.0, "nodes": 0}
    motion = MotionStep(context, model)
    cbtamp.solve(context, model, motion)

    def incumbent() -> float:
        """On a lattice, the default solver's plan is only a fallback: it does not keep to the lattice."""
        if options.lattice or not context.best or not context.has_plan:
            return math.inf
        return context.best.sum_of_costs if model.scenario.objective == "sum_of_costs" else context.best.makespan

    network = lattice_network(model, options.lattice) if options.lattice else sampled_network(model, motion.router)
    frontier = _Frontier(options.suboptimality)
    frontier.add(
        RobotwiseAllocation.root(network, budget) if can_partition(network) else StepwiseAllocation.root(network)
    )
    upper = incumbent()
    gap, give_up_at = math.inf, math.inf
    while frontier.bound * options.suboptimality < upper - _PRECISION and len(frontier) < _MOST_NODES:
        if upper - frontier.bound < (1 - _LEAST_CLOSING) * gap:
            gap = upper - frontier.bound
            give_up_at = budget.work + options.effort * (_PATIENCE_IF_WIDE if gap > _WIDE_GAP * upper else _PATIENCE)
        elif budget.work > give_up_at:
            stats["stalled"] = True
            break
        stats["bound"] = frontier.bound
        stats["nodes"] += 1
        node, floor = frontier.pop()
        if isinstance(node, MotionNode) and not node.splits:
            context.offer(node.timetable(), insist=True)
            upper = node.bound
        elif isinstance(node, MotionNode):
            for child in node.split():
                frontier.add(child, floor, upper)
        elif not node.is_complete:
            for allocation in node.split():
                budget.spend(1)
                frontier.add(allocation, floor, upper)
        elif root := MotionNode.root(network, node.timed_steps, budget):
            if root.bound < upper - _PRECISION and not options.lattice:
                motion.realise(task_plan_of(model, node.timed_steps), min_gain=0.0, polish=True)
                upper = incumbent()
            frontier.add(root, floor, upper)
    if upper < math.inf:
        stats |= {"bound": min(frontier.bound, upper), "optimal": frontier.bound >= upper - _PRECISION}


class _Frontier:
    """Open nodes. Of those within `factor` of the lowest bound, the one that looks closest to a plan comes first."""

    def __init__(self, factor: float) -> None:
        self._factor = factor
        self._count = itertools.count()
        self._open: dict[int, tuple[Allocation | MotionNode, float]] = {}
        self._by_bound: list[tuple[float, int]] = []
        self._waiting: list[tuple[float, int]] = []
        self._focal: list[tuple[int, float, int]] = []

    def __len__(self) -> int:
        return len(self._open)

    @property
    def bound(self) -> float:
        while self._by_bound and self._by_bound[0][1] not in self._open:
            heapq.heappop(self._by_bound)
        return self._by_bound[0][0] if self._by_bound else math.inf

    def add(self, node: Allocation | MotionNode, floor: float = 0.0, upper: float = math.inf) -> None:
        """`floor` is the parent's bound, which holds for the node too."""
        bound, number = max(node.bound, floor), next(self._count)
        if bound < upper - _PRECISION:
            self._open[number] = node, bound
            heapq.heappush(self._by_bound, (bound, number))
            heapq.heappush(self._waiting, (bound, number))

    def pop(self) -> tuple[Allocation | MotionNode, float]:
        limit = self.bound * self._factor + 1e-7
        while self._waiting and self._waiting[0][0] <= limit:
            bound, number = heapq.heappop(self._waiting)
            node = self._open[number][0]
            distance = node.trouble if isinstance(node, MotionNode) else 10**6 - len(node.timed_steps)
            heapq.heappush(self._focal, (distance, bound, number))
        return self._open.pop(heapq.heappop(self._focal)[2])
