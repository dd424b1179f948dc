"""Task planners: who does what, and in which order."""
