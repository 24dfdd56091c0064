import numpy as np
import pytest

from tests.controller.forecasting.houses import (
    DAY,
    FLAT,
    HOUR,
    NOW,
    breakfast,
    meter,
    new_forecaster,
    series,
    sun,
    taught,
)
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.store import HISTORY_LIMIT, MemoryStore, Sample


@pytest.fixture
def store():
    return MemoryStore()


def test_ticks_become_quarter_hour_means(store):
    forecaster = new_forecaster(store)
    meter(forecaster, NOW, NOW + 300, 3.0, 1.0, step_s=1)
    meter(forecaster, NOW + 300, NOW + 901, 0.0, 4.0, step_s=1)
    assert store.history() == [pytest.approx((NOW, 1.0, 3.0))]


def test_a_row_of_an_hour_fills_four_quarters(store):
    meter(new_forecaster(store), NOW, NOW + HOUR, 2.0, 1.0, step_s=HOUR)
    assert store.history() == [Sample(NOW + 900 * n, 2.0, 1.0) for n in range(4)]


def test_a_quarter_that_was_barely_watched_is_left_out(store):
    forecaster = new_forecaster(store)
    meter(forecaster, NOW + 840, NOW + 1800, 1.0)
    meter(forecaster, NOW + 5 * HOUR, NOW + 5 * HOUR + 60, 1.0)
    assert [sample.start_s for sample in store.history()] == [NOW + 900]


def test_a_seed_neither_overrides_nor_duplicates_the_meter(store):
    forecaster = new_forecaster(store)
    meter(forecaster, NOW, NOW + HOUR, 2.0, step_s=HOUR)
    for _ in range(2):
        forecaster.seed(Series.of([NOW - HOUR], [NOW + HOUR], [9.0]), Series.empty())
    assert [sample.load_kw for sample in sorted(store.history())] == [9.0] * 4 + [2.0] * 4


def test_a_long_seed_does_not_push_out_the_meter(store):
    forecaster = new_forecaster(store)
    meter(forecaster, NOW, NOW + HOUR, 2.0, step_s=HOUR)
    forecaster.seed(Series.of([NOW - 400 * DAY], [NOW], [9.0]), Series.empty())
    assert len(store.history()) == HISTORY_LIMIT
    assert sum(sample.load_kw == 2.0 for sample in store.history()) == 4


def test_a_restart_gives_the_same_forecast(store):
    running = taught(store=store)
    running.forecast(NOW, FLAT)
    meter(running, NOW, NOW + 3 * HOUR, 1.7, step_s=900)
    before, after = (f.forecast(NOW + 3 * HOUR, FLAT) for f in (running, new_forecaster(store)))
    assert np.array_equal(before.load_scenarios_kw, after.load_scenarios_kw)


@pytest.mark.parametrize("jump_s", [-50 * 365 * DAY, -3 * HOUR, 3 * HOUR, 10 * 365 * DAY])
def test_a_wrong_clock_loses_nothing_once_it_is_put_right(jump_s):
    forecaster = taught()
    before = forecaster.forecast(NOW, FLAT)
    meter(forecaster, NOW + jump_s, NOW + jump_s + 1860, 0.5, feeds=FLAT)
    meter(forecaster, NOW, NOW + 60, 0.5)
    after = forecaster.forecast(NOW, FLAT)
    assert after.load_kw == pytest.approx(before.load_kw)
    assert after.pv_kw == pytest.approx(before.pv_kw)


@pytest.mark.parametrize("stop_days", [1, 10, 50, 364])
def test_history_from_before_a_stop_is_still_used(stop_days):
    forecast = taught(until_s=NOW - stop_days * DAY, pv=lambda _: 0).forecast(NOW, FLAT)
    assert forecast.load_kw[:6] == pytest.approx(0.5)
    assert forecast.load_kw.max() > 1.0


def test_a_seed_from_the_future_is_not_looked_at():
    def heavy_later(moment):
        return breakfast(moment) + 5 * (moment.timestamp() >= NOW)

    forecast = taught(heavy_later, until_s=NOW + 3 * DAY).forecast(NOW, FLAT)
    assert forecast.load_kw.max() == pytest.approx(2.0)


def test_gaps_in_history_are_not_taken_for_zeros():
    load, pv = (series(each, NOW - 14 * DAY, NOW) for each in (breakfast, sun))
    kept = np.random.default_rng(1).random(len(load)) > 0.15
    forecaster = new_forecaster()
    forecaster.seed(Series(load.start_s[kept], load.end_s[kept], load.values[kept]), pv)
    forecast = forecaster.forecast(NOW, FLAT)
    assert forecast.load_kw[5:9] == pytest.approx([0.5, 0.5, 2.0, 0.5])
    assert forecast.pv_kw == pytest.approx(taught().forecast(NOW, FLAT).pv_kw)


def test_a_damaged_sample_is_skipped(store):
    taught(store=store)
    store.add_history([Sample(NOW - HOUR, np.nan, np.inf), Sample(np.nan, 1.0, 1.0)])
    assert new_forecaster(store).forecast(NOW, FLAT).load_kw[:3] == pytest.approx(0.5)
