"""The stand-in for Nav2 has the habits, and roughly the figures, of the real controller server."""

import math

import numpy as np
import pytest
import shapely

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.geometry import Pose, bearing
from cbtamp_ros.model.tracking import Body
from cbtamp_ros.sim.chassis import Chassis
from cbtamp_ros.sim.controller import ControllerGoal, ControllerServer
from cbtamp_ros.sim.pursuit import CYCLE


class Rig:
    def __init__(self):
        self.chassis = Chassis(Body(0.22, 0.15, 0.24, 1.0), Pose(0.0, 0.0, 0.0))
        self.server, self.time, self.track, self.blocks = ControllerServer(self.chassis), 0.0, [], None
        self.error = 0.0

    def send(self, *corners, dense=True):
        """Returns the list that will hold the goal's result."""
        points = shapely.get_coordinates(shapely.segmentize(shapely.LineString(corners), 0.05)) if dense else corners
        results = []
        self.server.accept(
            ControllerGoal([tuple(point) for point in points], bearing(*corners[-2:]) if corners else 0, results.append)
        )
        return results

    def run(self, seconds, until=()):
        end = self.time + seconds
        while self.time < end - 1e-9 and not until:
            self.time += CYCLE
            x, y, yaw = self.chassis.pose
            self.server.cycle(self.time, Pose(x, y + self.error, yaw), self.blocks)
            self.track.append(self.chassis.pose.point)


@pytest.fixture
def rig():
    return Rig()


def test_it_stops_short_and_loses_about_half_a_second(rig):
    results = rig.send((0, 0), (2, 0))
    rig.run(20, until=results)
    assert results == [GoalResult("succeeded")]
    assert 0.03 < 2 - rig.chassis.pose.x <= 0.05
    assert 0.1 < rig.time - 2 / 0.24 < 0.7


@pytest.mark.parametrize(("degrees", "measured"), [(30, 0.024), (60, 0.045), (90, 0.077)])
def test_it_cuts_corners_as_the_real_one_was_measured_to(rig, degrees, measured):
    corners = (0, 0), (1, 0), (1 + math.cos(math.radians(degrees)), math.sin(math.radians(degrees)))
    rig.run(20, until=rig.send(*corners))
    error = shapely.distance(shapely.LineString(corners), shapely.points(rig.track)).max()
    assert error == pytest.approx(measured, abs=0.015)


def test_a_replaced_goal_ends_aborted_with_no_code_and_the_robot_rolls_on(rig):
    old = rig.send((0, 0), (2, 0))
    rig.run(2)
    waiting, new = rig.send((0.4, 0), (3, 0)), rig.send((0.4, 0), (3, 0))
    rig.run(0.2)
    assert (old, waiting, new) == ([GoalResult("aborted")], [GoalResult("aborted")], [])
    assert rig.chassis.speed == pytest.approx(0.24)


def test_a_cancel_is_answered_while_the_robot_still_rolls(rig):
    results = rig.send((0, 0), (2, 0))
    rig.run(2)
    rig.server.cancel()
    rig.run(CYCLE)
    assert results == [GoalResult("canceled")]
    assert rig.chassis.speed > 0.15


def test_a_goal_straight_after_a_cancel_turns_the_cancel_into_an_abort(rig):
    old = rig.send((0, 0), (2, 0))
    rig.run(2)
    rig.server.cancel()
    new = rig.send((0.4, 0), (3, 0))
    rig.run(0.2)
    assert (old, new) == ([GoalResult("aborted")], [])


def test_a_closed_loop_succeeds_without_moving(rig):
    results = rig.send((0, 0), (1, 0), (1, 1), (-1, 1), (-1, 0), (0, 0))
    rig.run(0.2)
    assert (results, rig.chassis.pose.point) == ([GoalResult("succeeded")], (0, 0))


def test_a_dodge_within_one_goal_is_cut_short(rig):
    results = rig.send((0, 0), (1, 0), (1, 0.5), (1, 0), (2, 0))
    rig.run(30, until=results)
    assert results == [GoalResult("succeeded")]
    assert np.array(rig.track)[:, 1].max() < 0.42


@pytest.mark.parametrize(("corners", "dense"), [((), False), (((0, 0), (3, 0)), False), (((-2.5, 0), (3, 0)), True)])
def test_an_empty_a_sparse_or_an_outrun_path_is_invalid(rig, corners, dense):
    results = rig.send(*corners, dense=dense)
    rig.run(0.2)
    assert results == [GoalResult("aborted", ports.INVALID_PATH)]


def test_new_goals_do_not_reset_the_progress_checker(rig):
    rig.chassis.power = 0.0
    rig.send((0, 0), (2, 0))
    rig.run(20)
    results = rig.send((0, 0), (2, 0))
    rig.run(11)
    assert results == [GoalResult("aborted", ports.FAILED_TO_MAKE_PROGRESS)]


def test_it_stops_before_an_obstacle_and_loses_patience(rig):
    rig.blocks = shapely.box(1.5, -1, 2, 1)
    results = rig.send((0, 0), (3, 0))
    rig.run(20, until=results)
    assert results == [GoalResult("aborted", ports.PATIENCE_EXCEEDED)]
    assert 0.35 <= 1.5 - rig.chassis.pose.x <= 0.47


@pytest.mark.parametrize(("error", "status"), [(0.1, "succeeded"), (-0.1, "aborted")])
def test_it_sees_an_obstacle_from_where_it_truly_is(rig, error, status):
    rig.blocks, rig.error = shapely.box(1.5, 0.22, 2, 1), error
    results = rig.send((0, 0), (3, 0))
    rig.run(25, until=results)
    assert [result.ending for result in results] == [status]
    assert shapely.LineString(rig.track).distance(rig.blocks) > 0.22
