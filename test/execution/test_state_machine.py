"""The one function that changes a robot's state."""

import itertools
import re
from dataclasses import fields
from pathlib import Path

from cbtamp_ros.execution.messages import Alarm, AlarmKind, RobotState
from cbtamp_ros.execution.monitor.state_machine import DRIVING, Symptoms, next_state

PAGE = (Path(__file__).parents[2] / "docs/execution.md").read_text()
CHOICES = [(False, True) if each.type is bool else (None, Alarm(AlarmKind.STALE, "")) for each in fields(Symptoms)]
EVERY_CASE = [
    (state, symptoms, next_state(state, symptoms))
    for symptoms in itertools.starmap(Symptoms, itertools.product(*CHOICES))
    for state in RobotState
]


def test_no_robot_drives_that_is_unheard_doubted_obstructed_or_may_be_at_work():
    for _, symptoms, after in EVERY_CASE:
        if symptoms.out_of_touch or symptoms.doubted or symptoms.work_unknown or symptoms.obstructed:
            assert after not in DRIVING


def test_a_robot_is_planned_for_from_its_pose_only_once_it_stands():
    assert all(symptoms.is_settled for _, symptoms, after in EVERY_CASE if after == RobotState.NEEDS_REPLAN)


def test_only_trouble_that_is_overdue_loses_a_robot():
    assert all(each.is_overdue for _, each, after in EVERY_CASE if after in (RobotState.LOST, RobotState.STUCK))
    assert next_state(RobotState.LOST, Symptoms(is_overdue=True)) == RobotState.ACTIVE


def test_every_state_is_reached_and_is_in_the_diagram():
    assert {after for _, _, after in EVERY_CASE} == set(RobotState)
    diagram = re.search(r"stateDiagram-v2(.*?)```", PAGE, re.DOTALL)[1]
    assert set(RobotState) <= set(re.findall(r"\w+", diagram))


def test_the_docs_say_which_states_drive():
    assert set(re.findall(r"^\| `(\w+)` \| yes \|", PAGE, re.MULTILINE)) == DRIVING
