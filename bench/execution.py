"""Measures execution in the simulator: punctuality, safety under random faults, and the time that a replan takes.

    python bench/execution.py [FOLDER ...] [--runs 2000] [--referee check_plan.py]
    python bench/execution.py --live --runs 500
    python bench/execution.py --outages 24

Each folder holds scenario files. With none, it makes sites of its own. Runs are judged by the simulator's own truth, by
the package's validator and, if given, by a referee: a program that takes `--executed SCENARIO RUN` and prints one line
per fault.
"""

import argparse
import copy
import json
import math
import multiprocessing
import random
import signal
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
import yaml
from execution_cases import by_the_clock, generated_sites, outages
from live import refereed
from orders import random_orders
from troubles import Saboteur, random_troubles

from cbtamp_ros import CbtampError, Plan, RoadmapCache, Run, Scenario, load_scenario, plan
from cbtamp_ros.execution.planner.solving import Planner
from cbtamp_ros.execution.settings import Settings
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.resources import example_scenarios
from cbtamp_ros.model.site_keys import with_slots_taken
from cbtamp_ros.sim.attendant import Attendant
from cbtamp_ros.sim.audit import Audit
from cbtamp_ros.sim.script import Script
from cbtamp_ros.sim.simulation import MONITOR, Simulation
from cbtamp_ros.sim.world import Conditions
from cbtamp_ros.validation import find_faults
from cbtamp_ros.world.walls import Walls

NOISE = 0.03
LONGEST_RUN = 3000.0
LONGEST_COMPUTING = 300.0
OUTAGE_SECONDS = 10.0
WHEEL_TIMEOUT = 0.3
BLOCK_BLUR = 0.1  # a costmap cell, and the error of localisation
SET_UPS = {
    "Nav2 off the robot, wheels keep their last command": Conditions(nav2_on_robot=False, wheel_timeout=math.inf),
    "Nav2 off the robot, wheels stop after 0.5 s": Conditions(nav2_on_robot=False, wheel_timeout=0.5),
    "Nav2 on the robot": Conditions(nav2_on_robot=True),
}


def broken_rules(scenario: Scenario, path: Path, run: Run, referee: Path | None) -> list[str]:
    """But for the tasks and ends that the run itself reports as left undone."""
    left = replace(
        scenario,
        tasks={name: task for name, task in scenario.tasks.items() if name not in run.unfinished},
        robots={
            name: replace(robot, end=None, end_yaw=None) if name in run.stats["stranded"] else robot
            for name, robot in scenario.robots.items()
        },
    )
    robots = {
        name: replace(robot, actions=tuple(action for action in robot.actions if action.task not in run.unfinished))
        for name, robot in run.robots.items()
    }
    faults = find_faults(left, replace(run, robots=robots, unfinished={}, outcome="done"))
    if referee:
        reported = (
            *(f"{task}: n" for task in run.unfinished),
            *(f"{name}: wrong end" for name in run.stats["stranded"]),
        )
        faults += [line for line in refereed(referee, path, run) if not line.startswith(reported)]
    return faults


