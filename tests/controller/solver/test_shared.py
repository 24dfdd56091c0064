"""Several stores behind one connection, judged by HiGHS."""

import copy
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.solver.instances import street
from benchmarks.solver.many_stores import saving
from tests.controller.solver.cases import (
    COSTS,
    in_other_units,
    problem_of,
    random_shared_case,
    simple_case,
    tariff,
)
from tests.oracle import cost_of, each_store, energy_limits, optimum, storage_of
from thetawatt.controller import (
    FunctionCost,
    LinearTerminal,
    Problem,
    SharedProblem,
    Storage,
    TariffCost,
    plan,
    solve,
)
from thetawatt.controller.solver.shared import planning
from thetawatt.controller.solver.shared.pool import gather

STORE, END = simple_case()["storage"], simple_case()["terminal"]
PAIR = {"storages": [STORE, STORE], "cost": simple_case()["cost"], "terminals": [END, END]}


def judged(case, whole, best=None):
    """The loss of a plan, which must be feasible, honest about its cost, and rightly bounded."""
    best = optimum(case) if best is None else best
    assert cost_of(case, whole.powers) == pytest.approx(whole.objective, abs=1e-7)
    assert whole.lower_bound <= best + 1e-6
    assert whole.lower_bound <= whole.objective
    return whole.objective - best


@pytest.mark.parametrize(
    ("stores", "steps", "seeds"),
    [(2, 144, 5), (3, 144, 5), (10, 144, 2), (30, 96, 1), (100, 96, 1)],
)
def test_a_street_under_a_binding_limit_loses_at_most_a_five_hundredth(stores, steps, seeds):
    binds = False
    for seed in range(1, 1 + seeds):
        case = street(seed, stores, steps, penalty=10.0**seed)
        whole, best = plan(SharedProblem.from_dict(case)), optimum(case)
        judged(case, whole, best)
        assert whole.objective - whole.lower_bound <= 0.002 * saving(case, best)
        binds |= (whole.prices > 0.001 - case["cost"]["slopes"][:, 1]).any()
    assert binds


@pytest.mark.parametrize(("seed", "penalty"), [(3, 10), (8, 1e3), (9, 1e5)])
def test_a_limit_that_idle_stores_break_in_most_steps_does_not_loosen_the_gap(seed, penalty):
    case = street(seed, 6, penalty=penalty)
    _, limit, load, _ = case["cost"]["edges"].T
    limit[:] = np.where((np.arange(144) % 3 > 0) & (load > 0), 0, load - 30)
    problem, best = SharedProblem.from_dict(case), optimum(case)
    assert np.median(problem._pool.idle_prices) == penalty
    assert judged(case, plan(problem), best) <= 0.002 * saving(case, best)


@pytest.mark.parametrize("seed", [22, 71, 90, 96, 131])
def test_a_small_saving_is_not_inflated_by_a_limit_that_charging_at_once_would_break(seed):
    case = street(seed, 3, 48)
    for battery in case["storages"][:2]:
        battery |= {"max": 0.1 * battery["max"], "initial": 0.1 * battery["initial"]}
    slopes = case["cost"]["slopes"]
    slopes[:, 1] = -0.3 + 0.1 * (slopes[:, 1] + 0.3)
    whole, best = plan(SharedProblem.from_dict(case)), optimum(case)
    judged(case, whole, best)
    assert whole.objective - whole.lower_bound <= 0.002 * saving(case, best)


@pytest.mark.parametrize("price", [0.17, 0.41])
def test_with_nothing_to_save_rounding_does_not_keep_the_rounds_going(price):
    limits = {"initial": 0, "max": 0, "charge_limit": 2, "discharge_limit": 2}
    store = STORE | limits | {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}
    cost = {"kind": "piecewise", "edges": [[-99, 0, 99]], "slopes": [[-1000 - price, -price]]}
    end = {"kind": "linear", "value": 0.1}
    case = {"storages": [store] * 2, "cost": cost, "terminals": [end] * 2}
    assert plan(SharedProblem.from_dict(case)).rounds < 5


