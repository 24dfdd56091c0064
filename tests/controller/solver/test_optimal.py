"""Plans against HiGHS, and against optima that can be worked out by hand."""

import json

import numpy as np
import pytest

from tests.controller.solver.cases import (
    COSTS,
    in_other_units,
    problem_of,
    random_case,
    simple_case,
    tariff,
)
from tests.oracle import cost_of, energy_limits, optimum, shaped_case, storage_of
from thetawatt.controller import Problem, plan, solve
from thetawatt.controller.solver import shaped_problem


def assert_optimal(case, problem=None, tolerance=1e-6):
    problem = problem or problem_of(case)
    whole = plan(problem)
    assert whole.first == solve(problem)
    assert (whole.powers[0], whole.thetas[0]) == (whole.first.power, whole.first.theta)
    assert whole.method != "approximate"
    assert cost_of(case, whole.powers) == pytest.approx(whole.objective, abs=1e-9)
    assert whole.objective == pytest.approx(optimum(case), abs=tolerance)
    return whole


@pytest.mark.parametrize("cost", ["tariff", "flat", "zero", "negative", "export", "piecewise"])
def test_piecewise_linear_plans_cost_what_highs_finds(cost):
    for seed in range(60):
        assert_optimal(random_case(seed, cost))


@pytest.mark.parametrize("cost", COSTS)
def test_plans_with_squares_cost_what_highs_finds(cost):
    for seed in range(12):
        assert_optimal(random_case(seed, cost, "quadratic", steps=(1, 2, 4, 6)))


def test_falling_slopes_in_steps_and_terminal_cost_are_solved_exactly():
    plans = [
        assert_optimal(random_case(seed, "falling", "piecewise", (1, 3, 8))) for seed in range(60)
    ]
    assert {whole.method for whole in plans} == {"dual", "dynamic"}


@pytest.mark.parametrize("cost", ["tariff", "flat", "zero"])
def test_long_convex_plans_cost_what_highs_finds(cost):
    for seed in range(4):
        assert_optimal(random_case(seed, cost, "linear", steps=(1500,)))


def test_a_negative_power_limit_forces_the_other_direction():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        ends = np.sort(rng.uniform(-1, 1, (2, 6)), axis=0)
        arguments = {
            "initial": 1.0,
            "low": 0.0,
            "high": 2.0,
            "charge_limit": -ends[0],
            "discharge_limit": ends[1],
            "charge_efficiency": 0.9,
            "discharge_efficiency": 0.8,
            "edges": np.sort(rng.uniform(-1, 1, (6, 6)).round(1)),
            "slopes": rng.uniform(-1, 0, (6, 5)),
            "terminal_edges": [0, 1, 1, 2],
            "terminal_slopes": rng.uniform(-1, 0, 3),
        }
        assert_optimal(shaped_case(**arguments), shaped_problem(**arguments))


@pytest.mark.parametrize(("energy", "money"), [(1e-3, 1e-3), (1e3, 1), (1e6, 1e6), (1e9, 1e-6)])
@pytest.mark.parametrize("cost", COSTS)
def test_units_from_wh_to_gwh_give_the_same_plan(cost, energy, money):
    for seed in range(15):
        case = random_case(seed, cost)
        scaled = plan(problem_of(in_other_units(case, energy, money)))
        best = plan(problem_of(case)).objective
        assert cost_of(case, scaled.powers / energy, 1e-10) == pytest.approx(best, abs=1e-9)
        assert scaled.objective / money == pytest.approx(best, abs=1e-9)


def test_it_buys_cheaply_just_what_the_dear_step_needs():
    case = simple_case()
    whole = plan(Problem.from_dict(case))
    assert whole.powers == pytest.approx([-0.5, 0.2])
    assert whole.energies == pytest.approx([0.4, 0])
    assert whole.thetas == pytest.approx([0.125, 0.125])
    assert whole.objective == pytest.approx(0.08)
    assert (whole.first.valid_steps, whole.method, whole.relaxed) == (2, "dual", False)


