"""Runs a plan safely. Pure logic: the clock, the messages and Nav2 are passed in. See docs/execution.md.

The `Coordinator` publishes schedules, the `Monitor` says how far each robot may drive, and an `Executor` per robot
drives that far. The ROS nodes and the simulator only carry messages between them.
"""
