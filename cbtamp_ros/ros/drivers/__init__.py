"""How an executor reaches its robot: the drivers for Nav2, and the user's own services."""
