"""The short way to a tariff's tables gives what the long way does, and admits nothing more."""

import math

import numpy as np
import pytest

from tests.controller.solver.cases import random_case, simple_case
from thetawatt.controller import Problem
from thetawatt.controller.solver.parse import parse
from thetawatt.controller.solver.tariff import tariff_tables


def in_arrays(case):
    cost = {k: np.array(v, float) if isinstance(v, list) else v for k, v in case["cost"].items()}
    return case | {"cost": cost}


@pytest.mark.parametrize("cost", ["tariff", "flat", "zero", "negative", "export"])
def test_both_ways_give_the_same_tables(cost):
    compared = 0
    for seed in range(200):
        case = random_case(seed, cost, "linear")
        if short := tariff_tables(*parse(in_arrays(case))):
            long, compared = Problem.from_dict(case)._form, compared + 1
            assert short.steps.tolist() == long.steps.tolist()
            assert short.segments.tolist() == long.segments.tolist()
            for name in ("initial", "relaxed", "convex", "linear", "breadth"):
                assert getattr(short, name) == getattr(long, name)
    assert compared > 30


@pytest.mark.parametrize("junk", [math.nan, -math.inf, 2e30, 10**400, True, "1"])
def test_a_bad_number_beside_arrays_is_refused_by_name(junk):
    case = in_arrays(simple_case(initial=1, terminal={"kind": "linear", "value": 0, "at_least": 1}))
    assert tariff_tables(*parse(case))
    for name, part in case.items():
        for field, good in part.items():
            bad = np.array([good[0], junk]) if isinstance(good, np.ndarray) else junk
            if junk is not True or bad is junk:  # an array has made 1.0 of it
                with pytest.raises(ValueError, match=f"{name}.{field}"):
                    Problem.from_dict(case | {name: part | {field: bad}})


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("storage", "min", 5),
        ("storage", "charge_limit", -1),
        ("storage", "charge_efficiency", 0),
        ("storage", "discharge_efficiency", 1.1),
        ("cost", "wear", -0.1),
        ("cost", "net_load", np.zeros(3)),
        ("cost", "export_price", np.zeros((2, 1))),
        ("cost", "export_price", np.ma.array([1.0, 2.0], mask=[0, 1])),
    ],
)
def test_a_value_out_of_range_or_shape_is_refused_by_name(part, field, value):
    case = in_arrays(simple_case(initial=1))
    with pytest.raises(ValueError, match=f"{part}.{field}"):
        Problem.from_dict(case | {part: case[part] | {field: value}})


def test_a_strided_read_only_array_takes_the_short_way():
    case = in_arrays(simple_case(initial=1))
    odd = case["cost"] | {"import_price": np.array([0.4, 9, 0.1])[::-2]}
    odd |= {"export_price": np.broadcast_to(0.0, 2)}
    plain, strided = (tariff_tables(*parse(case | {"cost": cost})) for cost in (case["cost"], odd))
    assert strided.segments.tolist() == plain.segments.tolist()
