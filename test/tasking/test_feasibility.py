"""What is impossible is named at once, with what is at fault."""

from dataclasses import replace

import pytest
import shapely
from builders import box, disc, scenario_of, two_rooms

from cbtamp_ros import ImpossibleError, plan

BASE = {
    "robots": {"ada": disc(1, 1, skills={"scan": 5}), "bob": disc(1, 5, skills={"scan": 5})},
    "stations": {"shelf": {"at": [9, 1]}, "dock": {"at": [2, 3]}},
    "tasks": {"job": {"do": "scan", "at": "shelf"}},
}


def job(**keys):
    return {"tasks": {"job": {"do": "scan", "at": "shelf", **keys}}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (job(do="scam"), "no robot has the skill 'scam'.*did you mean 'scan'"),
        (job(robots=3), "needs 3 robots, and only 2"),
        (job(robots=2), "station 'shelf' has no room for 2"),
        (job(deadline=12), r"cannot end before 13\.0 s"),
        (job(release=50, deadline=54), r"cannot end before 55\.0 s"),
        ({"obstacles": [box(4, 0, 6, 6)]}, "station 'shelf': it is walled off"),
        ({"obstacles": two_rooms(door=0.55)}, r"narrows to 0\.55 m at \(.*, 3\.00\), and 'ada' needs 0\.6 m"),
        ({"obstacles": [box(8, 0, 10, 2)]}, "station 'shelf' lies in a wall"),
        ({"obstacles": [box(9.2, 0, 10, 2)]}, r"station 'shelf' is 0\.20 m from a wall"),
    ],
)
def test_an_impossible_task(change, words):
    with pytest.raises(ImpossibleError, match=words) as caught:
        plan(scenario_of(**BASE | change))
    assert list(caught.value.tasks) == ["job"]


def test_a_task_after_an_impossible_one_is_named_too():
    tasks = {"a": {"do": "fly", "at": "dock"}, "b": {"do": "scan", "at": "dock", "after": "a"}, **BASE["tasks"]}
    with pytest.raises(ImpossibleError) as caught:
        plan(scenario_of(**BASE | {"tasks": tasks}))
    assert set(caught.value.tasks) == {"a", "b"}


def test_a_payload_that_no_chain_of_robots_can_move():
    robots = {
        "ada": disc(1, 1, skills={"carry": 1}, within="west"),
        "bob": disc(9, 5, skills={"carry": 1}, within="east"),
    }
    zones = {"west": box(0, 0, 4, 6), "east": box(6, 0, 10, 6)}
    tasks = {"parcel": {"do": "carry", "from": "dock", "to": "shelf"}}
    with pytest.raises(ImpossibleError, match="no chain of handovers"):
        plan(scenario_of(**BASE | {"robots": robots, "zones": zones, "tasks": tasks}))


@pytest.mark.parametrize("y", [4.15, 4.17])
def test_a_payload_crosses_a_gap_that_only_two_corners_bridge(y):
    carrier = {"radius": 0.175, "margin": 0.15, "skills": {"carry": 1}}
    site = scenario_of(
        obstacles=[box(4, 0, 4.5, 3.87), box(4, 4.92, 4.5, 6)],
        robots={"ada": disc(2, 5, **carrier), "bob": disc(6, 2, **carrier)},
        stations=BASE["stations"],
        tasks={"parcel": {"do": "carry", "from": "dock", "to": "shelf"}},
    )
    dead_robot = shapely.LineString([(4.91, y), (10, y)]).buffer(0.325)
    made = plan(replace(site, blockages=(dead_robot,)), effort=0.05)
    assert "give" in [action.kind for action in made.robots["ada"].actions]


@pytest.mark.parametrize(
    ("end", "words"), [([3.2, 3], "'ada' ends 0.20 m away"), ([5, 1], "in a wall"), ([9, 3], "walled off")]
)
def test_an_impossible_end(end, words):
    robots = {"ada": disc(1, 1, end=[3, 3]), "bob": disc(1, 5, end=end)}
    with pytest.raises(ImpossibleError, match=words) as caught:
        plan(scenario_of(robots=robots, obstacles=[box(4, 0, 6, 6)]))
    assert list(caught.value.ends) == ["bob"]
