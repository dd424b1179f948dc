"""Task and motion planning for fleets of ROS 2 robots."""

from cbtamp_ros import former_names  # noqa: F401 - it must be in place before any other module loads
from cbtamp_ros.model.errors import CbtampError, ImpossibleError, InputError, InvalidPlanError, NoPlanError
from cbtamp_ros.model.plan import Plan, Run
from cbtamp_ros.model.plan_file import load_plan, save_plan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import load_scenario
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.solvers import Progress, plan
from cbtamp_ros.validation import validate

__all__ = [
    "CbtampError",
    "ImpossibleError",
    "InputError",
    "InvalidPlanError",
    "NoPlanError",
    "Plan",
    "Progress",
    "RoadmapCache",
    "Run",
    "Scenario",
    "load_plan",
    "load_scenario",
    "plan",
    "save_plan",
    "validate",
]
