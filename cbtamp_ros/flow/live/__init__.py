"""Errands for a fleet that is already driving."""
