"""Measures how far the console's pages are behind a busy fleet, and what they cost it.

    python bench/console.py SCENARIO [--seconds 60] [--pages 20] [--browsers 2]

The fleet is simulated in this process, in real time, and learns of each task at its release. Like the nodes, it stores
its ledger and publishes over real DDS. The console is its own node. Of the pages, so many are real ones in headless
Chromium, and the rest are clients that read the same stream. The same minute is run with no console first.
"""

import argparse
import asyncio
import bisect
import contextlib
import itertools
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import aiohttp
import numpy as np
from harness import print_header, print_row
from playwright.sync_api import sync_playwright
from std_msgs.msg import String

from cbtamp_ros import load_scenario
from cbtamp_ros.execution.codec import encode
from cbtamp_ros.model.files import write_atomically
from cbtamp_ros.ros import journal, names
from cbtamp_ros.ros.bringup.isolation import isolated
from cbtamp_ros.ros.bringup.process import module_of
from cbtamp_ros.ros.node import HISTORY, LATCHED
from cbtamp_ros.ros.remote import Remote
from cbtamp_ros.sim.script import Script, releases
from cbtamp_ros.sim.simulation import STEP, Simulation

WARM_UP = 10.0  # seconds of the mission that do not count
# Notes the mission's time in each picture, and the wall time at which it has been drawn.
STOPWATCH = """() => {
  const drawn = show;
  window.shown = [];
  show = (news) => { drawn(news); shown.push([live.fleet.time, Date.now() / 1000]); };
}"""


def browse(url: str, count: int, pipe) -> None:
    os.nice(5)  # they would be on other computers
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        context = browser.new_context(viewport={"width": 1024, "height": 768})
        pages = [context.new_page() for _ in range(count)]
        for page in pages:
            page.goto(url)
            page.evaluate(STOPWATCH)
        pipe.send("ready")
        pipe.recv()
        pipe.send([page.evaluate("shown") for page in pages])


def listen(url: str, count: int, pipe) -> None:
    async def page(session: aiohttp.ClientSession, shown: list) -> None:
        async with session.ws_connect(f"{url}api/live") as socket:
            async for message in socket:
                if fleet := json.loads(message.data).get("fleet"):
                    shown.append((fleet["time"], time.time()))
                await socket.send_str("shown")

    async def pages() -> None:
        async with aiohttp.ClientSession() as session:
            notes = [[] for _ in range(count)]
            tasks = [asyncio.create_task(page(session, shown)) for shown in notes]
            pipe.send("ready")
            await asyncio.to_thread(pipe.recv)
            pipe.send(notes)
            for task in tasks:
                task.cancel()

    asyncio.run(pages())


def drive(path: Path, folder: Path, seconds: float) -> dict[str, object]:
    """Gives the wall time at which each time of the mission was published, and what the fleet did."""
    scenario = load_scenario(path)
    simulation = Simulation(replace(scenario, tasks={}), charges_planning=True)
    Script(simulation, sorted(releases(scenario), key=lambda cue: cue.at))
    with Remote(10.0) as remote:
        missions, states = (
            remote.node.create_publisher(String, each, LATCHED) for each in (names.MISSION, names.CLEARANCE)
        )
        events = remote.node.create_publisher(String, names.EVENTS, HISTORY)
        simulation.listeners.append(lambda event: events.publish(String(data=encode(event))))
        simulation.run_until(lambda: simulation.world.epoch is not None)
        began, stored, sent, costs = time.time(), None, [], []
        for step in range(round((WARM_UP + seconds) / STEP)):
            time.sleep(max(began + step * STEP - time.time(), 0.0))
            cpu = time.process_time()
            simulation.step()
            if (ledger := simulation.coordinator.ledger) is not stored:
                write_atomically(folder / journal.LEDGER_FILE, encode(stored := ledger))
            missions.publish(String(data=encode(simulation.mission)))
            states.publish(String(data=encode(simulation.fleet_state)))
            sent.append((simulation.mission.time - ledger.epoch, time.time()))
            costs.append(time.process_time() - cpu)
    done = len(ledger.done()) + ledger.retired
    return {"sent": sent, "done": done, "took": time.time() - began - WARM_UP, "step": 1e3 * np.mean(costs)}


def lags(sent: list, pages: list) -> list[float]:
    """For each picture, how long it stayed on show after the fleet had published a newer state."""
    ages, found = [age for age, _ in sent], []
    for shown in pages:
        for (age, _), (_, replaced_at) in itertools.pairwise(shown):
            if WARM_UP < age < ages[-1] - 1:
                found.append(replaced_at - sent[bisect.bisect_right(ages, age + 0.01)][1])
    return found


def with_console(arguments: argparse.Namespace, folder: Path) -> tuple[dict, dict[str, list[float]], float]:
    site = folder / "site.yaml"  # the console must not know of the tasks before they come
    text = re.sub(r"^tasks:.*", "", arguments.scenario.read_text(), flags=re.MULTILINE | re.DOTALL)
    site.write_text(
        re.sub(
            r"^map: *(\S+)", lambda m: f"map: {arguments.scenario.resolve().parent / m[1]}", text, flags=re.MULTILINE
        )
    )
    parameters = [word for each in (f"scenario:={site}", f"state_dir:={folder}", "console:=0") for word in ("-p", each)]
    command = [sys.executable, "-m", module_of("console"), "--ros-args", *parameters]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as console, contextlib.ExitStack() as stack:
        stack.callback(console.terminate)
        url, pipes = re.search(r"http://\S+", console.stderr.readline())[0], {}
        for viewer, count in ((browse, arguments.browsers), (listen, arguments.pages - arguments.browsers)):
            if count:
                pipes[viewer.__name__], theirs = multiprocessing.Pipe()
                process = multiprocessing.get_context("spawn").Process(target=viewer, args=(url, count, theirs))
                process.start()
                stack.callback(process.join)
                pipes[viewer.__name__].recv()

        def cpu() -> float:
            return sum(map(int, Path(f"/proc/{console.pid}/stat").read_text().split()[13:15])) / os.sysconf(
                "SC_CLK_TCK"
            )

        before, began = cpu(), time.time()
        result = drive(arguments.scenario, folder, arguments.seconds)
        share = (cpu() - before) / (time.time() - began)
        for pipe in pipes.values():
            pipe.send("stop")
        return result, {name: lags(result["sent"], pipe.recv()) for name, pipe in pipes.items()}, share


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--pages", type=int, default=20)
    parser.add_argument("--browsers", type=int, default=2)
    arguments = parser.parse_args()
    os.environ.update(isolated({}))
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        alone = drive(arguments.scenario, Path(first), arguments.seconds)
        watched, behind, share = with_console(arguments, Path(second))
    print_header("Fleet", "Wall time (s)", "CPU for a step (ms)", "Tasks done")
    for name, result in (("alone", alone), (f"with {arguments.pages} pages", watched)):
        print_row([name, result["took"], result["step"], result["done"]])
    for name, seconds in behind.items():
        median, p95, worst = np.percentile(seconds, [50, 95, 100])
        print(f"pages that {name} are behind by: median {median:.2f} s, 95 % {p95:.2f} s, worst {worst:.2f} s")
    print(f"the console takes {share:.0%} of a core")


if __name__ == "__main__":
    main()
