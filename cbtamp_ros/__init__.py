"""Task and motion planning for fleets of ROS 2 robots."""

from cbtamp_ros.model.scenario_file import load_scenario

__all__ = ["load_scenario"]