@pytest.mark.parametrize("limit", [0, 1])
def test_a_store_with_no_room_keeps_its_cost_in_tiny_units(limit):
    empty = STORE | {"max": 0, "initial": 0, "charge_limit": limit, "discharge_limit": limit}
    end = {"kind": "quadratic", "weight": 1, "target": 1}
    case = PAIR | {"storages": [STORE, empty], "terminals": [END, end]}
    tiny = plan(SharedProblem.from_dict(in_other_units(case, 1e-9, 1)))
    assert tiny.objective == pytest.approx(plan(SharedProblem.from_dict(case)).objective)


@pytest.mark.parametrize("cost", COSTS)
def test_awkward_cases_are_feasible_and_bounded_and_the_convex_ones_optimal(cost):
    for seed in range(20):
        curved = cost in ("quadratic", "absorbing")  # HiGHS is slow on these
        case = random_shared_case(seed, cost, steps=(1, 2) if curved else (1, 2, 3, 6))
        problem = SharedProblem.from_dict(case)
        whole = plan(problem, gap=1e-6)
        assert judged(case, whole) < 1e-5 or not problem._pool.convex
        stores = each_store(case)
        assert whole.relaxed == any(solve(Problem.from_dict(store)).relaxed for store in stores)
        for store, powers, energies in zip(stores, whole.powers, whole.energies, strict=True):
            storage = store["storage"]
            losses = storage["charge_efficiency"], 1 / storage["discharge_efficiency"]
            moves = -powers * np.where(powers < 0, *losses)
            assert energies == pytest.approx(storage["initial"] + moves.cumsum(), abs=1e-9)
            assert np.clip(energies, *energy_limits(store)) == pytest.approx(energies, abs=1e-12)


def test_a_quadratic_terminal_cost_is_planned_too():
    for seed in range(4):
        case = random_shared_case(seed, "flat", "quadratic", (4,))
        case["cost"]["wear"] = 0
        assert judged(case, plan(SharedProblem.from_dict(case), gap=1e-6)) < 1e-5


def test_prices_and_thetas_are_what_one_more_unit_costs_and_saves():
    # The connection gives 1 at the cheap price, and the stores would like more.
    cost = {"kind": "piecewise", "edges": [[-9, -1, 9]] * 2, "slopes": [[-50, -0.1], [-0.4, -0.4]]}
    stores = [STORE | {"discharge_limit": 4, "charge_limit": 4, "discharge_efficiency": 1}]
    stores += [stores[0] | {"initial": 1, "discharge_efficiency": 0.5, "min": [0.5, 0]}]
    stores[1] |= {"discharge_limit": [0, 4]}
    whole = plan(SharedProblem.from_dict(PAIR | {"storages": stores, "cost": cost}), gap=1e-9)
    assert whole.powers == pytest.approx(np.array([[-1, 0.8], [0, 0.5]]))
    assert whole.prices == pytest.approx([0.32, 0.4])
    assert whole.theta == pytest.approx([0.4, 0.2])


def test_a_plan_that_stops_early_is_feasible_and_says_how_far_off_it_may_be():
    case = street(1, 10, 48)
    problem, best = SharedProblem.from_dict(case), optimum(case)
    early = [plan(problem, max_rounds=rounds) for rounds in (1, 2, 4)]
    assert [whole.rounds for whole in early] == [1, 2, 4]
    losses = [judged(case, whole, best) for whole in early]
    assert losses[0] > 10 * judged(case, plan(problem), best)


def test_starting_from_the_last_answer_saves_rounds():
    cold = warm = 0
    for seed in range(5):
        case = street(seed, 10)
        last = plan(SharedProblem.from_dict(case))
        for storage, energies in zip(case["storages"], last.energies, strict=True):
            storage["initial"] = energies[0]
            storage["charge_limit"] = np.broadcast_to(storage["charge_limit"], 144)[1:]
        case["cost"] |= {name: case["cost"][name][1:] for name in ("edges", "slopes")}
        problem = SharedProblem.from_dict(case)
        afresh, resumed = plan(problem), plan(problem, start=last.after(1))
        assert resumed.lower_bound <= afresh.objective
        assert afresh.lower_bound <= resumed.objective
        cold, warm = cold + afresh.rounds, warm + resumed.rounds
    assert warm < cold / 2


