"""The JSON Schema for editors keeps in step with the loader."""

import json
from typing import get_args

import jsonschema
import pytest
import yaml
from builders import random_scenario

from cbtamp_ros.model import scenario, scenario_file, site_keys
from cbtamp_ros.model.resources import example_scenarios, shared_file

SCHEMA = json.loads(shared_file("config/scenario.schema.json").read_text())
TOP, ROBOT, STATION, TASK = (
    part["properties"] for part in (SCHEMA, *(SCHEMA["definitions"][key] for key in ("robot", "station", "task")))
)


@pytest.mark.parametrize(
    ("properties", "keys", "holder"),
    [
        (TOP, scenario_file.SCENARIO_KEYS, scenario.Scenario),
        (ROBOT, scenario_file.ROBOT_KEYS, scenario.Robot),
        (STATION, scenario_file.STATION_KEYS, scenario.Station),
        (TASK, scenario_file.TASK_KEYS, scenario.Task),
        (TOP["handover"]["properties"], scenario_file.HANDOVER_KEYS, scenario.Handover),
        (TOP["sensing"]["properties"], scenario_file.SENSING_KEYS, scenario.Sensing),
        (ROBOT["noise"]["properties"], scenario_file.NOISE_KEYS, scenario.Noise),
        (ROBOT["battery"]["properties"], scenario_file.BATTERY_KEYS, scenario.Battery),
        (SCHEMA["definitions"]["rule"]["properties"], site_keys.ZONE_KEYS, scenario.ZoneRule),
    ],
)
def test_the_same_keys_and_defaults(properties, keys, holder):
    assert set(properties) == set(keys)
    defaults = {key: value["default"] for key, value in properties.items() if "default" in value}
    assert defaults == {key: getattr(holder, {"robots": "crew"}.get(key, key)) for key in defaults}


def test_the_same_choices():
    assert ROBOT["model"]["enum"] == list(scenario.ROBOT_MODELS)
    assert TOP["objective"]["enum"] == list(get_args(scenario.Objective))


def test_sound_scenarios_pass_and_a_misspelt_one_fails():
    validator = jsonschema.Draft7Validator(SCHEMA)
    examples = [yaml.safe_load(file.read_text()) for file in example_scenarios().values()]
    assert all(map(validator.is_valid, [*examples, *map(random_scenario, range(5))]))
    assert not validator.is_valid(examples[0] | {"obstacle": []})
