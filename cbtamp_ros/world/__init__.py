"""Free space and clearance, from polygons and occupancy maps."""
