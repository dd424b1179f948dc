"""The `schedule` task planner: insertion, then ruin and recreate under simulated annealing.

The ruin takes strings of jobs out of neighbouring tours, after Christiaens and Vanden Berghe (2020).
"""

import math
import random
from collections.abc import Hashable
from functools import cached_property

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.model.errors import NoPlanError
from cbtamp_ros.tasking.draft import Draft
from cbtamp_ros.tasking.energy import Energy
from cbtamp_ros.tasking.insertion import Inserter
from cbtamp_ros.tasking.model import FEW_JOBS, NO_MODE, PlanningJob, TaskModel
from cbtamp_ros.tasking.schedule import TaskSchedule, Timer
from cbtamp_ros.tasking.waypoints import Waypoints

# The length of a full search. More gives better plans, later.
_ROUNDS_PER_PAIR, _FEWEST_ROUNDS_PER_JOB, _MOST_ROUNDS_PER_JOB = 3.5, 40, 220
_WORK_PER_JOB, _MOST_WORK = 800, 200_000
_POSITIONS_PER_WORK = 200  # tried by insertion in the time of one unit of `Budget`
_SHARE_OF_TIME = 0.65  # of what is left; the rest is for the motion planning

# The size of a ruin. A larger one escapes deeper local optima, and takes longer to recreate.
_MOST_REMOVED, _LONGEST_STRING = 12, 6
_WHOLE_TOURS_CHANCE = 0.15  # of ruining whole tours, which lets distant robots swap their work

_LASTING_DELAY = 0.8  # share of the time lost to charging that a trial is taken to keep; less times more trials

_FIRST_POWER, _LAST_POWER = 10, 24  # of the energy: low evens out all robots, and high cares only for the last
_HOT, _WARM, _COLD = 0.3, 0.05, 0.008  # temperatures, in mean travel times between jobs; hotter explores more

# Of a small model, so many schedules within this factor of the best are kept. One may collide less than the best.
_RUNNERS_UP, _RUNNER_UP_FACTOR = 6, 1.3


