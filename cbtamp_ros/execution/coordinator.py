"""Owns the mission: makes the first plan, takes requests, replans, and says when all is over.

A replan is a handshake. The coordinator asks for a hold; the monitor stops extending clearances and confirms; the new
plan starts where those clearances end; and the hold is lifted only along the new schedule. Robots roll on meanwhile.
"""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from cbtamp_ros.execution.ledger import Finished, Ledger, Replan
from cbtamp_ros.execution.messages import Bulletin, Event, Mission, Phase, request_id
from cbtamp_ros.execution.replanning import Planner, Solution
from cbtamp_ros.execution.schedule import Schedule, jobs_of
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.execution.situation import running_jobs, survey
from cbtamp_ros.execution.triggers import ScheduleWatch, Trigger
from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import add_tasks
from cbtamp_ros.world.walls import Walls

Submit: TypeAlias = Callable[[Callable[[], Any]], "Future[Any]"]

_REMINDER_INTERVAL = 10.0
_SETTLING_TIMEOUT = 3.0
_SECOND_LOOKS, _SECOND_LOOK_AFTER = 2, 20.0  # an obstacle may have gone
_LONGEST_BACKOFF = 30.0
_MOST_WAITING_REQUESTS = 100


@dataclass
class _Attempt:
    """A plan in the making. `since` is also the token of its hold."""

    trigger: Trigger
    since: float
    future: "Future[Solution] | None" = None
    basis: Bulletin | None = None
    requests: int = 0


