"""Each site rule in the foresight, the plan and the live policy, against HiGHS."""

from dataclasses import replace
from datetime import UTC, datetime, time
from functools import cache
from math import inf

import numpy as np
import pytest

from tests.controller.planning.physics import cost_of, least_cost
from tests.controller.planning.rig import (
    HOUR,
    make_site,
    random_day,
    run,
    schedule_of,
    table,
)
from thetawatt.controller.model.site import DemandCharge, SocTarget
from thetawatt.controller.planning.foresight import perfect_foresight

SOC = 50.0
BY_SEVEN = (SocTarget(soc_percent=80, by=time(7)),)
RULES = {
    "plain": {},
    "import limit": {"max_import_kw": 3},
    "export limit": {"max_export_kw": 2},
    "zero export": {"max_export_kw": 0},
    "shared AC limit": {"shared_ac_limit_kw": 5.6},
    "AC limit below the battery's power": {"shared_ac_limit_kw": 3},
    "curtailment under an AC limit": {"shared_ac_limit_kw": 3, "curtail": True},
    "curtailment": {"curtail": True},
    "curtailment at limits": {"curtail": True, "max_import_kw": 4, "max_export_kw": 3},
    "no grid charging": {"charge_from_grid": False},
    "curtailment without grid charging": {"curtail": True, "charge_from_grid": False},
    "no battery export": {"export_to_grid": False},
    "wear": {"wear_per_kwh": 0.06},
    "reserve": {"min_soc_percent": 10, "reserve_soc_percent": 30, "max_soc_percent": 90},
    "target": {"targets": BY_SEVEN},
    "demand charge": {"demand_charge": DemandCharge(price_per_kw=0.8, interval_s=900)},
    "most at once": {
        "max_import_kw": 4,
        "max_export_kw": 3,
        "shared_ac_limit_kw": 6,
        "curtail": True,
        "export_to_grid": False,
        "wear_per_kwh": 0.02,
        "reserve_soc_percent": 20,
        "targets": BY_SEVEN,
    },
}
each_rule = pytest.mark.parametrize("rule", RULES)
each_day = pytest.mark.parametrize("seed", range(3))


def worthless_end(data):
    """The day, then so many hours of free energy that what is left over has no value."""
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    return table(*(np.append(column, np.zeros(len(data))) for column in columns))


@cache
def case(rule, seed):
    site, data = make_site(**RULES[rule]), random_day(seed)
    floors = {6: 80} if site.battery.targets else None
    return site, data, least_cost(site, data, SOC, floors)


def one_off(site, data):
    """The daily target for this day alone, so that it does not bind after the day's end."""
    if not site.battery.targets:
        return site
    battery = replace(site.battery, targets=(), deadlines=((data.edges_s[7], 80.0),))
    return replace(site, battery=battery)


def trusting(site):
    """A guard that trusts the inverter to clip. The real one stores what passes the limit."""
    return replace(site, grid=replace(site.grid, max_export_kw=inf))


@each_rule
@each_day
def test_foresight_is_the_optimum(rule, seed):
    site, data, least = case(rule, seed)
    best = perfect_foresight(site, data, SOC)
    assert cost_of(site, data, SOC, *best) == pytest.approx(least, abs=1e-4)


@each_rule
@each_day
def test_the_published_plan_is_the_optimum(rule, seed):
    site, data, least = case(rule, seed)
    steps = schedule_of(one_off(site, data), worthless_end(data), SOC)[: len(data)]
    cost = cost_of(site, data, SOC, [s.battery_kw for s in steps], [s.pv_kw for s in steps])
    assert cost == pytest.approx(least, abs=0.01 if site.grid.demand_charge else 1e-3)


@each_rule
@each_day
def test_the_live_policy_reaches_the_optimum_when_forecasts_come_true(rule, seed):
    site, data, least = case(rule, seed)
    live = run(
        one_off(site, data), worthless_end(data), SOC, actual=data, guarded_as=trusting(site)
    )
    cost = cost_of(site, data, SOC, live.battery_kw, live.pv_limit_kw)
    assert cost == pytest.approx(least, abs=0.01 if site.grid.demand_charge else 1e-3)


@each_rule
def test_minute_ticks_on_a_meter_that_hides_lost_pv_come_near_the_optimum(rule):
    site, data, least = case(rule, 1)
    live = run(
        one_off(site, data), worthless_end(data), SOC, 60.0, actual=data, guarded_as=trusting(site)
    )
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    minutes = table(*(column.repeat(60) for column in columns), step_s=60.0)
    cost = cost_of(site, minutes, SOC, live.battery_kw, live.pv_limit_kw)
    fee = site.grid.demand_charge
    coarseness = fee.price_per_kw * 0.1 if fee else 0  # a peak is defended in notches of power
    assert cost == pytest.approx(least, abs=0.05 + coarseness)


@each_day
def test_minute_ticks_hold_the_optimal_peak_to_within_one_notch_of_power(seed):
    site, data, _ = case("demand charge", seed)
    best_kw = max(data.load_kw - data.pv_kw - perfect_foresight(site, data, SOC).battery_kw)
    live = run(site, worthless_end(data), SOC, 60.0, actual=data)
    peak_kw = np.clip(live.grid_kw, 0, None).reshape(-1, 15).mean(axis=1).max()
    assert peak_kw == pytest.approx(best_kw, abs=0.25)


@pytest.mark.parametrize(("seed", "price_per_kw"), [(1, 2), (2, 2), (6, 10)])
def test_the_levels_of_two_months_are_the_joint_optimum(seed, price_per_kw):
    start_s = datetime(2024, 5, 31, tzinfo=UTC).timestamp()
    site = make_site(demand_charge=DemandCharge(price_per_kw=price_per_kw, interval_s=HOUR))
    data = random_day(seed, rows=48, start_s=start_s)
    cost = cost_of(site, data, SOC, *perfect_foresight(site, data, SOC))
    assert cost == pytest.approx(least_cost(site, data, SOC), abs=1e-4)


def test_a_level_on_each_row_is_a_little_stricter_than_one_on_a_longer_mean():
    site = make_site(demand_charge=DemandCharge(price_per_kw=2, interval_s=HOUR))
    data = random_day(1, rows=32, step_s=900.0)
    cost = cost_of(site, data, SOC, *perfect_foresight(site, data, SOC))
    idle = cost_of(site, data, SOC, np.zeros(32), [None] * 32)
    least = least_cost(site, data, SOC)
    assert least - 1e-6 <= cost <= least + 0.05 * (idle - least)


def test_the_full_charge_comes_at_the_cheapest_time():
    rng = np.random.default_rng(0)
    data = table(rng.uniform(0.28, 0.3, 24), load=0.4)
    site = make_site(full_charge_every_days=1)
    least = min(least_cost(site, data, SOC, {row: 100}) for row in range(1, 24))
    best = perfect_foresight(site, data, SOC)
    assert cost_of(site, data, SOC, *best) == pytest.approx(least, abs=1e-6)
    live = run(site, worthless_end(data), SOC, actual=data)
    assert max(live.soc_percent) == pytest.approx(100)
    cost = cost_of(site, data, SOC, live.battery_kw, live.pv_limit_kw)
    assert cost == pytest.approx(least, abs=1e-3)
