"""Seeded random problems, in the JSON form but with NumPy arrays for lists."""

import numpy as np

HOME_KINDS = ("dynamic", "flat", "negative", "export")


def home(seed, steps=192, kind="dynamic", minutes=15):
    """A home with solar and a battery, starting at a random time of day and state of charge.

    `dynamic` follows a market with two daily peaks, and `flat` has one price. Under `negative`
    the market falls below zero around noon. Under `export` a fixed export price is above the
    import price for about a third of the day.
    """
    rng = np.random.default_rng([seed, HOME_KINDS.index(kind)])
    hours, capacity = minutes / 60, rng.choice([5.0, 9.0, 13.5])
    limit, efficiency = rng.choice([3.0, 5.0]) * hours, rng.uniform(0.9, 0.97)
    initial, clock = rng.uniform(0, capacity), rng.uniform(0, 24) + hours * np.arange(steps)

    def bump(hour, width):
        return np.exp(-((((clock - hour + 12) % 24 - 12) / width) ** 2))

    clearness = rng.uniform(0.2, 1, int(clock[-1] / 24) + 1)[(clock / 24).astype(int)]
    load = (0.3 + 0.5 * bump(7.5, 1.5) + 1.2 * bump(19, 2.5)) * rng.lognormal(0, 0.4, steps)
    market = 0.09 + 0.05 * bump(8, 2) + 0.1 * bump(19, 2.5) + rng.normal(0, 0.01, steps)
    buy, sell = {
        "dynamic": (market + 0.15, np.maximum(market - 0.04 * bump(13, 3), 0)),
        "flat": (np.full(steps, 0.3), np.full(steps, 0.08)),
        "negative": (market + 0.05 - 0.2 * bump(13, 3.5), market - 0.2 * bump(13, 3.5)),
        "export": (1.8 * market - 0.09 * bump(3, 3) - 0.07 * bump(13, 2), np.full(steps, 0.15)),
    }[kind]
    return {
        "storage": _storage(initial, capacity, limit, efficiency),
        "cost": {
            "kind": "tariff",
            "import_price": buy,
            "export_price": sell,
            "net_load": (load - 4 * clearness * bump(13, 3)) * hours,
            "wear": 0.0,
        },
        "terminal": {"kind": "linear", "value": 0.15},
    }


def oversized(seed):
    """The search's hardest tariff: the store reaches neither bound, so nothing exits early."""
    case = home(seed)
    return case | {"storage": case["storage"] | {"initial": 500.0, "max": 1000.0}}


def street(seed, stores, steps=144, kind="dynamic", penalty=10.0):
    """Homes behind one connection. A third of the stores are cars, and the import limit binds.

    The limit is 3 kW plus 0.6 kW a store, or the homes' own load where that is more. Each unit
    past it costs `penalty`.
    """
    rng = np.random.default_rng([seed, stores])
    tariff, hours = home(seed, steps, kind)["cost"], 0.25
    cars = max(1, round(stores / 3))
    load = (stores - cars) * tariff["net_load"]
    storages, terminals = [], []
    for i in range(stores):
        if i < stores - cars:
            capacity = rng.uniform(5, 15)
            limit, efficiency = rng.uniform(2.5, 6) * hours, rng.uniform(0.9, 0.97)
            storages.append(_storage(rng.uniform(0, capacity), capacity, limit, efficiency))
            terminals.append({"kind": "linear", "value": 0.15})
        else:
            stay = rng.integers(steps // 5, steps // 2)
            arrives, limit = rng.integers(steps - stay), np.zeros(steps)
            limit[arrives : arrives + stay] = rng.choice([3.7, 7.4, 11]) * hours
            need = rng.uniform(0.2, 0.6) * min(limit.sum(), stay * 4 * hours)
            car = {"charge_limit": limit, "discharge_limit": 0.0}
            storages.append(_storage(0, need, 0, 0.92) | car)
            terminals.append({"kind": "linear", "value": 0.0, "at_least": need})
    most = np.maximum(load, (3 + 0.6 * stores) * hours)
    far = np.full(steps, 20.0 * stores)
    prices = np.full(steps, penalty), tariff["import_price"], tariff["export_price"]
    cost = {"kind": "piecewise", "edges": np.c_[-far, load - most, load, far]}
    return {"storages": storages, "cost": cost | {"slopes": -np.c_[prices]}, "terminals": terminals}


def dispatch(seed, steps, segments):
    """The paper's economic dispatch: a random supply curve in each step."""
    rng = np.random.default_rng([seed, steps, segments])
    edges = np.sort(rng.uniform(-1, 1, (steps, segments + 1)))
    edges[:, 0], edges[:, -1] = -1, 1
    prices = rng.uniform(5, 25, (steps, 1)) + rng.uniform(0, 10, (steps, segments))
    return _of_paper({"kind": "piecewise", "edges": edges, "slopes": np.sort(-prices)})


def tracking(seed, steps):
    """The paper's negative dual: a store that should absorb more than it can hold."""
    rng = np.random.default_rng([seed, steps])
    alpha, beta = rng.uniform(0, 10, steps), rng.uniform(-10, 0, steps)
    return _of_paper({"kind": "quadratic", "alpha": alpha, "beta": beta})


def _of_paper(cost):
    terminal = {"kind": "quadratic", "weight": 1.0, "target": 4.0}
    return {"storage": _storage(2.0, 4.0, 1.0, 0.92), "cost": cost, "terminal": terminal}


def _storage(initial, capacity, limit, efficiency):
    return {
        "initial": float(initial),
        "min": 0.0,
        "max": float(capacity),
        "charge_limit": float(limit),
        "discharge_limit": float(limit),
        "charge_efficiency": float(efficiency),
        "discharge_efficiency": float(efficiency),
    }