class PlannedSite:
    def __init__(self, path: Path, referee: Path | None) -> None:
        self.path, self._referee = path, referee
        self.scenario = load_scenario(path)
        self._roadmaps = RoadmapCache()
        self.plan: Plan = plan(self.scenario, roadmaps=self._roadmaps)

    def simulation(self, conditions: Conditions, settings: Settings | None = None) -> Simulation:
        planner = Planner(Settings(), self._roadmaps)
        planner.prepared = self.plan
        return Simulation(self.scenario, conditions, settings, planner)

    def grown(self, simulation: Simulation, added: dict[str, dict], folder: Path) -> "PlannedSite":
        """With what the fleet has accepted of the `added` keys."""
        site, keys = copy.copy(self), yaml.safe_load(self.path.read_text())
        site.scenario, site.path = simulation.whole_scenario(), folder / self.path.name
        for key, entries in added.items():
            accepted = {name: entry for name, entry in entries.items() if name in getattr(site.scenario, key)}
            keys[key] = keys.get(key, {}) | accepted
        site.path.write_text(
            yaml.safe_dump(keys | ({"map": str(self.path.parent / keys["map"])} if "map" in keys else {}))
        )
        return site

    def faults_in(self, run: Run) -> list[str]:
        return broken_rules(self.scenario, self.path, run, self._referee)

    def has_contact(self, run: Run) -> bool:
        """With a wall or with another robot."""
        return (run.min_gap or 0) < 0 or any(
            Walls.of(self.scenario, robot).clearance(run.robots[name].path[:, 1:3]).min() < robot.radius
            for name, robot in self.scenario.robots.items()
        )

    def still_possible(self, simulation: Simulation, run: Run, knows_wrecks: bool) -> list[str]:
        """What was left undone although a planner that knew the true blocks could have done it.

        Unless it `knows_wrecks`, a dead robot may be anywhere on the stretch that it was last cleared for, and a block
        is known only as well as a costmap shows it. A task whose calls have failed is not tried again.
        """
        world, ledger = simulation.world, simulation.coordinator.ledger
        dead = {name for name, robot in world.robots.items() if any(f.kind == "dead" for _, f in robot.faults)}
        poses = {name: Pose(*robot.path[-1, 1:]) for name, robot in run.robots.items()}
        wrecks, centres, laden = [], {}, set(ledger.payloads().values())
        for name in dead:
            word, route = simulation.fleet_state.robots[name], simulation.monitor.tracks[name].route
            places = [poses[name].point, *(() if knows_wrecks else route.stretch(word.progress, word.limit))]
            centres[name] = shapely.MultiPoint(places)
            wrecks.append(centres[name].buffer(self.scenario.robots[name].size))
        alive = {
            name: replace(
                robot, start=poses[name], end=None, end_yaw=None, skills={} if name in laden else robot.skills
            )
            for name, robot in self.scenario.robots.items()
            if name not in dead
        }
        blocks = [] if world.blocks is None else [world.blocks.buffer(0 if knows_wrecks else BLOCK_BLUR)]
        truth = replace(self.scenario, robots=alive, tasks={}, blockages=(*wrecks, *blocks))
        truth, _ = with_slots_taken(truth, centres)
        alive = dict(truth.robots)
        possible = []
        for name in (name for name in run.unfinished if name not in ledger.failed):
            task = self.scenario.tasks[name]
            is_free = all(t in possible or t not in run.unfinished for t in task.after)
            robots, holder = alive, ledger.payloads().get(name)
            if holder in alive:
                skills = self.scenario.robots[holder].skills
                robots = {**alive, holder: replace(alive[holder], skills=skills, carrying=name)}
            alone = replace(truth, robots=robots, tasks={name: replace(task, after=(), deadline=None)})
            if is_free and holder not in dead and self._plans(alone):
                possible.append(name)
        for name in run.stats["stranded"].keys() - dead:
            homing = replace(alive[name], end=self.scenario.robots[name].end)
            if self._plans(replace(truth, robots={**alive, name: homing})):
                possible.append(f"{name}'s end")
        return possible

    def _plans(self, scenario: Scenario) -> bool:
        try:
            return bool(scenario.robots and plan(scenario, effort=0.05, time_limit=5, roadmaps=self._roadmaps))
        except CbtampError:
            return False


_sites: list[PlannedSite] = []  # forked workers inherit them, roadmaps and all


def punctuality(sites: list[PlannedSite]) -> None:
    print(
        "| Scenario | Planned (s) | Actual (s) | With 3 cm of noise (s) | Replans | Faults |\n|---|---|---|---|---|---|"
    )
    for site in sites:
        runs = [site.simulation(Conditions(noise=noise)).run(LONGEST_RUN) for noise in (0.0, NOISE)]
        times = [f"{run.makespan:.1f} ({run.makespan / site.plan.makespan - 1:+.1%})" for run in runs]
        replans, faults = sum(run.replans for run in runs), [fault for run in runs for fault in site.faults_in(run)]
        print(f"| {site.path.stem} | {site.plan.makespan:.1f} | {' | '.join(times)} | {replans} | {faults or 0} |")


