"""When a robot leaves its tour for a charger, and for how long."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from cbtamp_ros.model.scenario import Battery
from cbtamp_ros.tasking.model import Step, TaskModel
from cbtamp_ros.tasking.places import ANYWHERE

_SPARE = 0.04  # of a full charge, above the reserve; less has more plans fail in traffic
_MOST_FOR_A_QUEUE = 0.1  # of a full charge, that is kept for standing while another robot charges
_TO_BE_SURE = 0.015  # of a full charge; without it, any small wait would call for one more
_NEARLY_FULL = 0.9  # a robot with time to spare charges if it has less


class _Demand(NamedTuple):
    """A job, or the drive to an `end`: the share that it takes from its first place to its last, and to a charger."""

    entry: int
    use: float
    exit: int
    rescue: float


class _Reach(NamedTuple):
    """The first job that a charge is too little for, and what those before it need."""

    job: int
    need: float


class BatteryGauge:
    """One robot's battery, through one timing of its tour. The jobs are counted along that tour.

    A robot charges as late as it can, unless a charger is nearer earlier on or it has to wait anyway. It takes what
    the jobs until its next charge need, and no more.
    """

    def __init__(self, model: TaskModel, robot: int, battery: Battery, jobs: Sequence[Sequence[Step]]) -> None:
        self._model, self._robot, self._battery = model, robot, battery
        self._caution, start = model.caution[robot], model.places.starts[robot]
        self.chargers = {n: at for n, at in model.chargers.items() if model.metres[robot][start][at] < math.inf}
        self._floor = battery.reserve + _SPARE + min(battery.use(battery.charging, 0.0), _MOST_FOR_A_QUEUE)
        self._demands = [self._demand(steps) for steps in jobs]
        if (home := model.places.ends[robot]) != ANYWHERE:
            self._demands.append(_Demand(home, 0.0, home, 0.0))
        elif self._demands and not battery.standing:
            self._demands[-1] = self._demands[-1]._replace(rescue=0.0)
        self._level, self._since, self._driven = battery.level, 0.0, 0.0
        self._is_fit = battery.level >= battery.reserve and not battery.is_measured
        self.next_job, self._lacking = 0, 0.0

    def _demand(self, steps: Sequence[Step]) -> _Demand:
        places = [step.places[step.robots.index(self._robot)] for step in steps]
        use = sum(itertools.starmap(self._way, itertools.pairwise(places)))
        rescue = min((self._way(places[-1], charger) for charger in self.chargers.values()), default=0.0)
        return _Demand(places[0], use + self._standing(sum(step.seconds for step in steps)), places[-1], rescue)

    def _way(self, origin: int, target: int) -> float:
        return self._caution * self._model.travel(self._robot, origin, target) / self._battery.driving

    def _standing(self, seconds: float) -> float:
        return self._caution * self._battery.use(seconds, 0.0)

    def drive(self, seconds: float) -> None:
        self._driven += seconds

    def level(self, time: float, more_driving: float = 0.0) -> float:
        return self._level - self._caution * self._battery.use(time - self._since, self._driven + more_driving)

    @property
    def seconds_lacking(self) -> float:
        """Of driving, when it was lowest."""
        return self._lacking * self._battery.driving

    def check(self, time: float, is_working: bool) -> None:
        is_free_to_be_low = self._battery.is_measured or not self._is_fit
        least = 0.0 if is_free_to_be_low and not is_working else self._battery.reserve
        self._lacking = max(self._lacking, least - self.level(time))

    def charge(self, start: float, seconds: float) -> None:
        self.check(start, is_working=False)
        self._level = min(self.level(start) + seconds / self._battery.charging, 1.0)
        self._since, self._driven, self._is_fit = start + seconds, 0.0, True

    def _reach(self, job: int, place: int, level: float) -> _Reach:
        used = need = 0.0
        for entry, use, exit_place, rescue in self._demands[job:]:
            used += self._way(place, entry) + use
            if used + rescue > level - self._floor:
                break
            job, place, need = job + 1, exit_place, max(need, used + rescue)
        return _Reach(job, need)

    def _detours(self, job: int, place: int) -> dict[str, float]:
        """By charger, on the way to a job."""
        target = self._demands[job].entry if job < len(self._demands) else ANYWHERE
        direct = self._way(place, target)
        return {name: self._way(place, at) + self._way(at, target) - direct for name, at in self.chargers.items()}

    def _least_detour(self, job: int) -> float:
        return min(self._detours(job, self._demands[job - 1].exit).values())

    def _charges_from(self, job: int, place: int) -> float:
        """How many it takes to the end of the tour, with one before a job."""
        count = 0
        while job < len(self._demands):
            detours = self._detours(job, place)
            further = self._reach(job, self.chargers[min(detours, key=detours.__getitem__)], 1.0).job
            if further == job:
                return math.inf
            job, place, count = further, self._demands[further - 1].exit, count + 1
        return count

    def should_charge(self, place: int, time: float, due: float) -> bool:
        """Before its next job, which cannot start until it is `due`. After the last, that is the end of the mission."""
        job, count, level = self.next_job, len(self._demands), self.level(time)
        if not self.chargers or (self._battery.is_measured and not self._gets_to_a_charger(place, level)):
            return False
        wait = self._wait(place, time, due)
        left = level - self._standing(wait)
        if job == count and not self._battery.is_measured:
            return self._must_charge_to_last(place, level, left)
        last = self._reach(job, place, left).job
        if left < self._floor or last == job < count:
            return level < 1 or last == count or wait > 0
        if last == count:
            return False
        detour = min(self._detours(job, place).values())
        if level < _NEARLY_FULL and wait > 2 * detour * self._battery.driving:
            return True
        is_nearest = all(detour <= self._least_detour(later) for later in range(job + 1, last + 1))
        return is_nearest and self._charges_from(job, place) <= self._charges_from(last, self._demands[last - 1].exit)

    def _gets_to_a_charger(self, place: int, level: float) -> bool:
        """One that would not is better left where it stands: it lasts longer there, and dies in nobody's way."""
        metres = min(self._model.metres[self._robot][place][at] for at in self.chargers.values())
        return metres * self._model.pace[self._robot] / self._battery.driving < level

    @property
    def is_in_need(self) -> bool:
        """At its start."""
        return self._battery.level < self._battery.reserve

    def _must_charge_to_last(self, place: int, level: float, left: float) -> bool:
        """With no work ahead, and so much `left` at the end. The very drive to a charger may break the reserve."""
        if not self._is_fit:
            return left < min(level, _SPARE)
        can_afford_it = level - min(self._way(place, at) for at in self.chargers.values()) >= self._battery.reserve
        return left < level and left < (self._floor if can_afford_it else self._battery.reserve)

    def should_top_up(self, place: int, time: float) -> bool:
        is_wanted = self._battery.tops_up and bool(self.chargers) and self.level(time) < _NEARLY_FULL
        return is_wanted and self._gets_to_a_charger(place, self.level(time))

    def onward_seconds(self, place: int) -> float:
        """To its next job."""
        entry = self._demands[self.next_job].entry if self.next_job < len(self._demands) else ANYWHERE
        return self._model.travel(self._robot, place, entry)

    def _wait(self, place: int, time: float, due: float) -> float:
        return max(due - time - self.onward_seconds(place), 0.0)

    def within_reach(self, place: int, time: float) -> list[str]:
        """The chargers that it can get to with its reserve, and drive on from; or else the nearest."""
        ways = {name: self._way(place, at) for name, at in self.chargers.items()}
        detours, most = self._detours(self.next_job, place), self.level(time) - self._battery.reserve - _SPARE
        near = [name for name, way in ways.items() if way <= most and detours[name] < math.inf]
        return near or [min(ways, key=ways.__getitem__)]

    def seconds(self, charger: int, start: float, level: float, due: float, fills_up: bool = False) -> float:
        """On a charger, from a `level`. If the wait after it would drain a full battery, the robot stays on longer."""
        battery, reach = self._battery, self._reach(self.next_job, charger, 1.0)
        is_too_much = reach.job == self.next_job < len(self._demands)
        needed = 1.0 if fills_up or is_too_much else min(self._floor + reach.need + _TO_BE_SURE, 1.0)
        least, wait = (needed - level) * battery.charging, self._wait(charger, start, due)
        drain = self._standing(1.0)
        while_rising = (needed + drain * wait - level) / (1 / battery.charging + drain)
        once_full = wait - (1 - needed) / drain if drain else 0.0
        idle = min(wait, (1 - level) * battery.charging) if reach.job < len(self._demands) else 0.0
        return max(least, min(while_rising, wait), once_full, idle, 0.0)
