"""Runs fleets over real DDS, each node a process, and judges the run records.

    python bench/fleet_over_dds.py {restarts,ten,stream,shift,network} [SCENARIO] [--referee check_plan.py]

restarts  kills the planner, the monitor and an executor in mid-mission
ten       ten robots, in real time
stream    ten robots and a task every 4 s for 10 minutes, in real time. Each of the fleet's nodes is killed once
shift     the first 6 minutes of a fleet that keeps running, in real time; by default at the clinic
network   executors in network namespaces of their own with 10 % packet loss, one of them cut off for 20 s.
          Needs root, iproute2 and nftables. No namespace has a route out of this machine.
"""

import argparse
import contextlib
import os
import random
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import yaml
from execution import broken_rules
from live import refereed
from std_msgs.msg import String

from cbtamp_ros import load_plan, load_scenario, save_plan
from cbtamp_ros.execution.messages import Event, Mission, request_id
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.execution.planner.record import run_record
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros import journal, names
from cbtamp_ros.ros.bringup.isolation import isolated
from cbtamp_ros.ros.bringup.process import module_of
from cbtamp_ros.ros.node import HISTORY
from cbtamp_ros.ros.remote import Remote
from cbtamp_ros.validation import find_faults

LONGEST_RUN = 900
# Shared memory would carry messages past the faults.
OVER_UDP = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_DOMAIN_ID": "42"}
STREAM_SECONDS, STREAM_GAP, SHIFT_SECONDS = 600.0, 4.0, 360.0
NODE = [sys.executable, "-m"]


def ten_robots(folder: Path) -> Path:
    """Two teams of five, whose work lies on each other's side of a wall with two doors."""
    starts = [[x, 1 + 1.5 * row] for x in (1, 11) for row in range(5)]
    robots = {
        f"r{k}": {"model": "turtlebot4", "start": at, "skills": {f"team{k // 5}": 5}} for k, at in enumerate(starts)
    }
    stations = {f"s{k}": {"at": [9 if k < 5 else 3, y]} for k, (_, y) in enumerate(starts)}
    site = {
        "bounds": [0, 0, 12, 8],
        "obstacles": [[[5.8, a], [6.2, a], [6.2, b], [5.8, b]] for a, b in ((0, 1.8), (3, 5), (6.2, 8))],
        "robots": robots,
        "stations": stations,
        "tasks": {f"t{k}": {"do": f"team{k // 5}", "at": f"s{k}"} for k in range(10)},
    }
    (folder / "ten.yaml").write_text(yaml.safe_dump(site))
    return folder / "ten.yaml"


