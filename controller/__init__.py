"""The control logic, free of I/O. Its solver is also a library: `__all__` is the public API."""

from typing import TYPE_CHECKING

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
    SharedPlan,
    Solution,
    Storage,
    TariffCost,
    bounds,
    plan,
    solve,
)

if TYPE_CHECKING:
    from .solver.shared.problem import SharedProblem
else:

    def __getattr__(name):
        """A site with one battery never imports the solver for several."""
        if name != "SharedProblem":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .solver.shared.problem import SharedProblem

        return SharedProblem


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
    "SharedPlan",
    "SharedProblem",
    "Solution",
    "Storage",
    "TariffCost",
    "bounds",
    "plan",
    "solve",
]
