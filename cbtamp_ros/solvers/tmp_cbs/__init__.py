"""TMP-CBS (Motes et al.): decomposition, allocation and motion under one conflict tree, optimal on its roadmap."""

from cbtamp_ros.solvers.tmp_cbs.tree import solve

__all__ = ["solve"]
