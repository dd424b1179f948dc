"""The logic of the `planner` node: it owns the mission. Start at `coordinator`."""
