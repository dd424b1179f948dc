"""Starts real fleets over real DDS for tests, on a ROS domain of their own and on this machine only."""

import contextlib
import importlib
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from cbtamp_ros import load_plan, load_scenario
from cbtamp_ros.execution.messages import Event, FleetState, Mission
from cbtamp_ros.ros import names
from cbtamp_ros.ros.bringup.isolation import isolated
from cbtamp_ros.validation import find_faults

PATIENCE = 120.0  # of a busy machine; a passing test never waits this long

if os.environ.get("CI"):
    importlib.import_module("nav2_msgs.action")
else:
    pytest.importorskip("nav2_msgs.action", reason="ROS is not set up; scripts/test does that")
os.environ.update(isolated({**os.environ, "ROS_DOMAIN_ID": ""}))

from cbtamp_ros.ros.node import HISTORY  # noqa: E402 - needs ROS
from cbtamp_ros.ros.remote import Remote  # noqa: E402

WITH_COMMANDER = {
    "PYTHONPATH": os.pathsep.join(
        filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parent / "commander_stand_in")])
    )
}


def is_alive(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[0] != "Z"
    return False


class Fleet(Remote):
    """`cbtamp fleet` as a context manager, and a node that watches it."""

    def __init__(self, folder, site, *options, faults=None, parameters=None, environment=None):
        self._environment = {**os.environ, **isolated({}), "ROS_HOME": str(folder / "ros"), **(environment or {})}
        super().__init__(PATIENCE, int(self._environment["ROS_DOMAIN_ID"]))
        self.scenario_file = site if isinstance(site, Path) else folder / "site.yaml"
        self._record, self._log = folder / "run.json", folder / "fleet.log"
        if not isinstance(site, Path):
            self.scenario_file.write_text(yaml.safe_dump(site))
        if faults:
            (folder / "faults.yaml").write_text(faults)
            options += "--faults", folder / "faults.yaml"
        if parameters:
            (folder / "params.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            options += "--params", folder / "params.yaml"
        self.events = self.collect(names.EVENTS, Event, HISTORY)
        self.missions, self.fleet_states = (
            self.collect(names.MISSION, Mission),
            self.collect(names.CLEARANCE, FleetState),
        )
        with self._log.open("w") as log:
            command = self._command("fleet", self.scenario_file, "-o", self._record, *options)
            self.process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)

    @staticmethod
    def _command(*words):
        return [sys.executable, "-m", "cbtamp_ros", *map(str, words)]

    def __exit__(self, *error):
        self.process.terminate()
        self.process.wait(PATIENCE)
        print(self.log)
        super().__exit__(*error)

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, condition):
        assert self.spin_until(lambda: condition() or self.process.poll() is not None, PATIENCE), "timed out"
        assert condition(), "the fleet ended first"

    def wait_for_state(self, robot, state):
        self.wait_for(lambda: self.fleet_states and self.fleet_states[-1].robots[robot].state == state)

    def cbtamp(self, *words, text=""):
        """Run another command on the fleet's domain, and go on spinning meanwhile."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(self._command(*words), env=self._environment, text=True, **pipes) as command:
            command.stdin.write(text)
            command.stdin.close()
            assert self.spin_until(lambda: command.poll() is not None, PATIENCE)
            return command.returncode, command.stdout.read()

    def children(self):
        """The command line of each of the fleet's processes, by id."""
        found = {}
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                if int(stat.read_text().rsplit(")")[-1].split()[1]) == self.process.pid:
                    found[int(stat.parent.name)] = (stat.parent / "cmdline").read_text().replace("\0", " ")
        return found

    def kill_now(self, words):
        (pid,) = (pid for pid, command in self.children().items() if words in command)
        os.kill(pid, signal.SIGKILL)
        return pid

    def kill(self, words):
        pid = self.kill_now(words)
        self.wait_for(lambda: any(words in command for other, command in self.children().items() if other != pid))

    def exit_code(self):
        assert self.spin_until(lambda: self.process.poll() is not None, 3 * PATIENCE)
        return self.process.returncode

    def record(self):
        return load_plan(self._record)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        self.exit_code()

    def faults(self):
        """Of a fleet that was interrupted with all done."""
        return find_faults(load_scenario(self.scenario_file), replace(self.record(), outcome="done"))

    def finish(self, scenario=None):
        """Wait for the end, and check that all is done and no rule is broken."""
        assert self.exit_code() == 0
        assert find_faults(scenario or load_scenario(self.scenario_file), self.record()) == []
        assert "Traceback" not in self.log
        return self.record()
