"""Bad input is refused by name, and any input that is accepted gets a feasible answer."""

import math
import pickle
import re

import numpy as np
import pytest

from tests.controller.solver.cases import COSTS, random_case, simple_case
from tests.oracle import storage_of
from thetawatt.controller import LinearTerminal, Problem, Storage, TariffCost, bounds, plan, solve

PIECEWISE = {"kind": "piecewise", "edges": [[-1, 0, 1]] * 2, "slopes": [[-2, -1]] * 2}
QUADRATIC = {"kind": "quadratic", "alpha": [1, 1], "beta": [0, 0]}
END = {"kind": "piecewise", "edges": [0, 2, 4], "slopes": [-2, -1]}
JUNK = [math.nan, math.inf, -math.inf, 1e300, 10**400, "1", True, {}, [], [[[1]]], [1, None], 1j]


def refuses(case, text):
    with pytest.raises(ValueError, match=re.escape(text)):
        Problem.from_dict(case)


@pytest.mark.parametrize(
    "parts",
    [
        {"terminal": {"kind": "linear", "value": 1, "at_least": 1}},
        {"cost": PIECEWISE, "terminal": END},
        {"cost": QUADRATIC, "terminal": {"kind": "quadratic", "weight": 1, "target": 4}},
    ],
)
def test_junk_in_any_field_or_any_item_of_one_is_refused_by_name(parts):
    case = simple_case(**parts)
    for name, part in case.items():
        refuses(case | {name: None}, name)
        refuses({key: value for key, value in case.items() if key != name}, f"{name} is missing")
        for field, good in part.items():
            for junk in JUNK:
                refuses(case | {name: part | {field: junk}}, f"{name}.{field}")
                if isinstance(good, list):
                    item = [*good[0][1:], junk] if isinstance(good[0], list) else junk
                    refuses(case | {name: part | {field: [*good[1:], item]}}, f"{name}.{field}")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"charge_efficiency": 0}, "storage.charge_efficiency must be above 0 and at most 1"),
        ({"discharge_efficiency": 95}, "storage.discharge_efficiency must be above 0"),
        ({"charge_limit": [1, -1]}, "storage.charge_limit[1] must be 0 or more, not -1.0"),
        ({"max": [4]}, "storage.max must have 2 values like the cost, not 1"),
        (
            {"min": [0, 5]},
            "storage.min must not be above storage.max, but 5.0 is above 4.0 at step 1",
        ),
        ({"maximum": 4}, "storage.maximum is not a field"),
        ({"terminal": {"kind": "linear", "value": 0, "atleast": 1}}, "did you mean at_least?"),
        ({"terminal": {"kind": "linear"}}, "terminal.value is missing"),
        (
            {"terminal": {"kind": "cubic"}},
            "terminal.kind must be one of linear, quadratic, piecewise",
        ),
        ({"terminal": END | {"slopes": [-1, -2]}}, "terminal.slopes[1] falls from -1.0 to -2.0"),
        ({"terminal": END | {"edges": [0, 2, 3]}}, "terminal.edges must cover"),
        ({"terminal": {"kind": "quadratic", "weight": -1, "target": 0}}, "terminal.weight"),
        ({"cost": PIECEWISE | {"slopes": [[-2, -1], [-1, -2]]}}, "cost.slopes[1][1] falls"),
        ({"cost": PIECEWISE | {"slopes": [[-2, -1], [-1]]}}, "cost.slopes[1] must have 2 values"),
        ({"cost": PIECEWISE | {"edges": [[-1, 2, 1]] * 2}}, "cost.edges[0][2] falls"),
        ({"cost": PIECEWISE | {"edges": [[-1, 1]] * 2}}, "cost.edges must have one value more"),
        ({"cost": PIECEWISE | {"edges": [[-1, 0, 1], [-1, 0, 0.5]]}}, "cost.edges must cover"),
        ({"cost": QUADRATIC | {"alpha": [1, -1]}}, "cost.alpha[1] must be 0 or more"),
        ({"cost": QUADRATIC | {"beta": [1]}}, "cost.beta must have 2 values like cost.alpha"),
        ({"cost": QUADRATIC | {"alpha": np.ones(2_000_001)}}, "1 to 2,000,000 steps"),
        ({"cost": QUADRATIC | {"alpha": np.broadcast_to(1.0, 10**12)}}, "1 to 20,000,000 values"),
        ({"cost": QUADRATIC | {"beta": np.ma.array([1, 2], mask=[0, 1])}}, "cost.beta has masked"),
    ],
)
def test_the_message_says_what_is_wrong(changes, message):
    refuses(simple_case(**changes), message)


def test_the_typed_constructor_takes_any_real_array_and_keeps_none():
    buy, load = np.array([0.1, 9, 0.4])[::2], np.array([0.3, 0.2])
    sell = np.broadcast_to(np.float32(0), 2)
    storage = Storage(np.int64(0), 0, np.array([4, 4]), np.float32(1), (1, 1), 0.8, 0.5)
    problem = Problem(storage, TariffCost(buy, sell, load), LinearTerminal(0))
    buy[:] = load[:] = math.nan
    assert solve(problem) == solve(Problem.from_dict(simple_case()))
    assert solve(pickle.loads(pickle.dumps(problem))) == solve(problem)


@pytest.mark.parametrize("cost", COSTS)
def test_wild_magnitudes_get_a_finite_answer_within_the_power_limits(cost):
    for seed in range(150):
        case, rng = random_case(seed, cost), np.random.default_rng(seed)
        for part in case.values():
            for field, value in part.items():
                if field in ("kind", "edges", "min") or rng.random() < 0.5:
                    continue
                shape = () if field == "slopes" else np.shape(value)
                factor = 10.0 ** rng.choice([-320, -200, -29, -16, -8, 0, 8, 16, 28], shape)
                if field.endswith("efficiency"):
                    factor = np.clip(factor, 1e-29, 1)
                elif field == "max" or (field.endswith("limit") and cost == "piecewise"):
                    factor = np.maximum(factor, 1) if field == "max" else np.minimum(factor, 1)
                part[field] = (value * factor if shape else np.multiply(value, factor)).tolist()
        if case["terminal"]["kind"] == "piecewise":
            case["terminal"]["edges"][-1] = 1e30
        problem = Problem.from_dict(case)
        whole = plan(problem)
        assert np.isfinite([*whole.energies, *whole.thetas, whole.objective]).all()
        assert np.isfinite(bounds(problem)).all()
        assert (whole.powers <= storage_of(case, "discharge_limit")).all()
        assert (whole.powers >= -storage_of(case, "charge_limit")).all()


@pytest.mark.parametrize("function", [solve, plan, bounds])
def test_a_case_that_was_not_made_into_a_problem_is_told_how(function):
    with pytest.raises(TypeError, match=r"not a dict: .*Problem\.from_dict"):
        function(simple_case())


def test_a_limit_may_be_any_sequence_that_a_cost_may_be():
    by_range, by_list = (simple_case(max=limit) for limit in (range(1, 3), [1, 2]))
    assert solve(Problem.from_dict(by_range)) == solve(Problem.from_dict(by_list))
