"""Files as people save them mean the same as clean ones."""

import json
from dataclasses import replace

import pytest
import yaml
from builders import write_map

from cbtamp_ros import load_scenario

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


def test_paths_may_hold_a_tilde_and_spaces(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my maps").mkdir()
    write_map(tmp_path / "my maps", [[254] * 100] * 60, name="hall 1")
    (tmp_path / "my site.yaml").write_text(CLEAN.replace("bounds: [0, 0, 10, 6]", "map: ~/my maps/hall 1.yaml"))
    assert load_scenario("~/my site.yaml").bounds == (0, 0, 10, 6)
