"""Times the solver beside HiGHS and Gurobi, for docs/maintainers/performance.md."""
