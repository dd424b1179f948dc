"""Nav2 for one robot: its servers, its parameters, and merging those with the user's own."""
