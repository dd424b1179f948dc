"""An edit changes what it is about, and nothing else."""

import pytest
import yaml
from builders import random_scenario, seeded
from hypothesis import given
from hypothesis import strategies as st

from cbtamp_ros import InputError
from cbtamp_ros.web.editor.workpiece import Workpiece
from cbtamp_ros.web.editor.yaml_edits import with_value

SITE = """\
# Caf\u00e9, ground floor
bounds: [0, 0, 10, 6]   # metres

zones:
  hall:
    - [2, 2]   # by the door
    - [4, 2]
    - [4, 4]
rules:
  hall: {speed: 0.3}
robots:
  # the old one
  a: &plain {model: turtlebot4, start: [1, 1, 0], skills: {scan: 5}, avoid: [hall]}   # slow
  b:
    <<: *plain
    start: [1, 5, 0]

# Where the work is
stations:
  s: {at: [8, 1]}
tasks:
"""


@pytest.fixture
def piece(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE, "utf-8")
    return Workpiece(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    ("edit", "old", "new"),
    [
        ({"path": ["robots", "a", "start"], "value": [1.5, 1, 0]}, "[1, 1, 0]", "[1.5, 1, 0]"),
        ({"path": ["zones", "hall"], "value": [[2.5, 2], [4, 2], [4, 4]]}, "[2, 2]", "[2.5, 2]"),
        ({"path": ["robots", "b", "skills"], "yaml": "lift: 2"}, "[1, 5, 0]\n", "[1, 5, 0]\n    skills: {lift: 2}\n"),
        ({"path": ["robots", "a", "avoid"], "yaml": ""}, ", avoid: [hall]", ""),
        ({"path": ["robots", "b"], "value": None}, "  b:\n    <<: *plain\n    start: [1, 5, 0]\n", ""),
        ({"path": ["stations", "s", "dock"], "value": True}, "[8, 1]}", "[8, 1], dock: true}"),
        ({"path": ["stations", "a: #b"], "value": {"at": [1, 2]}}, "[8, 1]}\n", "[8, 1]}\n  'a: #b': {at: [1, 2]}\n"),
        ({"path": ["tasks", "t"], "value": {"do": "scan", "at": "s"}}, "tasks:\n", "tasks:\n  t: {do: scan, at: s}\n"),
        ({"path": ["zones", "hall"], "rename": "lobby"}, "hall", "lobby"),
    ],
)
def test_one_edit(piece, edit, old, new):
    piece.edit([edit])
    piece.save()
    assert piece.path.read_text("utf-8") == SITE.replace(old, new)
    assert piece.problems == []
    piece.undo()
    assert (piece.text, piece.is_saved) == (SITE, False)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"path": ["robots", "a"], "value": None}, "with a YAML anchor"),
        ({"path": ["robots", "b", "model"], "value": None}, "with a YAML anchor"),
        ({"path": ["robots", "a"], "rename": "b"}, "not yet among the robots"),
        ({"path": ["map", "x"], "value": "other.yaml"}, "an edit's path"),
        ({"path": ["robots", "a", "start"], "yaml": "[1,"}, "start:"),
    ],
)
def test_an_edit_that_cannot_be_made_changes_nothing(piece, edit, cause):
    with pytest.raises(InputError, match=cause):
        piece.edit([{"path": ["stations", "s", "dock"], "value": True}, edit])
    assert piece.text == SITE


def test_line_ends_stay_and_a_file_that_has_changed_meanwhile_is_not_overwritten(piece):
    piece.path.write_bytes(SITE.replace("\n", "\r\n").encode())
    with pytest.raises(InputError, match="changed by something else"):
        piece.save()
    assert piece.spare_path.read_text("utf-8") == SITE
    piece = Workpiece(piece.path)
    piece.edit([{"path": ["stations", "t"], "value": {"at": [1, 3]}}])
    piece.save()
    assert piece.path.read_bytes().count(b"\r\n") == piece.path.read_bytes().count(b"\n") == SITE.count("\n") + 1


