"""What a scenario file means, and what a wrong one is told."""

import json

import pytest
from builders import write_map

from cbtamp_ros import InputError, load_scenario
from cbtamp_ros.model.limits import MAX_ROBOTS
from cbtamp_ros.model.scenario_file import add_tasks, parse_scenario

GOOD = """\
bounds: [0, 0, 10, 6]
obstacles:
  - [[4, 0], [6, 0], [6, 2], [4, 2]]
robots:
  ada: {model: turtlebot4, start: [1, 1, 0], speed: 0.1, skills: {scan: 5}}
stations:
  shelf: {at: [9, 1]}
tasks:
  first: {do: scan, at: shelf}
  second: {do: scan, at: shelf, after: [first]}
"""


def problems(text):
    with pytest.raises(InputError) as caught:
        parse_scenario(text)
    return str(caught.value).splitlines()


def test_a_model_fills_in_what_is_not_given():
    ada = parse_scenario(GOOD).robots["ada"]
    assert (ada.radius, ada.speed, ada.turn_rate, ada.margin) == (0.175, 0.1, 1.0, 0.15)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("speed:", "sped:", 5, "did you mean 'speed'"),
        ("turtlebot4", "turtlebot", 5, "did you mean 'turtlebot4'"),
        ("at: shelf}", "at: shelve}", 9, "did you mean 'shelf'"),
        ("second:", "first:", 10, "'first' is given twice, first on line 9"),
        ("at: shelf}", "at: shelf, after: second}", 9, "circle"),
        ("speed: 0.1", "margin: 0,1", 5, "decimal comma"),
        ("speed: 0.1", "speed: '0,1'", 5, "write 0.1"),
        ("[9, 1]", "[8,5, 1]", 7, "decimal comma"),
        ("[1, 1, 0]", "[1, 1, 90]", 5, "degrees; give radians: 1.5708"),
        ("speed: 0.1", "speed: -1", 5, "at least"),
        ("speed: 0.1", "speed: .nan", 5, "expected a number"),
        ("ada:", "1st-robot:", 5, "ROS would reject"),
        ("[1, 1, 0]", "[5, 1, 0]", 5, "in an obstacle"),
        ("[1, 1, 0]", "[11, 1, 0]", 5, "not inside the site"),
        ("stations:", "  bob: {model: turtlebot4, start: [1.2, 1]}\nstations:", 6, "'bob' overlaps 'ada'"),
        ("{at: [9, 1]}", "{}", 7, "exactly one of"),
        ("[6, 2], [4, 2]]", "[8, 0]]", 3, "no area"),
        ("at: shelf}", "from: shelf}", 9, "to: is missing"),
        ("bounds: [0, 0, 10, 6]", "bounds: [0, 10, 0, 6]", 1, "encloses nothing"),
        ("bounds: [0, 0, 10, 6]", "map: nowhere.yaml", 1, "nowhere.yaml: cannot be read"),
        ("bounds:", "version: 2\nbounds:", 1, "reads version 1"),
        ("  shelf: {at: [9, 1]}", "  shelf:\n\tat: [9, 1]", 8, "not tabs"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words):
    (message,) = problems(GOOD.replace(old, new, 1))
    assert message.startswith(f"scenario:{line}: ")
    assert words in message


def test_all_problems_are_reported_at_once():
    found = problems(GOOD.replace("speed", "sped").replace("[9, 1]", "[9]").replace("[first]", "[fist]"))
    assert [message.split(":")[1] for message in found] == ["5", "7", "10"]


@pytest.mark.parametrize("text", ["", "hello", "[1, 2]", "robots: [a]", "a: *nothing", "a: 1\n---\nb: 2", "\x00\x01"])
def test_what_is_no_scenario_is_refused(text):
    assert problems(text)[0].startswith("scenario")


def test_a_polygon_that_crosses_itself_is_repaired_with_a_warning():
    scenario = parse_scenario(GOOD.replace("[6, 2], [4, 2]", "[4, 2], [6, 2]"))
    assert scenario.obstacles[0].area == pytest.approx(2)
    assert "repaired" in scenario.warnings[0]


def test_input_past_the_limits_is_refused_before_it_is_expanded(tmp_path):
    laughs = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
        f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 30)
    )
    assert "aliases expanded" in problems(laughs)[0]
    assert "nested deeper" in problems("a: " + "[" * 5000 + "]" * 5000)[0]
    crowd = {f"r{n}": {} for n in range(MAX_ROBOTS + 1)}
    assert f"limit of {MAX_ROBOTS} robots" in problems(json.dumps({"bounds": [0, 0, 1, 1], "robots": crowd}))[0]
    (tmp_path / "huge.yaml").write_text("#" * 9_000_000)
    with pytest.raises(InputError, match="larger than the limit"):
        load_scenario(tmp_path / "huge.yaml")


def test_a_map_given_for_a_scenario_is_recognised(tmp_path):
    with pytest.raises(InputError, match="this is a map"):
        load_scenario(write_map(tmp_path, [[254]]))


def test_tasks_are_added_whole_or_not_at_all():
    scenario = parse_scenario(GOOD)
    more = add_tasks(scenario, '{"stations": {"bin": {"at": [2, 5]}}, "tasks": {"x": {"do": "scan", "at": "bin"}}}')
    assert list(more.tasks) == ["first", "second", "x"]
    assert more.stations["bin"].centre == (2, 5)
    with pytest.raises(InputError, match="'first' exists already"):
        add_tasks(scenario, "tasks: {first: {do: scan, at: shelf}}")
    with pytest.raises(InputError, match="a different station 'shelf'"):
        add_tasks(scenario, "stations: {shelf: {at: [1, 1]}}\ntasks: {x: {do: scan, at: shelf}}")
    assert list(scenario.tasks) == ["first", "second"]
