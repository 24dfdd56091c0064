"""Long horizons, many segments, and value functions that grow without end."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from benchmarks.solver.instances import dispatch, home
from tests.controller.solver.cases import simple_case, tariff
from tests.oracle import cost_of, optimum
from thetawatt.controller import Problem, plan, solve
from thetawatt.controller.solver import dynamic, methods


def test_thousands_of_segments_a_step_cost_what_highs_finds():
    case = dispatch(0, 5, 2000) | {"terminal": {"kind": "linear", "value": 15.0}}
    assert cost_of(case, plan(Problem.from_dict(case)).powers) == pytest.approx(optimum(case))


def test_the_search_needs_no_memory_however_far_it_reads():
    problem = Problem.from_dict(simple_case(cost=tariff(np.full(50_000, 0.3), 0, 0.1), initial=2))
    assert solve(problem).horizon > 50_000
    tracemalloc.start()
    solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000


@pytest.mark.parametrize("kind", ["dynamic", "flat", "negative", "export"])
def test_a_year_is_exact_and_costs_what_one_backward_pass_finds(kind):
    problem = Problem.from_dict(home(0, 35_040, kind))
    whole, tables = plan(problem), problem._form
    assert whole.method != "approximate"
    count, initial = len(tables.steps), tables.initial
    _, rules, offsets, exact = dynamic.backward(tables, 0, count, initial, initial, 0.0)
    moves, energies, powers, thetas = np.empty((4, count))
    dynamic.forward(tables.steps, tables.segments, rules, offsets, initial, moves, energies)
    cost = methods.account(tables.steps, tables.segments, moves, energies, 0, 0, 0, powers, thetas)
    assert exact
    assert whole.objective == pytest.approx(cost, abs=1e-7)


def test_a_subset_sum_in_disguise_gets_a_feasible_plan_that_says_it_is_approximate():
    # Each step is all or nothing, in amounts that never add up alike: 2⁶⁰ knots.
    sizes = np.random.default_rng(0).uniform(1, 2, 60)
    case = simple_case(
        cost=tariff(1 - 2 * sizes[::-1] / (sizes + sizes[::-1]), 1.0, 0.0),
        terminal={"kind": "quadratic", "weight": 1e4, "target": 100.0},
        initial=100,
        max=200,
        charge_limit=sizes.tolist(),
        discharge_limit=sizes[::-1].tolist(),
        charge_efficiency=1,
        discharge_efficiency=1,
    )
    whole = plan(Problem.from_dict(case))
    assert whole.method == "approximate"
    assert cost_of(case, whole.powers) == pytest.approx(whole.objective)
    assert abs(whole.energies[-1] - 100) < 0.01


def test_warming_up_leaves_nothing_to_compile_and_one_store_loads_only_its_own_solver():
    script = """
import sys
from numba.core import event
from tests.controller.solver.cases import problem_of, random_case, simple_case
from thetawatt.controller import solver

solver.warm_up()
problem_of(random_case(0, "falling", "piecewise"))  # a site has no need of the checks
with event.install_recorder("numba:compiler_lock") as recorder:
    for seed in range(20):
        case = random_case(seed, "falling", "piecewise", (1, 9))
        solver.solve(problem_of(case))
        case = random_case(seed, "piecewise", "piecewise", (2000,))
        case["cost"]["slopes"] = [[slope - 1 for slope in row] for row in case["cost"]["slopes"]]
        solver.plan(problem_of(case))
assert not recorder.buffer
assert not {"aiohttp", "aiomqtt", "pymodbus", "paho", "prometheus_client"} & set(sys.modules)

import thetawatt.cli.commands.solve
solver.plan(solver.Problem.from_dict(simple_case()))
assert not [name for name in sys.modules if "solver.shared" in name]
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])
