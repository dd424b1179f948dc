import pytest
import shapely
from builders import disc, scenario_of, task_model, two_rooms

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.motion.prioritized import ignoring_collisions
from cbtamp_ros.motion.regions import learn_regions
from cbtamp_ros.motion.router import Router
from cbtamp_ros.motion.timetable import Timetable
from cbtamp_ros.tasking.timed_steps import task_plan_of

HEAD_ON = {"a": disc(1, 3, end=[9, 3]), "b": disc(9, 3, end=[1, 3])}
CROSSING = {"c": disc(0.5, 4.4, end=[2.5, 5.4]), "d": disc(0.5, 5.4, end=[2.5, 4.4])}


def colliding(**keys):
    model = task_model(scenario_of(**keys))
    return ignoring_collisions(Timetable(model.fleet, task_plan_of(model, [])), Router(Budget()))


def test_a_passage_is_a_narrow_region_with_a_mouth_at_each_end():
    (region,) = learn_regions([], colliding(obstacles=two_rooms(), robots=HEAD_ON))
    assert region.narrow
    assert region.shape.contains(shapely.LineString([(4.2, 3), (5.8, 3)]))
    west, east = sorted(region.mouths)
    assert west.entry[0] < west.collision[0] < 4.5 < 5.5 < east.collision[0] < east.entry[0]
    inside = [[region.shape.intersects(shapely.Point(point)) for point in mouth] for mouth in region.mouths]
    assert inside == [[False, True]] * 2


@pytest.mark.parametrize("obstacles", [[], two_rooms(door=2)])
def test_where_two_can_pass_the_region_is_open(obstacles):
    (region,) = learn_regions([], colliding(obstacles=obstacles, robots=HEAD_ON))
    assert not region.narrow
    assert len(region.mouths) == 2


def test_narrow_regions_are_learned_first_and_none_twice():
    table = colliding(obstacles=two_rooms(), robots=HEAD_ON | CROSSING)
    first = learn_regions([], table)
    second = learn_regions(first, table)
    assert [[region.narrow for region in regions] for regions in (first, second)] == [[True], [True, False]]
    assert learn_regions(second, table) == second


def test_overlapping_regions_are_merged():
    beside = {"c": disc(1, 3.7, end=[9, 3.7]), "d": disc(9, 3.7, end=[1, 3.7])}
    (region,) = learn_regions([], colliding(robots=HEAD_ON | beside))
    assert region.shape.bounds[3] - region.shape.bounds[1] > 1.7
