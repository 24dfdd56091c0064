"""Seeded random problems that lean towards the awkward: ties, zeros, and limits that bind."""

import copy

import numpy as np

from thetawatt.controller import Problem
from thetawatt.controller.solver import shaped_problem

COSTS = ("tariff", "flat", "zero", "negative", "export", "piecewise", "quadratic", "absorbing")
TERMINALS = ("linear", "quadratic", "piecewise")


def simple_case(**changes):
    """Cheap, then dear. `changes` replace whole parts, or fields of the storage."""
    case = {
        "storage": {
            "initial": 0,
            "min": 0,
            "max": 4,
            "charge_limit": 1,
            "discharge_limit": 1,
            "charge_efficiency": 0.8,
            "discharge_efficiency": 0.5,
        },
        "cost": tariff([0.1, 0.4], [0.0, 0.0], [0.3, 0.2]),
        "terminal": {"kind": "linear", "value": 0.0},
    }
    for name, value in changes.items():
        (case if name in case else case["storage"])[name] = value
    return case


def tariff(buy, sell, load, wear=0.0):
    buy, sell, load = (series.tolist() for series in np.broadcast_arrays(buy, sell, load))
    return {
        "kind": "tariff",
        "import_price": buy,
        "export_price": sell,
        "net_load": load,
        "wear": wear,
    }


def random_case(seed, cost, terminal=None, steps=(1, 2, 3, 6, 12, 24)):
    rng = np.random.default_rng([seed, *cost.encode()])
    count, digits = int(rng.choice(steps)), int(rng.choice([1, 2, 9]))

    def draw(low, high, size=count):
        return rng.uniform(low, high, size).round(digits)

    def pick(*options):
        return options[rng.integers(len(options))]

    def limit():
        return pick(1, 1, 0.3, 5, pick(0, 2), rng.choice([0, 0.5, 1, 3], count).tolist())

    storage = {
        "initial": pick(0, 4, 2, float(draw(0, 4, 1)[0]), float(draw(-1, 6, 1)[0])),
        "min": pick(0, 0, 1, rng.choice([0, 0, 0, 1, 3], count).tolist()),
        "max": pick(4, 4, 3, rng.choice([4, 4, 4, 3], count).tolist()),
        "charge_limit": limit(),
        "discharge_limit": limit(),
        "charge_efficiency": pick(1, 0.95, 0.7),
        "discharge_efficiency": pick(1, 0.9),
    }

    def rows(size, low, high, rising):
        inner = np.sort(draw(low, high, (size, pick(0, 1, 3, 20 if rising else 4))))
        slopes = draw(-0.6, pick(0, 0.3), (size, inner.shape[1] + 1))
        edges = np.c_[np.full(size, -9), inner, np.full(size, 9)]
        return edges.tolist(), (np.sort(slopes) if rising else slopes).tolist()

    load, wear = pick(draw(-2, 2), draw(0, 1), np.zeros(count)), pick(0.0, 0.03)
    price = draw(0, 0.5)
    if cost in ("piecewise", "falling"):
        edges, slopes = rows(count, -1.5, 1.5, cost == "piecewise")
        step_costs = {"kind": "piecewise", "edges": edges, "slopes": slopes}
    elif cost in ("quadratic", "absorbing"):
        beta = draw(-1, 3) if cost == "quadratic" else draw(-8, 1)
        step_costs = {"kind": "quadratic", "alpha": draw(0, 1).tolist(), "beta": beta.tolist()}
    else:
        buy, sell = {
            "tariff": (price, price * pick(0, 0.5, 1)),
            "flat": (0.3, pick(0.3, 0.1, 0.0)),
            "zero": (price * (price > 0.3), 0.0),
            "negative": (price - 0.25, price - pick(0.25, 0.4)),
            "export": (pick(price, price - 0.1, 0.1), 0.25),
        }[cost]
        step_costs = tariff(buy, sell, load, wear)

    kind = terminal or pick("linear", "piecewise")
    if kind == "linear":
        end = {"value": pick(0.0, 0.3, 0.3 * storage["discharge_efficiency"], 0.2, -0.1)}
        end |= pick({}, {}, {"at_least": pick(2, 4, 7)})
    elif kind == "quadratic":
        end = {"weight": pick(1, 0.1, 0), "target": pick(4, 2, 0)}
    else:
        edges, slopes = rows(1, 0, 4, cost != "falling")
        end = {"edges": edges[0], "slopes": slopes[0]}
    return {"storage": storage, "cost": step_costs, "terminal": {"kind": kind, **end}}


def random_shared_case(seed, cost, terminal=None, steps=(1, 2, 3, 6, 12)):
    """One to four of those stores, under one of those costs."""
    rng = np.random.default_rng([seed, *cost.encode()])
    count, seeds = [rng.choice(steps)], rng.integers(2**30, size=rng.integers(1, 5))
    cases = [random_case(seed, cost, terminal, count) for seed in seeds]
    shared = cases[0]["cost"]
    for row in shared.get("edges", ()):
        row[0], row[-1] = -99, 99
    return {
        "storages": [case["storage"] for case in cases],
        "cost": shared,
        "terminals": [case["terminal"] for case in cases],
    }


def problem_of(case):
    """A problem by the public route, or where slopes fall by the route that admits them."""
    cost, terminal, storage = case["cost"], case["terminal"], dict(case["storage"])
    if cost["kind"] != "piecewise" or terminal["kind"] != "piecewise":
        return Problem.from_dict(case)
    return shaped_problem(
        low=storage.pop("min"),
        high=storage.pop("max"),
        edges=cost["edges"],
        slopes=cost["slopes"],
        terminal_edges=terminal["edges"],
        terminal_slopes=terminal["slopes"],
        **storage,
    )


def in_other_units(case, energy, money):
    """The same problem, with every energy and every sum of money multiplied."""
    price = money / energy
    factors = dict.fromkeys(("import_price", "export_price", "wear", "slopes", "value"), price)
    factors |= dict.fromkeys(("alpha", "weight"), price / energy)
    scaled = copy.deepcopy(case)
    for part in (p for item in scaled.values() for p in (item if type(item) is list else [item])):
        for name, value in part.items():
            if name != "kind" and not name.endswith("efficiency"):
                part[name] = (np.asarray(value) * factors.get(name, energy)).tolist()
    return scaled
