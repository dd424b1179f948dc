"""The solvers, behind one `plan()`."""

from cbtamp_ros.solvers.api import SOLVERS, plan
from cbtamp_ros.solvers.context import Progress

__all__ = ["SOLVERS", "Progress", "plan"]
