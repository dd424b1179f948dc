"""The `pddl` task planner: the task model as a temporal PDDL problem, solved by an outside engine."""
