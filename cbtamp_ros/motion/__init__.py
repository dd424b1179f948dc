"""Timed paths: conflicts, safe-interval search, and making a whole schedule collision-free."""
