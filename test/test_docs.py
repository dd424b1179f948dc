"""The manual's commands and examples work, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import ros_fleet  # noqa: F401 - the tutorial ends over ROS

from cbtamp_ros import load_plan, plan
from cbtamp_ros.model.scenario_file import parse_scenario

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)


def test_the_tutorial_runs(tmp_path):
    shutil.copy(ROOT / "maps/demo_map.yaml", tmp_path / "my_map.yaml")
    shutil.copy(ROOT / "maps/demo_map.png", tmp_path)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "".join(blocks("tutorial.md", "sh"))
    subprocess.run(["bash", "-euc", script], cwd=tmp_path, env=environment, check=True, timeout=400)
    run = load_plan(tmp_path / "run.json")
    assert run.outcome == "done"
    assert "recheck" in {action.task for robot in run.robots.values() for action in robot.actions}


def test_the_reference_examples_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (scenario,), programs, (stored,) = (
        blocks("scenario.md", "yaml"),
        blocks("plan.md", "python"),
        blocks("plan.md", "json"),
    )
    Path("site.yaml").write_text(scenario)
    for program in programs:
        exec(program)
    assert load_plan("plan.json").makespan == plan(parse_scenario(scenario), seed=1).makespan
    Path("stored.json").write_text(stored)
    assert load_plan("stored.json").makespan == 13.5


def test_links_lead_to_files_and_headings():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if heading else [""]
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], page.name