class ScheduleSearch:
    """Each call of `propose` goes on from the best schedule of the call before."""

    def __init__(self, model: TaskModel, rng: random.Random, budget: Budget) -> None:
        self._model, self._rng, self._budget = model, rng, budget
        self._energy = Energy(model)
        self._inserter = Inserter(model, self._energy, rng)
        self._movable = [job for job in model.jobs if job.holder is None]
        self._neighbours: dict[int, list[int]] = {}
        self._rankings: dict[int, list[tuple[float, int]]] = {}
        self._best: Draft | None = None
        self._has_order = any(job.after or job.tray_modes for job in model.jobs)
        self._has_batteries = any(agent.robot.battery for agent in model.fleet)
        self.hurried = False

    def propose(self, waypoints: Waypoints, effort: float) -> list[TaskSchedule]:
        """The best different schedules found, best first. An effort of 1 is a full search."""
        draft = (self._best or self._construct()).copy()
        schedule = self._time(draft, waypoints)
        draft.learn_from(schedule)
        self._best, best, found = draft, schedule, {schedule.signature: schedule}
        count = len(self._movable)
        is_small = count < FEW_JOBS
        rounds = effort * min(
            max(_ROUNDS_PER_PAIR * count**2, _FEWEST_ROUNDS_PER_JOB * count), _MOST_ROUNDS_PER_JOB * count
        )
        afresh = effort > 0.5 or is_small
        hot, scale = _HOT if afresh else _WARM, _mean_travel(draft)
        self._energy.target = max(*best.finishes, 1e-3)
        clock = _Clock(self._budget, rounds, effort * min(_WORK_PER_JOB * count, _MOST_WORK))
        while (progress := clock.progress()) < 1:
            if not is_small and progress > 0.1 and not best.cost.lateness and self._is_unbeatable(best):
                break
            temperature = scale * hot * (_COLD / hot) ** progress
            self._energy.power = _FIRST_POWER + (_LAST_POWER - _FIRST_POWER) * (progress if afresh else 1)
            threshold = self._energy_of(schedule) - temperature * math.log(1 - self._rng.random())
            trial = self._ruin_and_recreate(draft)
            if trial is None or _same_tours(trial, draft, self._rng):
                continue
            shorter = not self._energy.by_sum and max(tour.finish for tour in trial.tours) < self._energy.target - 1e-6
            if self._least_energy(trial) > threshold and not (shorter and is_small):
                continue
            timed = self._time(trial, waypoints)
            if self._energy_of(timed) <= threshold or timed.cost.beats(best.cost):
                trial.learn_from(timed)
                draft, schedule = trial, timed
            if timed.cost.beats(best.cost):
                self._best, best = trial, timed
                self._energy.target = max(*best.finishes, 1e-3)
            if timed is best or (is_small and timed.cost.value < _RUNNER_UP_FACTOR * best.cost.value):
                _remember(found, timed)
        self.hurried |= clock.hurried
        return sorted(found.values(), key=lambda schedule: schedule.cost.rank)[: _RUNNERS_UP if is_small else 1]

    def _is_unbeatable(self, schedule: TaskSchedule) -> bool:
        """Whether the makespan is that of the slowest job, done by the best robot for it and before all else."""
        is_all = self._model.scenario.objective == "makespan" and not schedule.cost.urgency
        return is_all and max(schedule.finishes) <= self._slowest_job + 1e-6

    @cached_property
    def _slowest_job(self) -> float:
        model = self._model
        return max(
            max(self._quickest(job)[0][0], job.task.release + min(model.skill_seconds(job, r) for r in job.able))
            for job in self._movable
        )

    def _construct(self) -> Draft:
        model, draft = self._model, Draft(self._model)
        least_work = sum(min((m.stints[r].seconds for r, m in j.solo.items()), default=0.0) for j in model.jobs)
        self._energy.target = least_work / len(model.fleet) + 1
        waiting = sorted(model.jobs, key=lambda job: (job.holder is None, not job.on_a_tray, -job.urgency))
        for _ in model.fleet:  # a payload on board may have to wait until its taker has got rid of its own
            on_board = [job for job in waiting if job.holder is not None and not self._inserter.insert(draft, job)]
            waiting = on_board + [job for job in waiting if job.holder is None]
        for job in waiting:
            self._budget.spend()
            if job.holder is not None or not any(self._inserter.insert(draft, job) for _ in range(10)):
                name = job.task.name
                lack = "free robots to hand its payload along" if job.task.is_transport else "room for its whole crew"
                if job.solo and any(rule.one_way for rule in model.scenario.rules.values()):
                    lack = "way on from it, since the one_way rules make a dead end"
                raise NoPlanError(f"no plan found for task '{name}': found no {lack}", tasks=(name,))
            self._energy.target = max(self._energy.target, 0.9 * max(tour.finish for tour in draft.tours))
        return draft

    def _time(self, draft: Draft, waypoints: Waypoints) -> TaskSchedule:
        self._budget.spend(1 + len(draft.keys) / (1 if self._has_batteries else 8))
        return Timer(waypoints).schedule(
            draft.order(), [draft.modes.get(job, NO_MODE) for job in range(len(draft.keys))]
        )

    def _energy_of(self, schedule: TaskSchedule) -> float:
        value = schedule.cost.value if self._energy.by_sum else sum(map(self._energy.of_finish, schedule.finishes))
        return value + self._energy.of_misses(schedule.cost.lateness, schedule.cost.urgency)

    def _least_energy(self, draft: Draft) -> float:
        """What the tours alone add up to, which saves timing most trials. Robots seldom get to charge much less."""
        delays = [_LASTING_DELAY * delay * self._has_batteries for delay in draft.delays]
        return 0.0 if self._has_order else sum(map(self._energy.of_tour, draft.tours, delays))

    def _ruin_and_recreate(self, draft: Draft) -> Draft | None:
        rng, jobs, trial = self._rng, self._model.jobs, draft.copy()
        removed = self._choose_tours(draft) if rng.random() < _WHOLE_TOURS_CHANCE else self._choose_strings(draft)
        trial.remove(removed)
        rng.shuffle(removed)
        if (dice := rng.random()) < 0.4:
            removed.sort(key=lambda number: -self._quickest(jobs[number])[0][0])
        elif dice < 0.6:
            removed.sort(key=lambda number: (len(jobs[number].ancestors), jobs[number].deadline))
        removed.sort(key=lambda number: not jobs[number].on_a_tray)
        self._inserter.positions_tried = 0
        complete = all(self._inserter.insert(trial, jobs[number]) for number in removed)
        self._budget.spend(1 + self._inserter.positions_tried / _POSITIONS_PER_WORK)
        return trial if complete else None

    def _choose_tours(self, draft: Draft) -> list[int]:
        """A long tour, and those of robots well placed for one of its jobs, wherever their present jobs lie."""
        rng, jobs = self._rng, self._model.jobs
        tours = [draft.jobs_of(robot) for robot in range(len(draft.tours))]
        lengths = [tour.finish * (1 + 0.05 * rng.random()) * bool(tour.stints) for tour in draft.tours]
        longest = tours[lengths.index(max(lengths))]
        quickest = [robot for _, robot in self._quickest(jobs[rng.choice(longest)])[:6]]
        ruined = [longest, *(tours[robot] for robot in rng.sample(quickest, min(rng.randint(1, 2), len(quickest))))]
        removed = [number for tour in ruined for number in rng.sample(tour, min(len(tour), 8))]
        return [number for number in dict.fromkeys(removed) if jobs[number].holder is None]

    def _quickest(self, job: PlanningJob) -> list[tuple[float, int]]:
        """(seconds, robot) pairs for doing nothing but this job, best first."""
        if job.number not in self._rankings:
            model, starts = self._model, self._model.places.starts
            seconds = (model.travel(r, starts[r], job.place) + model.skill_seconds(job, r) for r in job.able)
            self._rankings[job.number] = sorted(zip(seconds, job.able, strict=True))
        return self._rankings[job.number]

    def _choose_strings(self, draft: Draft) -> list[int]:
        rng, jobs = self._rng, self._model.jobs
        seed = rng.choice(self._movable)
        finishes = [tour.finish for tour in draft.tours]
        if rng.random() < 0.2 and (longest := draft.jobs_of(finishes.index(max(finishes)))):
            seed = jobs[rng.choice(longest)]
        wanted = rng.randint(2, _MOST_REMOVED)
        removed: dict[int, None] = {}
        ruined = set()
        for number in self._nearest(seed):
            robot = next(iter(draft.modes[number].stints))
            if robot not in ruined:
                ruined.add(robot)
                tour = [each for each in draft.jobs_of(robot) if jobs[each].holder is None]
                length = rng.randint(1, min(len(tour), _LONGEST_STRING))
                at = tour.index(number)
                first = rng.randint(max(at - length + 1, 0), min(at, len(tour) - length))
                removed.update(dict.fromkeys(tour[first : first + length]))
                if len(removed) >= wanted:
                    break
        return list(removed)

    def _nearest(self, job: PlanningJob) -> list[int]:
        if job.number not in self._neighbours:
            metres = self._model.metres[job.able[0]][job.place]
            nearest = sorted(self._movable, key=lambda other: (other is not job, metres[other.place]))
            self._neighbours[job.number] = [other.number for other in nearest[:100]]
        return self._neighbours[job.number]


