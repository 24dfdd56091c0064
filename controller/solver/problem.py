"""A checked problem, and the functions that solve one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from . import checks, convert
from .build import build
from .methods import bound_tables, plan_tables, solve_tables, try_every_method
from .parse import parse
from .parts import Cost, FunctionCost, LinearTerminal, PiecewiseCost, Storage, Terminal
from .results import Bounds, Plan, SharedPlan, Solution
from .sampled import SampledProblem, function_steps
from .search import decide
from .tables import Curves, Limits, Tables
from .tariff import tariff_tables

if TYPE_CHECKING:
    from .shared.problem import SharedProblem

_new = tuple.__new__


class Problem:
    """One store over T steps, ready to solve. It keeps no link to the arrays that it was made of.

    Raises:
        ValueError: a field is not valid. The message names it.
    """

    __slots__ = ("_form",)
    _form: Tables | SampledProblem

    def __init__(self, storage: Storage, cost: Cost, terminal: Terminal) -> None:
        if tables := tariff_tables(storage, cost, terminal):
            self._form = tables
            return
        at_least = terminal.at_least if isinstance(terminal, LinearTerminal) else None
        if isinstance(cost, FunctionCost):
            limits = convert.storage_limits(storage, function_steps(cost), at_least)
            self._form = SampledProblem(cost, limits, convert.terminal_curves(terminal, limits))
            return
        curves = convert.cost_curves(cost)
        limits = convert.storage_limits(storage, len(curves.slopes), at_least)
        if isinstance(cost, PiecewiseCost):
            message = "cost.edges must cover -storage.charge_limit to storage.discharge_limit"
            convert.check_cover(curves, -limits.charge_limit, limits.discharge_limit, message)
        self._form = build(limits, curves, convert.terminal_curves(terminal, limits))

    @classmethod
    def from_dict(cls, case: Mapping[str, Any]) -> Self:
        """Read the JSON form: `storage`, `cost` and `terminal`. `id` and `expect` are ignored."""
        return cls(*parse(case))


def solve(problem: Problem) -> Solution:
    """θ₀ and the first power, reading no further ahead than they need."""
    form = problem._form if type(problem) is Problem else _form_of(problem)
    if type(form) is not Tables:
        return form.opening()[0].first
    # The usual path of `solve_tables`, as one more call would add a twentieth to the time.
    theta, power, valid, horizon, share = decide(form.steps, form.segments, form.initial)
    if valid:
        return _new(Solution, (theta, power, valid, horizon, share, form.relaxed, "dual"))
    return solve_tables(form)


@overload
def plan(problem: Problem) -> Plan: ...
@overload
def plan(
    problem: "SharedProblem",
    *,
    start: SharedPlan | None = None,
    gap: float | None = None,
    max_rounds: int | None = None,
) -> SharedPlan: ...
def plan(
    problem: "Problem | SharedProblem",
    *,
    start: SharedPlan | None = None,
    gap: float | None = None,
    max_rounds: int | None = None,
) -> Plan | SharedPlan:
    """The optimal power, energy and θ of every step.

    Several stores are planned from `start`, an earlier answer, until the proven loss is at most
    `gap` of the saving (0.001), or for `max_rounds` (1,000). One store's plan is exact, and needs
    none of these.
    """
    if not isinstance(problem, Problem):
        from .shared.problem import SharedProblem, plan_shared

        if isinstance(problem, SharedProblem):
            return plan_shared(problem, start, gap, max_rounds)
    form = problem._form if type(problem) is Problem else _form_of(problem)
    return plan_tables(form) if type(form) is Tables else form.plan()[0]


def bounds(problem: Problem) -> Bounds:
    """The paper's quick bounds on θ₀ and p₁. They meet where the dual search is certain."""
    form = _form_of(problem)
    return bound_tables(form if isinstance(form, Tables) else form.opening()[1])


def _form_of(problem: object) -> Tables | SampledProblem:
    if not isinstance(problem, Problem):
        cure = (
            "make one with Problem(...) or Problem.from_dict(...), or give several stores to plan"
        )
        raise TypeError(f"problem must be a Problem, not {checks.shown(problem)}: {cure}")
    return problem._form


def shaped_problem(
    *,
    initial: float,
    low: ArrayLike,
    high: ArrayLike,
    charge_limit: ArrayLike,
    discharge_limit: ArrayLike,
    charge_efficiency: float,
    discharge_efficiency: float,
    edges: ArrayLike,
    slopes: ArrayLike,
    terminal_edges: ArrayLike,
    terminal_slopes: ArrayLike,
) -> Problem:
    """A piecewise problem with the freedom that a real site needs.

    Slopes may fall, the end segments stretch to the limits, and a negative power limit forces
    the other direction.
    """
    curves = convert.piecewise_curves(edges, slopes, "cost", 2, convex=False)
    terminal = convert.piecewise_curves(terminal_edges, terminal_slopes, "terminal", 1, False)
    storage = Storage(
        initial, low, high, charge_limit, discharge_limit, charge_efficiency, discharge_efficiency
    )
    limits = convert.storage_limits(storage, len(curves.slopes), None, -checks.LARGEST)
    problem = Problem.__new__(Problem)
    problem._form = build(limits, curves, terminal)
    return problem


def warm_up() -> None:
    """Compile or load every kernel that building and solving tables can need, and no check."""
    zero, one, edges = np.zeros(1), np.ones(1), np.array([[-1.0, 1.0]])
    cost, terminal = (Curves(edges, np.array([[slope]]), zero, 0.0) for slope in (-1.0, -2.0))
    try_every_method(build(Limits(0.0, zero, one, one, one, 1.0, 1.0, 0.0), cost, terminal))
