"""Costs given as Python functions."""

import math

import numpy as np
import pytest

from tests.controller.solver.cases import random_case
from tests.oracle import cost_of, step_count
from thetawatt.controller import (
    FunctionCost,
    LinearTerminal,
    Problem,
    QuadraticTerminal,
    Storage,
    bounds,
    plan,
    solve,
)

STORE = Storage(2, 0, 4, 1, 1, 1, 1)


def as_function(cost):
    if cost["kind"] == "quadratic":
        return lambda t, p: cost["alpha"][t] / 2 * (cost["beta"][t] - p) ** 2

    def bill(t, p):
        grid = cost["net_load"][t] - p
        price = cost["import_price"][t] if grid > 0 else cost["export_price"][t]
        return grid * price + cost["wear"] * max(p, 0)

    return bill


@pytest.mark.parametrize("kind", ["tariff", "quadratic", "absorbing"])
def test_a_function_costs_what_its_exact_kind_does(kind):
    for seed in range(15):
        case = random_case(seed, kind, "quadratic", steps=(1, 4, 10))
        terminal = QuadraticTerminal(case["terminal"]["weight"], case["terminal"]["target"])
        cost = FunctionCost(as_function(case["cost"]), step_count(case))
        whole, exact = (
            plan(Problem(Storage(**case["storage"]), cost, terminal)),
            plan(Problem.from_dict(case)),
        )
        assert cost_of(case, whole.powers) == pytest.approx(exact.objective, abs=1e-6)
        assert whole.objective == pytest.approx(exact.objective, abs=1e-6)
        assert (whole.method, whole.relaxed) == ("approximate", exact.relaxed)


def test_a_smooth_function_is_run_until_its_slope_meets_theta():
    problem = Problem(STORE, FunctionCost(lambda t, p: math.exp(-p), 2), LinearTerminal(0.8))
    first = solve(problem)
    assert (first.theta, first.power) == pytest.approx((0.8, -math.log(0.8)), abs=1e-6)
    assert bounds(problem).power == (first.power, first.power)


def test_the_first_decision_does_not_sample_far_past_its_horizon():
    seen = set()

    def cost(t, p):
        seen.add(t)
        return (p - 2 * math.sin(t / 3) - 2) ** 2

    out_of_reach = np.r_[np.zeros(4998), 0, 4]
    storage = Storage(2, out_of_reach, np.r_[np.full(4998, 4), 0, 4], 1, 1, 1, 1)
    first = solve(Problem(storage, FunctionCost(cost, 5000), LinearTerminal(0)))
    assert first.horizon <= max(seen) < 64
    assert first.relaxed


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (FunctionCost(lambda t, p: -p * p, 2), "cost.function must be convex"),
        (FunctionCost(lambda t, p: math.nan, 2), r"cost.function\(0, -1.0\) must be a finite"),
        (FunctionCost(lambda t, p: None, 2), r"cost.function\(0, -1.0\) must be a number"),
        (FunctionCost(3, 2), "cost.function must be callable"),
        (FunctionCost(max, 0), "cost.steps"),
        (FunctionCost(max, 2.5), "cost.steps"),
    ],
)
def test_a_bad_function_is_named(cost, message):
    with pytest.raises(ValueError, match=message):
        solve(Problem(STORE, cost, LinearTerminal(0)))
