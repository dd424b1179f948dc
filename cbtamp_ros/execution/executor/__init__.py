"""The logic of an `executor` node: it drives one robot as far as it is cleared, and does its jobs."""

from cbtamp_ros.execution.executor.executor import Executor

__all__ = ["Executor"]
