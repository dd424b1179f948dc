"""Sets a site up by pointing."""
