"""The nodes of a fleet, one to a file. Each carries messages for logic that lives elsewhere."""
