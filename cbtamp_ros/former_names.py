"""Keeps the import paths and names of earlier releases working. Nothing in this package uses them.

When you move or rename something that a release had, add it to a table here.
"""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PACKAGE = "cbtamp_ros"

# A former module, and where its contents are now. The first of these is what `python -m` runs.
_MOVED = {
    "execution.coordinator": "execution.planner.coordinator execution.planner.solving",
    "execution.dispatch": "execution.monitor.dispatch",
    "execution.helm": "execution.executor.path_follower",
    "execution.ledger": "execution.planner.ledger",
    "execution.lookout": "execution.monitor.alarms execution.monitor.separation",
    "execution.obstacles": "execution.planner.obstacles",
    "execution.order": "execution.monitor.dependency_graph",
    "execution.record": "execution.planner.record execution.trace",
    "execution.replanning": "execution.planner.solving",
    "execution.route": "execution.route execution.knots",
    "execution.situation": "execution.planner.situation execution.monitor.alarms",
    "execution.tracking": "model.tracking",
    "execution.triggers": "execution.planner.triggers",
    "execution.turning": "execution.executor.turning",
    "execution.work": "execution.executor.work",
    "motion.coordinate": "motion.planner",
    "motion.dispatch": "motion.prioritized",
    "motion.fleet": "motion.agents",
    "ros.bringup.gazebo": "ros.bringup.gazebo.processes",
    "ros.bringup.nav2": "ros.bringup.nav2.stack",
    "ros.bringup.world_sdf": "ros.bringup.gazebo.world_sdf ros.bringup.gazebo.wall_boxes",
    "ros.commander_driver": "ros.drivers.commander",
    "ros.commander_process": "ros.drivers.commander_process",
    "ros.conversions": "ros.conversions model.geometry",
    "ros.driver": "ros.drivers.follow_path ros.drivers.nav2_link",
    "ros.executor_node": "ros.nodes.executor_node",
    "ros.fleet_markers": "ros.rviz.fleet_markers",
    "ros.monitor_node": "ros.nodes.monitor_node",
    "ros.planner_node": "ros.nodes.planner_node",
    "ros.sim_node": "ros.simulator.loopback_sim_node",
    "ros.sim_robot": "ros.simulator.sim_robot",
    "ros.site_markers": "ros.rviz.site_markers",
    "ros.site_view": "ros.rviz.site_view",
    "ros.sketch": "ros.rviz.sketch",
    "ros.tool": "ros.drivers.tool",
    "sim.pursuit": "sim.pursuit model.tracking",
    "tasking.events": "tasking.timed_steps",
}
# By the former module: former names, and today's.
_RENAMED = {
    "belief.models": {"wrapped": "wrap"},
    "execution.helm": {"Helm": "PathFollower"},
    "execution.messages": {"Trouble": "AlarmKind"},
    "execution.order": {"Order": "DependencyGraph"},
    "execution.situation": {"is_lost": "is_overdue"},
    "model.document": {"Node": "YamlNode"},
    "motion.coordinate": {"Coordinator": "MotionPlanner"},
    "motion.dispatch": {"Dispatcher": "PrioritizedPlanner"},
    "motion.fleet": {"Mover": "Agent"},
    "motion.legs": {"Halt": "SippState", "Route": "TimedRoute"},
    "motion.search": {"Errand": "PathQuery"},
    "motion.visits": {"Agenda": "TaskPlan"},
    "sim.controller": {"Goal": "ControllerGoal"},
    "solvers.belief.detours": {"Drive": "BeliefPath"},
    "solvers.tmp_cbs.paths": {"Path": "RobotPath"},
    "tasking.events": {"Event": "TimedStep", "agenda_of": "task_plan_of"},
    "tasking.model": {"Job": "PlanningJob"},
    "tasking.schedule": {"Schedule": "TaskSchedule"},
    "validation.tasks": {"TaskJudge": "TaskValidator"},
}
# By today's module and class: former attributes, and today's.
_RENAMED_MEMBERS = {
    "execution.executor.executor": {"Executor": {"hear_bulletin": "hear_fleet_state"}},
    "execution.monitor.track": {"Track": {"cause": "replan_cause"}},
    "execution.planner.coordinator": {"Coordinator": {"hear_bulletin": "hear_fleet_state"}},
    "motion.legs": {"Leg": {"mover": "agent"}},
    "motion.prioritized": {"PrioritizedPlanner": {"dispatch": "plan"}},
    "motion.timetable": {"Timetable": {"agenda": "task_plan", "tails": "parking_legs", "errand": "query"}},
    "motion.traffic": {"Traffic": {"mover": "agent"}},
    "sim.simulation": {"Simulation": {"bulletin": "fleet_state"}},
    "tasking.schedule": {"TaskSchedule": {"agenda": "task_plan"}},
}


def _successors(former: str) -> list[str]:
    return [f"{_PACKAGE}.{name}" for name in _MOVED.get(former, former).split()]


def _look_up(former: str, name: str) -> Any:
    todays = _RENAMED.get(former, {}).get(name, name)
    for successor in () if name.startswith("__") else _successors(former):
        if todays in (contents := vars(importlib.import_module(successor))):
            return contents[todays]
    raise AttributeError(f"module '{_PACKAGE}.{former}' has no attribute '{name}'")


def _alias(name: str) -> property:
    return property(lambda owner: getattr(owner, name), lambda owner, value: setattr(owner, name, value))


class _FormerNamesLoader(Loader):
    """Loads a module as usual, if it is still there, and then gives it its former names."""

    def __init__(self, name: str, usual: Any) -> None:
        self._name, self._usual = name, usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def create_module(self, spec: ModuleSpec) -> Any:
        return self._usual and self._usual.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        if self._usual:
            self._usual.exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, self._name)
        for kind, members in _RENAMED_MEMBERS.get(self._name, {}).items():
            for former, todays in members.items():
                setattr(getattr(module, kind), former, _alias(todays))

    def get_code(self, name: str) -> Any:
        if self._usual:
            return self._usual.get_code(name)
        successor: Any = importlib.util.find_spec(_successors(self._name)[0])
        return successor.loader.get_code(successor.name)


class _FormerNamesFinder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != _PACKAGE or not (name in _MOVED or name in _RENAMED or name in _RENAMED_MEMBERS):
            return None
        spec = PathFinder.find_spec(fullname, path) or ModuleSpec(fullname, None, origin=__file__)
        spec.loader = _FormerNamesLoader(name, spec.loader)
        return spec


sys.meta_path.insert(0, _FormerNamesFinder())