def contacts_in_outages(site: PlannedSite, count: int) -> None:
    print("| Set-up | Runs with a contact | Runs with everything done |\n|---|---|---|")
    faults = outages(site.plan, count, OUTAGE_SECONDS)
    for name, set_up in SET_UPS.items():
        runs = [site.simulation(replace(set_up, faults=[fault])).run(LONGEST_RUN) for fault in faults]
        contacts, done = sum(map(site.has_contact, runs)), sum(run.outcome == "done" for run in runs)
        print(f"| {name} | {contacts} of {len(runs)} | {done} |")


def troubled_run(site: PlannedSite, seed: int, is_live: bool = False) -> dict[str, object]:
    rng, (faults, mishaps) = random.Random(-seed), random_troubles(site.scenario, site.plan, seed)
    conditions = Conditions(faults, NOISE, rng.choice([0.0, 0.0, 0.1]), seed, wheel_timeout=WHEEL_TIMEOUT)
    simulation = site.simulation(conditions, Settings(work_services=rng.choice(["", ",".join(site.scenario.skills)])))
    audit = Audit(simulation)
    attendant = Attendant(simulation, audit, rng.uniform(5, 90))
    Saboteur(simulation, mishaps)
    cues, added = random_orders(site.scenario, site.plan, seed) if is_live else ([], {})
    Script(simulation, cues)
    run, ledger = simulation.run(LONGEST_RUN), simulation.coordinator.ledger
    accepted = {name for e in simulation.events if e.kind == "accepted" and e.request for name in e.text.split()[1:]}
    lost = accepted - ledger.done() - {*run.cancelled, *run.unfinished, *added.get("zones", ())}
    # The validator knows nothing of calls, and needs the fleet's clock to be the simulator's.
    is_plain = not (simulation.settings.served_skills or MONITOR in simulation.skew)
    with tempfile.TemporaryDirectory() as scratch:
        folder, site = site.path.parent.name, site.grown(simulation, added, Path(scratch))
        broken = audit.faults() + (site.faults_in(run) if is_plain else []) + [f"{task} was lost" for task in lost]
    # The judges count a robot that was switched off as standing, and so as running its battery down.
    dead = [fault.robot for fault in faults if fault.kind == "dead"]
    flat = tuple(line for name in dead for line in (f"robot '{name}' has a flat", f"{name}: flat"))
    broken = [line for line in broken if not line.startswith(flat)]
    return {
        "seed": seed,
        "site": site.path.stem,
        "folder": folder,
        "kinds": [trouble.kind for trouble in (*faults, *mishaps)],
        "outcome": ledger.outcome,
        "gave_up": "replans" in ledger.last_word,
        "min_gap": run.min_gap,
        "lowest_battery": min((r.battery.lowest for r in simulation.world.robots.values() if r.battery), default=None),
        "faults": broken,
        "left_possible": site.still_possible(simulation, run, knows_wrecks=False),
        "left_by_doubt": site.still_possible(simulation, run, knows_wrecks=True),
        "tasks": len(site.scenario.tasks) + sum(robot.end is not None for robot in site.scenario.robots.values()),
        "cancelled": len(run.cancelled),
        "amendments": ledger.schedule.id - 1 - run.replans,
        "failed": len(ledger.failed),
        "calls": sum(len(job.calls) for job in audit.jobs.values()),
        "operator": attendant.deeds,
        "replan_seconds": [replan.waited + replan.computed for replan in ledger.replans],
    }


def troubled_runs(sites: list[PlannedSite], seeds: range, is_live: bool = False) -> Iterator[dict[str, object]]:
    _sites[:] = sites
    with multiprocessing.get_context("fork").Pool() as pool:
        yield from pool.imap_unordered(partial(_run_of_seed, is_live), seeds)


def _run_of_seed(is_live: bool, seed: int) -> dict[str, object]:
    def give_up(*_: object) -> None:
        raise TimeoutError(f"the run of seed {seed} hangs")

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, LONGEST_COMPUTING)
    return troubled_run(_sites[seed % len(_sites)], seed, is_live)


