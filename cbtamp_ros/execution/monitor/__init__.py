"""The logic of the `monitor` node: it clears robots to drive and to work, and raises alarms."""

from cbtamp_ros.execution.monitor.monitor import Monitor

__all__ = ["Monitor"]