def test_an_equally_cheap_window_is_used_evenly():
    case = simple_case(cost=tariff([0.1] * 4 + [0.9], 0.0, [0] * 4 + [0.8]))
    whole = plan(Problem.from_dict(case))
    assert whole.powers == pytest.approx([-0.5] * 4 + [0.8])
    assert whole.first.share == pytest.approx(0.5)


@pytest.mark.parametrize("price", [0.3, 1e-300, 5e-324, 1e20])
def test_thresholds_one_float_apart_are_told_apart(price):
    dearer = np.nextafter(price, np.inf)
    cost = tariff([dearer, price, dearer], 0.0, 0.0)
    terminal = {"kind": "linear", "value": 0.0, "at_least": 0.5}
    case = simple_case(cost=cost, terminal=terminal, charge_efficiency=1)
    whole = plan(Problem.from_dict(case))
    assert whole.powers.tolist() == [0, -0.5, 0]
    assert whole.thetas[0] == price


def test_a_full_store_makes_room_at_a_negative_price_and_never_does_both_at_once():
    case = simple_case(cost=tariff([-1.0, -1.0], -1.0, 0.0), initial=4)
    whole = assert_optimal(case)
    assert whole.powers == pytest.approx([0.4, -1])
    assert (whole.method, whole.first.valid_steps) == ("dynamic", 1)


@pytest.mark.parametrize(
    ("changes", "energies", "relaxed"),
    [
        ({"min": 3}, [0.8, 1.6], True),
        ({"initial": 9}, [7, 5], True),
        ({"initial": 5, "cost": tariff([0.0], -1.0, 0.0)}, [4], False),
        ({"terminal": {"kind": "linear", "value": 0, "at_least": 4}}, [0.8, 1.6], True),
        ({"max": 1, "terminal": {"kind": "linear", "value": 0, "at_least": 4}}, [0.8, 1], False),
    ],
)
def test_an_unreachable_limit_moves_and_says_so(changes, energies, relaxed):
    whole = assert_optimal(simple_case(**changes))
    assert whole.energies == pytest.approx(energies)
    assert whole.relaxed is whole.first.relaxed is relaxed


@pytest.mark.parametrize("vast", ["max", "charge_limit", "discharge_limit"])
def test_a_vast_limit_costs_no_precision(vast):
    for seed in range(20):
        case = random_case(seed, "negative", "linear")
        case["terminal"].pop("at_least", None)
        case["storage"][vast] = 1e25
        whole = plan(problem_of(case))
        case["storage"][vast] = 500
        assert cost_of(case, whole.powers) == pytest.approx(optimum(case), abs=1e-6)


@pytest.mark.parametrize("cost", COSTS)
def test_energies_follow_from_powers(cost):
    for seed in range(30):
        case = random_case(seed, cost)
        whole, (low, high) = plan(problem_of(case)), energy_limits(case)
        stored = np.maximum(-whole.powers, 0) * storage_of(case, "charge_efficiency")
        drawn = np.maximum(whole.powers, 0) / storage_of(case, "discharge_efficiency")
        changes = np.diff(whole.energies, prepend=case["storage"]["initial"])
        assert changes == pytest.approx(stored - drawn, abs=5e-14)
        assert whole.energies == pytest.approx(whole.energies.clip(low, high), abs=1e-11)


def test_the_reference_cases_reach_their_optima(shared):
    files = sorted((shared / "cases").glob("*.jsonl"))
    cases = [json.loads(line) for file in files for line in file.read_text().splitlines()]
    assert cases
    for case in cases:
        whole, expect = plan(Problem.from_dict(case)), case["expect"]
        cost = cost_of(case, whole.powers)
        assert cost == pytest.approx(expect["objective"], abs=expect["tolerance"]), case["id"]
        low, high = expect.get("theta", (-np.inf, np.inf))
        assert low <= whole.first.theta <= high, case["id"]
        assert whole.first.valid_steps >= expect.get("valid_steps", 1), case["id"]
