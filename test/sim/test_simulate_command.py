import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from fleet_sites import SITES, site_with

from cbtamp_ros import load_plan
from cbtamp_ros.cli.main import main


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(SITES["hall"]))
    return tmp_path


def test_a_run_from_a_given_plan_is_summed_up_and_passes_the_check(site, capsys):
    assert main(["plan", "site.yaml", "-o", "plan.json"]) == 0
    assert main(["simulate", "site.yaml", "--plan", "plan.json", "-o", "run.json", "--page", "run.html"]) == 0
    assert "<html" in (site / "run.html").read_text()
    assert "tasks done    4 of 4" in capsys.readouterr().out
    assert main(["check", "site.yaml", "run.json"]) == 0
    run, plan = (json.loads((site / name).read_text()) for name in ("run.json", "plan.json"))
    assert run["planned_makespan"] == plan["makespan"]
    assert main(["simulate", "site.yaml", "--plan", "run.json"]) == 2


def test_a_seed_gives_the_same_run_in_another_process_and_no_ros_is_imported(site):
    (site / "faults.yaml").write_text("- {at: 3, robot: a, fault: push, by: [0, 0.6]}")
    script = "import sys; sys.modules['rclpy'] = None; from cbtamp_ros.cli.main import main; sys.exit(main())"
    for name in "12":
        options = ["--faults", "faults.yaml", "--noise", "0.03", "--seed", "5", "-o", f"{name}.json"]
        subprocess.run([sys.executable, "-c", script, "simulate", "site.yaml", *options], check=True)
    one, other = (json.loads((site / f"{name}.json").read_text()) for name in "12")
    assert one["replans"] == 1
    assert one["robots"] == other["robots"]


def test_an_incomplete_run_exits_with_1_and_gives_reasons(site, capsys):
    (site / "faults.yaml").write_text("- {at: 0, robot: a, fault: dead}\n- {at: 0, robot: b, fault: dead}")
    assert main(["simulate", "site.yaml", "--faults", "faults.yaml"]) == 1
    assert "not done      t1: no robot is left" in capsys.readouterr().out


def test_an_impossible_scenario_exits_with_3(site, capsys):
    (site / "site.yaml").write_text(yaml.safe_dump({**SITES["hall"], "tasks": {"x": {"do": "weld", "at": "t1"}}}))
    assert main(["simulate", "site.yaml"]) == 3
    assert "task 'x' is impossible" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [["--noise", "-1"], ["--noise", "nan"], ["--solver", "best"], ["--faults", "none.yaml"], ["-o", "no/run.json"]],
)
def test_a_bad_option_exits_with_2(site, options):
    assert main(["simulate", "site.yaml", *options]) == 2


def test_robots_that_steer_by_the_filter_finish_with_errors_of_the_size_that_it_predicts(site):
    (site / "site.yaml").write_text(yaml.safe_dump(SITES["landmarks"]))
    assert main(["plan", "site.yaml", "--solver", "belief", "-o", "plan.json"]) == 0
    *_, (_, xx, _, yy) = json.loads((site / "plan.json").read_text())["robots"]["a"]["covariance"]
    ends = []
    for seed in range(8):
        assert (
            main(["simulate", "site.yaml", "--plan", "plan.json", "--seed", str(seed), "-o", "run.json", "--noise"])
            == 0
        )
        assert main(["check", "site.yaml", "run.json"]) == 0
        ends.append(json.loads((site / "run.json").read_text())["robots"]["a"]["path"][-1][1:3])
    assert 0.3 < np.sqrt(np.var(ends, axis=0).sum() / (xx + yy)) < 3


def test_live_tasks_and_commands_end_in_a_record_that_passes_the_check(tmp_path, capsys):
    site, commands, record = (tmp_path / name for name in ("site.yaml", "commands.yaml", "run.json"))
    late = {"do": "scan", "at": "nw", "release": 20}
    site.write_text(yaml.safe_dump(site_with("depot", early="sw", late=late, dropped={**late, "at": "se"})))
    commands.write_text("- {at: 5, cancel: dropped}\n- {at: 22, cancel: dropped}")
    options = ["--live", "--commands", commands, "-o", record, "--history", tmp_path / "tasks.csv"]
    assert main(["simulate", *map(str, [site, *options])]) == 0
    printed = capsys.readouterr().out
    assert "refused       cancel dropped: there is no task 'dropped'" in printed
    assert load_plan(record).cancelled == ("dropped",)
    assert len((tmp_path / "tasks.csv").read_text().splitlines()) == 4
    assert main(["check", str(site), str(record)]) == 0
