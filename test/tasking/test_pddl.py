"""The PDDL route, and that both task planners mean the same model."""

import os
import re
from pathlib import Path

import kairos
import pytest
from builders import box, disc, example, scenario_of, two_rooms, wheeled

from cbtamp_ros import InputError, NoPlanError, plan
from cbtamp_ros.tasking.pddl.problem import domain_text

AWKWARD = scenario_of(
    obstacles=two_rooms(),
    robots={"a": wheeled(1, 1, skills={"weld": 3}, end=[1, 5]), "b": wheeled(9, 1, 3, skills={"bolt": 4})},
    stations={"west (1) ;x": {"at": [1, 3]}, "East": {"area": box(8, 4, 9.5, 5.5)}},
    tasks={
        "and": {"do": "weld", "at": "East", "deadline": 90},
        "?b)": {"do": "bolt", "at": "west (1) ;x", "release": 6},
        "AND": {"do": "bolt", "at": "East", "after": ["and", "?b)"]},
    },
)
ERRAND = scenario_of(
    robots={"a": disc(1, 1, skills={"x": 1})}, stations={"s": {"at": [5, 1]}}, tasks={"t": {"do": "x", "at": "s"}}
)


def is_valid(folder, release, steps=None):
    domain, problem = ((folder / name).read_text() for name in (f"{release}_release_domain.pddl", "problem.pddl"))
    steps = kairos.parse_plan(steps or (folder / f"{release}_release.plan").read_text())
    return kairos.validate_plan(domain, problem, steps).status == kairos.ValidationStatus.VALID


def fake_engine(folder, monkeypatch, script):
    (folder / "optic").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "optic").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("scenario", [AWKWARD, example("paper/3_long_passage"), example("paper/6_four_robots")])
def test_a_pddl_validator_accepts_what_schedule_decides(scenario, tmp_path):
    made = plan(scenario, pddl_dir=tmp_path)
    folders = sorted(tmp_path.iterdir())
    assert len(folders) == made.stats["iterations"] > 1
    assert all(is_valid(folder, release) for folder in folders for release in ("early", "late"))
    assert "(enter " in (folders[-1] / "late_release.plan").read_text()


def test_the_semaphore_keeps_oncoming_robots_out(tmp_path):
    """The same plan with its waits taken out must be refused."""
    robots = {"a": disc(1, 3, skills={"x": 1}), "b": disc(9, 3, skills={"y": 1})}
    stations, tasks = (
        {"w": {"at": [1, 2]}, "e": {"at": [9, 2]}},
        {"x": {"do": "x", "at": "e"}, "y": {"do": "y", "at": "w"}},
    )
    plan(scenario_of(obstacles=two_rooms(), robots=robots, stations=stations, tasks=tasks), pddl_dir=tmp_path)
    folder, clocks, hurried = tmp_path / "iteration_02", {}, []
    for step, robot, seconds in re.findall(r": (\(\w+ (\w+).*\[(.*)\])", (folder / "early_release.plan").read_text()):
        hurried.append(f"{clocks.get(robot, 0):.3f}: {step}")
        clocks[robot] = clocks.get(robot, 0) + float(seconds) + 0.01
    assert is_valid(folder, "early")
    assert not is_valid(folder, "early", "\n".join(hurried))
    assert is_valid(folder, "early", (folder / "late_release.plan").read_text())


def test_the_domains_differ_only_in_when_the_semaphore_is_given_back():
    early, late = (re.sub(";.*", "", domain_text(release)) for release in ("early", "late"))
    assert early != late == early.replace("(at start (decrease (robots", "(at end (decrease (robots")


def test_kairos_plans_with_every_feature_of_the_domains(tmp_path):
    made = plan(AWKWARD, task_planner="pddl:kairos", effort=0.2, pddl_dir=tmp_path)
    assert made.makespan < 1.2 * plan(AWKWARD).makespan
    assert any(is_valid(tmp_path / "iteration_01", release) for release in ("early", "late"))


def test_tamer_plans():
    assert plan(ERRAND, task_planner="pddl:tamer").makespan == pytest.approx(5)


def test_an_engine_on_the_path_is_preferred_and_its_last_plan_read(tmp_path, monkeypatch):
    plans = (
        "0.000: (work robot0_a nonsense place) [1.000]\\n; better\\n 4.001: (WORK robot0_a task0_t place2_s)  [1.000]"
    )
    fake_engine(tmp_path, monkeypatch, f"touch '{tmp_path}/ran'; printf '{plans}\\n'")
    assert plan(ERRAND, task_planner="pddl").makespan == pytest.approx(5)
    assert (tmp_path / "ran").exists()


def test_a_failing_engine_is_quoted(tmp_path, monkeypatch):
    fake_engine(tmp_path, monkeypatch, "echo libClp.so is missing; exit 127")
    with pytest.raises(InputError, match=r"'optic' gave no plan and exit code 127, saying: libClp\.so is missing"):
        plan(ERRAND, task_planner="pddl")


def test_an_engine_that_hangs_is_ended_with_its_children(tmp_path, monkeypatch):
    fake_engine(tmp_path, monkeypatch, f"sleep 600 & echo $! >> '{tmp_path}/children'; wait")
    with pytest.raises(NoPlanError, match="'optic' found no plan"):
        plan(ERRAND, task_planner="pddl", time_limit=8)
    states = [Path(f"/proc/{child}/stat") for child in (tmp_path / "children").read_text().split()]
    assert states
    assert all(not state.exists() or " Z " in state.read_text() for state in states)


def test_a_missing_engine_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="'popf' is not installed; install"):
        plan(ERRAND, task_planner="pddl:popf")


def test_a_transport_is_refused_by_name():
    with pytest.raises(InputError, match="task 'flour' is a transport"):
        plan(example("lake"), task_planner="pddl")
