"""Roadmaps: sampling, connection and shortest paths."""
