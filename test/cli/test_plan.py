"""`cbtamp plan`, `check`, `show` and the help, as a user meets them."""

import json
import os
import pty
import re
import signal
import subprocess
import sys

import pytest
import yaml
from builders import disc, random_scenario

from cbtamp_ros import load_plan
from cbtamp_ros.cli.main import build_parser, main


def test_plan_check_and_show(tmp_path, capsys):
    file = str(tmp_path / "plan.json")
    assert main(["plan", "lake", "-o", file]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[0] == ["robot", "start", "end", "does", "task", "at"]
    assert rows[1][:1] + rows[1][3:] == ["van_west", "load", "flour", "mill"]
    assert main(["check", "lake"]) == main(["check", "lake", file]) == 0
    for kind, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("html", b"<!doctype")):
        assert main(["show", "lake", file, "-o", f"{file}.{kind}"]) == 0
        assert (tmp_path / f"plan.json.{kind}").read_bytes().startswith(start)

    data = json.loads((tmp_path / "plan.json").read_text())
    data["robots"]["ferry"]["actions"] = []
    (tmp_path / "plan.json").write_text(json.dumps(data))
    assert main(["check", "lake", file]) == 1
    assert "task 'flour'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("robot", "options", "code", "words"),
    [
        (disc(1, 1, radious=1), [], 2, "s.yaml:"),
        (disc(1, 1), ["-o", "no/folder/plan.json"], 2, "does not exist"),
        (disc(1, 1, end=[20, 1]), [], 3, "robot 'ada'"),
        (disc(1, 1, end=[2, 1]), ["--time-limit", "1e-9"], 4, "time limit"),
    ],
)
def test_exit_codes(robot, options, code, words, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump({"bounds": [0, 0, 5, 5], "robots": {"ada": robot}}))
    assert main(["plan", str(tmp_path / "s.yaml"), *options]) == code
    assert words in capsys.readouterr().err


def test_an_input_is_never_overwritten(tmp_path):
    file = tmp_path / "s.yaml"
    file.write_text(text := yaml.safe_dump({"bounds": [0, 0, 5, 5], "robots": {"ada": disc(1, 1)}}))
    assert main(["plan", str(file), "-o", f"{tmp_path}/./s.yaml"]) == 2
    assert file.read_text() == text


def test_a_terminal_shows_the_best_makespan_and_ctrl_c_keeps_that_plan(tmp_path):
    command = [sys.executable, "-m", "cbtamp_ros", "plan", "s.yaml", "-o", "plan.json"]
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(random_scenario(1, robots=4, tasks=60)))
    terminal, device = pty.openpty()
    with subprocess.Popen([*command, "--effort", "8"], cwd=tmp_path, stdout=subprocess.PIPE, stderr=device) as process:
        os.close(device)
        shown = b""
        while b"best makespan" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        assert b"Ctrl-C cut the search" in process.communicate(timeout=60)[0]
    os.close(terminal)
    assert process.returncode == 0
    assert load_plan(tmp_path / "plan.json").stats["cut_short"]


def test_every_command_has_help_with_an_example():
    commands = build_parser()._subparsers._group_actions[0].choices
    assert {"plan", "check", "show", "simulate", "fleet", "init"} <= set(commands)
    assert all(re.search(r"example:\n.*cbtamp ", parser.format_help()) for parser in commands.values())
