"""An inverter that draws 60 W while it runs and 10 W at rest, in a house with a small load."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.controller.house import House
from tests.controller.planning.physics import cost_of, least_cost
from tests.controller.planning.rig import HOUR, make_site, random_day, schedule_of, table
from tests.controller.scripted import WINDOW, site
from thetawatt.adapters.monitor.monitor import Monitor
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.planning.foresight import perfect_foresight
from thetawatt.simulator.backtest.replay import replay, run_backtest
from thetawatt.simulator.generated import generate_site_data

DRAWS = {"running_loss_kw": 0.06, "standby_kw": 0.01}
RULES = [{}, {"wear_per_kwh": 0.05}, {"max_import_kw": 2}, {"charge_from_grid": False}]


def small_day(seed):
    """No price is negative, where the optimum would run the inverter only to waste power."""
    day = random_day(seed)
    return table(
        day.import_price.clip(0.05), day.export_price.clip(0), day.load_kw / 5, day.pv_kw / 5
    )


def quiet_home(days):
    where = make_site(**DRAWS)
    data = generate_site_data(1_712_016_000, days * 24 * HOUR, where.timezone, step_s=HOUR)
    return where, replace(data, load_kw=data.load_kw / 2, pv_kw=data.pv_kw / 4)


def night_house(load_kw):
    """Stored energy is plentiful, but costs 0.25 in wear. The grid costs 0.30 for six hours."""
    where = site(losses=Losses(**DRAWS), capacity_kwh=200, wear_per_kwh=0.25)
    prices = {"import_price": [0.3] * 6 + [0.2], "export_price": 0.0}
    return House(prices, load_kw, 0.0, 90, WINDOW, where, tick_s=10)


@pytest.mark.parametrize(("seed", "rules"), list(enumerate(RULES)))
def test_foresight_is_the_optimum(seed, rules):
    where, data = make_site(**DRAWS, **rules), small_day(seed)
    best = perfect_foresight(where, data, 20)
    assert 0 < np.count_nonzero(best.battery_kw) < len(data)
    assert cost_of(where, data, 20, *best) == pytest.approx(least_cost(where, data, 20), abs=1e-5)


def test_the_plan_charges_in_one_go_and_serves_only_the_large_load():
    data = table([0.2] * 4 + [0.3] * 4 + [0.0] * 8, load=[0.1] * 6 + [2.0] * 2 + [0.0] * 8)
    steps = schedule_of(make_site(**DRAWS), data, 0)[:8]
    assert sum(step.battery_kw < 0 for step in steps) == 1
    assert [step.battery_kw for step in steps[4:]] == pytest.approx([0, 0, 2.06, 2.06])
    assert [step.grid_kw for step in steps[4:]] == pytest.approx([0.11, 0.11, 0, 0])
    assert [step.load_kw for step in steps] == pytest.approx(data.load_kw[:8])


def test_the_bills_count_both_losses_and_planning_for_them_pays():
    where, data = quiet_home(14)
    span = range(7 * 24, len(data))
    result = run_backtest(where, data, span, 0)
    rows, unlimited = result.data, np.full(len(span), np.inf)
    for trace in (result.self_consumption, result.thetawatt, result.foresight):
        powers_kw = trace.battery_kw.round(9)
        assert trace.bill == pytest.approx(cost_of(where, rows, 0, powers_kw, unlimited))
    lossless = make_site()
    assert result.no_battery.bill == pytest.approx(
        cost_of(lossless, rows, 0, 0 * rows.pv_kw, unlimited)
    )
    unaware_kw = replay(lossless, data, span, 0)[0].battery_kw.round(9)
    unaware = result.no_battery.bill - cost_of(where, rows, 0, unaware_kw, unlimited)
    assert result.saving(result.thetawatt) > 1.05 * unaware > 0


def test_other_load_and_sun_later_leave_the_past_unchanged():
    where, data = quiet_home(5)
    later = np.arange(len(data)) >= 100
    other = replace(data, load_kw=data.load_kw + later, pv_kw=data.pv_kw * ~later)
    one, two = (replay(where, d, range(72, 120), 50)[0].battery_kw for d in (data, other))
    assert one[:28].tolist() == two[:28].tolist()
    assert one[28:].tolist() != two[28:].tolist()


async def test_it_rests_for_a_small_load_and_runs_for_a_large_one():
    house = night_house(0.12)
    tick = await house.run(600)
    assert (house.battery_kw[-1], house.grid_kw[-1]) == pytest.approx((0, 0.13))
    assert "too small to pay" in tick.status.reason
    house.faults.extra_load_kw = 1.5
    await house.run(600)
    assert (house.battery_kw[-1], house.grid_kw[-1]) == pytest.approx((1.68, 0))
    house.faults.extra_load_kw = 0
    await house.run(1.5 * HOUR)
    assert house.battery_kw[-1] == 0


async def test_a_load_that_comes_and_goes_costs_few_flash_writes():
    house = night_house(0.12)
    ticks = await house.cycle(0.5, every_s=300, duration_s=3 * HOUR)
    assert sum(a.status.active != b.status.active for a, b in pairwise(ticks)) <= 2


@pytest.mark.parametrize(("load_kw", "saved_kw"), [(0.12, -0.01), (2.0, 2.0)])
async def test_the_savings_shown_count_the_losses(load_kw, saved_kw):
    house = night_house(load_kw)
    await house.run(300)
    house.loop.observers.append(monitor := Monitor(house.loop, MemoryStore(), house.clock))
    await house.run(610)
    bills = monitor.snapshot().savings.total
    assert (bills.no_battery, bills.saved) == pytest.approx((0.05 * load_kw, 0.05 * saved_kw))


def test_a_replay_keeps_the_import_limit_with_the_inverter_running():
    where = make_site(**DRAWS, max_import_kw=2, wear_per_kwh=1)
    data = table(0.3, load=[0.1, 3.0] * 3)
    assert replay(where, data, range(6), 90)[0].grid_kw == pytest.approx([0.11, 2] * 3)
