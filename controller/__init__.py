"""The control logic, free of I/O. Its solver is also a library: `__all__` is the public API."""

from .solver import (
    Bounds,
    FunctionCost,
    LinearTerminal,
    PiecewiseCost,
    PiecewiseTerminal,
    Plan,
    Problem,
    QuadraticCost,
    QuadraticTerminal,
    Solution,
    Storage,
    TariffCost,
    bounds,
    plan,
    solve,
)

__all__ = [
    "Bounds",
    "FunctionCost",
    "LinearTerminal",
    "PiecewiseCost",
    "PiecewiseTerminal",
    "Plan",
    "Problem",
    "QuadraticCost",
    "QuadraticTerminal",
    "Solution",
    "Storage",
    "TariffCost",
    "bounds",
    "plan",
    "solve",
]
