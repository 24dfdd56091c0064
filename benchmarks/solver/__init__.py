"""Times the solver beside HiGHS and Gurobi, and prints the tables of docs/performance.md."""
