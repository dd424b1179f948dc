"""Planner, monitor and executors under any order of lost, late and repeated messages, restarts and faults."""

import itertools
import random
from dataclasses import replace

import shapely
from fleet_sites import command, run_to, simulation, strike
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.planner.ledger import Ledger
from cbtamp_ros.sim.attendant import Attendant
from cbtamp_ros.sim.script import request_for
from cbtamp_ros.sim.simulation import COORDINATOR, MONITOR

SECONDS = st.floats(0.1, 6)
SHARES = st.sampled_from([0.0, 0.1, 0.4])


class Fleet(RuleBasedStateMachine):
    @initialize(
        site=st.sampled_from(["junction", "one_bench", "workshop", "relay", "couriers"]), makes_calls=st.booleans()
    )
    def start(self, site, makes_calls):
        self.sim = simulation(site, work_services="a,b,c,lift,scan,paint,carry" * makes_calls)
        self.robots = list(self.sim.executors)
        self.nodes = [COORDINATOR, MONITOR, *self.robots]
        self.done = set()
        Attendant(self.sim, self.sim.audit, delay=10.0)
        self.sim.watchers.append(self.check_stretches)
        run_to(self.sim, 0)

    @rule(dropped=SHARES, delayed=SHARES, repeated=SHARES, seed=st.integers(0, 99), seconds=SECONDS)
    def change_the_network(self, dropped, delayed, repeated, seed, seconds):
        rng = random.Random(seed)

        def delays():
            copies = 0 if rng.random() < dropped else 1 + (rng.random() < repeated)
            return [rng.uniform(0, 3) if copy or rng.random() < delayed else 0.0 for copy in range(copies)]

        self.sim.delays = delays
        self.sim.run(seconds)

    @rule(data=st.data(), seconds=SECONDS, has_lost_its_file=st.booleans())
    def restart(self, data, seconds, has_lost_its_file):
        node, sim = data.draw(st.sampled_from(self.nodes)), self.sim
        sim.down.add(node)
        sim.run(seconds)
        if node == COORDINATOR:
            sim.coordinator.ledger = decode(Ledger, encode(sim.coordinator.ledger))
        sim.restart(node, has_lost_its_file)
        sim.run(1)

    @rule(data=st.data(), seconds=SECONDS)
    def cut_off(self, data, seconds):
        self.sim.cut_off.add(data.draw(st.sampled_from(self.nodes)))
        self.sim.run(seconds)
        self.sim.cut_off.clear()

    @rule(data=st.data(), kind=st.sampled_from(["stall", "silent", "blind", "tool"]), seconds=SECONDS)
    def break_a_robot(self, data, kind, seconds):
        strike(self.sim, kind, data.draw(st.sampled_from(self.robots)), seconds, does="hang")
        self.sim.run(seconds / 2)

    @rule(data=st.data(), step=st.sampled_from([-3600, -10, 10, 3600]))
    def step_a_robots_clock(self, data, step):
        name = data.draw(st.sampled_from(self.robots))
        self.sim.skew[name] = self.sim.skew.get(name, 0.0) + step

    @rule(control=st.sampled_from(["pause", "resume", "replan"]), seconds=SECONDS)
    def give_an_order(self, control, seconds):
        getattr(self.sim.coordinator, control)()
        self.sim.run(seconds)

    @rule(data=st.data(), seconds=SECONDS)
    def add_a_task(self, data, seconds):
        coordinator = self.sim.coordinator
        like = data.draw(st.sampled_from(sorted(coordinator.scenario.tasks) or [None]))
        if like:
            name = f"more{self.sim.world.time:.1f}"
            coordinator.add_tasks(request_for(replace(coordinator.scenario.tasks[like], name=name, after=())))
        self.sim.run(seconds)

    @rule(data=st.data(), seconds=SECONDS)
    def cancel_a_task(self, data, seconds):
        command(self.sim, "cancel", data.draw(st.sampled_from(sorted(self.sim.coordinator.scenario.tasks) or ["none"])))
        self.sim.run(seconds)

    def check_stretches(self):
        """No two robots are ever cleared for places at which they could touch."""
        tracks = [track for track in self.sim.monitor.tracks.values() if track.route]
        if self.sim.fleet_state is None or self.sim.fleet_state.is_amnesic:
            return
        lines = [shapely.LineString(t.route.outline(t.clearance.progress, t.clearance.limit)) for t in tracks]
        for one, other in itertools.combinations(lines, 2):
            assert one.distance(other) > 0.4

    @invariant()
    def nothing_false_is_reported_and_nothing_is_forgotten(self):
        assert self.sim.audit.faults() == []
        assert self.done <= self.sim.coordinator.ledger.done()
        self.done = self.sim.coordinator.ledger.done()

    def teardown(self):
        """Once left in peace, the fleet finishes."""
        if sim := getattr(self, "sim", None):
            sim.delays = None
            sim.coordinator.resume()
            assert sim.run(600).outcome == "done", [event.text for event in sim.events]
            assert sim.audit.faults() == []


TestFleet = Fleet.TestCase
TestFleet.settings = settings(
    max_examples=30, stateful_step_count=12, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
