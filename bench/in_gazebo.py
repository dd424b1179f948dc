"""Measures Gazebo with our worlds.

    python bench/in_gazebo.py load [SCENARIO]
    python bench/in_gazebo.py mission [SCENARIO] [NAME:=VALUE ...] [--referee check_plan.py]

load     Gazebo alone, with every robot turning and every lidar in use: CPU time and memory
mission  'ros2 launch' with Gazebo and the real Nav2, judged by Gazebo's true poses. It needs a sourced workspace

Both need Gazebo's Python bindings, as 'scripts/demo --gazebo' does.
"""

import argparse
import contextlib
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from cbtamp_ros import Scenario, load_scenario, save_plan
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.record import run_record
from cbtamp_ros.execution.trace import Trace
from cbtamp_ros.model.resources import example_scenarios
from cbtamp_ros.ros import journal
from cbtamp_ros.ros.bringup.isolation import isolated
from cbtamp_ros.ros.bringup.nav2.fitting import on_wheels
from cbtamp_ros.ros.bringup.site_files import write_gazebo_files
from cbtamp_ros.ros.simulator.gazebo_link import GazeboLink, Scan, TruePoses
from cbtamp_ros.validation import find_faults

LOAD_SECONDS, LONGEST_START, LONGEST_RUN = 30.0, 300, 1800


@contextlib.contextmanager
def watched(
    command: list[object], scenario: Scenario, on_news: Callable
) -> Iterator[tuple[subprocess.Popen, GazeboLink]]:
    environment = os.environ | isolated()
    with subprocess.Popen([str(word) for word in command], env=environment, start_new_session=True) as process:
        link = GazeboLink(scenario, on_news, environment)
        try:
            yield process, link
        finally:
            link.close()
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def busy_seconds() -> float:
    """Of the whole machine."""
    return sum(map(int, Path("/proc/stat").read_text().split()[1:4])) / os.sysconf("SC_CLK_TCK")


def gibibytes(pid: int, field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 2**20


def load(scenario: Scenario, folder: Path) -> None:
    write_gazebo_files(scenario, folder)
    news, unscanned, times = queue.Queue(), set(scenario.robots), []
    with watched(["gz", "sim", "-r", "-s", folder / "world.sdf"], scenario, news.put) as (gazebo, link):
        while unscanned:
            if isinstance(item := news.get(timeout=LONGEST_START), Scan):
                unscanned.discard(item.robot)
        to_start = cpu_seconds(gazebo.pid)
        while not times or times[-1] < times[0] + LOAD_SECONDS:
            if isinstance(item := news.get(timeout=LONGEST_START), TruePoses):
                times.append(item.time)
                link.drive(dict.fromkeys(scenario.robots, (0.02, 0.5)))
        print(f"{to_start:.1f} CPU seconds until every lidar scans")
        print(f"{(cpu_seconds(gazebo.pid) - to_start) / LOAD_SECONDS:.2f} CPU seconds per simulated second")
        print(f"{gibibytes(gazebo.pid, 'VmRSS'):.2f} GiB, after a peak of {gibibytes(gazebo.pid, 'VmHWM'):.2f} GiB")


def mission(path: Path, scenario: Scenario, folder: Path, words: list[str], referee: Path | None) -> int:
    trace, clocks = Trace(), {}

    def note(news: TruePoses | Scan) -> None:
        if isinstance(news, TruePoses) and news.time not in clocks:
            clocks[news.time] = np.array([time.monotonic(), busy_seconds()])
            for name, pose in news.robots.items():
                trace.add(name, news.time, pose)

    command = ["ros2", "launch", "cbtamp_ros", "fleet.launch.py", f"scenario:={path}", f"state_dir:={folder}"]
    with watched([*command, "sim:=gazebo", "headless:=true", "rviz:=false", *words], scenario, note) as (launch, _):
        launch.wait(LONGEST_RUN)
    ledger = journal.read_entry(folder / journal.LEDGER_FILE, Ledger)
    if not (ledger and ledger.schedule):
        sys.exit("the launch ended before it had a plan")
    run, driving = run_record(scenario, ledger, trace.rows), [when for when in clocks if when >= ledger.epoch]
    faults, (wall, busy) = find_faults(scenario, run), clocks[driving[-1]] - clocks[driving[0]]
    print(f"{run.outcome} in {run.makespan:.1f} s (planned {run.planned_makespan:.1f}); {run.replans} replans")
    print(f"smallest gap {run.min_gap or 0:.2f} m; broken rules: {faults or 'none'}")
    print(f"{(driving[-1] - driving[0]) / wall:.2f} times real time, with {busy / wall:.2f} cores busy")
    save_plan(run, folder / "run.json")
    is_refused = (
        referee and subprocess.run([sys.executable, referee, "--executed", path, folder / "run.json"]).returncode
    )
    return int(bool(faults or is_refused or run.outcome != "done"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=("load", "mission"))
    parser.add_argument("scenario", nargs="?", default="demo", help="a file, or a shipped example")
    parser.add_argument("words", nargs="*", help="more launch arguments")
    parser.add_argument("--referee", type=Path)
    arguments = parser.parse_args()
    path = example_scenarios().get(arguments.scenario) or Path(arguments.scenario).resolve()
    scenario = on_wheels(load_scenario(path))
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.trial == "mission":
            return mission(path, scenario, Path(scratch), arguments.words, arguments.referee)
        load(scenario, Path(scratch))
    return 0


if __name__ == "__main__":
    sys.exit(main())