@pytest.mark.parametrize("steps", [0, 10, 48, 96])
def test_a_start_that_fits_nothing_does_no_harm(steps):
    case, other = street(0, 4, 48), plan(SharedProblem.from_dict(street(1, 4, 96)))
    start = other._replace(powers=50 * other.powers, prices=-9 * other.prices).after(96 - steps)
    best = optimum(case)
    loss = judged(case, plan(SharedProblem.from_dict(case), start=start), best)
    assert loss <= 0.002 * saving(case, best)


def test_threads_prove_the_same_optimum(monkeypatch):
    monkeypatch.setattr(planning, "_STORES_A_GROUP", 8)
    case = street(0, 30, 48)
    pool, best = SharedProblem.from_dict(case)._pool, optimum(case)
    alone, threaded, again = (planning.plan_pool(pool, cores=cores) for cores in (1, 3, 3))
    judged(case, threaded, best)
    assert threaded.objective - threaded.lower_bound <= 0.002 * saving(case, best)
    assert alone.objective != threaded.objective == again.objective


def best_replies(case):
    """The cost at which exact replies to a tariff stall, from idle stores and with cars first."""
    stores, load = each_store(case), case["cost"]["net_load"]
    powers = np.zeros((len(stores), len(load)))
    for _ in range(10):
        for i in sorted(
            range(len(stores)), key=lambda i: stores[i]["storage"]["discharge_limit"] > 0
        ):
            rest = case["cost"] | {"net_load": load - (powers.sum(axis=0) - powers[i])}
            powers[i] = plan(problem_of(stores[i] | {"cost": rest})).powers
    return cost_of(case, powers)


@pytest.mark.parametrize("kind", ["negative", "export"])
def test_costs_that_are_not_convex_do_no_worse_than_best_replies(kind):
    for seed in range(6):
        case = street(seed, 3, 96, kind)
        cost = case["cost"]
        case["cost"] = tariff(-cost["slopes"][:, 1], -cost["slopes"][:, 2], cost["edges"][:, 2])
        problem = SharedProblem.from_dict(case)
        whole = plan(problem)
        assert not problem._pool.convex
        assert cost_of(case, whole.powers) == pytest.approx(whole.objective)
        assert whole.lower_bound <= whole.objective <= best_replies(case) + 1e-5


@pytest.mark.parametrize("seed", [9, 19, 22, 97])
def test_a_bad_start_does_no_worse_than_best_replies(seed):
    case = random_shared_case(seed, "export", steps=(6,))
    problem = SharedProblem.from_dict(case)
    cold = plan(problem)
    start = cold._replace(powers=-cold.powers, prices=cold.prices[::-1].copy())
    assert plan(problem, start=start).objective <= cold.objective + 1e-3


@pytest.mark.parametrize("cost", ["tariff", "export", "negative"])
def test_each_store_may_have_its_own_wear(cost):
    for seed in range(10):
        case = random_shared_case(seed, cost, steps=(4,))
        pool, wears = SharedProblem.from_dict(case)._pool, [0.1, 0.0, 0.02, 0.3]
        members = [
            store._replace(wear=wear) for store, wear in zip(pool.members, wears, strict=False)
        ]
        whole, wears = (
            planning.plan_pool(gather(members, pool.cost), gap=1e-6),
            wears[: len(members)],
        )
        worn = wears @ np.maximum(whole.powers, 0).sum(axis=1)
        best = optimum(case | {"wears": wears})
        assert cost_of(case, whole.powers) + worn == pytest.approx(whole.objective)
        assert whole.lower_bound <= best + 1e-6
        assert whole.objective < best + 1e-5 or not (pool.convex or len(members) == 1)


@pytest.mark.parametrize(("energy", "money"), [(1e3, 1e-2), (1e-6, 1e4)])
def test_units_do_not_matter(energy, money):
    case = street(0, 5, 48)
    whole = plan(SharedProblem.from_dict(case))
    scaled = plan(SharedProblem.from_dict(in_other_units(case, energy, money)))
    assert scaled.objective / money == pytest.approx(whole.objective, rel=1e-3)
    assert scaled.rounds <= whole.rounds + 3


