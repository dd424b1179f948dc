"""A plan made ready to run: who meets whom for which job, and how each robot gets from the last plan on to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cbtamp_ros.execution.signs import Sign
from cbtamp_ros.model.geometry import Point
from cbtamp_ros.model.levels import battery_levels
from cbtamp_ros.model.plan import Action, ActionKind, Plan
from cbtamp_ros.model.scenario import Battery, Scenario
from cbtamp_ros.model.tracking import Body

_MEETING: Mapping[ActionKind, ActionKind] = {"take": "give"}  # both sides of a handover are one job


@dataclass(frozen=True)
class Job:
    """One spell of standing work: by one robot, a crew, or both sides of a handover.

    It starts no sooner than `start` seconds into its schedule, and only when the jobs `after` are finished.
    A job that was running when the schedule was made has a negative `start`. A charge has no task and no skill, and
    is over once the battery is at `level`.
    """

    id: str
    task: str
    skill: str
    kinds: Mapping[str, ActionKind]
    start: float
    seconds: float
    station: str | None = None
    yaw: float | None = None
    after: tuple[str, ...] = ()
    level: float | None = None

    @property
    def is_charge(self) -> bool:
        return self.level is not None

    @property
    def is_joint(self) -> bool:
        return len(self.kinds) > 1

    @property
    def ends_task(self) -> bool:
        return any(kind in ("work", "unload") for kind in self.kinds.values())

    @property
    def holder(self) -> str | None:
        """Who has the payload afterwards."""
        return next((robot for robot, kind in self.kinds.items() if kind in ("load", "take")), None)


@dataclass(frozen=True)
class Itinerary:
    """How a robot joins a schedule.

    Waypoints are numbered on through the whole mission, so progress and clearance keep their meaning across replans.
    `lead_in` is what the robot was already cleared to drive: the waypoints from number `first` up to, but without,
    the start of the new plan, which it should reach at `ready_at`. A `lost` robot has nothing beyond that. The last
    few of them may be its `way_out` of a place where it may not stay, which comes after the job that it has in hand.

    A route that has been amended keeps its numbers by `steps`, the waypoints up to each row of its path from the row
    before. What it had driven is left out, so its path holds only `since` a time. It is the same route in all schedules
    of a mission that give it the same `revision`, unless that is 0. `battery` is as the plan took it.
    """

    body: Body
    first: int = 0
    lead_in: tuple[Point, ...] = ()
    ready_at: float = 0.0
    end_yaw: float | None = None
    lost: bool = False
    steps: tuple[int, ...] = ()
    since: float = 0.0
    revision: int = 0
    battery: Battery | None = None
    way_out: int = 0
    ends_on_a_charger: bool = False


@dataclass(frozen=True, eq=False)
class Schedule:
    """`id` counts up within a `mission`. `start` is the time on the fleet's clock at which the plan's times begin.

    The plan lets robots wait in the zones that are `waived`, since one stood there with no way out.
    """

    mission: str
    id: int
    start: float
    plan: Plan
    itineraries: Mapping[str, Itinerary]
    jobs: tuple[Job, ...] = field(default=())
    signs: tuple[Sign, ...] = ()
    waived: tuple[str, ...] = ()

    def replaces(self, other: "Schedule | None") -> bool:
        return other is None or self.mission != other.mission or self.id > other.id

    def keeps_route(self, robot: str, earlier: "Schedule | None") -> bool:
        if earlier is None or earlier.mission != self.mission or robot not in earlier.itineraries:
            return False
        return 0 < self.itineraries[robot].revision == earlier.itineraries[robot].revision


def jobs_of(scenario: Scenario, plan: Plan, schedule_id: int, running: Iterable[Job] = ()) -> tuple[Job, ...]:
    """The `running` jobs, then those of the plan in order of time, each with the jobs that it must wait for.

    `scenario` is the whole mission, so that an order among tasks holds even if the plan has only one of them.
    """
    jobs = list(running)
    latest_of_task = {job.task: job.id for job in jobs}
    latest_at_station = {job.station: job.id for job in jobs}
    levels = {
        name: battery_levels(robot.battery, plan.robots[name], 0.0)
        for name, robot in scenario.robots.items()
        if robot.battery
    }
    for members in _meetings(plan):
        name, action = next(iter(members.items()))
        if action.station:
            yaw, level = scenario.stations[action.station].yaw, levels[name].at(action.end)
            seconds, number = action.end - action.start, f"{schedule_id}.{len(jobs)}"
            jobs.append(Job(number, "", "", {name: "charge"}, action.start, seconds, action.station, yaw, (), level))
            continue
        task = scenario.tasks[str(action.task)]
        station = {"work": task.station, "load": task.station, "unload": task.destination}.get(action.kind)
        before = [latest_of_task.get(name) for name in (task.name, *task.after)]
        before.append(latest_at_station.get(station) if station else None)
        job = Job(
            id=f"{schedule_id}.{len(jobs)}",
            task=task.name,
            skill=task.skill,
            kinds={robot: member.kind for robot, member in members.items()},
            start=max(member.start for member in members.values()),
            seconds=max(task.seconds_for(scenario.robots[robot]) for robot in members)
            if station
            else scenario.handover.seconds,
            station=station,
            yaw=scenario.stations[station].yaw if station else None,
            after=tuple(dict.fromkeys(job_id for job_id in before if job_id)),
        )
        jobs.append(job)
        latest_of_task[task.name] = latest_at_station[station] = job.id
    return tuple(jobs)


def _meetings(plan: Plan) -> list[dict[str, Action]]:
    """The plan's work and charges, grouped into those done together, in an order that the plan could run in."""
    groups: dict[tuple[str | None, ActionKind, int], dict[str, Action]] = {}
    counts: dict[tuple[str | None, ActionKind], int] = {}
    actions = [(robot, action) for robot, timeline in plan.robots.items() for action in timeline.stops]
    for robot, action in sorted(actions, key=lambda pair: pair[1].start):
        count = counts[action.task, action.kind] = counts.get((action.task, action.kind), 0) + 1
        may_recur = action.kind in ("give", "take", "charge")
        key = action.task, _MEETING.get(action.kind, action.kind), count * may_recur
        groups.setdefault(key, {})[robot] = action
    # A job's middle, unlike its start, keeps its place beside neighbours that overlap it by a rounding error.
    return sorted(
        groups.values(), key=lambda group: max(a.start for a in group.values()) + min(a.end for a in group.values())
    )
