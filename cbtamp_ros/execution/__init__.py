"""Runs a plan safely. Pure logic: the clock, the messages and Nav2 are passed in. See docs/execution.md.

`planner/` publishes schedules, `monitor/` says how far each robot may drive, and `executor/` drives one robot that
far. The three never import each other; the files beside them are what they share. The ROS nodes and the simulator
only carry their messages.
"""
