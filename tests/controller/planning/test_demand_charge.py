"""The monthly fee on the highest mean import."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tests.controller.planning.rig import MONDAY, make_site, run, table
from thetawatt.controller.model.site import DemandCharge
from thetawatt.controller.model.store import MemoryStore, Sample

CHEAP_THEN_DEAR = table([0.1, 0.4, 0.4, 0.4], load=[1, 4, 4, 4])


def site_with(interval_s=900.0, **settings):
    return make_site(demand_charge=DemandCharge(price_per_kw=10, interval_s=interval_s), **settings)


def store_with(peak_kw, month="2024-05"):
    store = MemoryStore()
    store.put("peak_kw", {"version": 1, "numbers": {month: peak_kw}})
    return store


def test_charging_uses_the_peak_that_is_already_paid_for():
    live = run(site_with(), CHEAP_THEN_DEAR, 50.0, store=store_with(4.0))
    assert live.grid_kw[0] == pytest.approx(4)


def test_the_peak_is_remembered_across_a_restart_but_not_into_the_next_month():
    store = MemoryStore()
    run(site_with(), table([0.3] * 3, load=[4, 0, 0]), 0.0, store=store)
    assert store.get("peak_kw")["numbers"] == {"2024-05": pytest.approx(4)}
    assert run(site_with(), CHEAP_THEN_DEAR, 50.0, store=store).grid_kw[0] == pytest.approx(4)
    june_s = datetime(2024, 6, 1, tzinfo=UTC).timestamp()
    june = table([0.1, 0.4, 0.4, 0.4], load=[1, 4, 4, 4], start_s=june_s)
    assert max(run(site_with(), june, 50.0, store=store).grid_kw) < 2.5
    assert set(store.get("peak_kw")["numbers"]) == {"2024-05", "2024-06"}


def test_a_month_starts_from_the_peak_that_history_says_is_unavoidable():
    store = MemoryStore()
    store.add_history(
        Sample(MONDAY - 900 * n, 9.0 if n == 50 else 0.5, 0) for n in range(96, 0, -1)
    )
    live = run(site_with(), CHEAP_THEN_DEAR, 50.0, store=store)
    assert live.grid_kw[0] == pytest.approx(9 - 5, abs=1e-3)


@pytest.mark.parametrize("interval_s", [900.0, 1800.0, 3600.0])
@pytest.mark.parametrize("first_price", [0.1, 0.39])
def test_the_peak_is_defended_against_loads_that_nobody_forecast(interval_s, first_price):
    rng = np.random.default_rng(1)
    actual = table(first_price, load=rng.choice([0.5, 3, 7.5], 60).repeat(6), step_s=10.0)
    data = table([first_price, 0.4, 0.4, 0.4], load=[1, 4, 4, 4])
    store = store_with(3.0)
    live = run(site_with(interval_s), data, 50.0, 10.0, actual=actual, store=store)
    means_kw = np.array(live.grid_kw).clip(0).reshape(-1, int(interval_s / 10)).mean(axis=1)
    assert 2 < means_kw.max() <= 3.05
    assert any(d.urgent and "month's peak of 3.0 kW" in d.reason for d in live.decisions)


def test_a_kettle_that_the_interval_can_absorb_leaves_the_battery_alone():
    actual = table(0.39, load=[0.5] * 60 + [6] * 12 + [0.5] * 18, step_s=10.0)
    data = table([0.39, 0.4, 0.4, 0.4], load=[0.5, 3, 3, 3])
    live = run(site_with(), data, 50.0, 10.0, actual=actual, store=store_with(3.0))
    assert set(live.battery_kw) == {0}