@pytest.mark.parametrize(
    ("before", "path", "value", "after"),
    [
        ("a:\n  x: 1.0  # one\n  y: 2  # two\n", ["a"], {"x": 1, "y": 3}, "a:\n  x: 1.0  # one\n  y: 3  # two\n"),
        ("a:\n  - 1  # x\n  - '#'  # y\n", ["a"], [1, 2, 3], "# x\na: [1, 2, 3]  # y\n"),
        ("a: {\n  x: 1,  # x\n  # y\n  y: 2\n}", ["a", "x"], None, "a: {\n  # y\n  y: 2\n}"),
        ("a: &v 1\nb: *v", ["a"], 2, "a: &v 2\nb: *v"),
        ('{"a": {"x": 1}}', ["a", "y"], {"at": "s"}, '{"a": {"x": 1, "y": {"at": "s"}}}'),
        ('{\n "a": 1,\n "b": 2\n}', ["b"], None, '{\n "a": 1\n}'),
    ],
)
def test_comments_anchors_and_json_outlive_an_edit(before, path, value, after):
    assert with_value(before, path, value) == after


@pytest.mark.parametrize(
    ("key", "typed", "written"),
    [("skills", "a:10, b: .5", "{a: 10, b: 0.5}"), ("end", "2, 0.50", "[2, 0.5]"), ("avoid", "hall, 1", "[hall, '1']")],
)
def test_what_is_typed_is_taken_as_it_is_meant(piece, key, typed, written):
    piece.edit([{"path": ["robots", "b", key], "yaml": typed}])
    assert f"    {key}: {written}\n" in piece.text


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1251"])
def test_the_encoding_stays(tmp_path, encoding):
    (path := tmp_path / "site.yaml").write_bytes(stored := "# \u0416\nbounds: [0, 0, 4, 4]\n".encode(encoding))
    piece = Workpiece(path)
    piece.edit([{"path": ["stations", "s"], "value": {"at": [1, 1]}}])
    piece.save()
    assert path.read_bytes().startswith(stored)


def test_placeholders_for_what_is_wrong_are_not_drawn(tmp_path):
    text = "bounds: [0, 0, 4, 4]\nobstacles: [[[1, 1], [2, 2]]]\nrobots: {a: , b: 3}\n"
    text += "stations: {s: {at: [1]}, t: {at: [1, 1]}}"
    (tmp_path / "site.yaml").write_text(text)
    drawn = Workpiece(tmp_path / "site.yaml").scenario
    assert (drawn.obstacles, drawn.robots, list(drawn.stations)) == ((), {}, ["t"])


VALUES = [None, 3, "a: b", [1.5, 2], {"at": [1, 2]}, [[0, 0], [1, 0], [1, 1]]]


@seeded(40)
@given(st.integers(0, 20), st.sampled_from([None, True, False]), st.data())
def test_an_edit_of_any_style_reads_as_the_same_edit_of_its_data(seed, flow_style, data):
    site = random_scenario(seed, clutter=0)
    text = yaml.safe_dump(site, default_flow_style=flow_style, sort_keys=False)
    section = data.draw(st.sampled_from(["robots", "stations", "tasks", "zones"]))
    name = data.draw(st.sampled_from([*site.get(section, ()), "new"]))
    key, value = (
        data.draw(st.sampled_from([*site.get(section, {}).get(name, ()), "new"])),
        data.draw(st.sampled_from(VALUES)),
    )
    edited = yaml.safe_load(with_value(text, [section, name, key], value))
    if value is not None:
        site.setdefault(section, {}).setdefault(name, {})[key] = value
    elif key in site.get(section, {}).get(name, ()):
        del site[section][name][key]
        edited[section][name] = edited[section][name] or {}
    assert yaml.safe_dump(edited, sort_keys=False) == yaml.safe_dump(site, sort_keys=False)
