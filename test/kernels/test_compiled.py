"""Compiled or not, and on one core or several, a seed gives the same plan."""

import json
import os
import subprocess
import sys

import pytest
import yaml
from builders import aisles

from cbtamp_ros.kernels import are_compiled

_PLAN = """
import os, sys
from cbtamp_ros.cli.main import main
from cbtamp_ros.kernels import are_compiled
if "ONE_CORE" in os.environ:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
main(["plan", "site.yaml", "-o", "plan.json", "--effort", "0.02", "--time-limit", "600"])
print(are_compiled())
"""


def planned(folder, **environment):
    (folder / "site.yaml").write_text(yaml.safe_dump(aisles(3, 20)))
    command = [sys.executable, "-c", _PLAN]
    result = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, check=True
    )
    return json.loads((folder / "plan.json").read_text())["robots"], result.stdout.split()[-1]


@pytest.mark.skipif(not are_compiled() and not os.environ.get("CI"), reason="the kernels have not been compiled")
def test_python_on_one_core_plans_as_the_compiled_kernels_do_on_all(tmp_path):
    compiled, plain = planned(tmp_path), planned(tmp_path, CBTAMP_COMPILED="0", ONE_CORE="1")
    assert (compiled[1], plain[1]) == ("True", "False")
    assert compiled[0] == plain[0]
