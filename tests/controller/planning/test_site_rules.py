"""Limits, curtailment, targets and the minimum power, as an owner would see them."""

from datetime import UTC, datetime, time

import numpy as np
import pytest

from tests.controller.planning.rig import (
    HOUR,
    MONDAY,
    Decider,
    forecast_of,
    make_site,
    reading,
    run,
    schedule_of,
    table,
)
from thetawatt.controller.model.site import SocTarget
from thetawatt.controller.model.store import MemoryStore

with_and_without_spread = pytest.mark.parametrize("scenarios", [0, 2])


def test_pv_is_turned_down_to_the_load_only_while_export_costs_money():
    data = table(0.12, [-0.08, 0.05], load=1, pv=6)
    live = run(make_site(curtail=True), data, 100.0, 60.0)
    assert live.pv_kw == pytest.approx([1] * 60 + [6] * 60)
    assert "turning solar down" in live.decisions[0].reason
    assert live.decisions[1].marginal_price == 0
    assert schedule_of(make_site(curtail=True), data, 100)[0].pv_kw == pytest.approx(1)
    assert schedule_of(make_site(), data, 100)[0].grid_kw == pytest.approx(-5)


def test_curtailed_pv_comes_back_for_a_rising_load():
    data = table(0.12, [-0.08, -0.08], load=1, pv=6)
    actual = table(0.12, -0.08, load=[1] * 5 + [4] * 5, pv=6, step_s=1.0)
    live = run(make_site(curtail=True), data, 100.0, 1.0, actual=actual)
    assert live.pv_kw[-1] == pytest.approx(4, abs=0.25)


def test_the_cap_on_pv_does_not_follow_every_flicker_of_the_load():
    loads_kw = 1 + np.random.default_rng(0).uniform(-0.05, 0.05, 100)
    actual = table(0.12, -0.08, loads_kw, pv=6, step_s=1.0)
    live = run(make_site(curtail=True), table(0.12, [-0.08] * 2, 1, 6), 100.0, 1.0, actual=actual)
    assert len(set(live.pv_limit_kw)) == 1


def test_discharge_does_not_displace_pv_on_a_hybrid_inverter():
    site = make_site(max_discharge_kw=4, shared_ac_limit_kw=6)
    data = table([0.9, 0.2, 0.2], [0.8, 0, 0], pv=[5, 0, 0])
    first = schedule_of(site, data, 90)[0]
    assert (first.battery_kw, first.pv_kw) == pytest.approx((1, 5))
    live = run(site, data, 90.0, 60.0, actual=data.rows(0, 1))
    assert live.battery_kw == pytest.approx([1] * 60)
    assert live.pv_kw == pytest.approx([5] * 60)


@pytest.mark.parametrize("limit", [{"max_export_kw": 4}, {"shared_ac_limit_kw": 4}])
@with_and_without_spread
def test_room_is_left_for_pv_that_would_be_clipped(limit, scenarios):
    data = table(0.3, 0.1, pv=[3, 3, 3, 8, 8, 0])
    live = run(make_site(**limit), data, 20.0, scenarios=scenarios)
    assert live.pv_kw == pytest.approx(data.pv_kw, abs=0.25)


def test_clipped_pv_that_no_forecast_or_meter_shows_is_found():
    data = table([0.3] * 4, [0.25, 0, 0, 0], pv=[4, 5, 5, 5])
    actual = table(0.3, 0.25, pv=[6.5] * 120, step_s=1.0)
    live = run(make_site(max_export_kw=4), data, 0.0, 1.0, actual=actual)
    assert live.pv_kw[-60:] == pytest.approx([6.5] * 60)
    assert len(set(live.battery_kw[-60:])) == 1
    assert live.grid_kw[-1] == pytest.approx(-4, abs=0.5)


@with_and_without_spread
def test_energy_is_kept_for_a_load_above_the_import_limit(scenarios):
    data = table([0.6, 0.6, 0.1, 0.1], load=[3, 3, 9, 1])
    live = run(make_site(max_import_kw=5), data, 50.0, scenarios=scenarios)
    assert max(live.grid_kw) <= 5 + 1e-6


def test_a_cold_battery_gets_the_time_it_needs_and_full_power_when_it_warms():
    site = make_site(charge_efficiency=1, targets=(SocTarget(soc_percent=80, by=time(6)),))
    data = table([0.3, 0.3, 0.22, 0.21, 0.3, 0.1, 0.1, 0.1])
    steps = schedule_of(site, data, 20, max_charge_kw=2)
    assert [step.battery_kw for step in steps[:6]] == pytest.approx([0, 0, -2, -2, 0, -2])
    planner, forecast = Decider(site, MemoryStore()), forecast_of(data)
    powers_kw = [
        planner.decide(reading(data, 20, 5 * HOUR + n, max_charge_kw=kw), forecast).command.power_kw
        for n, kw in enumerate([2, 2, 2, 5])
    ]
    assert powers_kw == pytest.approx([-2, -2, -2, -5])


def test_a_full_battery_that_accepts_nothing_is_still_expected_to_recharge():
    data = table([0.4, 0.4, 0.1, 0.1, 0.6, 0.6], load=5)
    assert schedule_of(make_site(), data, 100, max_charge_kw=0)[0].battery_kw == 5


