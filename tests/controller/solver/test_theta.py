"""What θ, its valid steps, the decision horizon and the bounds promise."""

import copy

import numpy as np
import pytest

from tests.controller.solver.cases import COSTS, problem_of, random_case, simple_case, tariff
from tests.oracle import optimum, step_count, storage_of
from thetawatt.controller import Problem, bounds, plan, solve

CONVEX = ("tariff", "flat", "zero")


def from_step(case, t, energy):
    """The rest of a problem."""
    rest = {
        name: {key: value[t:] if isinstance(value, list) else value for key, value in part.items()}
        for name, part in case.items()
    }
    return rest | {"storage": rest["storage"] | {"initial": energy}, "terminal": case["terminal"]}


@pytest.mark.parametrize("cost", [*CONVEX, "negative", "export"])
def test_each_theta_is_what_highs_would_pay_for_more_energy(cost):
    nudge, checked = 1e-4, 0
    for seed in range(25):
        case = random_case(seed, cost, "linear", steps=(3, 8))
        case["storage"] |= {"min": 0, "max": 4, "initial": 1.7, "discharge_limit": 1}
        case["terminal"].pop("at_least", None)
        whole, t = plan(problem_of(case)), seed % 3
        energy = whole.energies[t - 1] if t else 1.7
        if 0.01 < energy < 3.99:
            less, same, more = (
                optimum(from_step(case, t, energy + change)) for change in (-nudge, 0, nudge)
            )
            low, high = sorted([(less - same) / nudge, (same - more) / nudge])
            assert low - 1e-4 <= whole.thetas[t] <= high + 1e-4
            checked += 1
    assert checked > 12


@pytest.mark.parametrize("cost", ["quadratic", "absorbing"])
def test_the_papers_policy_on_theta_is_optimal_for_the_valid_steps(cost):
    longest = 0
    for seed in range(100):
        case = random_case(seed, cost, "quadratic")
        case["cost"]["alpha"] = [alpha + 0.1 for alpha in case["cost"]["alpha"]]
        whole, storage = plan(problem_of(case)), case["storage"]
        if whole.first.method == "dual":
            alpha, beta = np.array(case["cost"]["alpha"]), np.array(case["cost"]["beta"])
            theta, valid = whole.first.theta, whole.first.valid_steps
            out = beta - theta / storage["discharge_efficiency"] / alpha
            into = theta * storage["charge_efficiency"] / alpha - beta
            powers = out.clip(0, storage_of(case, "discharge_limit"))
            powers -= into.clip(0, storage_of(case, "charge_limit"))
            assert powers[:valid] == pytest.approx(whole.powers[:valid], abs=1e-9)
            longest = max(longest, valid)
    assert longest > 5


@pytest.mark.parametrize("cost", CONVEX)
def test_theta_rises_only_when_full_and_falls_only_when_empty(cost):
    for seed in range(40):
        case = random_case(seed, cost, "linear", steps=(24, 2000))
        case["storage"] |= {"min": 0, "max": 4, "initial": 2}
        case["terminal"] = {"kind": "linear", "value": 0.2}
        whole = plan(problem_of(case))
        changes = np.diff(whole.thetas, append=0.2)
        assert whole.energies[changes > 1e-12] == pytest.approx(4)
        assert whole.energies[changes < -1e-12] == pytest.approx(0)


def test_theta_holds_until_the_store_is_full_and_is_settled_once_it_would_be_empty():
    cost = tariff([0.1, 0.1, 0.1, 0.9, 0.9, 0.9, 0.1, 0.9], 0.0, [0, 0, 0, 0.4, 0.4, 0.4, 0, 1])
    first = solve(Problem.from_dict(simple_case(cost=cost, max=2)))
    assert (first.theta, first.valid_steps, first.horizon) == (0.125, 3, 6)


@pytest.mark.parametrize("cost", COSTS)
def test_data_past_the_decision_horizon_never_changes_the_first_power(cost):
    tried = 0
    for seed in range(60):
        case = random_case(seed, cost, steps=(40,))
        first = solve(problem_of(case))
        if first.horizon > step_count(case):
            continue
        tried += 1
        rng, changed = np.random.default_rng(seed), copy.deepcopy(case)
        order = np.r_[: first.horizon, rng.integers(0, 40, rng.integers(0, 30))]
        for part in (changed["cost"], changed["storage"]):
            part |= {k: [v[t] for t in order] for k, v in part.items() if isinstance(v, list)}
        changed["terminal"] = {"kind": "linear", "value": rng.uniform(-3, 3)}
        assert solve(problem_of(changed)).power == pytest.approx(first.power, abs=1e-9)
    assert tried >= 5


@pytest.mark.parametrize("cost", COSTS)
def test_the_bounds_hold_the_exact_answer(cost):
    for seed in range(150):
        problem = problem_of(random_case(seed, cost))
        first, (theta, power) = solve(problem), bounds(problem)
        assert theta[0] - 1e-9 <= first.theta <= theta[1] + 1e-9
        assert power[0] - 1e-9 <= first.power <= power[1] + 1e-9
        if first.method == "dual":
            assert (theta, power) == ((first.theta,) * 2, (first.power,) * 2)


def test_the_bounds_are_the_duals_of_prefer_charge_and_prefer_discharge():
    case = simple_case(cost=tariff([-1.0, -1.0], -1.0, 0.0), initial=3.6)
    found = bounds(Problem.from_dict(case))
    assert found.theta == pytest.approx((-1 / 0.8, -0.5))
    assert found.power == pytest.approx((-0.5, 1))


@pytest.mark.parametrize("cost", [*CONVEX, "negative", "piecewise"])
def test_the_funnel_decides_as_bisection_alone_does(cost):
    for seed in range(200):
        case = random_case(seed, cost, "linear", steps=(3, 24, 400))
        if seed % 4 == 0:  # more thresholds stay open than the funnel holds
            case["storage"] |= {"min": 0, "max": 300, "initial": 150}
        funnelled, bisected = problem_of(case), problem_of(case)
        bisected._form.steps["simple"] = 0
        assert solve(funnelled) == pytest.approx(solve(bisected), abs=1e-9)


def test_rounding_does_not_hide_theta_from_an_empty_store_that_cannot_charge_yet():
    cost = tariff([0.3, 0.1, 0.4], [0.02, 0.0, 0.0], [0.05, 0.3, 0.2])
    for efficiency in np.linspace(0.5, 1, 51):
        case = simple_case(
            cost=cost, min=[0, 0.4, 0], charge_limit=[0, 1, 1], discharge_efficiency=efficiency
        )
        funnelled, bisected = problem_of(case), problem_of(case)
        bisected._form.steps["simple"] = 0
        assert solve(funnelled) == solve(bisected)
