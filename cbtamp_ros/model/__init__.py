"""Scenarios, plans, errors and their file formats. Metres, seconds, radians, the `map` frame."""