class Coordinator:
    """Feed it bulletins, and call `tick` about ten times a second. `submit` runs slow calls, one at a time.

    Whenever `ledger` has changed, store it, and only then publish its schedule, the mission and the `events`.
    A new process goes on from the stored ledger.
    """

    def __init__(
        self, scenario: Scenario, ledger: Ledger, planner: Planner, submit: Submit, settings: Settings
    ) -> None:
        self.scenario = ledger.scenario(scenario)
        self.ledger = ledger
        self.solution: Solution | None = None
        self.events: list[Event] = []
        self._planner, self._submit, self._settings = planner, submit, settings
        self._walls = Walls.of(scenario)
        self._bulletin: Bulletin | None = None
        self._watch: ScheduleWatch | None = None
        self._attempt: _Attempt | None = None
        self._wanted: Trigger | None = None
        self._requests: deque[str] = deque()
        self._screening: tuple[Scenario, Future[None]] | None = None
        self._now = self._attended_until = 0.0
        self._began: float | None = None
        self._heard_at = self._not_before = self._reminded_at = -math.inf
        self._fruitless = self._failures = self._second_looks = 0
        self._noted_failures: set[str] = set()
        self._is_idle = False
        self._summary: tuple[Any, dict[str, Any]] = None, {}

    # Requests. Each returns whether it was granted, and what to tell the caller.

    def pause(self) -> tuple[bool, str]:
        if self.ledger.paused:
            return True, "the fleet is paused already"
        self.ledger = replace(self.ledger, paused=True)
        return True, self._say("paused", "paused: robots stop, and work under way is finished")

    def resume(self) -> tuple[bool, str]:
        if not self.ledger.paused:
            return True, "the fleet is not paused"
        self.ledger, self._fruitless = replace(self.ledger, paused=False), 0
        return True, self._say("resumed", "resumed")

    def replan(self) -> tuple[bool, str]:
        if self.ledger.schedule is None or self.ledger.outcome:
            return False, f"there is nothing to replan: the mission is {self._phase()}"
        self._wanted, self._fruitless = Trigger("it was requested"), 0
        return True, "replanning"

    def add_tasks(self, text: str) -> None:
        """The answer is an event: `accepted` or `refused`."""
        if self.ledger.outcome or len(self._requests) >= _MOST_WAITING_REQUESTS:
            why = "the mission is over; start it with keep_running" if self.ledger.outcome else "too many are waiting"
            self._say("refused", f"request: {why}", request_id(text))
        else:
            self._requests.append(text)

    def hear_bulletin(self, now: float, bulletin: Bulletin) -> None:
        if bulletin.mission == self.ledger.mission and bulletin.robots.keys() == self.scenario.robots.keys():
            self._bulletin, self._heard_at = bulletin, now

    def tick(self, now: float) -> Mission:
        self._now = now
        if self._began is None:
            self._began = now
            if schedule := self.ledger.schedule:
                away = {name for name, way in schedule.itineraries.items() if way.lost}
                self._watch = ScheduleWatch(schedule, away, now, self._settings)
        if self.ledger.outcome is None:
            self._answer_requests()
            self._advance(now - self._began)
        return self.mission()

    def _advance(self, uptime: float) -> None:
        bulletin, schedule = self._bulletin, self.ledger.schedule
        if bulletin is None or self._now - self._heard_at > self._settings.link_timeout:
            if uptime > _REMINDER_INTERVAL / 2:
                self._remind("the monitor is not heard, so robots are cleared no further")
        elif bulletin.schedule == (schedule.id if schedule else 0):
            self._book(bulletin)
            if self._attempt is None and self._watch:
                self._supervise(self._watch, bulletin)
            elif self._attempt is None:
                self._await_robots(bulletin, uptime)
            if self._attempt:
                self._pursue(self._attempt, bulletin)

    def _answer_requests(self) -> None:
        while self._requests:
            text = self._requests[0]
            try:
                if self._screening is None:
                    grown = add_tasks(self.scenario, text)
                    new = [name for name in grown.tasks if name not in self.scenario.tasks]
                    self._screening = grown, self._submit(partial(self._planner.screen, grown, new))
                grown, verdict = self._screening
                if not verdict.done():
                    return
                verdict.result()
            except CbtampError as error:
                self._say("refused", str(error), request_id(text))
            else:
                names = ", ".join(name for name in grown.tasks if name not in self.scenario.tasks)
                self.scenario, self._fruitless = grown, 0
                self.ledger = replace(self.ledger, requests=(*self.ledger.requests, text))
                self._say("accepted", f"accepted {names}", request_id(text))
            self._screening = None
            self._requests.popleft()

    def _await_robots(self, bulletin: Bulletin, uptime: float) -> None:
        missing = "; ".join(f"{name}: {c.alarm.text}" for name, c in bulletin.robots.items() if c.alarm)
        lacks_pose = any(c.pose is None for c in bulletin.robots.values()) and not self._settings.start_without_missing
        is_any_ready = not all(clearance.alarm for clearance in bulletin.robots.values())
        if self.ledger.paused and (lacks_pose or not is_any_ready):  # an operator is there, and setting robots up
            self._attended_until = uptime
        if missing and uptime < self._attended_until + self._settings.ready_timeout:
            if uptime > _REMINDER_INTERVAL / 2:
                self._remind(f"waiting for {missing}")
        elif lacks_pose:
            advice = "Nothing drives while a robot could be anywhere: start it, or set start_without_missing"
            self._fail(CbtampError(f"gave up waiting for {missing}. {advice}"))
        else:
            self._attempt = _Attempt(Trigger("the mission begins"), self._now)

    def _book(self, bulletin: Bulletin) -> None:
        """Enter the jobs that have ended."""
        schedule = self.ledger.schedule
        if schedule is None or not (bulletin.finished or bulletin.failed):
            return
        known = {entry.job.id for entry in self.ledger.finished[-len(schedule.jobs) :]} | self._noted_failures
        ended = [job for job in schedule.jobs if job.id not in known]
        for job in ended:
            if span := bulletin.finished.get(job.id):
                self.ledger = replace(self.ledger, finished=(*self.ledger.finished, Finished(job, *span)))
                self._fruitless = self._second_looks = 0
                count = f" ({len(self.ledger.done())} of {len(self.scenario.tasks)} done)" if job.ends_task else ""
                doings = " and ".join(f"{robot} {_DOINGS[kind]}" for robot, kind in job.kinds.items())
                self._say("finished", f"{doings} {job.task}{count}")
            elif reason := bulletin.failed.get(job.id):
                self._noted_failures.add(job.id)
                self._say("failed", f"{job.task}: {reason}")
                if self._settings.on_work_failure == "pause":
                    self.pause()
                else:
                    self.ledger = replace(self.ledger, failed={**self.ledger.failed, job.task: reason})

    def _supervise(self, watch: ScheduleWatch, bulletin: Bulletin) -> None:
        if self._now < self._not_before:
            return
        trigger = self._wanted or watch.trigger(self.ledger, bulletin)
        if self.ledger.epoch is None and not self.ledger.paused:  # robots may have been moved since the preview
            trigger = Trigger("the mission begins")
        if trigger is None and not self.ledger.paused and not self._requests and watch.is_complete(bulletin):
            trigger = self._wind_up(watch, bulletin)
        else:
            self._is_idle = False
        if trigger is None or (self.ledger.paused and self._fruitless >= self._settings.max_replans):
            return
        if self._fruitless < self._settings.max_replans:
            self._attempt, self._wanted = _Attempt(trigger, self._now), None
        elif self._settings.keep_running:
            self._say("stuck", f"{self._fruitless} replans have not helped; the last because {trigger.reason}")
            self.pause()
        else:
            self._end(f"{self._fruitless} replans did not help; the last was because {trigger.reason}")

    def _wind_up(self, watch: ScheduleWatch, bulletin: Bulletin) -> Trigger | None:
        """The schedule has run out. Try again for what it left out, wait for a lost robot, or end."""
        ledger = self.ledger
        is_wanting = bool(ledger.stranded or ledger.set_aside.keys() - ledger.failed.keys() - ledger.done())
        if is_wanting and self._second_looks < _SECOND_LOOKS:
            if ledger.obstacles and self._now - watch.schedule.start < _SECOND_LOOK_AFTER:
                return None
            self._second_looks += 1
            return Trigger("what was set aside may be possible now", "more")
        if is_wanting and (awaited := watch.awaited(bulletin)) and not self._settings.keep_running:
            self._remind(f"waiting up to {self._settings.give_up_after:g} s for {', '.join(awaited)} to come back", 6)
        elif not self._settings.keep_running:
            self._end("it was not reached")
        elif not self._is_idle:
            self._is_idle = True
            self._say("idle", "waiting for more tasks")
        return None

    def _pursue(self, attempt: _Attempt, bulletin: Bulletin) -> None:
        if attempt.future is None:
            is_settled = all(clearance.settled for clearance in bulletin.robots.values() if clearance.adrift)
            is_held = bulletin.held == attempt.since or self._watch is None
            if is_held and (is_settled or self._now - attempt.since > _SETTLING_TIMEOUT):
                self._begin_planning(attempt, bulletin)
        if attempt.future is None or not attempt.future.done():
            return
        self._attempt, self._not_before = None, self._now + self._settings.replan_interval
        self._fruitless += attempt.trigger.purpose != "faster"
        try:
            solution = attempt.future.result()
        except CbtampError as error:
            if self._watch is None:
                self._fail(error)
                return
            self._failures += 1
            self._not_before = self._now + min(2.0**self._failures, _LONGEST_BACKOFF)
            self._say("no_plan", f"no new plan, so halted robots stay halted: {error}")
            return
        self._failures, basis = 0, attempt.basis or bulletin
        if self._watch is None or self._watch.is_worth_adopting(solution, attempt.trigger, self.ledger, basis):
            self._adopt(solution, attempt, basis)

    def _begin_planning(self, attempt: _Attempt, bulletin: Bulletin) -> None:
        ledger = replace(self.ledger, obstacles=()) if attempt.trigger.purpose == "more" else self.ledger
        routes = self._watch.routes if self._watch else {}
        situation = survey(self.scenario, ledger, routes, bulletin, self._walls, self._settings)
        is_whole = ledger.epoch is None and not situation.lost
        solve = self._planner.plan_all if is_whole else self._planner.plan_the_possible
        attempt.future = self._submit(partial(solve, situation))
        attempt.basis, attempt.requests = bulletin, len(ledger.requests)

    def _adopt(self, solution: Solution, attempt: _Attempt, basis: Bulletin) -> None:
        ledger, situation, now = self.ledger, solution.situation, self._now
        number = ledger.schedule.id + 1 if ledger.schedule else 1
        # A running job that ended during the planning stays in the schedule, as finished, for others to come after.
        jobs = jobs_of(self.scenario, solution.plan, number, situation.running)
        schedule = Schedule(ledger.mission, number, now, replace(solution.plan, stats={}), situation.itineraries, jobs)
        if ledger.epoch is None:
            ledger = replace(ledger, epoch=None if ledger.paused else now, planned_makespan=solution.plan.makespan)
            waits = "; 'cbtamp resume' starts it" if ledger.paused else ""
            text = f"planned {len(jobs)} jobs for {len(situation.scenario.robots)} robots"
            text += f", to take {solution.plan.makespan:.0f} s{waits}"
        else:
            replan = Replan(attempt.trigger.reason, basis.time - attempt.since, solution.seconds)
            ledger = replace(ledger, replans=(*ledger.replans, replan))
            text = f"replanned because {attempt.trigger.reason}; {solution.plan.makespan:.0f} s to go"
        news = {name: why for name, why in solution.set_aside.items() if name not in ledger.set_aside}
        self.ledger = replace(
            ledger,
            schedule=schedule,
            requests_planned=attempt.requests,
            set_aside=solution.set_aside,
            stranded=solution.stranded,
            obstacles=situation.obstacles,
        )
        self.solution = solution
        away = {name for name in situation.lost if basis.robots[name].alarm and not basis.robots[name].settled}
        away |= {name for name in situation.lost if basis.robots[name].troubled_since is not None}
        self._watch = ScheduleWatch(schedule, away, now, self._settings)
        self._say("planned", text)
        for name, why in situation.lost.items():
            self._say("lost", f"planned without {name}: {why}")
        for name, why in news.items():
            self._say("set_aside", f"{name} is set aside: {why}")

    def _fail(self, error: CbtampError) -> None:
        self.ledger = replace(self.ledger, outcome="incomplete", error=(error.exit_code, str(error)))
        self._say("error", str(error))

    def _end(self, last_word: str) -> None:
        ledger = replace(self.ledger, last_word=last_word)
        is_through = self._watch is not None and self._bulletin is not None and self._watch.is_complete(self._bulletin)
        is_done = is_through and not ledger.unfinished(self.scenario) and not ledger.stranded
        self.ledger = replace(ledger, outcome="done" if is_done else "incomplete")
        self._say("ended", "the mission is done" if is_done else "the mission ends incomplete")

    def _remind(self, text: str, patience: float = 1) -> None:
        if self._now - self._reminded_at >= patience * _REMINDER_INTERVAL:
            self._reminded_at = self._now
            self._say("waiting", text)

    def _say(self, kind: str, text: str, request: str | None = None) -> str:
        self.events.append(Event(self._now, kind, text, request=request))
        return text

    def _phase(self) -> Phase:
        if self.ledger.outcome:
            return self.ledger.outcome
        if self._attempt:
            return "planning"
        if self.ledger.schedule is None:
            return "waiting"
        return "paused" if self.ledger.paused else "idle" if self._is_idle else "running"

    def mission(self) -> Mission:
        ledger, bulletin = self.ledger, self._bulletin
        key = ledger, [clearance.go for clearance in bulletin.robots.values()] if bulletin else None
        if key != self._summary[0]:
            states = ledger.task_states(self.scenario, running_jobs(ledger, bulletin) if bulletin else ())
            reasons = {**ledger.set_aside, **ledger.failed}
            self._summary = key, {"tasks": states, "reasons": reasons, "payloads": ledger.payloads()}
        return Mission(
            id=ledger.mission,
            schedule=ledger.schedule.id if ledger.schedule else 0,
            phase=self._phase(),
            time=self._now,
            hold=self._attempt.since if self._attempt else None,
            paused=ledger.paused or ledger.epoch is None or ledger.outcome is not None,
            epoch=ledger.epoch,
            replans=len(ledger.replans),
            **self._summary[1],
        )


_DOINGS = {"work": "finished", "load": "loaded", "unload": "delivered", "give": "gave", "take": "took"}
