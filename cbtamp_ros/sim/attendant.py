"""A stand-in for an operator who walks over to a robot in trouble, looks, and tells the fleet the truth."""

import math

from cbtamp_ros.execution.messages import OperatorCommand
from cbtamp_ros.execution.pose_tracker import agree
from cbtamp_ros.sim.audit import Audit
from cbtamp_ros.sim.simulation import COORDINATOR, Simulation


class Attendant:
    """Comes once a trouble has lasted `delay` seconds. `deeds` lists what it has done.

    It moves no robot, revives none, clears no obstacle, and mends no tool.
    """

    def __init__(self, simulation: Simulation, audit: Audit, delay: float) -> None:
        self._simulation, self._audit, self._delay = simulation, audit, delay
        self._noticed: dict[tuple[str, str], float] = {}
        self.deeds: list[str] = []
        simulation.watchers.append(self._watch)

    def _watch(self) -> None:
        simulation, now = self._simulation, self._simulation.world.time
        if simulation.fleet_state is None or COORDINATOR in simulation.down:
            return
        ledger = simulation.coordinator.ledger
        troubles = [
            *(("job", job) for job in simulation.fleet_state.unknown),
            *(("pose", name) for name, clearance in simulation.fleet_state.robots.items() if clearance.doubt),
            *(("tool", failure.robot) for failure in ledger.failures),
        ]
        self._noticed = {trouble: self._noticed.get(trouble, now) for trouble in troubles}
        for (kind, name), since in self._noticed.items():
            if now - since >= self._delay:
                self._noticed[kind, name] = now
                {"job": self._settle_job, "pose": self._settle_pose, "tool": self._restore}[kind](name)

    def _command(self, command: OperatorCommand) -> None:
        if self._simulation.coordinator.obey(command)[0]:
            self.deeds.append(f"{command.action} {command.outcome or 'robot'}")

    def _settle_job(self, job: str) -> None:
        """A call that still runs is ended first."""
        truth = self._audit.jobs[job]
        for name, call in truth.calls.items():
            if call.end is None:
                self._simulation.world.robots[name].tool.switch_off()
        self._command(OperatorCommand("resolve", truth.job.task, "done" if self._audit.is_done(truth) else "failed"))

    def _settle_pose(self, name: str) -> None:
        robot = self._simulation.world.robots[name]
        if any(fault.kind == "jump" for _, fault in robot.faults):
            robot.faults = [(-math.inf if fault.kind == "jump" else until, fault) for until, fault in robot.faults]
            self.deeds.append("localise")
        elif robot.has_pose and agree(robot.chassis.body, robot.believed, robot.chassis.pose):
            self._command(OperatorCommand("resolve", name))

    def _restore(self, name: str) -> None:
        if not any(fault.kind == "tool" for _, fault in self._simulation.world.robots[name].faults):
            self._command(OperatorCommand("restore", name))
