"""Turns errands into the rows and actions of a plan."""

import itertools
import math

from cbtamp_ros.flow.floor import Errand, TimedNode
from cbtamp_ros.flow.site import BusySite
from cbtamp_ros.model.geometry import between, wrap
from cbtamp_ros.model.plan import Action, ActionKind, RobotPlan, Row
from cbtamp_ros.motion.timetable import robot_plan


def robot_plans(site: BusySite, errands: list[Errand]) -> dict[str, RobotPlan]:
    own: list[list[Errand]] = [[] for _ in site.robots]
    for errand in errands:
        own[errand.robot].append(errand)
    plans = {}
    for number, robot in enumerate(site.robots):
        ways = [*(errand.corners for errand in own[number]), *(errand.parking for errand in own[number][-1:])]
        rows = [(0.0, *robot.start)]
        for here, there in itertools.chain(*map(itertools.pairwise, ways)):
            rows += _rows(site, number, here, there, rows[-1][3])
        if robot.end_yaw is not None and (turn := wrap(robot.end_yaw - rows[-1][3])):
            rows.append((rows[-1][0] + site.kinds[number].drive.turning(0.0, turn), *rows[-1][1:3], robot.end_yaw))
        plans[robot.name] = robot_plan(rows, [action for errand in own[number] for action in _actions(site, errand)])
    return plans


def _rows(site: BusySite, robot: int, here: TimedNode, there: TimedNode, yaw: float) -> list[Row]:
    kind = site.kinds[robot]
    origin, target, (_, time, left, new_yaw, _) = kind.points[here[0]], kind.points[there[0]], there
    turned = min(here[1] + kind.drive.turning(yaw, new_yaw), left)
    rows = [(here[1], *origin, yaw), (turned, *origin, new_yaw)]
    if origin != target:
        knots = kind.drive.profile(math.dist(origin, target))[:-1]
        rows += [(left + seconds, *between(origin, target, share), new_yaw) for seconds, share in knots]
        rows.append((time, *target, new_yaw))
    return rows


def _actions(site: BusySite, errand: Errand) -> list[Action]:
    if errand.job < 0:
        return []
    task = site.tasks[errand.job]
    kinds: tuple[ActionKind, ...] = ("load", "unload") if task.is_transport else ("work",)
    spans = [(there[2], there[1]) for here, there in itertools.pairwise(errand.corners) if there[4] > here[4]]
    return [Action(kind, *span, task.name) for kind, span in zip(kinds[-len(spans) :], spans, strict=True)]
