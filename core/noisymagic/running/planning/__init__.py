"""Before a run: the choice of route, its schedule, the plan and refusals."""
