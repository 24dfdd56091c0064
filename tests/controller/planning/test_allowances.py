"""Netting, quotas and richer demand charges: against HiGHS, live, and in a replay."""

import subprocess
import sys
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np
import pytest

from tests.controller.forecasting.houses import BERLIN, at
from tests.controller.planning.physics import least_cost
from tests.controller.planning.rig import HOUR, MONDAY, hours, make_site, random_day, run, table
from tests.simulator.backtest.test_replay import changed, house
from thetawatt.controller.model.bill import DemandCharge, Quota
from thetawatt.controller.model.store import MemoryStore, Sample
from thetawatt.simulator.backtest import bills
from thetawatt.simulator.backtest.replay import replay

FREE = Quota(flow="import", kwh=6, per="day", add_beyond=0.3, hours=hours("11:00", "14:00"))
BONUS = Quota(flow="export", kwh=4, per="day", add_beyond=-0.15, hours=hours("18:00", "21:00"))
TIERS = DemandCharge(interval_s=HOUR, daily_peaks=3, tiers=((1, 1), (2, 2), (4, 4), (inf, 8)))


def peak(price_per_kw=0.8, **more):
    return DemandCharge(price_per_kw=price_per_kw, interval_s=HOUR, **more)


RULES = {
    "netting": {"netting_s": HOUR},
    "netting, no export": {"netting_s": HOUR, "export_to_grid": False},
    "daily quotas": {"quotas": (FREE, BONUS)},
    "blocks": {"quotas": tuple(replace(FREE, kwh=k, per="month", hours=None) for k in (15, 40))},
    "a discount": {"quotas": (replace(FREE, add_beyond=-0.05),)},
    "a window": {"demand_charge": peak(hours=hours("15:00", "21:00"))},
    "a free floor": {"demand_charge": peak(free_kw=2.5)},
    "tiers": {"demand_charge": TIERS},
    "a quota under a peak": {"demand_charge": peak(), "quotas": (BONUS,)},
}
each_rule = pytest.mark.parametrize("rule", RULES)


@cache
def case(rule):
    """The last days of a month, so that the plan has nothing beyond them to guess."""
    step_s, days = (900.0, 1) if "netting" in rule else (HOUR, 3)
    data = random_day(1, int(days * 24 * HOUR / step_s), step_s, MONDAY + (26 - days) * 24 * HOUR)
    each = int(HOUR / step_s)
    buy, sell = (column[::each].repeat(each) for column in (data.import_price, data.export_price))
    if each > 1:  # below zero, HiGHS would also waste energy by reversing within an interval
        buy, sell = buy.clip(0.01), sell.clip(0)
    site, data = make_site(**RULES[rule]), replace(data, import_price=buy, export_price=sell)
    return site, data, least_cost(site, data, 50), bills.no_battery(site, data).bill


@each_rule
def test_foresight_is_the_optimum(rule):
    site, data, least, idle = case(rule)
    share = 0.02 if rule == "tiers" else 1e-3  # the days that count get one level, or two
    assert least - 1e-6 <= bills.foresight(site, data, 50).bill <= least + share * (idle - least)


@pytest.mark.parametrize("rule", [rule for rule in RULES if "netting" not in rule])
def test_the_live_policy_comes_near_the_optimum_when_forecasts_come_true(rule):
    site, data, least, idle = case(rule)
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    longer = table(*(np.append(each, 0 * each) for each in columns), start_s=data.edges_s[0])
    live = run(site, longer, 50.0, actual=data)
    bill = bills.row_costs(site, data, np.array(live.grid_kw)).sum()
    assert least - 1e-6 <= bill <= least + 0.02 * (idle - least)


def test_foresight_sees_a_peak_that_is_shorter_than_the_netting_interval():
    site = make_site(netting_s=HOUR, demand_charge=replace(peak(10), interval_s=1800))
    data = table(0.3, load=[4, 0, 0, 4], step_s=1800.0)
    assert bills.foresight(site, data, 50).bill == pytest.approx(0, abs=1e-4)


def test_the_battery_exports_to_cancel_what_it_could_not_cover():
    site = make_site(netting_s=HOUR, max_discharge_kw=2)
    actual = table(0.3, 0.05, load=[5.0] * 10 + [0.2] * 50, step_s=60.0)
    live = run(site, table([0.3] * 6, 0.05, 0.2), 80.0, 10.0, actual=actual)
    assert np.mean(live.grid_kw[:60]) == pytest.approx(3, abs=0.1)
    assert abs(np.mean(live.grid_kw)) < 0.02
    assert "netted" in live.decisions[100].reason


