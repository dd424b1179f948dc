"""Puts a job into a draft where it seems to cost least."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from cbtamp_ros.tasking.draft import Draft
from cbtamp_ros.tasking.energy import Energy
from cbtamp_ros.tasking.model import Mode, PlanningJob, Stint, TaskModel
from cbtamp_ros.tasking.relays import Relay
from cbtamp_ros.tasking.trays import loads_of, promising_positions

_CHOICE_NOISE = 0.3  # share by which a robot's time is blurred in picking crews and relays: variety against greed


class _Option(NamedTuple):
    energy: float
    mode: Mode | None = None
    key: float = 0.0
    pickup: tuple[Mode, float] | None = None


class Inserter:
    def __init__(self, model: TaskModel, energy: Energy, rng: random.Random) -> None:
        self._model, self._energy, self._rng = model, energy, rng
        self.positions_tried = 0
        self._blink = 0.015 + 0.8 / (len(model.jobs) + 1)  # the chance of overlooking a better place, for variety
        self._has_windows = any(
            job.after
            or job.task.release
            or job.deadline < math.inf
            or job.holder is not None
            or job.urgency
            or job.tray_modes
            for job in model.jobs
        )

    def insert(self, draft: Draft, job: PlanningJob) -> bool:
        if ends := [draft.end_of(earlier) for earlier in job.after if earlier in draft.modes]:
            draft.ready[job.number] = draft.ready[job.pickup or job.number] = max(job.task.release, *ends)
        if self._has_windows:
            best = self._least_delay(draft, job)
        else:
            best = self._least_sum(draft, job) if self._energy.by_sum else self._least_detour(draft, job)
        if job.task.crew > 1 or job.relays:
            best = min(best, *self._together(draft, job), key=lambda option: option.energy)
        best = min([best, *(self._on_a_tray(draft, job, r) for r in job.tray_modes)], key=lambda option: option.energy)
        if best.pickup and job.pickup:
            draft.add(self._model.all_jobs[job.pickup], *best.pickup)
        if best.mode is not None:
            draft.add(job, best.mode, best.key)
        return best.mode is not None

    def _least_detour(self, draft: Draft, job: PlanningJob) -> _Option:
        """With no waits to think of, a robot finishes later by just the detour and the work."""
        model, of_finish, chance = self._model, self._energy.of_finish, self._rng.random
        best, found = math.inf, None
        for robot, mode in job.solo.items():
            _, entry, exit_place, seconds, _ = mode.stints[robot]
            tour = draft.tours[robot]
            finish = tour.finish + draft.delays[robot]
            now = of_finish(finish)
            if of_finish(finish + seconds) - now >= best and entry == exit_place:
                continue
            metres = model.metres[robot]
            way_in, way_out = model.metres_into(robot)[entry], metres[exit_place]
            shortest, position, previous = math.inf, 0, model.places.starts[robot]
            for index, stint in enumerate(tour.stints):
                detour = way_in[previous] + way_out[stint.entry] - metres[previous][stint.entry]
                if detour < shortest and chance() > self._blink:
                    shortest, position = detour, index
                previous = stint.exit
            home = model.places.ends[robot]
            if (detour := way_in[previous] + way_out[home] - metres[previous][home]) < shortest:
                shortest, position = detour, len(tour.stints)
            self.positions_tried += len(tour.stints) + 4
            energy = of_finish(finish + seconds + shortest * model.pace[robot]) - now
            if energy < best and (found is None or chance() > self._blink):
                best, found = energy, (robot, mode, position)
        return self._option(draft, job, best, found)

    def _least_sum(self, draft: Draft, job: PlanningJob) -> _Option:
        """With no waits to think of, every later job of the robot ends later by just the detour and the work."""
        model, chance = self._model, self._rng.random
        best, found = math.inf, None
        for robot, mode in job.solo.items():
            _, entry, exit_place, seconds, _ = mode.stints[robot]
            tour, metres, pace, home = (
                draft.tours[robot],
                model.metres[robot],
                model.pace[robot],
                model.places.ends[robot],
            )
            way_in, way_out = model.metres_into(robot)[entry], metres[exit_place]
            (previous, time), count = draft.before(robot, 0), len(tour.stints)
            for index in range(count + 1):
                following = tour.stints[index].entry if index < count else home
                push = (way_in[previous] + way_out[following] - metres[previous][following]) * pace + seconds
                energy = time + way_in[previous] * pace + seconds + push * (count - index + (home > 0))
                if energy < best and (found is None or chance() > self._blink):
                    best, found = energy, (robot, mode, index)
                if index < count:
                    previous, time = tour.stints[index].exit, tour.ends[index]
            self.positions_tried += 2 * count + 6
        return self._option(draft, job, best, found)

    def _option(self, draft: Draft, job: PlanningJob, energy: float, found: tuple[int, Mode, int] | None) -> _Option:
        self.positions_tried += len(job.solo) + 30
        if found is None:
            return _Option(math.inf)
        robot, mode, position = found
        key = self._key(draft, job, robot, position, 0.0, math.inf)
        return self._least_delay(draft, job) if key is None else _Option(energy, mode, key)

    def _least_delay(self, draft: Draft, job: PlanningJob) -> _Option:
        best = _Option(math.inf)
        low, high = self._key_range(draft, job)
        for robot, mode in job.solo.items():
            if robot in job.tray_modes:
                continue
            for position in range(draft.position(robot, low), draft.position(robot, high) + 1):
                energy = self._added_energy(draft, robot, position, mode.stints[robot], draft.ready[job.number], high)
                if energy < best.energy and (best.mode is None or self._rng.random() > self._blink):
                    key = self._key(draft, job, robot, position, low, high)
                    best = best if key is None else _Option(energy, mode, key)
        return best

    def _on_a_tray(self, draft: Draft, job: PlanningJob, robot: int) -> _Option:
        (pickup, drop), tour, delay = job.tray_modes[robot], draft.tours[robot], draft.delays[robot]
        best, (low, high), stints = _Option(math.inf), draft.key_range(job), tour.stints
        span = range(draft.position(robot, low), draft.position(robot, high) + 1)
        self.positions_tried += len(span) * self._model.fleet[robot].robot.capacity * 4
        for first, last in promising_positions(draft, job, robot, span, self._rng):
            with_it = *stints[:first], *pickup.stints.values(), *stints[first:last], drop.stints[robot], *stints[last:]
            longer = draft.timed(robot, with_it)
            energy = self._energy.of_tour(longer, delay) - self._energy.of_tour(tour, delay)
            energy += max(longer.ends[last + len(pickup.stints)] - high, 0.0)
            self.positions_tried += 4 * len(with_it)
            if energy >= best.energy or (best.mode and self._rng.random() < self._blink):
                continue
            loaded = self._key(draft, job, robot, first, low, high) if pickup.steps else low
            if loaded is not None and (key := self._key(draft, job, robot, last, loaded, high)) is not None:
                best = _Option(energy, drop, key, (pickup, loaded))
        return best

    def _key_range(self, draft: Draft, job: PlanningJob) -> tuple[float, float]:
        if job.holder is None:
            return draft.key_range(job)
        # Payloads on board come before all else, in the order in which they are placed.
        return len(draft.modes) - len(draft.keys) - 1.0, len(draft.modes) - len(draft.keys) - 0.5

    def _key(self, draft: Draft, job: PlanningJob, robot: int, position: int, low: float, high: float) -> float | None:
        """A key that puts the job at a position: about its start time, if the range allows."""
        stints = draft.tours[robot].stints
        low = max(low, draft.keys[stints[position - 1].job]) if position else low
        high = min(high, draft.keys[stints[position].job]) if position < len(stints) else high
        place, time = draft.before(robot, position)
        key = max(time + self._model.travel(robot, place, job.place), draft.ready[job.number])
        key *= 0.8 + 0.4 * self._rng.random()  # the key also settles who is first at a station or region
        if not low < key < high:
            key = low + min(high - low, 1.0) * (0.25 + self._rng.random() / 2)
        return key if low < key < high else None

    def _added_energy(self, draft: Draft, robot: int, position: int, stint: Stint, ready: float, due: float) -> float:
        """The cost of a stint at a position, with the delay passed down the tour. Other jobs wait for it from `due`."""
        model, tour, deadlines = self._model, draft.tours[robot], draft.deadlines
        metres, pace, overhead = model.metres[robot], model.pace[robot], model.overhead[robot]
        place, time = draft.before(robot, position)
        time = max(time + metres[place][stint.entry] * pace, ready - overhead) + stint.seconds
        total, lateness = (time, max(time - deadlines[stint.job], 0.0)) if stint.completes else (0.0, 0.0)
        holding_up, urgencies = max(time - due, 0.0) if due > 0 else 0.0, draft.urgencies
        urgency = total * urgencies[stint.job] if urgencies else 0.0
        place, finish = stint.exit, tour.finish
        self.positions_tried += 10
        for index in range(position, len(tour.stints)):
            job, entry, exit_place, seconds, completes = tour.stints[index]
            time = max(time + metres[place][entry] * pace, draft.ready[job] - overhead) + seconds
            place, old = exit_place, tour.ends[index]
            self.positions_tried += 3
            if time == old:
                break
            if completes:
                total += time - old
                if urgencies:
                    urgency += (time - old) * urgencies[job]
                if time > deadlines[job]:
                    lateness += time - max(old, deadlines[job])
        else:
            home = model.places.ends[robot]
            finish = time + metres[place][home] * pace
            total += finish - tour.finish if home else 0.0
        if not self._energy.by_sum:
            delay = draft.delays[robot]
            total = self._energy.of_finish(finish + delay) - self._energy.of_finish(tour.finish + delay)
        return total + holding_up + self._energy.of_misses(lateness, urgency)

    def _together(self, draft: Draft, job: PlanningJob) -> Iterator[_Option]:
        """Crews and relays at a few keys. A key fixes every robot's position, and leaves the choice of robots."""
        yield _Option(math.inf)
        low, high = self._key_range(draft, job)
        taken = sorted(draft.keys[other] for other in draft.modes if low < draft.keys[other] < high)
        bounds = [low, *taken, min(high, max([low, *taken]) + 2)]
        gaps = {len(taken), *(self._rng.randint(0, len(taken)) for _ in range(2))}
        for key in ((bounds[gap] + bounds[gap + 1]) / 2 for gap in sorted(gaps) if bounds[gap] < bounds[gap + 1]):
            if job.task.crew > 1:
                yield self._crew(draft, job, key, high)
            for relay in job.relays[:1] + self._rng.sample(job.relays[1:], min(2, len(job.relays[1:]))):
                yield self._relay(draft, job, relay, key, high)

    def _arrival(self, draft: Draft, robot: int, key: float, place: int) -> float:
        self.positions_tried += 15
        origin, time = draft.before(robot, draft.position(robot, key))
        return time + self._model.metres[robot][origin][place] * self._model.pace[robot]

    def _soonest(self, times: dict[int, float]) -> list[int]:
        """Robots by their times, with some noise."""
        return sorted(times, key=lambda robot: times[robot] * (1 + _CHOICE_NOISE * self._rng.random()))

    def _crew(self, draft: Draft, job: PlanningJob, key: float, due: float) -> _Option:
        model, arrivals = self._model, {robot: self._arrival(draft, robot, key, job.place) for robot in job.able}
        ranking = self._soonest({robot: arrivals[robot] + model.skill_seconds(job, robot) for robot in job.able})
        if (crew := model.first_fitting_crew(job, ranking)) is None:
            return _Option(math.inf)
        mode, start = model.work(job, crew), max(draft.ready[job.number], *(arrivals[robot] for robot in crew))
        energies = (self._added_energy(draft, r, draft.position(r, key), s, start, due) for r, s in mode.stints.items())
        return _Option(sum(energies), mode, key)

    def _has_room(self, draft: Draft, robot: int, key: float) -> bool:
        capacity = self._model.fleet[robot].robot.capacity
        return capacity == 1 or loads_of(draft, robot).before[draft.position(robot, key)] < capacity

    def _relay(self, draft: Draft, job: PlanningJob, relay: Relay, key: float, due: float) -> _Option:
        model = self._model
        loaded = {other.holder for other in model.jobs if other is not job and other.number not in draft.modes}
        robots: list[int] = []
        for stage in relay:
            free = [robot for robot in stage.robots if robot not in robots and robot not in loaded]
            free = [robot for robot in free if robot == job.holder or self._has_room(draft, robot, key)]
            if not free:
                return _Option(math.inf)
            done = {
                r: self._arrival(draft, r, key, stage.origin) + model.travel(r, stage.origin, stage.target)
                for r in free
            }
            robots.append(min(free, key=lambda robot: done[robot] * (1 + _CHOICE_NOISE * self._rng.random())))
        mode, swap = model.transport(job, relay, robots), model.scenario.handover.seconds
        starts = [max(draft.ready[job.number], self._arrival(draft, robots[0], key, job.place))]
        for giver, taker, stage in zip(robots, robots[1:], relay[1:], strict=False):
            brought = starts[-1] + mode.stints[giver].seconds - swap
            starts.append(max(brought, self._arrival(draft, taker, key, stage.origin)))
        energy = 0.0
        for index, robot in enumerate(robots):
            stint = mode.stints[robot]
            start = starts[index] if stint.completes else starts[index + 1] + swap - stint.seconds
            energy += self._added_energy(draft, robot, draft.position(robot, key), stint, start, due)
        return _Option(energy, mode, key)