@pytest.mark.parametrize("tick_s", [None, 60.0])
@with_and_without_spread
def test_a_target_is_met_at_the_cheapest_time_and_then_let_go(tick_s, scenarios):
    site = make_site(targets=(SocTarget(soc_percent=80, by=time(4)),))
    live = run(
        site,
        table([0.32, 0.3, 0.33, 0.34, 0.34, 0.2, 0.2], load=1),
        50.0,
        tick_s,
        scenarios=scenarios,
    )
    soc_percent = live.soc_percent[59::60] if tick_s else live.soc_percent
    assert soc_percent[3] >= 80 - 1e-6
    assert soc_percent[1] >= 78
    assert soc_percent[4] < 75


def test_a_target_follows_the_local_clock_and_its_weekdays():
    target = SocTarget(soc_percent=80, by=time(7), weekdays=frozenset({6}))
    start_s = datetime(2024, 3, 30, tzinfo=UTC).timestamp()  # clocks go forward on the Sunday
    data = table(np.linspace(0.31, 0.3, 36), load=1, start_s=start_s)
    steps = schedule_of(make_site("Europe/Berlin", targets=(target,)), data, 0)
    assert [step.end_s for step in steps if step.soc_percent > 79.9] == [start_s + 29 * HOUR]
    assert "80% is due by 07:00" in steps[28].reason


@pytest.mark.parametrize("after_s", [1200, 4800])
def test_a_deadline_within_a_step_is_met_on_time(after_s):
    site = make_site(deadlines=((MONDAY + after_s, 60.0),))
    live = run(site, table([0.3, 0.29, 0.2], load=1), 50.0, 60.0)
    assert live.soc_percent[after_s // 60 - 1] >= 60 - 1e-6


def test_a_target_out_of_reach_is_approached_within_the_import_limit():
    site = make_site(max_import_kw=3, targets=(SocTarget(soc_percent=100, by=time(2)),))
    steps = schedule_of(site, table([0.3] * 4, load=1), 0)
    assert [step.grid_kw for step in steps[:2]] == pytest.approx([3, 3])


@with_and_without_spread
def test_no_forced_power_is_below_the_minimum(scenarios):
    site = make_site(min_power_kw=1, targets=(SocTarget(soc_percent=62, by=time(6)),))
    data = table([0.3] * 8, step_s=HOUR)
    live = run(site, data, 50.0, 60.0, scenarios=scenarios)
    steps = schedule_of(site, data, 50)
    for powers_kw in live.battery_kw, [step.battery_kw for step in steps]:
        assert all(abs(kw) < 1e-9 or abs(kw) >= 1 - 1e-9 for kw in powers_kw)
    assert 62 - 1e-6 <= live.soc_percent[359] < 72
    assert 62 - 1e-6 <= steps[5].soc_percent < 72
    assert live.changes <= 4


def test_an_export_below_the_minimum_is_not_rounded_up_into_the_export_limit():
    site = make_site(min_power_kw=1, max_export_kw=3)
    data = table(0.6, [0.5, 0.0, 0.0], pv=[2.4, 9, 9])
    assert run(site, data, 90.0).battery_kw[0] == 0
    assert schedule_of(site, data, 90.0)[0].battery_kw == 0


@with_and_without_spread
def test_a_target_allows_for_charging_through_a_small_shared_inverter(scenarios):
    site = make_site(shared_ac_limit_kw=2, targets=(SocTarget(soc_percent=80, by=time(6)),))
    data = table([0.4, 0.39, 0.38, 0.37, 0.36, 0.3, 0.3, 0.3])
    live = run(site, data, 20.0, scenarios=scenarios)
    assert min(live.battery_kw) == pytest.approx(-2)
    assert live.soc_percent[5] >= 80 - 1e-6


def nights(days):
    """Prices too even to be worth charging for, lowest at 03:00."""
    return table(0.3 + 0.001 * abs(np.arange(24 * days) % 24 - 3), load=0.5)


@with_and_without_spread
def test_the_battery_is_filled_in_time_on_the_cheapest_night_hours(scenarios):
    live = run(make_site(full_charge_every_days=2), nights(5), 10.0, scenarios=scenarios)
    full = np.flatnonzero(np.array(live.soc_percent) > 99.5)
    assert np.diff([0, *(full + 1), 5 * 24]).max() <= 48
    charging = np.flatnonzero(np.array(live.battery_kw) < -1)
    assert set(charging % 24) <= {1, 2, 3, 4, 5}


def test_the_last_full_charge_is_remembered_across_a_restart():
    site, data, store = make_site(full_charge_every_days=2), nights(4), MemoryStore()
    run(site, data, 100.0, actual=data.rows(0, 20), store=store)
    assert max(run(site, data, 0.0, actual=data.rows(20, 40), store=store).soc_percent) > 99.5


def test_a_battery_that_never_reads_full_is_not_held_there():
    live = run(make_site(full_charge_every_days=2), nights(3), 10.0, sensor=lambda _, s: min(s, 99))
    assert max(live.soc_percent) > 98
    assert live.soc_percent[60] < 50


@pytest.mark.parametrize(
    "junk",
    [
        "text",
        {"version": 2, "numbers": {"last_s": 0}},
        {"version": 1, "numbers": [0]},
        {"version": 1, "numbers": {"last_s": float("nan")}},
        {"version": 1, "numbers": {"last_s": "0"}},
        {"version": 1, "numbers": {"last_s": 4e9}},
    ],
)
def test_junk_in_the_store_starts_the_count_afresh(junk):
    store = MemoryStore()
    store.put("full_charge", junk)
    live = run(make_site(full_charge_every_days=3), nights(1), 10.0, store=store)
    assert min(live.battery_kw) == 0
    assert store.get("full_charge") == {"version": 1, "numbers": {"last_s": MONDAY}}
