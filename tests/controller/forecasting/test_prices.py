from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.controller.forecasting.houses import (
    BERLIN,
    DAY,
    FLAT,
    HOUR,
    NOW,
    at,
    new_forecaster,
    series,
    step,
)
from thetawatt.controller.forecasting.prices import price_intervals
from thetawatt.controller.model.forecast import FeedData
from thetawatt.controller.model.series import Series

FREE = Series.of([0], [4e9], [0.0])


def evening_peak(moment):
    return 0.5 if 17 <= moment.hour < 20 else 0.2


def forecast_from(prices, now_s=NOW, export=None, **settings):
    feeds = FeedData(import_price=prices, export_price=export if export is not None else FREE)
    return new_forecaster(**settings).forecast(now_s, feeds)


def test_steps_follow_prices_that_turn_from_hours_to_quarters():
    edges_s = NOW + np.array([0, 3600, 4500, 5400, 6300, 7200])
    forecast = forecast_from(Series.on_edges(edges_s, [0.3, 0.15, 0.2, 0.45, 0.7]), NOW + 100)
    assert forecast.edges_s[:6].tolist() == edges_s.tolist()
    assert forecast.import_price[:5].tolist() == [0.3, 0.15, 0.2, 0.45, 0.7]
    assert forecast.estimated.tolist() == [False] * 5 + [True] * (len(forecast) - 5)
    assert forecast.edges_s[-1] == NOW + 36 * HOUR


def test_steps_are_as_fine_as_the_finer_of_import_and_export():
    export = series(lambda moment: moment.minute / 100, NOW, NOW + 2 * DAY, 300)
    forecast = forecast_from(FLAT.import_price, export=export)
    assert set(np.diff(forecast.edges_s)) == {300}
    assert forecast.export_price[:3].tolist() == [0, 0.05, 0.1]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Adelaide", "Asia/Kathmandu"])
def test_a_flat_tariff_is_cut_at_local_hours(zone):
    forecast = forecast_from(FLAT.import_price, at("2024-05-15 09:20", zone), zone=zone)
    assert (
        forecast.edges_s.tolist() == (at("2024-05-15 09:00", zone) + HOUR * np.arange(37)).tolist()
    )
    assert set(forecast.import_price) == {0.3}
    assert not forecast.estimated.any()


def test_the_day_that_clocks_go_forward_has_92_quarters_with_their_own_prices():
    start_s, end_s = at("2024-03-31 00:00"), at("2024-04-01 00:00")
    prices = Series.on_edges(np.arange(start_s, end_s + 1, 900), np.arange(92) / 100)
    forecast = forecast_from(prices, start_s)
    assert forecast.import_price[~forecast.estimated].tolist() == prices.values.tolist()


@pytest.mark.parametrize("day", ["2024-05-15", "2024-03-31", "2024-10-27"])
def test_estimates_repeat_recent_days_by_the_local_clock(day):
    midnight_s = at(f"{day} 00:00")
    forecast = forecast_from(series(evening_peak, midnight_s - 9 * DAY, midnight_s), midnight_s)
    expected = series(evening_peak, midnight_s, forecast.edges_s[-1], HOUR)
    assert forecast.estimated.all()
    assert forecast.import_price == pytest.approx(expected.values)


def test_monday_is_estimated_from_weekdays_rather_than_from_sunday():
    def tariff(moment):
        return evening_peak(moment) if moment.weekday() < 5 else 0.2

    monday_s = at("2024-05-13 00:00")
    forecast = forecast_from(series(tariff, monday_s - 14 * DAY, monday_s), monday_s - HOUR)
    assert forecast.import_price[step(forecast, monday_s + 18 * HOUR)] > 0.47


def test_estimates_start_from_the_level_of_the_last_published_hours():
    def dear_since_yesterday(moment):
        return evening_peak(moment) + 0.1 * (moment.timestamp() >= NOW - DAY)

    forecast = forecast_from(series(dear_since_yesterday, NOW - 14 * DAY, NOW))
    assert forecast.import_price[0] == pytest.approx(0.3, abs=0.02)
    assert 0.2 < forecast.import_price[step(forecast, NOW + 30 * HOUR)] < 0.26