@pytest.mark.parametrize("cost", ["tariff", "negative", "quadratic"])
def test_wild_magnitudes_get_a_finite_answer_within_the_limits(cost):
    for seed in range(60):
        case, rng = random_shared_case(seed, cost, "linear"), np.random.default_rng(seed)
        for part in [*case["storages"], case["cost"], *case["terminals"]]:
            for field, value in part.items():
                if field not in ("kind", "min") and rng.random() < 0.4:
                    factor = 10.0 ** rng.choice([-320, -29, -16, -8, 8, 16, 28], np.shape(value))
                    factor = np.clip(factor, 1e-29, 1) if field.endswith("efficiency") else factor
                    part[field] = value * (np.maximum(factor, 1) if field == "max" else factor)
        whole = plan(SharedProblem.from_dict(case), max_rounds=50)
        assert all(np.isfinite(values).all() for values in whole)
        for store, powers in zip(each_store(case), whole.powers, strict=True):
            assert (powers <= storage_of(store, "discharge_limit")).all()
            assert (powers >= -storage_of(store, "charge_limit")).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"storages": [STORE, STORE | {"max": math.nan}]}, "storages[1].max must be a finite"),
        (
            {"storages": [STORE | {"min": 5}, STORE]},
            "storages[0].min must not be above storages[0]",
        ),
        ({"storages": [STORE, STORE | {"max": [4]}]}, "storages[1].max must have 2 values"),
        ({"storages": [STORE, STORE | {"maximum": 4}]}, "storages[1].maximum is not a field"),
        ({"storages": [STORE, None]}, "storages[1] must be an object"),
        ({"storages": STORE}, "storages must be a list"),
        ({"storages": [], "terminals": []}, "storages must hold 1 to 10,000 stores, not 0"),
        ({"storages": [STORE] * 10_001}, "not 10,001"),
        ({"terminals": [END]}, "terminals must have 2 items like storages, not 1"),
        ({"terminals": [END, {"kind": "linear"}]}, "terminals[1].value is missing"),
        ({"terminals": [END | {"at_least": "4"}, END]}, "terminals[0].at_least must be a number"),
        ({"terminal": END}, "terminal is not a field: did you mean terminals?"),
        ({"cost": tariff(np.ones(10_001), 0, 0)}, "steps must be at most 10,000"),
        (
            {
                "storages": [STORE] * 501,
                "terminals": [END] * 501,
                "cost": tariff([1] * 10**4, 0, 0),
            },
            "storages × steps must be at most 5,000,000",
        ),
        (
            {"cost": {"kind": "piecewise", "edges": [[-2, 1]] * 2, "slopes": [[-1]] * 2}},
            "cost.edges must cover the sums",
        ),
    ],
)
def test_the_message_names_the_store_and_the_field(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        SharedProblem.from_dict(PAIR | changes)


def test_bad_options_and_a_function_are_refused_by_name():
    problem, other = SharedProblem.from_dict(PAIR), plan(SharedProblem.from_dict(street(0, 3, 12)))
    broken = plan(problem)._replace(prices=np.array([0, math.nan]))
    options = [("gap", -1), ("max_rounds", 0), ("max_rounds", 1.5), ("start", {})]
    for name, value in [*options, ("start", other), ("start", broken)]:
        with pytest.raises(ValueError, match=f"^{name}"):
            plan(problem, **{name: value})
    with pytest.raises(ValueError, match="FunctionCost"):
        SharedProblem([Storage(**STORE)], FunctionCost(lambda t, p: p, 2), [LinearTerminal(0)])
    with pytest.raises(TypeError, match="give several stores to plan"):
        solve(problem)
    with pytest.raises(ValueError, match="use SharedProblem"):
        Problem.from_dict(PAIR)
    with pytest.raises(ValueError, match="steps must be 0 or more"):
        other.after(-1)


@pytest.mark.parametrize("sell", [0.0, 0.3])
def test_the_typed_constructor_keeps_no_array(sell):
    buy, most = np.array([0.1, 0.4]), np.array([4.0, 4.0])
    parts = [Storage(**STORE | {"max": most})] * 2, TariffCost(buy, [sell] * 2, [0.3, 0.2])
    problem = SharedProblem(*parts, [LinearTerminal(0)] * 2)
    before = copy.deepcopy(plan(problem))
    buy[:] = most[:] = math.nan
    for same in (problem, pickle.loads(pickle.dumps(problem))):
        assert (plan(same).powers == before.powers).all()


def test_the_manuals_examples_print_what_their_comments_say(capsys):
    page = (Path(__file__).parents[3] / "docs/maintainers/solver.md").read_text("utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*  # (.*)", code, re.M)
