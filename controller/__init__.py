"""Pure logic with no I/O: the solver, the planner, the guard and the loop."""
