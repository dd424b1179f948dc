"""How well the fleet has done in the last hour: its tasks, and where its robots lost time."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from cbtamp_ros.model.geometry import Point
from cbtamp_ros.web.console.board import Board

HOUR = 3600.0
CELL = 0.5  # metres
_SLICE = 300.0  # seconds that are forgotten at once
_LONGEST_STEP = 5.0  # seconds; a longer one is a gap in what was heard
_SHORTEST_SPAN = 60.0  # seconds, so that the first task does not make for thousands an hour


class HeatMap:
    """The seconds for which robots were held up, by cell of the floor."""

    def __init__(self) -> None:
        self._slices = defaultdict[int, Counter[tuple[int, int]]](Counter)
        self._age = math.inf

    def count(self, age: float, held_up: Iterable[Point]) -> None:
        elapsed, self._age = age - self._age, age
        for x, y in held_up if 0 < elapsed <= _LONGEST_STEP else ():
            self._slices[int(age // _SLICE)][int(x // CELL), int(y // CELL)] += round(1000 * elapsed)
        for old in [number for number in self._slices if not age - HOUR - _SLICE < number * _SLICE <= age]:
            del self._slices[old]

    def cells(self) -> list[list[float]]:
        """The middle of each, and its seconds. The worst come first."""
        total = sum(self._slices.values(), Counter[tuple[int, int]]())
        return [[(x + 0.5) * CELL, (y + 0.5) * CELL, round(ms / 1000, 1)] for (x, y), ms in total.most_common()]


def figures_view(board: Board, heat: HeatMap) -> dict[str, Any]:
    history = board.records.history() if board.ledger.mission else None
    seconds = history.service_times(board.age - HOUR) if history else []
    service = [np.mean(seconds), *np.percentile(seconds, [50, 95])] if seconds else [None] * 3
    return {
        "tasks_done": len(seconds),
        "tasks_per_hour": round(len(seconds) * HOUR / min(max(board.age, _SHORTEST_SPAN), HOUR), 1),
        "service": {
            key: each and round(float(each), 1) for key, each in zip(("mean", "median", "p95"), service, strict=True)
        },
        "cell": CELL,
        "lost_time": heat.cells(),
    }
