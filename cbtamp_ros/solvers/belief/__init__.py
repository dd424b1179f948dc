"""Task and motion planning in belief space (Thomas et al.): routes on which robots stay localised."""

from cbtamp_ros.solvers.belief.loop import solve

__all__ = ["solve"]