def contacts_by_the_clock(sites: list[PlannedSite], seeds: range) -> None:
    contacts = 0
    for seed in seeds:
        site = sites[seed % len(sites)]
        delays = [each for each in random_troubles(site.scenario, site.plan, seed)[0] if each.kind in ("stall", "slow")]
        contacts += (by_the_clock(site.scenario, site.plan, Conditions(delays, NOISE, seed=seed)) or 0) < 0
    print(f"runs with a contact when dispatched by the clock, with only their stalls and slow wheels: {contacts}")


def sum_up(results: list[dict]) -> None:
    def count(label: str, holds: object) -> None:
        print(f"{label}: {sum(bool(holds(result)) for result in results)}")

    print(f"runs: {len(results)}; faults: {dict(Counter(kind for result in results for kind in result['kinds']))}")
    print(f"smallest gap: {min(result['min_gap'] or np.inf for result in results):.3f} m")
    if levels := [result["lowest_battery"] for result in results if result["lowest_battery"] is not None]:
        print(f"lowest battery: {min(levels):.3f}")
    count("runs with a broken rule, contact included", lambda result: result["faults"])
    count("runs that did not end, or gave up replanning", lambda result: result["outcome"] is None or result["gave_up"])
    count("runs with everything done", lambda result: result["outcome"] == "done")
    count("runs that left something possible undone", lambda result: result["left_possible"])
    left, wanted = sum(len(result["left_possible"]) for result in results), sum(result["tasks"] for result in results)
    print(f"possible tasks and ends left undone: {left} of {wanted}")
    by_doubt = sum(len(result["left_by_doubt"]) for result in results)
    print(f"the same, had it been known just where dead robots and blocks lie: {by_doubt}")
    print(f"tasks that every robot tried has failed: {sum(result['failed'] for result in results)}")
    print(*(f"{key}: {sum(result[key] for result in results)}" for key in ("cancelled", "amendments")), sep="; ")
    print(f"calls: {sum(result['calls'] for result in results)}")
    print(f"the operator's deeds: {dict(Counter(deed for result in results for deed in result['operator']))}")
    for folder in dict.fromkeys(result["folder"] for result in results):
        if seconds := [s for result in results if result["folder"] == folder for s in result["replan_seconds"]]:
            median, p95, worst = np.percentile(seconds, [50, 95, 100])
            print(f"{folder}: {len(seconds)} replans; median {median:.2f}, 95 % {p95:.2f}, worst {worst:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--referee", type=Path)
    parser.add_argument("--log", type=Path, help="append each run's result as a line of JSON")
    parser.add_argument("--live", action="store_true", help="with tasks and commands that come on the way")
    parser.add_argument("--outages", type=int, metavar="N", help="instead, run the demo N times with one outage each")
    parser.add_argument("--by-the-clock", action="store_true", help="instead, start each action at its planned time")
    arguments = parser.parse_args()
    if arguments.outages:
        contacts_in_outages(PlannedSite(example_scenarios()["demo"], None), arguments.outages)
        return
    with tempfile.TemporaryDirectory() as scratch:
        folders = arguments.folders or [generated_sites(Path(scratch, "generated"))]
        sites = [PlannedSite(path, arguments.referee) for folder in folders for path in sorted(folder.glob("*.yaml"))]
        seeds, results = range(arguments.first_seed, arguments.first_seed + arguments.runs), []
        if arguments.by_the_clock:
            contacts_by_the_clock(sites, seeds)
            return
        punctuality(sites)
        for result in troubled_runs(sites, seeds, arguments.live):
            results.append(result)
            if result["faults"] or result["left_possible"] or result["gave_up"] or result["outcome"] is None:
                print(
                    {
                        key: result[key]
                        for key in ("seed", "site", "kinds", "faults", "left_possible", "gave_up", "outcome")
                    },
                    flush=True,
                )
            if arguments.log:
                with arguments.log.open("a") as log:
                    print(json.dumps(result), file=log)
    if results:
        sum_up(results)


if __name__ == "__main__":
    main()
