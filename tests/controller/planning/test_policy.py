"""What the plan and the command are in the situations that trip controllers up."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.controller.planning.rig import (
    HOUR,
    Decider,
    first_decision,
    forecast_of,
    make_site,
    random_day,
    reading,
    run,
    schedule_of,
    table,
)
from thetawatt.controller.model.store import MemoryStore

SEESAW = [0.3, 0.29, 0.2, 0.6, 0.1, 0.6, 0.6, 0.1, 0.6, 0.6]
with_and_without_spread = pytest.mark.parametrize("scenarios", [0, 2])


def ends(decision):
    return decision.command.min_kw, decision.command.max_kw


@pytest.mark.parametrize(
    ("buy", "sell", "window", "words"),
    [
        (0.10, 0.02, (-5, -5), "charging from the grid: stored energy is worth 0.380"),
        (0.38, 0.02, (-5, 0), "holding: stored energy is worth 0.380, the grid costs 0.380"),
        (0.50, 0.02, (-5, 5), "supplying the house"),
        (0.95, 0.90, (5, 5), "exporting: stored energy is worth 0.380, export pays 0.900"),
    ],
)
def test_theta_against_the_prices_sets_the_window(buy, sell, window, words):
    data = table([buy, *[0.4] * 8], [sell, *[0] * 8], load=[1, *[5] * 8], step_s=900.0)
    decision = first_decision(make_site(), data, 50)
    assert ends(decision) == window
    assert decision.reason.startswith(words)
    assert decision.theta == pytest.approx(0.38, abs=1e-4)


@pytest.mark.parametrize(
    ("buy", "load", "pv", "price"),
    [(0.38, 1, 0, 0.38), (0.5, 1, 0, 0.4), (0.5, 7, 0, 0.5), (0.5, 1, 3, 0.361), (0.5, 1, 9, 0.02)],
)
def test_one_more_kwh_costs_what_its_source_does(buy, load, pv, price):
    data = table([buy, *[0.4] * 8], 0.02, load=[1, *[5] * 8], step_s=900.0)
    decision = first_decision(make_site(), data, 50, load_kw=load, pv_kw=pv)
    assert decision.marginal_price == pytest.approx(price, abs=1e-4)


@pytest.mark.parametrize("scale", [1e-3, 150, 1e4])
def test_the_currency_makes_no_difference(scale):
    data, site = random_day(2), make_site(max_import_kw=4, curtail=True)
    other = table(scale * data.import_price, scale * data.export_price, data.load_kw, data.pv_kw)
    assert run(site, other, 50.0).battery_kw == pytest.approx(run(site, data, 50.0).battery_kw)


def test_at_a_flat_price_the_house_is_served_and_surplus_stored_first():
    powers_kw = run(make_site(), table(0.3, 0.05, load=[2] * 6), 40.0).battery_kw
    assert powers_kw == pytest.approx([2, 1.8, 0, 0, 0, 0])
    powers_kw = run(make_site(), table(0.3, 0.05, pv=[2] * 6), 62.0).battery_kw
    assert powers_kw == pytest.approx([-2, -2, 0, 0, 0, 0])


def test_charging_is_spread_evenly_over_equally_cheap_hours():
    data = table([0.1] * 4 + [0.5] * 4, load=[0] * 4 + [3] * 4)
    assert run(make_site(), data, 24.0).battery_kw[:4] == pytest.approx([-2] * 4)


@pytest.mark.parametrize("soc_percent", [17.0, 98.0])
def test_a_start_outside_the_band_never_moves_further_out(soc_percent):
    site, data = make_site(min_soc_percent=20, max_soc_percent=90), table(SEESAW, load=0.15)
    steps = schedule_of(site, data, soc_percent)
    first_kwh = site.battery.stored_kwh(steps[0].battery_kw, HOUR)
    assert steps[0].soc_percent == pytest.approx(soc_percent + 10 * first_kwh)
    for path in [s.soc_percent for s in steps], run(site, data, soc_percent).soc_percent:
        outside = [max(20 - soc, soc - 90, 0) for soc in [soc_percent, *path]]
        assert all(after <= before + 1e-6 for before, after in pairwise(outside))


def test_a_reading_under_the_floor_buys_nothing_at_a_dear_price():
    data = table([0.9, 0.2, 0.2, 0.2], load=1)
    assert first_decision(make_site(min_soc_percent=20), data, 17).command.power_kw == 0


def test_a_full_battery_at_a_negative_price_has_flows_that_add_up():
    site = make_site(charge_efficiency=0.92, discharge_efficiency=0.92)
    soc_percent, steps = 100, schedule_of(site, table([-0.2] * 4 + [0.3] * 4, -0.3, 0.5), 100)
    for step in steps:
        soc_percent += 10 * site.battery.stored_kwh(step.battery_kw, HOUR)
        assert step.soc_percent == pytest.approx(soc_percent)
        assert -1e-6 <= soc_percent <= 100 + 1e-6
        assert step.grid_kw == pytest.approx(step.load_kw - step.pv_kw - step.battery_kw)


@pytest.mark.parametrize("sell", [0.06, 0.3])
def test_the_battery_is_not_dumped_at_the_end_of_the_horizon(sell):
    for hours in (2, 6, 24):
        steps = schedule_of(make_site(), table([0.32] * hours, sell, 0.1), 80)
        assert [step.battery_kw for step in steps] == pytest.approx([0.1] * hours)


def test_export_above_import_in_one_step_is_bounded():
    steps = schedule_of(make_site(), table([0.2, 0.04, 0.2, 0.2], [0, 0.15, 0, 0], 3), 20)
    assert steps[1].battery_kw == pytest.approx(-4.432, abs=0.6)
    assert steps[1].grid_kw == pytest.approx(3 - steps[1].battery_kw)
    assert (steps[1].import_price, steps[1].export_price) == (0.04, 0.15)


def test_scarce_energy_goes_to_the_dearest_quarter_of_mixed_steps():
    site = make_site(discharge_efficiency=1, charge_from_grid=False)
    data = table([0.1, 0.15, 0.2, 0.45, 0.7], load=4)
    data = replace(data, edges_s=data.edges_s[0] + np.array([0, 3600, 4500, 5400, 6300, 7200]))
    steps = schedule_of(site, data, 10)
    assert [step.battery_kw for step in steps] == pytest.approx([0, 0, 0, 0, 4])
    assert steps[-1].soc_percent == pytest.approx(0)


EVENING = [1, 1, 4.75, 0, 0]
HOLDS = {
    "just enough for a dear hour": (make_site(), table([0.2, 0.2, 0.6, 0.1, 0.1], load=EVENING), 0),
    "on a curve": (make_site(), table([0.2, 0.2, 0.215, 0.1, 0.1], load=EVENING), 2),
    "at the reserve": (make_site(reserve_soc_percent=50), table([0.3] * 5, load=1), 0),
    "at the reserve, on a curve": (make_site(reserve_soc_percent=50), table([0.3] * 5, load=1), 2),
}


@pytest.mark.parametrize("first", [49.0, 51.0])
@pytest.mark.parametrize("ticks_each", [1, 20])
@pytest.mark.parametrize("hold", HOLDS)
def test_a_flickering_soc_causes_no_bursts_while_holding(hold, first, ticks_each):
    site, data, scenarios = HOLDS[hold]
    live = run(
        site,
        data,
        50.0,
        30.0,
        actual=data.rows(0, 2),
        scenarios=scenarios,
        sensor=lambda tick, _: 100 - first if tick // ticks_each % 2 else first,
    )
    assert all(decision.command.power_kw >= 0 for decision in live.decisions)
    assert live.changes <= 1


@with_and_without_spread
def test_a_forced_power_is_steady_under_whole_percent_soc_and_a_restless_load(scenarios):
    data = table([0.1] + [0.5] * 4, load=[0.5] + [3] * 4)
    loads_kw = np.random.default_rng(0).gamma(0.5, 1, 360)
    actual = table(0.1, load=loads_kw, step_s=10.0)
    live = run(
        make_site(max_soc_percent=80),
        data,
        50.0,
        10.0,
        actual=actual,
        scenarios=scenarios,
        sensor=lambda _, soc_percent: round(soc_percent),
    )
    assert live.changes == 0
    assert live.soc_percent[-1] == pytest.approx(80, abs=1)


@with_and_without_spread
def test_a_step_where_export_beats_import_keeps_one_direction(scenarios):
    data = table([0.02] * 3 + [0.16] * 3, 0.15, 0.3)
    jolt = lambda tick, soc: min(soc + 30, 100) if tick > 20 else soc  # noqa: E731
    for start in (5.0, 50.0, 95.0):
        live = run(
            make_site(), data, start, 60.0, actual=data.rows(0, 1), scenarios=scenarios, sensor=jolt
        )
        assert len({np.sign(kw) for kw in live.battery_kw} - {0}) == 1


@pytest.mark.parametrize("after_s", [0.5, 60])
def test_corrected_prices_may_reverse_a_forced_direction(after_s):
    planner = Decider(make_site(), MemoryStore())
    before = table([0.05, 0.01, 0.01, 0.01], [0.04, 0, 0, 0], 0.5)
    assert planner.decide(reading(before, 50), forecast_of(before)).command.power_kw > 1
    after = table([0.05, 0.5, 0.5, 0.5], [0.04, 0, 0, 0], [0.5, 3, 3, 3])
    forecast = forecast_of(after)
    planner.decide(reading(after, 50, after_s), forecast)
    assert planner.decide(reading(after, 50, after_s + 1), forecast).command.power_kw < -1


def test_a_command_that_is_kept_against_theta_says_so():
    planner, decisions = Decider(make_site(charge_from_grid=False), MemoryStore()), []
    for after_s, price in enumerate([0.31, 0.298, 0.2]):
        data = table([price, 0.3, 0.3, 0.3], load=4)
        decisions.append(planner.decide(reading(data, 50.5, 5 * after_s), forecast_of(data)))
    assert [decision.command.power_kw for decision in decisions] == [4, 4, 0]
    assert ["gain too little" in decision.reason for decision in decisions] == [False, True, False]


def test_a_price_spike_ahead_does_not_blunt_the_decision_now():
    data = table([0.3, 0.2, 0.25, 0.1, 0.1, 15.0], load=[1, 1, 9, 0, 0, 1], step_s=900.0)
    live = run(make_site(), data, 8.5, 60.0, actual=data.rows(0, 2))
    assert live.battery_kw[0] == 1
    assert max(live.battery_kw[15:]) < -1


@with_and_without_spread
def test_the_schedule_starts_with_the_decision_and_changes_nothing(scenarios):
    site = make_site(full_charge_every_days=1)
    for seed in range(6):
        data, store = random_day(seed), MemoryStore()
        forecast, now = (
            forecast_of(data, scenarios=scenarios),
            reading(data, 50.5, after_s=9 * HOUR),
        )
        planner = Decider(site, store)
        decision = planner.decide(now, forecast)
        before = planner.planner.schedule()
        assert planner.decide(now, forecast).solve_reason is None
        assert planner.planner.schedule() == before
        assert before[0].battery_kw == pytest.approx(decision.command.power_kw)
        assert (before[0].start_s, before[0].theta) == (now.time_s, decision.theta)
        assert all(step.reason for step in before)


@pytest.mark.parametrize(
    ("prices", "soc_percent", "full_kw"), [([0.05] + [0.5] * 8, 10, -5), ([0.9] + [0.1] * 8, 90, 5)]
)
def test_full_power_is_one_forced_power_at_any_moment_of_a_step(prices, soc_percent, full_kw):
    site, day = make_site(), table(prices, np.array(prices) - 0.01, load=1)
    moments_s = np.random.default_rng(1).uniform(0, HOUR - 60, 200)
    decisions = (first_decision(site, day, soc_percent, after_s=s) for s in moments_s)
    assert {ends(decision) for decision in decisions} == {(full_kw, full_kw)}
