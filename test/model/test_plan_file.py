import json

import pytest

from cbtamp_ros import InputError, Run, load_plan, save_plan
from cbtamp_ros.model.plan_file import plan_to_json

# Version 1 as released. These must open in every later release.
PLAN = {
    "version": 1,
    "solver": "belief",
    "makespan": 7.0,
    "sum_of_costs": 7.0,
    "distance": 2.0,
    "robots": {
        "ada": {
            "path": [[0.0, 1.0, 1.0, 0.0], [2.0, 3.0, 1.0, 0.0]],
            "actions": [{"kind": "move", "start": 0, "end": 2}, {"kind": "work", "task": "seam", "start": 2, "end": 7}],
            "covariance": [[0.0, 0.01, 0.0, 0.04]],
        }
    },
    "stats": {"seconds": 0.1, "iterations": 1},
}
RUN = PLAN | {
    "outcome": "incomplete",
    "unfinished": {"fix": "why"},
    "planned_makespan": 6.5,
    "replans": 2,
    "min_gap": None,
}


@pytest.mark.parametrize("data", [PLAN, RUN])
def test_a_stored_file_opens_whole(data, tmp_path):
    (tmp_path / "in.json").write_text(json.dumps(data))
    loaded = load_plan(tmp_path / "in.json")
    assert isinstance(loaded, Run) == (data is RUN)
    assert loaded.robots["ada"].sigma_at(3) == pytest.approx(0.2)
    save_plan(loaded, tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == plan_to_json(loaded) == data


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "version 2 is unknown"),
        ('"makespan": 7.0', '"makespan": NaN', "makespan: expected a finite"),
        ('"solver": "belief", ', "", "solver: is missing"),
        ("[2.0, 3.0, 1.0, 0.0]", "[2.0, 3.0]", r"robots.ada.path: expected"),
        ('"work"', '"dance"', r"actions\[1\].kind: unknown value"),
        ('"task": "seam", ', "", "task: is missing"),
        ("{", "", ":1: not valid JSON"),
    ],
)
def test_a_damaged_file_is_named(old, new, words, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(PLAN).replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        load_plan(tmp_path / "plan.json")