class _Clock:
    """How far the cooling has got: by rounds or work, or by the time limit if that would cut it off while hot."""

    def __init__(self, budget: Budget, rounds: float, work: float) -> None:
        self._budget, self._rounds, self._work = budget, rounds, work
        self._first_work, self._began = budget.work, budget.elapsed
        self._seconds = budget.remaining * _SHARE_OF_TIME
        self._round = 0
        self.hurried = False

    def progress(self) -> float:
        self._round += 1
        if self._round > self._rounds:
            return 1.0
        planned = max(self._round / self._rounds, (self._budget.work - self._first_work) / self._work)
        forced = 2 * (self._budget.elapsed - self._began) / max(self._seconds, 1e-9) - 1
        self.hurried |= forced > planned
        return max(planned, forced)


def _mean_travel(draft: Draft) -> float:
    working = sum(stint.seconds for tour in draft.tours for stint in tour.stints)
    whole = sum(tour.finish for tour in draft.tours)
    return max(whole - working, 0.1 * whole, 1e-3) / max(len(draft.keys), 1)


def _same_tours(trial: Draft, draft: Draft, rng: random.Random) -> bool:
    """Whether a trial changed nothing but keys. Those matter only where robots wait for each other."""
    same = all(a is b or a.stints == b.stints for a, b in zip(trial.tours, draft.tours, strict=True))
    return same and (max(draft.delays) < 1e-6 or rng.random() < 0.7)


def _remember(found: dict[Hashable, TaskSchedule], schedule: TaskSchedule) -> None:
    signature = schedule.signature
    if signature not in found or schedule.cost.beats(found[signature].cost):
        found[signature] = schedule
    if len(found) > 2 * _RUNNERS_UP:
        del found[max(found, key=lambda key: found[key].cost.rank)]
