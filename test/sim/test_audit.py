"""The judge of the faulty runs must itself be able to fail."""

from dataclasses import replace

import pytest
from fleet_sites import pose_of, run_to, simulation, strike

from cbtamp_ros.execution.planner.ledger import Finished


def book(sim, job):
    ledger = sim.coordinator.ledger
    sim.coordinator.ledger = replace(ledger, finished=(*ledger.finished, Finished(job, 0.0, 1.0)))
    sim.step()


@pytest.mark.parametrize("served", ["", "carry"])
def test_it_finds_work_that_was_not_done_and_a_payload_that_was_never_loaded(served):
    sim = simulation("couriers", work_services=served)
    run_to(sim, 0.5)
    book(sim, sim.coordinator.ledger.schedule.jobs[-1])
    assert sim.audit.faults() == [
        "parcel is reported as done by a, but was not",
        "the payload of parcel was taken from where it was not",
    ]


def test_it_finds_a_second_call_and_a_robot_that_drives_off_during_one():
    sim = simulation("lone", work_services="scan")
    robot = sim.world.robots["a"]
    assert sim.run_until(lambda: robot.tool.latest, 60)
    strike(sim, "tool", "a", does="hang")
    robot.tool.start("scan")
    sim.step()
    robot.chassis.pose = pose_of(sim, "a")._replace(x=8.9)
    sim.step()
    assert sim.audit.faults() == ["a made a call for far twice", "a drove off during its call for far"]


@pytest.mark.parametrize(("y", "fault"), [(4.7, "two robots overlap"), (0.1, "from a wall")])
def test_it_finds_a_contact(y, fault):
    sim = simulation("hall")
    run_to(sim, 0.5)
    sim.world.robots["a"].push_to(1, y)
    sim.run(1)
    assert fault in sim.audit.faults()[0]
