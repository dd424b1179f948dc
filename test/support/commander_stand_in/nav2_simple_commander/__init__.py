"""A stand-in for the part of nav2_simple_commander that the commander driver uses."""
