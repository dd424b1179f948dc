"""Gazebo for a scenario: its processes, and the world with its walls and robots."""
