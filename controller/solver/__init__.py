"""Optimal control of stores of energy: a dual search, and exact dynamic programming."""

from .parts import (
    FunctionCost,
    LinearTerminal,
    PiecewiseCost,
    PiecewiseTerminal,
    QuadraticCost,
    QuadraticTerminal,
    Storage,
    TariffCost,
)
from .problem import Problem, bounds, plan, shaped_problem, solve, warm_up
from .results import Bounds, Plan, SharedPlan, Solution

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
    "Solution",
    "Storage",
    "TariffCost",
    "bounds",
    "plan",
    "shaped_problem",
    "solve",
    "warm_up",
]
