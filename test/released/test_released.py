"""Each folder here holds what one release offered and stored. Its files are never changed."""

import json
from pathlib import Path

import pytest
from public_interface import facts

from cbtamp_ros import load_plan, load_scenario, plan, save_plan
from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.ledger import Ledger
from cbtamp_ros.execution.messages import Bulletin, Status
from cbtamp_ros.ros.journal import read_entry, read_trace
from cbtamp_ros.validation import find_faults

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/interface.txt"))
STATE_KINDS = {"planner": Ledger, "monitor": Bulletin, "executor": Status}

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def leaves(value, path=()):
    if isinstance(value, dict | list):
        children = value.items() if isinstance(value, dict) else enumerate(value)
        return {leaf for key, child in children for leaf in leaves(child, (*path, key))}
    return {(path, value)}


def lost(stored, text):
    return leaves(json.loads(stored.read_text())) - leaves(json.loads(text))


def test_its_names_commands_arguments_parameters_and_topics_are_all_there(release):
    assert set((release / "interface.txt").read_text().splitlines()) - facts() == set()


def test_its_scenario_still_plans(release):
    found = plan(load_scenario(release / "site.yaml"), effort=0.1)
    assert {action.task for robot in found.robots.values() for action in robot.task_actions} == {
        "count",
        "parcel",
        "hoist",
    }


@pytest.mark.parametrize("file", ["plan.json", "run.json"])
def test_its_plan_and_run_open_whole_and_are_still_sound(release, file, tmp_path):
    stored = load_plan(release / file)
    assert find_faults(load_scenario(release / "site.yaml"), stored) == []
    save_plan(stored, tmp_path / file)
    assert lost(release / file, (tmp_path / file).read_text()) == set()


@pytest.mark.parametrize("node", STATE_KINDS)
def test_its_nodes_state_opens_whole(release, node):
    files = list((release / "state").glob(f"{node}*.json"))
    assert files
    for file in files:
        assert lost(file, encode(read_entry(file, STATE_KINDS[node]))) == set()


def test_its_recorded_poses_open(release):
    assert read_trace(release / "state").keys() == load_scenario(release / "site.yaml").robots.keys()