def test_a_netted_house_that_only_draws_needs_no_further_command():
    actual = table(0.3, 0.05, load=np.tile([0.2, 2.0, 0.5], 20), step_s=60.0)
    live = run(make_site(netting_s=HOUR), table([0.3] * 6, 0.05, 0.9), 90.0, 10.0, actual=actual)
    assert (live.changes, max(live.grid_kw)) == (0, 0)


@pytest.mark.parametrize("restart_h", [0, 1.5])
def test_it_stops_at_a_quota_with_a_load_that_nobody_forecast_and_across_a_restart(restart_h):
    site = make_site(capacity_kwh=30, max_charge_kw=10, quotas=(replace(FREE, kwh=20),))
    data = table([0.0] * 3 + [0.28] * 20, load=2.0, start_s=MONDAY + 11 * HOUR)
    actual = table(0.0, load=[2.0, 3.0, 1, 4, 2, 3], step_s=1800.0, start_s=data.edges_s[0])
    store, soc_percent, bought_kwh, cut = MemoryStore(), 0.0, 0.0, int(2 * restart_h)
    for part in filter(len, (actual.rows(0, cut), actual.rows(cut, 6))):
        live = run(site, data, soc_percent, 60.0, actual=part, store=store)
        soc_percent, bought_kwh = live.soc_percent[-1], bought_kwh + sum(live.grid_kw) / 60
    assert bought_kwh == pytest.approx(20, abs=0.25)


@pytest.mark.parametrize(("day", "freak_kw", "level_kw"), [(0, 0, 2.3), (0, 12, 2.3), (24, 0, 0.6)])
def test_a_kw_is_weighed_against_the_rest_of_the_month(day, freak_kw, level_kw):
    """Filling the battery each night takes 2.35 kW, and gains about 0.4 a day for each kW."""
    start_s, store = MONDAY + day * 24 * HOUR, MemoryStore()
    past_kw = np.where(np.arange(14 * 96) // 8 == 100, freak_kw, 0) + 0.6
    store.add_history(Sample(start_s - 900.0 * n, kw, 0) for n, kw in enumerate(past_kw, 1))
    data = table(np.tile([0.2] * 6 + [0.3] * 18, 2), load=0.6, start_s=start_s)
    live = run(make_site(demand_charge=peak(4.5)), data, 0.0, actual=data.rows(0, 6), store=store)
    assert max(live.grid_kw) == pytest.approx(level_kw, abs=0.3)


def test_the_rest_of_a_day_may_reach_its_peak_and_later_days_make_up_for_it():
    store, fee = MemoryStore(), replace(TIERS, tiers=((4, 1), (inf, 100)))
    store.put("peak_kw", {"version": 1, "numbers": {"2024-05-06": 6.0}})
    data = table([0.1, 0.1, 0.4, 0.4], load=[2, 0, 9, 0], start_s=MONDAY + 23 * HOUR)
    live = run(
        make_site(demand_charge=fee, capacity_kwh=30, max_discharge_kw=9), data, 0.0, store=store
    )
    assert live.grid_kw[:2] == pytest.approx([6, 3])


@pytest.mark.parametrize("rule", ["netting", "blocks", "daily quotas", "tiers"])
def test_changing_the_future_leaves_the_past_trace_unchanged(rule):
    site, data = make_site(BERLIN, **RULES[rule]), house(9, 900)
    span = range(*data.edges_s.searchsorted([at("2024-03-24 06:00"), at("2024-03-24 15:00")]))
    other = changed(data, at("2024-03-24 12:30"), "load_kw", "pv_kw")
    other = changed(other, at("2024-03-25"), "import_price", "export_price")
    one_kw, other_kw = (replay(site, each, span, 50)[0].battery_kw for each in (data, other))
    assert np.array_equal(one_kw[:26], other_kw[:26])
    assert not np.array_equal(one_kw, other_kw)


def test_a_site_without_these_rules_loads_none_of_their_code():
    script = (
        "import sys, thetawatt.cli.site_model, thetawatt.simulator.backtest.replay;"
        "sys.exit(any('allowances' in name or name == 'holidays' for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
