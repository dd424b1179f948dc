"""Judges plans and run records. It shares no collision code with the solvers, so that it can catch theirs out."""

from cbtamp_ros.validation.judge import find_faults, validate

__all__ = ["find_faults", "validate"]
