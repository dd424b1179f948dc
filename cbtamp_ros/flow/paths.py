"""Turns errands into the rows and actions of a plan."""

import itertools
import math

from cbtamp_ros.flow.floor import Errand, TimedNode
from cbtamp_ros.flow.site import BusySite, Kind
from cbtamp_ros.model.geometry import between, wrap
from cbtamp_ros.model.plan import Action, ActionKind, RobotPlan, Row
from cbtamp_ros.model.scenario import Task
from cbtamp_ros.motion.timetable import robot_plan


def robot_plans(site: BusySite, errands: list[Errand]) -> dict[str, RobotPlan]:
    own: list[list[Errand]] = [[] for _ in site.robots]
    for errand in errands:
        own[errand.robot].append(errand)
    plans = {}
    for number, robot in enumerate(site.robots):
        jobs = [errand for errand in own[number] if errand.job >= 0]
        actions = [action for errand in jobs for action in actions_of(errand, site.tasks[errand.job])]
        plans[robot.name] = robot_plan(
            rows_of(site.kinds[number], (0.0, *robot.start), own[number], robot.end_yaw), actions
        )
    return plans


def rows_of(kind: Kind, start: Row, errands: list[Errand], last_yaw: float | None) -> list[Row]:
    """From the `start` through one robot's errands, and on to where it parks after the last."""
    rows, ways = [start], [*(errand.corners for errand in errands), *(errand.parking for errand in errands[-1:])]
    for here, there in itertools.chain(*map(itertools.pairwise, ways)):
        rows += _rows(kind, here, there, rows[-1][3])
    if last_yaw is not None and (turn := wrap(last_yaw - rows[-1][3])):
        rows.append((rows[-1][0] + kind.drive.turning(0.0, turn), *rows[-1][1:3], last_yaw))
    return rows


def _rows(kind: Kind, here: TimedNode, there: TimedNode, yaw: float) -> list[Row]:
    origin, target, (_, time, left, new_yaw, _) = kind.points[here[0]], kind.points[there[0]], there
    turned = min(here[1] + kind.drive.turning(yaw, new_yaw), left)
    rows = [(here[1], *origin, yaw), (turned, *origin, new_yaw)]
    if origin != target:
        knots = kind.drive.profile(math.dist(origin, target))[:-1]
        rows += [(left + seconds, *between(origin, target, share), new_yaw) for seconds, share in knots]
        rows.append((time, *target, new_yaw))
    return rows


def actions_of(errand: Errand, task: Task) -> list[Action]:
    kinds: tuple[ActionKind, ...] = ("load", "unload") if task.is_transport else ("work",)
    spans = [(there[2], there[1]) for here, there in itertools.pairwise(errand.corners) if there[4] > here[4]]
    return [Action(kind, *span, task.name) for kind, span in zip(kinds[-len(spans) :], spans, strict=True)]