def test_one_spike_is_not_expected_again():
    prices = series(evening_peak, NOW - 14 * DAY, NOW)
    prices.values[-4:] = 15.0
    assert forecast_from(prices).import_price.max() == pytest.approx(0.5)


def test_a_gap_is_estimated_and_a_real_zero_stays():
    prices = series(evening_peak, NOW - 3 * DAY, NOW + DAY, HOUR)
    values = prices.values.copy()
    values[72 + 18], values[72 + 3] = np.nan, 0.0
    forecast = forecast_from(Series.on_edges(np.append(prices.start_s, NOW + DAY), values))
    assert np.flatnonzero(forecast.estimated[:24]).tolist() == [18]
    assert forecast.import_price[[3, 18]] == pytest.approx([0.0, 0.5])


def test_export_prices_that_end_early_are_estimated_too():
    export = series(lambda _: 0.08, NOW - 2 * DAY, NOW + HOUR, HOUR)
    forecast = forecast_from(FLAT.import_price, export=export)
    assert forecast.export_price == pytest.approx(0.08)
    assert forecast.estimated.tolist() == [False] + [True] * 35


def test_without_any_export_price_export_is_estimated_to_earn_nothing():
    forecast = forecast_from(FLAT.import_price, export=Series.empty())
    assert not forecast.export_price.any()
    assert forecast.estimated.all()


def test_late_prices_replace_their_estimates():
    forecaster = new_forecaster()
    early = FeedData(import_price=series(evening_peak, NOW - DAY, NOW + HOUR), export_price=FREE)
    late = FeedData(import_price=series(lambda _: 0.4, NOW - DAY, NOW + 2 * DAY))
    assert forecaster.forecast(NOW, early).estimated.any()
    assert set(forecaster.forecast(NOW + 1, late).import_price) == {0.4}


@pytest.mark.parametrize(
    ("from_h", "to_h", "is_usable"),
    [(-100, -40, True), (-100, -50, False), (-2, -1, False), (1, 30, False), (0, 1, True)],
)
def test_there_is_no_forecast_without_a_fair_price_for_now(from_h, to_h, is_usable):
    prices = series(evening_peak, NOW + from_h * HOUR, NOW + to_h * HOUR)
    assert (forecast_from(prices) is not None) == is_usable


def test_there_is_no_forecast_without_prices():
    assert new_forecaster().forecast(NOW, FeedData()) is None


def test_unchanged_prices_go_stale_as_time_passes():
    forecaster = new_forecaster()
    feeds = FeedData(import_price=series(evening_peak, NOW - DAY, NOW, HOUR))
    known = [forecaster.forecast(NOW + hour * HOUR, feeds) is not None for hour in range(100)]
    assert known == [True] * 48 + [False] * 52


@pytest.mark.parametrize("zone", [BERLIN, "Asia/Kathmandu"])
@pytest.mark.parametrize("interval_min", [5, 15, 30, 60])
def test_rows_that_share_a_price_are_one_interval(zone, interval_min):
    edges_s = at("2024-05-15", zone) + 60.0 * np.arange(1441)
    values = np.random.default_rng(0).choice([0.1, 0.2], 1440 // interval_min)
    merged = price_intervals(Series.on_edges(edges_s, values.repeat(interval_min)), ZoneInfo(zone))
    assert np.array_equal(merged.start_s, edges_s[:-1:interval_min])
    assert np.array_equal(merged.values, values)


def test_prices_that_change_every_second_are_averaged_to_five_minutes():
    prices = Series.on_edges(NOW + np.arange(40 * HOUR + 1), np.arange(40 * HOUR) % 2)
    forecast = forecast_from(prices, NOW)
    assert set(np.diff(forecast.edges_s)) == {300}
    assert forecast.import_price == pytest.approx(0.5)
