from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from tests.controller.planning.rig import HOUR, MONDAY, forecast_of, make_site, random_day, table
from tests.oracle import optimum
from thetawatt.controller.model.site import SocTarget
from thetawatt.controller.planning.horizon import build_horizon
from thetawatt.controller.planning.uncertainty import REBUILD_S, value_curves

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def curves_for(site, forecast):
    horizon = build_horizon(site, forecast, forecast.edges_s[0], 5.0)
    rules = horizon.rules._replace(tie_price=1e-9)
    return value_curves(replace(horizon, rules=rules, end_value=0.0), forecast)


def value_at(curves, energy_kwh, end_s=MONDAY + HOUR):
    edges_kwh, slopes = curves.terminal(end_s)
    return -slopes[edges_kwh.searchsorted(energy_kwh) - 1]


def with_loads(data, loads_kw, weights=None):
    return replace(
        forecast_of(data, scenarios=len(loads_kw)),
        load_scenarios_kw=np.array(loads_kw, float),
        scenario_weights=weights,
    )


def least_cost(data, energy_kwh, efficiency):
    """HiGHS's optimum for the rows after the first."""
    rest = data.rows(1, len(data))
    storage = {"initial": energy_kwh, "min": 0, "max": 10, "charge_limit": 5, "discharge_limit": 5}
    cost = {
        "kind": "tariff",
        "import_price": rest.import_price.tolist(),
        "export_price": rest.export_price.tolist(),
        "net_load": (rest.load_kw - rest.pv_kw).tolist(),
        "wear": 0,
    }
    storage |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return optimum({"storage": storage, "cost": cost, "terminal": {"kind": "linear", "value": 0}})


@pytest.mark.parametrize("seed", range(6))
def test_without_spread_the_curve_is_highs_s_to_within_the_grid(seed):
    data = random_day(seed, rows=12, start_s=MONDAY + 8 * HOUR)
    curves = curves_for(make_site(), forecast_of(data, scenarios=3))
    edges_kwh, slopes = curves.terminal(data.edges_s[1])
    costs = np.append(0, (slopes * np.diff(edges_kwh)).cumsum())
    exact = np.array([least_cost(data, energy_kwh, 0.95) for energy_kwh in edges_kwh[::6]])
    assert costs[::6] == pytest.approx(exact - exact[0], abs=0.015)


@pytest.mark.parametrize("seed", range(6))
def test_on_whole_cells_it_is_exact_even_where_costs_are_not_convex(seed):
    random = np.random.default_rng(seed)
    cell_kwh, limit = 10 / 31, 12
    buy, sell = random.normal(0.1, 0.2, (2, 8))
    loads = random.integers(-15, 15, 8)
    site = make_site(max_charge_kw=limit * cell_kwh, max_discharge_kw=limit * cell_kwh, **LOSSLESS)
    curves = curves_for(site, forecast_of(table(buy, sell, loads * cell_kwh)))

    rises, costs = np.arange(32) - np.arange(32)[:, None], np.zeros(32)
    for t in range(7, 0, -1):
        grid_kwh = (loads[t] + rises) * cell_kwh
        total = grid_kwh * np.where(grid_kwh > 0, buy[t], sell[t]) + costs
        costs = np.where(np.abs(rises) <= limit, total, np.inf).min(axis=1)
    assert curves.terminal(MONDAY + HOUR)[1] == pytest.approx(np.diff(costs) / cell_kwh, abs=1e-6)


def test_a_kwh_is_worth_the_price_times_the_chance_that_it_is_needed():
    weights = np.array([0.5, 0.3, 0.2])
    forecast = with_loads(table([0.4, 0.4]), [[0, 1], [0, 2], [0, 4]], weights)
    curves = curves_for(make_site(**LOSSLESS), forecast)
    values = [value_at(curves, energy_kwh) for energy_kwh in (0.5, 1.5, 3, 6)]
    assert values == pytest.approx([0.4, 0.4 * 0.5, 0.4 * 0.2, 0], abs=1e-4)


def test_a_heavy_hour_makes_the_next_more_likely_to_be_heavy():
    def value_of_second_kwh(loads_kw):
        forecast = with_loads(table([0.4] * 3), loads_kw)
        return value_at(curves_for(make_site(**LOSSLESS), forecast), 1.5)

    together = value_of_second_kwh([[0, 1, 1], [0, 0, 0]])
    apart = value_of_second_kwh([[0, 1, 0], [0, 0, 1]])
    assert together > 0.4 / 4 > apart
    assert together + apart == pytest.approx(0.4 / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("rules", "value"),
    [
        ({}, 0.5),
        ({"export_to_grid": False}, 0.0),
        ({"wear_per_kwh": 0.1}, 0.4),
        ({"max_export_kw": 1}, 0.0),
    ],
)
def test_the_curve_obeys_the_site_s_rules(rules, value):
    forecast = forecast_of(table([0.6, 0.6], 0.5), scenarios=2)
    curves = curves_for(make_site(**LOSSLESS, **rules), forecast)
    assert value_at(curves, 3) == pytest.approx(value, abs=1e-3)


def test_a_target_puts_a_wall_where_it_would_slip_out_of_reach():
    target = SocTarget(soc_percent=80, by=time(3))
    site = make_site(max_charge_kw=2.1, targets=(target,), **LOSSLESS)
    curves = curves_for(site, forecast_of(table([0.3] * 6), scenarios=2))
    assert value_at(curves, 3.79) > 10 > value_at(curves, 3.81)
    assert value_at(curves, 6) == pytest.approx(0.3, abs=1e-3)
    assert value_at(curves, 9) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("step_s", [300, 900, 3600])
def test_curves_span_the_capacity_and_outlast_the_next_rebuild(step_s):
    data = random_day(1, rows=int(36 * HOUR / step_s), step_s=step_s)
    site = make_site(min_soc_percent=20, max_soc_percent=90)
    curves = curves_for(site, forecast_of(data, scenarios=2))
    for end_s in data.edges_s[1 : int(1.5 * REBUILD_S / step_s) + 1]:
        edges_kwh, _ = curves.terminal(end_s)
        assert edges_kwh[[0, -1]].tolist() == [0, 10]
    assert curves.terminal(MONDAY + 1) is None
    assert curves.terminal(data.edges_s[-1]) is None


def test_a_band_of_no_width_still_gives_a_curve():
    site = make_site(min_soc_percent=50, max_soc_percent=50)
    curves = curves_for(site, forecast_of(random_day(1), scenarios=2))
    edges_kwh, slopes = curves.terminal(MONDAY + HOUR)
    assert (np.diff(edges_kwh) > 0).all()
    assert np.isfinite(slopes).all()
