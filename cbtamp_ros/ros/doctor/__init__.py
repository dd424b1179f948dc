"""Checks robots without moving them. `probe` listens and asks over ROS; the checks judge what it saw, without ROS."""