@contextlib.contextmanager
def running(command: list[object], **options: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def fleet_command(scenario: Path, record: Path) -> list[object]:
    return [*NODE, "cbtamp_ros", "fleet", scenario, "--sim", "loopback", "-o", record]


def wait_until_planned(process: subprocess.Popen) -> float:
    """Returns the planned makespan."""
    for line in process.stderr:
        print(line, end="")
        if found := re.search(r"to take (\d+) s", line):
            return float(found[1])
    sys.exit("the fleet ended before it had a plan")


def restarts(scenario: Path, record: Path) -> None:
    robot = next(iter(load_scenario(scenario).robots.values())).namespace
    with running(fleet_command(scenario, record), stderr=subprocess.PIPE) as fleet:
        makespan = wait_until_planned(fleet)
        for words in ("planner_node", "monitor_node", f"__ns:=/{robot} "):
            time.sleep(makespan / 5)
            victim = subprocess.check_output(["pgrep", "-P", str(fleet.pid), "-f", words])
            os.kill(int(victim), signal.SIGKILL)
        print(fleet.communicate(timeout=LONGEST_RUN)[1])


def ten(scenario: Path, record: Path) -> None:
    began = time.monotonic()
    subprocess.run([str(word) for word in fleet_command(scenario, record)], timeout=LONGEST_RUN)
    usage, seconds = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic() - began
    print(f"{seconds:.0f} s of wall time, using {(usage.ru_utime + usage.ru_stime) / seconds:.2f} cores on average")


def stream(scenario: Path, record: Path) -> None:
    """It writes the tasks that were accepted into the scenario, for the judges."""
    site, rng = yaml.safe_load(scenario.read_text()), random.Random(0)
    victims = ["planner_node", "monitor_node", *(f"__ns:=/{name} " for name in site["robots"])]
    command = [*fleet_command(scenario, record), "--keep-running"]
    os.environ.update(isolated({}))
    with record.with_name("log").open("w") as log, running(command, stderr=log) as fleet:
        with Remote(60.0) as remote:
            missions, events = remote.collect(names.MISSION, Mission), remote.collect(names.EVENTS, Event, HISTORY)
            publisher = remote.node.create_publisher(String, names.ADD_TASKS, 100)
            remote.spin_until(lambda: missions and missions[-1].epoch, 120)
            texts, rounds = {}, round(STREAM_SECONDS / STREAM_GAP)
            for number in range(rounds + round(LONGEST_RUN / STREAM_GAP)):
                if number < rounds:
                    task = site["tasks"][f"live{number}"] = {**rng.choice(list(site["tasks"].values()))}
                    text = yaml.safe_dump({"tasks": {f"live{number}": task}})
                    texts[request_id(text)] = text
                for text in map(texts.get, sorted(texts.keys() - {event.request for event in events})):
                    publisher.publish(String(data=text))  # again if it is unanswered, as when the planner was dead
                if victims and number % (rounds // (len(site["robots"]) + 3)) == 5:
                    os.kill(
                        int(subprocess.check_output(["pgrep", "-P", str(fleet.pid), "-f", victims.pop(0)])),
                        signal.SIGKILL,
                    )
                remote.spin_until(lambda: False, STREAM_GAP)
                if number >= rounds and missions[-1].phase == "idle":
                    break
        fleet.send_signal(signal.SIGINT)
        fleet.wait(LONGEST_RUN)
    print(*(line for line in record.with_name("log").read_text().splitlines() if "started again" in line), sep="\n")
    print(f"{len(texts)} tasks came; events: {dict(Counter(str(event.kind) for event in events))}")
    scenario.write_text(yaml.safe_dump(site))
    _settle_outcome(record)


def shift(scenario: Path, record: Path) -> None:
    os.environ.update(isolated({}))
    with running([*fleet_command(scenario, record), "--keep-running"]) as fleet:
        with Remote(60.0) as remote:
            missions = remote.collect(names.MISSION, Mission)
            remote.spin_until(lambda: missions and missions[-1].epoch, 120)
            remote.spin_until(lambda: missions[-1].time > missions[-1].epoch + SHIFT_SECONDS, LONGEST_RUN)
        fleet.send_signal(signal.SIGINT)
        fleet.wait(LONGEST_RUN)
    _settle_outcome(record)


def _settle_outcome(record: Path) -> None:
    """Of a fleet that was interrupted."""
    run = load_plan(record)
    save_plan(replace(run, outcome="incomplete" if run.unfinished else "done"), record)


def shell(*words: object, script: str | None = None) -> None:
    subprocess.run([str(word) for word in words], input=script, text=True, check=True)


@contextlib.contextmanager
def hosts(count: int) -> Iterator[list[str]]:
    """Network namespaces on a bridge, which stands in the first of them."""
    made: list[str] = []
    try:
        for index in range(count):
            shell("ip", "netns", "add", host := f"cbtamp{os.getpid()}-{index}")
            made.append(host)
            if index:
                shell("ip", "-n", made[0], "link", "add", f"port{index}", "type", "veth", "peer", "lan", "netns", host)
                shell("ip", "-n", made[0], "link", "set", f"port{index}", "master", "lan", "up")
            else:
                shell("ip", "-n", host, "link", "add", "lan", "type", "bridge", "mcast_snooping", "0")
            setup = f"address add 10.99.0.{index + 1}/24 dev lan\n"
            setup += "link set lan up\nlink set lo up\nroute add 224.0.0.0/4 dev lan"
            shell("ip", "-n", host, "-batch", "-", script=setup)
        yield made
    finally:
        for host in made:
            shell("ip", "netns", "delete", host)


def drop_packets(host: str, percent: int) -> None:
    """In both directions."""
    chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
    chains = "".join(
        f"chain {hook} {{ type filter hook {hook} priority 0; {side} lan {chance} drop; }}\n"
        for hook, side in (("input", "iifname"), ("output", "oifname"))
    )
    shell("ip", "netns", "exec", host, "nft", "-f", "-", script=f"flush ruleset\ntable ip loss {{\n{chains}}}")


def network(scenario: Path, record: Path) -> None:
    """The nodes are started one by one here, for 'cbtamp fleet' confines a simulation to one host."""
    site, folder = load_scenario(scenario), record.parent
    common = ["--ros-args", "-p", f"state_dir:={folder}", "-p", f"scenario:={scenario}", "-p", "mission:=bench"]
    with hosts(1 + len(site.robots)) as (base, *others), contextlib.ExitStack() as nodes:

        def start(host: str, node: str, *words: str, **options: object) -> subprocess.Popen:
            command = ["ip", "netns", "exec", host, *NODE, module_of(node), *common, *words]
            return nodes.enter_context(running(command, env=os.environ | OVER_UDP, **options))

        simulated = "-p", "use_sim_time:=true"
        start(base, "loopback_sim", "-p", "record:=true")
        start(base, "monitor", *simulated)
        for host, robot in zip(others, site.robots.values(), strict=True):
            drop_packets(host, 10)
            start(host, "executor", *simulated, "-r", f"__ns:=/{robot.namespace}")
        planner = start(base, "planner", *simulated, stderr=subprocess.PIPE)
        time.sleep(wait_until_planned(planner) / 4)
        drop_packets(others[0], 100)
        time.sleep(20)
        drop_packets(others[0], 10)
        print(planner.communicate(timeout=LONGEST_RUN)[1])
    ledger = journal.read_entry(folder / journal.LEDGER_FILE, Ledger)
    save_plan(run_record(site, ledger, journal.read_trace(folder)), record)


def main() -> int:
    trials = {"restarts": restarts, "ten": ten, "stream": stream, "shift": shift, "network": network}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=trials)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: the demo, the clinic, or a site for ten")
    parser.add_argument("--referee", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        record = Path(scratch, "run.json")
        example = shared_file("maps/clinic.yaml" if arguments.trial == "shift" else "maps/demo.yaml")
        default = ten_robots(Path(scratch)) if arguments.trial in ("ten", "stream") else example
        scenario = (default if arguments.trial == "stream" else arguments.scenario or default).resolve()
        trials[arguments.trial](scenario, record)
        run = load_plan(record)
        if arguments.trial == "shift":  # it ends with tasks under way
            faults = broken_rules(load_scenario(scenario), scenario, run, arguments.referee)
            print(f"still open: {', '.join(run.unfinished)}; doors opened: {sum(map(len, run.doors.values()))} times")
            print(f"charges: {sum(len(robot.charges) for robot in run.robots.values())}")
        else:
            faults = find_faults(load_scenario(scenario), run)
            faults += refereed(arguments.referee, scenario, run) if arguments.referee else []
        print(f"{run.outcome} in {run.makespan:.1f} s (planned {run.planned_makespan:.1f}); {run.replans} replans")
        print(f"smallest gap {run.min_gap:.2f} m; broken rules: {faults or 'none'}")
        return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
