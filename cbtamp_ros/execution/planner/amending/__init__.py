"""Changes the routes of a few robots while all drive on. docs/execution.md says why that is safe."""
