"""Runs passes side by side. What they give does not depend on how many cores there are."""

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from multiprocessing.pool import Pool
from typing import NamedTuple

from cbtamp_ros.flow.dispatch import Dispatch, PassResult, Policy
from cbtamp_ros.flow.site import BusySite
from cbtamp_ros.model.budget import Budget

_POLL_PERIOD = 0.02
_inherited: list[BusySite] = []  # by forked workers; compiled kernels cannot be pickled


class Pass(NamedTuple):
    """It keeps what an `earlier` pass had decided before a `turn`."""

    policy: Policy
    earlier: PassResult | None = None
    turn: int = 0
    give_up_at: float = math.inf

    def run(self, site: BusySite, budget: Budget) -> PassResult | None:
        dispatch = Dispatch(site, self.policy, budget)
        if self.earlier:
            dispatch.resume(self.earlier, self.turn)
        return dispatch.run(self.give_up_at)


class Workers:
    """A context manager. In a process with threads, such as a ROS node, forking is unsafe, and passes take turns."""

    def __init__(self, site: BusySite, budget: Budget, most: int) -> None:
        self._site, self._budget = site, budget
        self._pool: Pool | None = None
        is_alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
        self._count = min(most, len(os.sched_getaffinity(0))) if sys.platform == "linux" and is_alone else 1

    def __enter__(self) -> "Workers":
        if self._count > 1:
            _inherited[:] = [self._site]
            self._pool = multiprocessing.get_context("fork").Pool(self._count, _leave_ctrl_c_to_the_parent)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()
            self._pool.join()
            _inherited.clear()

    def run(self, passes: list[Pass]) -> Iterator[PassResult | None]:
        if self._pool is None:
            yield from (each.run(self._site, self._budget) for each in passes)
            return
        for result in [self._pool.apply_async(_run_in_worker, (each,)) for each in passes]:
            while not result.ready():
                result.wait(_POLL_PERIOD)
                self._budget.spend()
            outcome, work = result.get()
            yield outcome
            self._budget.spend(work)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run_in_worker(each: Pass) -> tuple[PassResult | None, float]:
    budget = Budget()
    return each.run(_inherited[0], budget), budget.work
