"""Task and motion planning for fleets of ROS 2 robots."""

import importlib
from typing import TYPE_CHECKING

from cbtamp_ros import former_names  # noqa: F401 - it must be in place before any other module loads
from cbtamp_ros.model.errors import CbtampError, ImpossibleError, InputError, InvalidPlanError, NoPlanError
from cbtamp_ros.model.plan import Plan, Run
from cbtamp_ros.model.plan_file import load_plan, save_plan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import load_scenario

if TYPE_CHECKING:
    from cbtamp_ros.roadmap.cache import RoadmapCache
    from cbtamp_ros.solvers import Progress, plan
    from cbtamp_ros.validation import validate
else:
    _ON_FIRST_USE = {
        "RoadmapCache": "roadmap.cache",
        "Progress": "solvers",
        "plan": "solvers",
        "validate": "validation",
    }

    def __getattr__(name: str) -> object:
        """The planners and SciPy take most of a start-up, and a robot's own nodes need neither."""
        if not name.startswith("_"):
            for each, module in _ON_FIRST_USE.items():
                globals()[each] = getattr(importlib.import_module(f"{__name__}.{module}"), each)
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_ON_FIRST_USE})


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
