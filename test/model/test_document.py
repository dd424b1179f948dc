"""Files as people save them mean the same as clean ones."""

import json
from dataclasses import replace

import pytest
import yaml
from builders import write_map

from cbtamp_ros import InputError, load_scenario
from cbtamp_ros.ros.options import read_parameters

CLEAN = """\
# Hallé 1
bounds: [0, 0, 10, 6]
robots:
  ada: {start: [1, 1, 0], radius: 0.25, margin: 0.1, speed: 0.5, skills: {scan: 5}}
stations:
  shelf: {at: [9, 1]}
tasks:
  seam: {do: scan, at: shelf}
  fix: {do: scan, at: shelf, after: [seam]}
"""
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian, no mark": CLEAN.encode("utf-16-be"),
    "Latin-1 comment": CLEAN.encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "quoted numbers": CLEAN.replace("0.25", '"0.25"').replace("[9, 1]", "['9', ' 1']").encode(),
    "exponent": CLEAN.replace("0.1", "1e-1").encode(),
    "empty sections": (CLEAN + "obstacles:\nzones: {}\nhandover: ~\nlandmarks: []\n").encode(),
    "after without brackets": CLEAN.replace("[seam]", "seam").encode(),
    "document markers": f"---\n{CLEAN}...\n".encode(),
    "merge key": CLEAN.replace("radius: 0.25, margin: 0.1", "<<: {radius: 0.25, margin: 0.1, speed: 9}").encode(),
    "tabs": CLEAN.replace("  ", "\t").encode(),
    "tabs and spaces": CLEAN.replace("  shelf", "\tshelf").replace(": [0, 0", ":\t[0, 0").encode(),
    "tabs before a list": CLEAN.replace("[0, 0, 10, 6]", "\n\t- 0\n\t-\t0\n\t- 10\n\t- 6").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "some no-break spaces": CLEAN.replace("  ", "\u00a0 ").replace("]\n", "]\u202f\r\n").encode(),
    "zero-width spaces": CLEAN.replace("robots", "\u200brobots").replace("0.25,", "0.25\u200b,").encode(),
    "Markdown fence": f"```yaml\n{CLEAN}```\n# a comment\n".encode(),
    "indented fence, CRLF": f"\n~~~\n{CLEAN}~~~".replace("\n", "\r\n   ").encode(),
    "half a fence": f"{CLEAN}```".encode(),
    "fence, tabs and no-break spaces": f"```\n{CLEAN}```".replace("  ", "\t").replace(" ", "\u00a0").encode(),
    "JSON": json.dumps(yaml.safe_load(CLEAN)).encode(),
    "JSON with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t").encode(),
}


def load(file, data):
    file.write_bytes(data)
    return replace(load_scenario(file), source=None)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(form, tmp_path):
    assert load(tmp_path / "form.yaml", FORMS[form]) == load(tmp_path / "clean.yaml", CLEAN.encode())


@pytest.mark.parametrize("name", ["on", "no", "1", "007", "1.50", "2026-01-01"])
def test_a_name_stays_as_it_is_written(name, tmp_path):
    scenario = load(tmp_path / "s.yaml", CLEAN.replace("shelf", name).encode())
    assert list(scenario.stations) == [name] == [scenario.tasks["seam"].station]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Here is the file:\n```yaml\n{CLEAN}```\n", r":2: a Markdown fence .* keep only what is inside"),
        (f"```\n{CLEAN}```\nGood luck!\n", r":11: a Markdown fence"),
        (CLEAN.replace("shelf: {at: [9, 1]}", "shelf:\n\tat: [9, 1]"), r":7: tabs and spaces are mixed"),
        (CLEAN.replace("shelf:", "top\u00a0shelf:"), r":6: .* retype its no-break space"),
        (f"```\n{CLEAN}```".replace("  ", "\t").replace("0.25", "-1"), r":5: robots.ada.radius"),
    ],
    ids=["prose before", "prose after", "the width of a tab matters", "within a name", "lines keep their numbers"],
)
def test_what_cannot_be_mended_is_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "s.yaml", text.encode())


@pytest.mark.parametrize("name", ["hall\u00a01", "hall,\u00a01"])
def test_a_no_break_space_in_a_path_is_kept(name, tmp_path):
    write_map(tmp_path, [[254] * 100] * 60, name=name)
    written = json.dumps(f"{name}.yaml", ensure_ascii=False) if "," in name else f"{name}.yaml"
    scenario = load(tmp_path / "s.yaml", CLEAN.replace("bounds: [0, 0, 10, 6]", f"map: {written}").encode())
    assert scenario.map.source.name == f"{name}.yaml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**:\n\tros__parameters: {seed: 1}", ":2: .*not tabs"),
        ("/**:\n\u00a0 ros__parameters: {seed: 1}", ":2: ROS cannot read a no-break space"),
        ("```\n/**: {ros__parameters: {seed: 1}}\n```", ":1: ROS cannot read a Markdown fence"),
    ],
)
def test_a_file_that_ros_reads_too_is_not_mended(text, message, tmp_path):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_parameters(tmp_path / "params.yaml")


def test_paths_may_hold_a_tilde_and_spaces(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my maps").mkdir()
    write_map(tmp_path / "my maps", [[254] * 100] * 60, name="hall 1")
    (tmp_path / "my site.yaml").write_text(CLEAN.replace("bounds: [0, 0, 10, 6]", "map: ~/my maps/hall 1.yaml"))
    assert load_scenario("~/my site.yaml").bounds == (0, 0, 10, 6)
