"""What the planner and the monitor publish for RViz."""
